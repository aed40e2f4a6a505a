"""Sums up a call's flagged rows in at most one warning of each kind."""

import inspect
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.codes import CAUSES, AccuracyWarning, InvalidInputWarning, Status

_is_unwarned = ContextVar("is_unwarned", default=False)


@contextmanager
def unwarned() -> Iterator[None]:
    """For a caller that reads the statuses. Unlike a filter of warnings, it holds for this thread alone."""
    token = _is_unwarned.set(True)
    try:
        yield
    finally:
        _is_unwarned.reset(token)


def warn_caller(message: str, kind: type[Warning]) -> None:
    """Warns at the user's own line. NumPy's frames are skipped too: `np.errstate` wraps some functions."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("pyfront.", "numpy.")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, kind, stacklevel=level)


def count_flagged(status: NDArray[Any]) -> dict[int, int]:
    """How many rows have each status but OK."""
    return {code: count for code, count in enumerate(np.bincount(status.ravel()).tolist()) if code and count}


def warn_about(
    flagged: Mapping[int, int],
    rows: int,
    invalid_parameters: Sequence[str],
    wording: Mapping[Status, str] = CAUSES,
) -> None:
    """`flagged` counts rows by status."""
    if _is_unwarned.get():
        return
    causes = {**wording, Status.INVALID_PARAMETER: f"{' or '.join(invalid_parameters)} out of range"}
    counted = {Status(code): count for code, count in flagged.items() if count}
    invalid = {
        code: n for code, n in counted.items() if code <= Status.OVERFLOW or code == Status.INVALID_PAYOFF
    }
    unreliable = {code: n for code, n in counted.items() if code not in invalid}
    for counts, verdict, kind in (
        (invalid, "NaN", InvalidInputWarning),
        (unreliable, "unreliable", AccuracyWarning),
    ):
        if counts:
            listed = "; ".join(f"{n} with {causes[status]} ({status.name})" for status, n in counts.items())
            message = f"{sum(counts.values())} of {rows} rows are {verdict}: {listed}"
            warn_caller(message, kind)
