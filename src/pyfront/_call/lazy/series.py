"""The graph of a call on Dask Series. Its results have their partitions, so they join a frame for free."""

import math
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd

from pyfront._base.arrays import is_dask_column, is_lazy, refuse_shapes
from pyfront._call.lazy.blocks import BlockCall, RowInputs
from pyfront.results import list_entries


def numbered(index: Any, parts: int) -> Any:
    """The rows' positions, as a Dask Series with this index."""
    positions = pd.Series(np.arange(len(index)), index)
    return dd.from_pandas(positions, npartitions=parts, sort=index.is_monotonic_increasing)


def entries(block_call: BlockCall, rows: RowInputs, positions: Any = None) -> list[Any]:
    """One lazy Series for each entry of the result. Without `positions`, some input is a Dask Series."""
    columns = {name: value for name, value in rows.given.items() if is_dask_column(value)}
    owner, anchor = next(iter(columns.items()), ("", positions))
    operands, whole = [], []
    for name, value in rows.given.items():
        array = rows.arrays.get(name, value)
        if name in columns:
            operands.append(_aligned(value, anchor, f"{owner} and {name}"))
        elif np.ndim(array) > 1 if name in rows.arrays else getattr(array, "ndim", 0) > 1:
            raise ValueError(f"{name} has {array.ndim} dimensions, and a Dask Series mixes only with one")
        elif columns and _has_blocks_of(array, anchor):
            operands.append(dd.from_dask_array(array, index=anchor.index))
        else:
            # Which rows a partition holds is known only when it is computed, so it is sent all of these.
            kept = value if isinstance(value, pd.Series) else array
            operands.append(_as_one_task(kept))
            whole.append((len(operands) - 1, name))
    sizes = {name: rows.arrays.get(name, rows.given[name]).shape for _, name in whole if _is_long(rows, name)}
    if len({shape for shape in sizes.values() if not math.isnan(shape[0])}) > 1:
        refuse_shapes(sizes)
    if sizes:
        positions = _positions(anchor) if positions is None else positions
    leading = [positions, positions.size] if sizes else [anchor, 0]
    empty = [entry.reshape(-1) for entry in list_entries(rows.empty_result)]
    meta = _frame(empty, anchor._meta.index)
    call = _PartitionCall(block_call, tuple(whole))
    frame = dd.map_partitions(
        call, *leading, *operands, meta=meta, enforce_metadata=False, transform_divisions=False
    )
    return [frame[name].rename(None) for name in meta]


def _is_long(rows: RowInputs, name: str) -> bool:
    value = rows.given[name]
    shape = getattr(rows.arrays.get(name, value), "shape", ())
    return isinstance(value, pd.Series) or shape not in ((), (1,))


def _as_one_task(value: Any) -> Any:
    if not is_lazy(value):
        return dask.delayed(value.copy(), traverse=False)
    return dask.delayed(value) if isinstance(value, da.Array) else value


def _aligned(column: Any, anchor: Any, names: str) -> Any:
    """Partitions are paired off here. Their indexes are compared when they are priced."""
    if column.known_divisions and anchor.known_divisions:
        own, wanted = column.divisions, anchor.divisions
        if (own[0], own[-1]) != (wanted[0], wanted[-1]):
            raise ValueError(f"{names} have different indexes; align them first")
        return column if own == wanted else column.repartition(divisions=list(wanted))
    if column.npartitions != anchor.npartitions:
        raise ValueError(f"{names} have different partitions and an unsorted index; put them in one frame")
    return column


def _has_blocks_of(array: Any, anchor: Any) -> bool:
    """Whether it is a Dask array with one block for each partition, as the `values` of a Series are."""
    is_array = isinstance(array, da.Array) and array.ndim == 1
    return is_array and math.isnan(array.shape[0]) and array.npartitions == anchor.npartitions


def _positions(anchor: Any) -> Any:
    return anchor.map_partitions(_ones, meta=_ones(anchor._meta)).cumsum() - 1


def _ones(partition: Any) -> Any:
    return pd.Series(1, partition.index, np.int64)


def _frame(columns: list[Any], index: Any) -> Any:
    return pd.DataFrame(
        {f"entry_{n}": np.asarray(column) for n, column in enumerate(columns)}, index, copy=False
    )


@dataclass(frozen=True)
class _PartitionCall:
    block_call: BlockCall
    whole: tuple[tuple[int, str], ...]  # the places and names of the inputs that are not partitioned

    def __call__(self, positions: Any, count: int, *operands: Any) -> Any:
        """The values of `positions`, and the `count` of all rows, are real only if an input must be cut."""
        blocks, index = list(operands), positions.index
        for place, name in self.whole:
            block = blocks[place]
            if not isinstance(block, pd.Series) and np.size(block) == 1:
                blocks[place] = np.ravel(block)
                continue
            if len(block) != count:
                refuse_shapes({"the Series": (int(count),), name: block.shape})
            first = int(positions.iloc[0]) if len(index) else 0
            blocks[place] = getattr(block, "iloc", block)[first : first + len(index)]
        return _frame(self.block_call(*blocks), index)
