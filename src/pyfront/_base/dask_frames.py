"""A lazy result as a Dask DataFrame."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import dask.array as da
import dask.dataframe as dd
import numpy as np

from pyfront._base.arrays import is_dask_column, is_instance_of

Tabulate = Callable[[Mapping[str, Any], Any], Any]


def lazy_frame(columns: Mapping[str, Any], tabulate: Tabulate) -> Any:
    """`tabulate(columns, index)` makes a partition. Dask has no MultiIndex, so dimensions become columns."""
    status = columns["status"]
    if is_instance_of(status, "xarray", "DataArray"):
        columns = _coordinates(status) | {name: column.data for name, column in columns.items()}
    sources = list(columns.values()) if is_dask_column(status) else [_as_one_frame(columns)]
    call = partial(_partition, tabulate, list(columns))
    meta = call(*(source._meta for source in sources))
    return dd.map_partitions(call, *sources, meta=meta, enforce_metadata=False)


def _coordinates(array: Any) -> dict[str, Any]:
    """Each dimension's labels along its own axis."""
    return {
        str(name): da.from_array(np.asarray(array[name]), (chunks,))[(..., *[None] * (array.ndim - axis - 1))]
        for axis, (name, chunks) in enumerate(zip(array.dims, array.chunks, strict=True))
    }


def _as_one_frame(columns: Mapping[str, Any]) -> Any:
    """Goes through one array of records, since a Series made from each array would price every row again."""
    record = np.dtype([(name, array.dtype) for name, array in columns.items()])
    meta = np.empty((0,) * columns["status"].ndim, record)
    records = da.map_blocks(
        partial(_records, record), *columns.values(), meta=meta, chunks=columns["status"].chunks
    )
    return dd.from_dask_array(records if records.ndim == 1 else records.reshape(-1))


def _records(record: np.dtype[Any], *blocks: Any) -> Any:
    return np.asarray(np.rec.fromarrays(np.broadcast_arrays(*blocks), record))


def _partition(tabulate: Tabulate, names: list[str], *sources: Any) -> Any:
    columns = sources if len(sources) > 1 else [sources[0][name] for name in names]
    return tabulate(dict(zip(names, columns, strict=True)), sources[0].index)
