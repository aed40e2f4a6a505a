"""Polars Series and Arrow arrays as NumPy arrays. A Series is read without importing pyarrow."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray


def is_arrow_column(value: object) -> bool:
    if type(value).__module__.partition(".")[0] not in ("polars", "pyarrow"):
        return False
    return hasattr(value, "null_count") and not hasattr(value, "columns")


def _is_polars(column: Any) -> bool:
    return hasattr(column, "dtype")


def _decoded(column: Any) -> Any:
    is_dictionary = sys.modules["pyarrow"].types.is_dictionary(column.type)
    return column.cast(column.type.value_type) if is_dictionary else column


def to_numpy(column: Any) -> NDArray[Any]:
    """Nulls become NaN, NaT or None. Times are in UTC. A plain column of numbers is not copied."""
    if _is_polars(column):
        is_exact = column.dtype.is_decimal() or column.dtype == sys.modules["polars"].Null
        return np.asarray((column.cast(float) if is_exact else column).to_numpy())
    column = _decoded(column)
    if sys.modules["pyarrow"].types.is_decimal(column.type):
        column = column.cast("float64")
    return np.asarray(column.to_numpy(zero_copy_only=False))


def factorize(column: Any) -> tuple[NDArray[Any], list[Any]]:
    """Each row's place among the distinct values, and those values, with None for null."""
    if _is_polars(column):
        column = column.cast(str)
        distinct = column.unique().to_list()
        if not distinct:
            return np.zeros(0, np.intp), []
        places = column.replace_strict(
            distinct, list(range(len(distinct))), return_dtype=sys.modules["polars"].Int64
        )
        return places.to_numpy(), distinct
    column = _decoded(column).cast("large_string")
    whole = column.combine_chunks() if hasattr(column, "chunks") else column
    encoded = whole.dictionary_encode(null_encoding="encode")
    return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()
