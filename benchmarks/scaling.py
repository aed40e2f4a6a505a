"""Time and memory as a book grows."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import library
import numpy as np
import tables
import workloads
from timing import best_seconds, size

import pyfront as km

BOOKS = {
    "Heston surfaces": (km.Heston, partial(workloads.surface, "equity")),
    "scattered Heston": (km.Heston, partial(workloads.scattered_heston, 2000)),
    "CEV": (km.CEV, partial(workloads.scattered_cev, 2000)),
    "Black–Scholes": (km.BlackScholes, partial(workloads.scattered_black_scholes, 2000)),
}
STATUS = Path("/proc/self/status")


def long_book(name, rows):
    """Copies of a small book, each a little later, so that no two copies share an expiry."""
    model, make = BOOKS[name]
    base = make()
    copies = rows // len(base)
    params = {key: np.tile(value, copies) if np.ndim(value) else value for key, value in base.params.items()}
    maturity = (base.maturity + 1e-9 * np.arange(copies)[:, None]).ravel()
    return model, replace(base, params=params, strike=np.tile(base.strike, copies), maturity=maturity)


def _resident_bytes(field):
    return 1024 * int(STATUS.read_text().split(f"{field}:")[1].split()[0])


def _measure(name, rows, rounds):
    """Seconds a row, and the peak megabytes beyond the inputs and the output, which only Linux tells."""
    run = partial(library.call, *long_book(name, rows))
    extra = None
    if STATUS.exists():
        before = _resident_bytes("VmRSS")
        prices = run()
        extra = max(0, _resident_bytes("VmHWM") - before - prices.nbytes) / 1e6
    return best_seconds(run, rounds=rounds)[0] / rows, extra


def report():
    sizes, lines = size((100_000, 1_000_000, 10_000_000), (4000, 40_000)), []
    # A new process for each, since a peak is never forgotten.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in BOOKS:
            times, extras = zip(
                *(pool.submit(_measure, name, rows, size(3, 1)).result() for rows in sizes), strict=True
            )
            for rows, seconds, extra in zip(sizes, times, extras, strict=True):
                memory = "unknown" if extra is None else f"{extra:.1f} MB"
                lines.append((name, f"{rows:,}", tables.duration(seconds), memory))
            growth, most = times[-1] / times[0], None if None in extras else max(extras)
            tables.record(f"{name}, time a row, longest book over shortest", growth, at_most=1.5)
            tables.record(f"{name}, extra memory", most, at_most=100, unit=" MB")
    tables.print_table("Growth with the book", ("book", "rows", "time a row", "extra memory"), lines)
