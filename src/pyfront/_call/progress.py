"""The bar that says how far a long computation has come."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any
from weakref import WeakSet

QUIET_SECONDS = 2.0
_FORMAT = "{l_bar}{bar}| {remaining} left{postfix}"


def _has_screen() -> bool:
    """Whether standard error is a terminal or a notebook's cell."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


def _new_bar(label: str, total: float | None, done: float, note: str) -> Any:
    with warnings.catch_warnings(action="ignore"):  # a notebook without ipywidgets warns, and gets text
        from tqdm.auto import tqdm

    # tqdm keeps a monitor thread, a lock and its open bars on the class, where a fork would inherit them.
    own = {"monitor_interval": 0, "_lock": threading.RLock(), "_instances": WeakSet()}
    # `nrows` is given because tqdm draws nothing on a terminal that does not tell its height.
    return type("Bar", (tqdm,), own)(
        desc=label,
        total=total,
        initial=done,
        postfix=note,
        leave=False,
        bar_format=_FORMAT if total else "{desc}{postfix}",
        miniters=0,
        nrows=20,
    )


@contextmanager
def progress_bar(label: str, total: float | None) -> Iterator[Callable[..., None]]:
    """Yields `show(done, note="")`, which any thread may call with how much of `total` is done.

    Without a total, only the note is shown.
    tqdm is imported, and the bar drawn, only after QUIET_SECONDS. The bar is cleared at the end.
    """
    due, lock = monotonic() + QUIET_SECONDS, threading.Lock()
    bar: Any = None

    def show(done: float, note: str = "") -> None:
        nonlocal bar
        if monotonic() < due or not _has_screen():
            return
        with lock:
            if bar is None:
                bar = _new_bar(label, total, done, note)
            bar.set_postfix_str(note, refresh=False)
            bar.update(max(0, done - bar.n))  # threads report out of order

    try:
        yield show
    finally:
        if bar is not None:
            bar.n = total  # a notebook would leave an unfinished bar standing
            bar.close()
