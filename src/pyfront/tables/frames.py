"""A DataFrame as a `Table`. Its text is read as in a comma-separated file, and its rows count from 0."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pyfront.tables.arrow import Array, text_array
from pyfront.tables.header import Header
from pyfront.tables.held import HeldTable, spelled

_LARGEST_WHOLE = 1e15


def table_of_frame(frame: pd.DataFrame) -> HeldTable:
    names, columns = zip(*frame.items(), strict=True)
    headings = [" ".join(map(str, name)) if isinstance(name, tuple) else spelled(name) for name in names]
    return HeldTable(Header(headings), list(map(_as_array, columns)), np.arange(len(frame)))


def _as_array(column: Any) -> Array:
    """Numbers, instants, durations or text. Whatever pandas counts as missing is null or blank."""
    if column.dtype == object:
        with suppress(OverflowError):  # pandas 2, on a whole number beyond any float
            column = column.infer_objects()
    dtype, kind = column.dtype, column.dtype.kind
    if kind in "fiu":
        values = column.values if dtype == np.float64 else column.to_numpy(float, na_value=np.nan)
        # Whole numbers must read without a point or an exponent, since they may be dates or Unix times.
        is_whole = not (values > np.floor(values)).any() and not (abs(values) >= _LARGEST_WHOLE).any()
        return pa.array(values, pa.int64() if is_whole else pa.float64(), from_pandas=True)
    if kind == "M" and getattr(dtype, "tz", None) is not None:
        return pa.array(column.dt.as_unit("s"))
    if kind in "Mm":
        return pa.array(np.asarray(column.values, f"{kind}8[s]"))
    if isinstance(column.values, pd.arrays.ArrowStringArray):
        return column.values.__arrow_array__().combine_chunks().cast(pa.string())
    values = np.asarray(column.values, object)
    missing = pd.isna(values)
    with suppress(pa.ArrowException, UnicodeError):  # not all of it is text
        return pa.array(values, pa.string(), mask=missing)
    return text_array(map(str, np.where(missing, "", values).tolist()))
