"""Times between dates, in years."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.arrays import check_broadcast, is_instance_of, prepare

YEAR = np.timedelta64(365, "D")


def _as_instants(name: str, value: Any) -> NDArray[np.datetime64]:
    """Instants in UTC, to the microsecond."""
    if is_instance_of(value, "numpy.ma", "MaskedArray"):
        instants = np.full(value.shape, "NaT", "datetime64[us]")
        instants[~np.ma.getmaskarray(value)] = _as_instants(name, value.compressed())
        return instants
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
    unread = flat[(np.asarray(parsed.isna()) & ~pd.isna(flat)) | is_the_clock]
    if unread.size:
        raise ValueError(f"{name} holds {str(unread[0])!r}, which is not an ISO date such as 2027-03-19")
    return parsed.tz_localize(None).to_numpy("datetime64[us]").reshape(array.shape)


def year_fraction(start: Any, end: Any) -> Any:
    """Actual/365 from `start` to `end`: dates, timestamps or ISO strings, or arrays of them.

    The time of day counts. A date means its midnight, and a time with no zone is UTC. Missing dates give NaN.
    """
    inputs = {"start": start, "end": end}
    instants, labels = prepare(inputs, dict.fromkeys(inputs, _as_instants))
    check_broadcast(list(inputs), instants)
    return labels.wrap(np.asarray((instants[1] - instants[0]) / YEAR))
