"""Runs a job on several threads. They live for one call, so a fork inherits none."""

import math
import os
import sys
import threading
from collections.abc import Callable
from numbers import Integral
from time import perf_counter
from types import FrameType

from kmcore._core import Job
from kmcore.codes import UNGROUPED_ROWS, WINDOW_ROWS
from pyfront._call.progress import progress_bar

MOST_THREADS = 1024
# Parts grow until they take this long: short enough for Ctrl-C, long enough to seldom need the GIL.
PART_SECONDS = 0.02
# A solver runs alone for this long before it gets help: several times what it takes to start a thread.
SOLO_SECONDS = 0.0005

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


class Crew:
    """The calling thread and its helpers, each of which runs `work` once."""

    def __init__(self) -> None:
        self.helpers: list[threading.Thread] = []
        self.failures: list[BaseException] = []

    def work(self) -> None:
        raise NotImplementedError

    def should_stop(self) -> bool:
        return bool(self.failures)

    def _attempt(self) -> None:
        try:
            self.work()
        except BaseException as failure:  # Ctrl-C too: it stops the other threads, and is raised again
            self.failures.append(failure)

    def grow_to(self, threads: int) -> None:
        for _ in range(threads - 1 - len(self.helpers)):
            helper = threading.Thread(target=self._attempt, name="kmcore")
            try:
                helper.start()
            except RuntimeError:  # no more threads to be had; those running do the work
                break
            self.helpers.append(helper)

    def run_on(self, threads: int) -> None:
        self.grow_to(threads)
        self._attempt()
        for helper in self.helpers:
            try:
                helper.join()
            except BaseException as interruption:
                self.failures.append(interruption)
                helper.join()
        if self.failures:
            raise self.failures[0]


class SharedWork(Crew):
    """Deals out whole windows, so the result is the same whichever thread takes which.

    `run_rows(start, stop)` may be asked for rows past the last.
    """

    def __init__(self, run_rows: Callable[[int, int], None], rows: int, window: int) -> None:
        super().__init__()
        self.run_rows, self.window, self.windows = run_rows, window, -(-rows // window)
        self.threads = max(1, min(get_threads(), rows // window))
        self.taken = 0
        self.lock = threading.Lock()

    def work(self) -> None:
        size = 1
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

    def run(self) -> None:
        self.run_on(self.threads)


class SharedBlocks(Crew):
    """For a job with fewer windows than threads. Each thread groups every window, and they share its blocks.

    One thread starts for each whole window. The rest start only if the job outlasts SOLO_SECONDS.
    """

    def __init__(self, job: Job, threads: int) -> None:
        super().__init__()
        self.job, self.caller = job, threading.get_ident()
        self.threads = min(threads, -(-job.rows // UNGROUPED_ROWS))
        self.help_is_due = perf_counter() + SOLO_SECONDS

    def work(self) -> None:
        self.job.run(0, self.job.rows)

    def should_stop(self) -> bool:
        if threading.get_ident() == self.caller and perf_counter() >= self.help_is_due:
            self.help_is_due = math.inf
            self.grow_to(self.threads)
        return super().should_stop()

    def run(self) -> None:
        self.job.deal_blocks()
        self.run_on(self.job.rows // WINDOW_ROWS)


def _run_shared(job: Job, show: Callable[[float], None]) -> None:
    threads = get_threads()
    has_few_windows = job.rows < threads * WINDOW_ROWS
    crew = SharedBlocks(job, threads) if has_few_windows else SharedWork(job.run, job.rows, WINDOW_ROWS)

    def report(row: float) -> bool:
        show(row)
        return crew.should_stop()

    job.watch(report)
    crew.run()


def _run_slow(job: Job) -> None:
    with progress_bar("pricing", job.rows) as show:
        if job.rows > UNGROUPED_ROWS:
            _run_shared(job, show)
        else:  # too few rows for a second thread
            job.watch(show)
            job.run(0, job.rows)
    job.release()  # not after a failure: a second Ctrl-C may have left a helper running


def run(job: Job) -> None:
    if job.may_be_slow:
        _run_slow(job)
    elif job.rows <= WINDOW_ROWS:
        job.run(0, job.rows)
    else:
        SharedWork(job.run, job.rows, WINDOW_ROWS).run()
