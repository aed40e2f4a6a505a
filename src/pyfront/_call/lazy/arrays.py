"""The graph of a call on Dask arrays, bare or inside DataArrays."""

import math
from collections.abc import Mapping
from operator import getitem
from typing import Any

import dask.array as da
import numpy as np

from pyfront._base.arrays import Labels, has_dimensions, is_instance_of, is_lazy, refuse_shapes
from pyfront._call.lazy.blocks import BlockCall, RowInputs
from pyfront.results import list_entries


def entries(block_call: BlockCall, rows: RowInputs) -> list[Any]:
    """One lazy array for each entry of the result. They share the tasks that price."""
    labels = Labels()
    arrays = _unlabelled(rows, labels)
    _check_shapes(arrays)
    depth = max(array.ndim for array in arrays.values())
    # Blocks get at least one axis: a bad scalar parameter would raise, where a bad row is only flagged.
    axes = tuple(range(max(1, depth)))
    raised = [array[(None,) * (len(axes) - array.ndim)] for array in arrays.values()]
    chunked = [array if is_lazy(array) else _chunked_like(array, raised) for array in raised]
    operands = [item for array in chunked for item in (array, axes)]
    no_rows = np.empty((0,) * len(axes))
    whole = da.blockwise(block_call, axes, *operands, meta=no_rows, token=block_call.function.__name__)
    parts = (
        whole.map_blocks(getitem, place, meta=no_rows.astype(entry.dtype))
        for place, entry in enumerate(list_entries(rows.empty_result))
    )
    return [_labelled(part if depth else part[0], labels) for part in parts]


def _unlabelled(rows: RowInputs, labels: Labels) -> dict[str, Any]:
    arrays: dict[str, Any] = {name: rows.arrays.get(name, value) for name, value in rows.given.items()}
    named = {name: value for name, value in rows.given.items() if has_dimensions(value)}
    if named:
        labels.take_coordinates(named)
        for name, value in rows.given.items():
            if is_instance_of(value, "pandas", "Series", "DataFrame"):
                labels.take_pandas(name, value)
    for name, value in named.items():
        variable = getattr(value, "variable", value).to_base_variable()
        variable = variable if is_lazy(value) else variable.copy(False, arrays[name])
        arrays[name] = variable.set_dims(labels.template.dims).data
    for name, array in arrays.items():
        if is_lazy(array) and not isinstance(array, da.Array):  # a reduction of a Dask Series
            arrays[name] = da.from_delayed(array.to_delayed(), (), array.dtype)
    return arrays


def _labelled(array: Any, labels: Labels) -> Any:
    if labels.template is None or labels.template.shape != array.shape:
        return array
    labelled = labels.wrap(array)
    labelled.name = None  # xarray takes the graph's key for a name
    return labelled


def _check_shapes(arrays: Mapping[str, Any]) -> None:
    for axis in range(-1, -1 - max(array.ndim for array in arrays.values()), -1):
        long = {name: a for name, a in arrays.items() if a.ndim >= -axis and a.shape[axis] != 1}
        unknown = {name: a.numblocks[axis] for name, a in long.items() if math.isnan(a.shape[axis])}
        if unknown and (len(unknown) < len(long) or len(set(unknown.values())) > 1):
            raise ValueError(
                f"{next(iter(unknown))} has chunks of unknown size, so {', '.join(long)} cannot be lined up; "
                "use compute_chunk_sizes(), or to_dask_array(lengths=True)"
            )
        if not unknown and len({array.shape[axis] for array in long.values()}) > 1:
            refuse_shapes({name: array.shape for name, array in arrays.items() if array.ndim})


def _chunked_like(array: Any, others: list[Any]) -> Any:
    """An array in memory, cut where the lazy ones are, so that each task is sent only its own part."""
    lazy = list(filter(is_lazy, others))
    chunks = tuple(
        next((other.chunks[axis] for other in lazy if other.shape[axis] == length != 1), (length,))
        for axis, length in enumerate(array.shape)
    )
    # A copy, since the caller may change the array before the result is computed.
    return da.from_array(array.copy(), chunks)
