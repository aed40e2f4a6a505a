"""Sums up a call's flagged rows in at most one warning of each kind."""

import warnings
from collections.abc import Mapping, Sequence

from pyfront.codes import CAUSES, AccuracyWarning, InvalidInputWarning, Status


def warn_about(
    flagged: Mapping[int, int],
    rows: int,
    invalid_parameters: Sequence[str],
    stacklevel: int,
    wording: Mapping[Status, str] = CAUSES,
) -> None:
    """`flagged` counts rows by status. Warnings point `stacklevel` frames above the caller."""
    causes = {**wording, Status.INVALID_PARAMETER: f"{' or '.join(invalid_parameters)} out of range"}
    invalid = {Status(code): count for code, count in flagged.items() if code <= Status.OVERFLOW}
    doubtful = {Status(code): count for code, count in flagged.items() if code > Status.OVERFLOW}
    for counts, verdict, kind in (
        (invalid, "NaN", InvalidInputWarning),
        (doubtful, "unreliable", AccuracyWarning),
    ):
        if counts:
            listed = "; ".join(f"{n} with {causes[status]} ({status.name})" for status, n in counts.items())
            message = f"{sum(counts.values())} of {rows} rows are {verdict}: {listed}"
            warnings.warn(message, kind, stacklevel=stacklevel + 2)
