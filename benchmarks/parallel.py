"""The gain from a second thread, beside that from a second process, which is what the machine allows."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import library
import scaling
import tables
from timing import best_seconds, size

import pyfront as km

_long_book = cache(scaling.long_book)
_both_started = None


def _on_threads(threads, name, rows):
    km.set_threads(threads)
    try:
        library.call(*_long_book(name, rows))
    finally:
        km.set_threads(None)


def _keep(barrier):
    global _both_started
    _both_started = barrier


def _half(name, rows):
    _both_started.wait(timeout=120)  # so that one process cannot take both halves
    _on_threads(1, name, rows // 2)


def _on_processes(pool, name, rows):
    """Each process keeps its own half of the book, so no data is sent."""
    list(pool.map(_half, [name] * 2, [rows] * 2))


def report():
    rows, lines, context = size(4_000_000, 40_000), [], multiprocessing.get_context("spawn")
    for name in scaling.BOOKS:
        with ProcessPoolExecutor(2, context, _keep, (context.Barrier(2),)) as pool:
            one, threads, processes = best_seconds(
                partial(_on_threads, 1, name, rows),
                partial(_on_threads, 2, name, rows),
                partial(_on_processes, pool, name, rows),
                rounds=5,
            )
        _long_book.cache_clear()
        lines.append((name, tables.duration(one / rows), f"{one / threads:.2f}×", f"{one / processes:.2f}×"))
    header = ("book", "time a row, one thread", "gain, two threads", "gain, two processes")
    tables.print_table(f"A second core, {rows:,} rows", header, lines)
