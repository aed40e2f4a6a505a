"""Calls on Dask arrays, Dask Series and Dask-backed xarray, as graphs that call the library on each block."""

from collections.abc import Callable, Mapping
from typing import Any

from pyfront._base.arrays import Converter, has_dimensions, is_dask_column, is_lazy
from pyfront._call.lazy import arrays
from pyfront._call.lazy.blocks import BlockCall
from pyfront.results import map_entries


def call(
    function: Callable[..., Any], inputs: Mapping[str, Any], convert: Converter, settings: Mapping[str, Any]
) -> Any:
    block_call, rows = BlockCall.prepare(function, inputs, convert, settings)
    named = (value for value in rows.given.values() if has_dimensions(value))
    has_data_array = any(value.ndim or is_lazy(value) for value in named)
    if any(map(is_dask_column, rows.given.values())):
        if has_data_array:
            raise TypeError(
                "a Dask Series does not mix with a DataArray; make it an array with to_dask_array"
            )
        from pyfront._call.lazy import series

        entries = series.entries(block_call, rows)
    elif not has_data_array and (index := rows.pandas_index()) is not None:
        from pyfront._call.lazy import series

        parts = max(getattr(value, "npartitions", 1) for value in rows.given.values() if is_lazy(value))
        entries = series.entries(block_call, rows, series.numbered(index, parts))
    else:
        entries = arrays.entries(block_call, rows)
    waiting = iter(entries)
    return map_entries(rows.empty_result, lambda _: next(waiting))
