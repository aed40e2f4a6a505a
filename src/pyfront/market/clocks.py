"""The clock of a chain or a fit, and the maturities that it gives to a user's expiries."""

from datetime import date
from typing import Any

import numpy as np

from pyfront._base.arrays import prepare
from pyfront.tables.clock import CLOSING, KNOWN, OPENING, Clock, Codes, Settlement, Stamps
from pyfront.tables.dates import parse_date


def clock_of(end: Stamps | None, codes: Codes | None, named: Settlement | None) -> Clock:
    """Other contracts on the underlying settle as these do. Its start is left to be found."""
    if end is None:
        return Clock(None, named)
    is_in_new_york = codes is not None and bool(
        {OPENING, CLOSING} & {KNOWN[code] for code in np.unique(codes)}
    )
    if end.has_time.any() and not is_in_new_york:
        seconds = (end.local - end.day).astype(np.int64)
        hours, counts = np.unique(seconds[end.has_time], return_counts=True)
        commonest = int(hours[counts.argmax()])
        zone = end.moment(int((seconds == commonest).argmax())).tzinfo
        return Clock(None, named, Settlement(commonest, str(zone or "UTC")))
    if codes is None or not codes.any():
        return Clock(None, named)
    is_opening = codes == KNOWN.index(OPENING)
    if is_opening[codes > 0].all():
        return Clock(None, named, OPENING)
    openings = np.setdiff1d(end.day[is_opening], end.day[~is_opening]).tolist() if is_opening.any() else []
    hour = KNOWN[np.bincount(codes[(codes > 0) & ~is_opening]).argmax()]
    return Clock(None, named, hour, tuple(day for day in openings if isinstance(day, date)))


def maturity_on(clock: Clock, expiry: Any, settlement: Any) -> Any:
    if clock.start is None:
        raise ValueError("the quotes had no date to count from; pass date= to read_chain")
    if settlement is not None:
        clock = Clock(clock.start, Settlement.read(settlement), clock.usual)
    (cells,), labels = prepare({"expiry": expiry}, {"expiry": _as_cells})
    import pandas as pd

    codes, distinct = pd.factorize(cells.ravel())
    stamps = Stamps.of([*(_moment(each) for each in distinct), None])
    return labels.wrap(clock.years(stamps)[codes].reshape(cells.shape))


def _as_cells(name: str, value: Any) -> Any:
    """Stamps with a zone must keep it, so they become objects."""
    is_naive = isinstance(getattr(value, "dtype", None), np.dtype) and value.dtype.kind == "M"
    return np.asarray(value, "datetime64[s]" if is_naive else object)


def _moment(cell: Any) -> Any:
    text = str(cell)
    try:
        if text[4:5] == "-":
            return parse_date(text, "ymd")
    except ValueError:
        pass
    raise ValueError(f"expiry holds {text[:40]!r}, which is not an ISO date such as 2027-03-19")
