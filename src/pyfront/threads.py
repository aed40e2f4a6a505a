"""Runs a job on several threads. They live for one call, so a fork inherits none."""

import os
import sys
import threading
from collections.abc import Callable
from numbers import Integral
from time import perf_counter
from types import FrameType

from kmcore._core import WINDOW_ROWS, Job
from pyfront.progress import Progress

MOST_THREADS = 1024
# Parts grow until they take this long: short enough for Ctrl-C, long enough to seldom need the GIL.
PART_SECONDS = 0.02

_threads: int | None = None


def _checked(name: str, count: object) -> int:
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= int(count) <= MOST_THREADS:
        raise ValueError(f"{name} must be a whole number from 1 to {MOST_THREADS}, not {count!r}")
    return int(count)


def set_threads(n: int | None) -> None:
    """Sets how many threads a call may use; None restores the default. Results never depend on it."""
    global _threads
    _threads = None if n is None else _checked("the thread count", n)


def is_in_dask_task() -> bool:
    """Whether this is one of the threads that Dask runs tasks on. Only the stack tells on every scheduler."""
    if "dask" not in sys.modules:
        return False
    callers = set()
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        callers.add((frame.f_globals.get("__name__"), frame.f_code.co_name))
        frame = frame.f_back
    is_pooled = ("dask.local", "execute_task") in callers and ("dask.local", "get_sync") not in callers
    return is_pooled or any(module == "distributed.worker" for module, _ in callers)


def get_threads() -> int:
    """The count from `set_threads`, else KMCORE_THREADS, else the cores that this process may use.

    In a Dask task it is 1, since Dask already runs a task on each core.
    """
    if is_in_dask_task():
        return 1
    if _threads is not None:
        return _threads
    if text := os.environ.get("KMCORE_THREADS", "").strip():
        return _checked("KMCORE_THREADS", int(text) if text.isdecimal() else text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class SharedWork:
    """Deals out whole windows, so the result is the same whichever thread takes which.

    `run_rows(start, stop)` may be asked for rows past the last.
    """

    def __init__(self, run_rows: Callable[[int, int], None], rows: int, window: int) -> None:
        self.run_rows, self.window, self.windows = run_rows, window, -(-rows // window)
        self.threads = max(1, min(get_threads(), rows // window))
        self.taken = 0
        self.lock = threading.Lock()
        self.failures: list[BaseException] = []

    def work(self) -> None:
        size = 1
        try:
            while not self.failures:
                with self.lock:
                    first = self.taken
                    size = max(1, min(size, (self.windows - first) // (2 * self.threads - 1)))
                    self.taken += size
                if first >= self.windows:
                    return
                began = perf_counter()
                self.run_rows(first * self.window, (first + size) * self.window)
                size *= 2 if perf_counter() - began < PART_SECONDS else 1
        except BaseException as failure:  # Ctrl-C too: it stops the other threads, and is raised again
            self.failures.append(failure)

    def start_helpers(self) -> list[threading.Thread]:
        helpers = []
        for _ in range(self.threads - 1):
            helper = threading.Thread(target=self.work, name="kmcore")
            try:
                helper.start()
            except RuntimeError:  # no more threads to be had; those running do the work
                break
            helpers.append(helper)
        return helpers

    def run(self) -> None:
        helpers = self.start_helpers()
        self.work()
        for helper in helpers:
            try:
                helper.join()
            except BaseException as interruption:
                self.failures.append(interruption)
                helper.join()
        if self.failures:
            raise self.failures[0]


def run(job: Job) -> None:
    if job.rows <= WINDOW_ROWS and not job.may_be_slow:
        job.run(0, job.rows)
        return
    shared = SharedWork(job.run, job.rows, WINDOW_ROWS)
    if not job.may_be_slow:
        shared.run()
        return
    failures = shared.failures
    with Progress("pricing", job.rows) as progress:
        job.watch(lambda row: progress.update(row) or bool(failures))
        shared.run()
