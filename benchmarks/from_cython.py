"""Scalar calls from a user's own Cython."""

import importlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tables
import timing

import kmcore

LOOPS = """
# cython: language_level=3, boundscheck=False, wraparound=False
from kmcore cimport capi

def run(int which, const double[::1] strike, const double[::1] maturity, const double[::1] v0):
    cdef capi.Report r
    cdef double total = 0, k, t, v
    cdef Py_ssize_t i
    for i in range(strike.shape[0]):
        k, t, v = strike[i], maturity[i], v0[i]
        if which == 0:
            total += capi.heston_series(100, k, t, 0.03, 0.01, capi.CALL, v, 2, 0.05, 0.6, -0.7, 4, &r)
        elif which == 1:
            total += capi.heston_price(100, k, t, 0.03, 0.01, capi.CALL, v, 2, 0.05, 0.6, -0.7, 1e-6, &r)
        else:
            total += capi.black_scholes_price(100, k, t, 0.03, 0.01, capi.CALL, 5 * v, &r)
    return total
"""
NAMES = ("heston_series, order 4", "heston_price", "black_scholes_price")


def report():
    rows, rng = 20_000, np.random.default_rng(0)
    columns = rng.uniform(80, 125, rows), rng.uniform(0.02, 2, rows), rng.uniform(0.01, 0.09, rows)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scalar_loops.pyx").write_text(LOOPS.lstrip())
        environment = os.environ | {"PYTHONPATH": str(Path(kmcore.__file__).parents[1])}
        command = [sys.executable, "-m", "Cython.Build.Cythonize", "-i", "-q", "scalar_loops.pyx"]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        sys.path.insert(0, folder)
        loops = importlib.import_module("scalar_loops")
    seconds = timing.best_seconds(*(lambda n=n: loops.run(n, *columns) for n in range(len(NAMES))))
    lines = [(name, tables.duration(each / rows)) for name, each in zip(NAMES, seconds, strict=True)]
    tables.print_table("One row a call, from Cython", ("function", "time a call"), lines)
    tables.record(
        "a scalar order-4 Heston series from Cython", 1e9 * seconds[0] / rows, at_most=150, unit=" ns"
    )
