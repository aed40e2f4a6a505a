"""Whole programs, timed from their start: the command line, and a bare import."""

import compileall
import subprocess
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import tables
import workloads
from timing import best_seconds, size

import kmcore
import pyfront

PANDAS_COPY = "import sys, pandas; pandas.read_csv(sys.argv[1]).to_csv(sys.argv[2], index=False)"
IMPORT_AFTER_NUMPY = """
import numpy, time
start = time.perf_counter()
import pyfront
print(time.perf_counter() - start)
"""
PANDAS_PRICE = """
import sys, pandas, pyfront as km
book = pandas.read_csv(sys.argv[1])
model = km.Heston(book.v0, book.kappa, book.theta, book.vol_of_vol, book.rho)
priced = km.price(
    model, book.spot, book.strike, book.maturity, rate=book.rate, dividend=book.dividend, full_output=True
)
book.join(priced.to_frame()).to_csv(sys.argv[2], index=False)
"""


def _python(*arguments):
    return partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)


def _write_bytecode():
    """pip did so for the peers, and leaves an editable install to its first import, which may not write."""
    for package in (kmcore, pyfront):
        compileall.compile_dir(Path(package.__file__).parent, quiet=1)


def heston_frame(work):
    columns = {"model": "Heston", "spot": workloads.SPOT, "strike": work.strike, "maturity": work.maturity}
    return pd.DataFrame(columns | {"rate": work.rate, "dividend": work.dividend, **work.params})


def command_line():
    _write_bytecode()
    work = workloads.scattered_heston(size(1_000_000, 2000))
    with tempfile.TemporaryDirectory() as folder:
        book, output = Path(folder, "book.csv"), Path(folder, "priced.csv")
        heston_frame(work).round(6).to_csv(book, index=False)
        runs = {
            "kmprice price": _python("-m", "pyfront.cli", "price", book, "-o", output),
            "pandas read and write, no pricing": _python("-c", PANDAS_COPY, book, output),
            "pandas read, km.price, pandas write": _python("-c", PANDAS_PRICE, book, output),
        }
        times = best_seconds(*runs.values(), rounds=2)
    lines = [(name, tables.duration(t), f"{t / times[0]:.2f}") for name, t in zip(runs, times, strict=True)]
    tables.print_table(
        f"A CSV book of {len(work):,} Heston rows", ("program", "time", "× kmprice's time"), lines
    )
    tables.record("A CSV book: time over pandas's read and write", times[0] / times[1], at_most=1.5)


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
    added = min(float(_python("-c", IMPORT_AFTER_NUMPY)().stdout) for _ in range(size(20, 1)))
    tables.record("import pyfront, beyond NumPy's import", 1e3 * added, at_most=50, unit=" ms")
