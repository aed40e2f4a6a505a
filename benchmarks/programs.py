"""Whole programs, timed from their start: the command line, and a bare import."""

import compileall
import subprocess
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter

import pandas as pd
import pyarrow as pa
import tables
import workloads
from pyarrow import csv
from timing import best_seconds, size

import kmcore
import pyfront

IMPORT_AFTER_NUMPY = """
import numpy, time
start = time.perf_counter()
import pyfront
print(time.perf_counter() - start)
"""
# A child's peak counts from its parent's size, so the parent must be small.
PEAK = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def _python(*arguments):
    return partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)


def printed_seconds(code):
    """Of a script that times itself in a new process."""
    return float(subprocess.check_output([sys.executable, "-c", code]))


def seconds_and_peak(*arguments):
    began = perf_counter()
    peak = int(subprocess.check_output([sys.executable, "-c", PEAK, *arguments]))
    return perf_counter() - began, peak


def _write_bytecode():
    """pip did so for the peers, and leaves an editable install to its first import, which may not write."""
    for package in (kmcore, pyfront):
        compileall.compile_dir(Path(package.__file__).parent, quiet=1)


def heston_frame(work):
    columns = {"model": "Heston", "spot": workloads.SPOT, "strike": work.strike, "maturity": work.maturity}
    return pd.DataFrame(columns | {"rate": work.rate, "dividend": work.dividend, **work.params})


def _copy_with_arrow(book, results, output):
    table = csv.read_csv(book, csv.ReadOptions(use_threads=False))
    names = table.column_names + results.column_names
    csv.write_csv(pa.table(table.columns + results.columns, names), output)


def command_line():
    """The whole command, start-up included, against a pyarrow that is already loaded and warm."""
    _write_bytecode()
    work = workloads.scattered_heston(size(1_000_000, 2000))
    with tempfile.TemporaryDirectory() as folder:
        book, output = Path(folder, "book.csv"), Path(folder, "priced.csv")
        frame = heston_frame(work).round(6)
        frame.to_csv(book, index=False)
        command = ("-m", "pyfront.cli", "price", book, "-o", output)
        # The exit status of 0 says that no row was flagged.
        _, peak = seconds_and_peak(*command)
        results = csv.read_csv(output).drop_columns(list(frame)).combine_chunks()
        copy = partial(_copy_with_arrow, book, results, Path(folder, "copy.csv"))
        pricing, copying = best_seconds(_python(*command), copy, rounds=3)
    lines = [
        ("kmprice price", tables.duration(pricing), f"{peak / 1e6:.0f} MB"),
        ("pyarrow's read and write, no pricing", tables.duration(copying), ""),
    ]
    tables.print_table(f"A CSV book of {len(work):,} Heston rows", ("program", "time", "peak memory"), lines)
    is_whole = results.num_rows == len(work)
    tables.record(
        "A CSV book: time over pyarrow's read and write", pricing / copying, at_most=2.5, is_accurate=is_whole
    )
    tables.record("A CSV book: peak memory", peak / 1e6, at_most=250, unit=" MB")


def import_time():
    _write_bytecode()
    modules = ("numpy", "pyfront", "itofin", "QuantLib", "fast_vollib", "foureng", "pyfeng")
    present = [module for module in modules if find_spec(module)]
    bare, *times = best_seconds(
        _python("-c", "pass"), *(_python("-c", f"import {m}") for m in present), rounds=5
    )
    shown = {module: tables.duration(max(0, t - bare)) for module, t in zip(present, times, strict=True)}
    lines = [(module, shown.get(module, "MISSING")) for module in modules]
    tables.print_table("Import, beyond the interpreter's own start", ("module", "time"), lines)
    # Timed in the child, since NumPy's own import varies by more than pyfront adds.
    added = min(printed_seconds(IMPORT_AFTER_NUMPY) for _ in range(size(20, 1)))
    tables.record("import pyfront, beyond NumPy's import", 1e3 * added, at_most=50, unit=" ms")
