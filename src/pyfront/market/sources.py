"""Open whatever `read_chain` is given as a table."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import pandas as pd
import pyarrow as pa

from pyfront._base.arrays import is_instance_of, is_lazy
from pyfront.market.errors import ChainError
from pyfront.market.fields import is_heading
from pyfront.market.sheets import check_size
from pyfront.tables import Spelling, Table, TableError, fold, open_table
from pyfront.tables.axes import find_axis
from pyfront.tables.files import reshaped
from pyfront.tables.frames import table_of_frame
from pyfront.tables.header import Sought
from pyfront.tables.json_tables import table_in_json
from pyfront.tables.parquet import ParquetTable


@contextmanager
def open_chain(source: Any, spelling: Spelling, users_headings: list[str]) -> Iterator[Table]:
    known = {fold(heading) for heading in users_headings if not heading.isdecimal()} - {""}
    sought = Sought(
        lambda text: is_heading(text) or fold(text) in known, True, any(map(str.isdecimal, users_headings))
    )
    if (table := _in_memory(source, sought, spelling)) is not None:
        yield reshaped(table, sought)
        return
    if not (hasattr(source, "read") or isinstance(source, str | os.PathLike)):
        raise TypeError(f"source must be a path, an open file or a DataFrame, not {type(source).__name__}")
    with ExitStack() as stack:
        try:
            table = stack.enter_context(open_table(source, sought, spelling))
        except TableError as error:
            if "no header with" not in str(error) or "--encoding" in str(error):
                raise
            raise ChainError(f"{error}; pass --column strike=HEADING and so on, if it is a chain") from None
        yield reshaped(_of_frame(_as_frame(table)), sought) if isinstance(table, ParquetTable) else table


def _in_memory(source: Any, sought: Sought, spelling: Spelling) -> Table | None:
    if isinstance(source, Mapping):
        if not any(hasattr(column, "dtype") and getattr(column, "ndim", 0) for column in source.values()):
            return table_in_json(dict(source), sought, spelling)
        try:
            source = pd.DataFrame(dict(source))
        except (TypeError, ValueError) as error:
            raise ChainError(
                f"it holds no list of option quotes, and its columns make no table: {error}"
            ) from None
    # Such as yfinance's calls, puts and a dictionary about the underlying.
    parts = list(map(_as_pandas, source if isinstance(source, tuple | list) else [source]))
    if frames := [part for part in parts if isinstance(part, pd.DataFrame)]:
        return _of_frame(frames[0] if len(frames) == 1 else pd.concat(map(_with_index_as_columns, frames)))
    return table_in_json(source, sought, spelling) if isinstance(source, list) else None


def _of_frame(frame: pd.DataFrame) -> Table:
    if (frame := _with_index_as_columns(frame)).empty:
        raise ChainError("the table has no quotes")
    check_size(*frame.shape)
    return table_of_frame(frame)


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.index.nlevels == 1 and (axis := find_axis(["", *map(str, frame.columns)])) and axis.start == 1:
        corner = " \\ ".join(str(edge.name or "") for edge in (frame.index, frame.columns))
        return frame.reset_index(names=corner.strip(" \\") if frame.index.name else "")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        return frame.reset_index(allow_duplicates=True)
    return frame


def _as_pandas(table: Any) -> Any:
    if is_instance_of(table, "polars", "LazyFrame"):
        table = table.collect()
    elif is_lazy(table):
        table = table.compute()
    return table.to_pandas() if hasattr(type(table), "to_pandas") else table  # Polars and Arrow


def _as_frame(table: ParquetTable) -> pd.DataFrame:
    """An index and headings of several levels are stored in pandas's own terms."""
    check_size(table.row_count, len(table.headings))
    parts = [[cells.array for cells in batch.cells] for batch in table.batches()]
    records = [pa.RecordBatch.from_arrays(arrays, schema=table.schema) for arrays in parts]
    try:
        frame: pd.DataFrame = pa.Table.from_batches(records, table.schema).to_pandas()
    except (pa.ArrowException, KeyError, TypeError, ValueError) as error:
        cause = type(error).__name__
        raise ChainError(f"the Parquet file is damaged: pandas cannot read it ({cause})") from None
    return frame
