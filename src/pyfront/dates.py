"""Times between dates, in years."""

from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront._base import arrow_inputs
from pyfront._base.arrays import check_broadcast, is_instance_of, prepare
from pyfront._call.deferred import any_lazy, defer

YEAR = np.timedelta64(365, "D")


def _far_instant(name: str, text: str) -> np.datetime64:
    """pandas 2 reads no date before 1678 or after 2261."""
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        if not 1678 <= moment.year <= 2261:
            offset = np.timedelta64(moment.utcoffset() or timedelta())
            return np.datetime64(moment.replace(tzinfo=None), "us") - offset
    raise ValueError(f"{name} holds {text!r}, which is not an ISO date such as 2027-03-19")


def _as_instants(name: str, value: Any) -> NDArray[np.datetime64]:
    """Instants in UTC, to the microsecond."""
    if is_instance_of(value, "numpy.ma", "MaskedArray"):
        instants = np.full(value.shape, "NaT", "datetime64[us]")
        instants[~np.ma.getmaskarray(value)] = _as_instants(name, value.compressed())
        return instants
    if arrow_inputs.is_arrow_column(value):
        is_null = np.asarray(value.is_null())
        value = (
            np.full(len(value), "NaT", "datetime64[us]") if is_null.all() else arrow_inputs.to_numpy(value)
        )
    has_zone = getattr(getattr(value, "dtype", None), "tz", None) is not None
    array = np.asarray(value, "datetime64[us]") if has_zone else np.asarray(value)
    if array.dtype.kind == "U" and isinstance(value, list | tuple):
        array = np.asarray(value, object)  # or NumPy makes text of a number or a NaN among the strings
    if array.dtype.kind == "M" or not array.size:
        return array.astype("datetime64[us]")
    import pandas as pd

    flat = array.ravel()
    is_blank = array.dtype.kind == "f" and is_instance_of(value, "pandas", "Series") and np.isnan(flat).all()
    kind = pd.api.types.infer_dtype(flat, skipna=True)
    if not is_blank and (array.dtype.kind not in "OUT" or "integer" in kind or kind == "floating"):
        raise TypeError(f"{name} must be a date, a timestamp or an ISO string, not {flat[:1].tolist()[0]!r}")
    parsed = pd.to_datetime(flat.astype(object), utc=True, format="ISO8601", errors="coerce")
    is_the_clock = pd.Index(flat, dtype=object).isin(["now", "today"])  # pandas reads these even as ISO
    instants = parsed.tz_localize(None).to_numpy("datetime64[us]", copy=True)
    for place in np.flatnonzero((np.isnat(instants) & ~pd.isna(flat)) | is_the_clock):
        instants[place] = _far_instant(name, str(flat[place]))
    return instants.reshape(array.shape)


def year_fraction(start: Any, end: Any) -> Any:
    """Actual/365 from `start` to `end`: dates, timestamps or ISO strings, or arrays of them.

    The time of day counts. A date means its midnight, and a time with no zone is UTC. Missing dates give NaN.
    """
    inputs = {"start": start, "end": end}
    if any_lazy(start, end):
        return defer(year_fraction, inputs, _as_instants)
    instants, labels = prepare(inputs, dict.fromkeys(inputs, _as_instants))
    check_broadcast(list(inputs), instants)
    return labels.wrap(np.asarray((instants[1] - instants[0]) / YEAR))
