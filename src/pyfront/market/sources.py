"""Open whatever `read_chain` is given as a sheet, with what the source says outside its table."""

import io
import json
import os
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd
import pyarrow as pa

from pyfront._base.arrays import is_instance_of, is_lazy
from pyfront.market.errors import ChainError
from pyfront.market.file_sheets import FileSheet
from pyfront.market.records import is_records, read_records
from pyfront.market.sheets import Sheet, check_size
from pyfront.market.titles import Stated
from pyfront.tables import Spelling
from pyfront.tables.files import HEAD_BYTES, refuse_unless_text
from pyfront.tables.frames import FrameTable
from pyfront.tables.json_depth import bracket_depths
from pyfront.tables.parquet import ParquetTable
from pyfront.tables.text import find_encoding, read_text

MAX_BYTES = 128 << 20
MAX_JSON_DEPTH = 32
_JSON_START = re.compile(rb'\s*(\{\s*("|\}|$)|\[\s*([\[{\]"\d]|$))')
_MARKS_AND_PADDING = b"\xef\xbb\xbf\xfe\xff\0"  # without these, ASCII is the same bytes in every encoding


def open_sheet(source: Any, spelling: Spelling, users_headings: list[str]) -> Sheet:
    stated = Stated(spelling)
    if isinstance(source, Mapping) or is_records(source):
        return _frame_sheet(read_records(source, stated), stated)
    # Such as yfinance's calls, puts and a dictionary about the underlying.
    parts = list(map(_as_pandas, source if isinstance(source, tuple | list) else [source]))
    if frames := [part for part in parts if isinstance(part, pd.DataFrame)]:
        frame = frames[0] if len(frames) == 1 else pd.concat(map(_with_index_as_columns, frames))
        return _frame_sheet(frame, stated)
    data = _read_bytes(source)
    head = data[:HEAD_BYTES]
    if head.startswith(b"PAR1"):
        return _frame_sheet(_read_parquet(data), stated)
    if _JSON_START.match(head.translate(None, _MARKS_AND_PADDING)):
        file = io.BytesIO(data)
        text = "".join(read_text(file, spelling.encoding or find_encoding(file)))
        return _frame_sheet(read_records(_parse_json(text.removeprefix("\ufeff")), stated), stated)
    refuse_unless_text(head)
    return FileSheet(data, spelling, users_headings)


def _frame_sheet(frame: pd.DataFrame, stated: Stated) -> Sheet:
    if (frame := _with_index_as_columns(frame)).empty:
        raise ChainError("the table has no quotes")
    check_size(*frame.shape)
    return Sheet(FrameTable(frame), stated)


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        return frame.reset_index(allow_duplicates=True)
    return frame


def _as_pandas(table: Any) -> Any:
    if is_instance_of(table, "polars", "LazyFrame"):
        table = table.collect()
    elif is_lazy(table):
        table = table.compute()
    return table.to_pandas() if hasattr(type(table), "to_pandas") else table  # Polars and Arrow


def _read_bytes(source: Any) -> bytes:
    if hasattr(source, "read"):
        data = source.read(MAX_BYTES + 1)
    elif not isinstance(source, str | os.PathLike):
        raise TypeError(f"source must be a path, an open file or a DataFrame, not {type(source).__name__}")
    elif source == "-":
        data = sys.stdin.buffer.read(MAX_BYTES + 1)
    else:
        with open(source, "rb") as file:
            _check_length(os.fstat(file.fileno()).st_size)
            data = file.read(MAX_BYTES + 1)
    _check_length(len(data))
    return data.encode(errors="replace") if isinstance(data, str) else bytes(data)


def _check_length(size: int) -> None:
    if size > MAX_BYTES:
        raise ChainError(f"the file is over the limit of {MAX_BYTES >> 20} MiB for a chain")


def _read_parquet(data: bytes) -> pd.DataFrame:
    """As a DataFrame, since an index and headings of several levels are stored in pandas's own terms."""
    table = ParquetTable(io.BytesIO(data))
    check_size(table.row_count, len(table.headings))
    parts = [[cells.array for cells in batch.cells] for batch in table.batches()]
    records = [pa.RecordBatch.from_arrays(arrays, schema=table.schema) for arrays in parts]
    try:
        frame: pd.DataFrame = pa.Table.from_batches(records, table.schema).to_pandas()
    except (pa.ArrowException, KeyError, TypeError, ValueError) as error:
        cause = type(error).__name__
        raise ChainError(f"the Parquet file is damaged: pandas cannot read it ({cause})") from None
    return frame


def _parse_json(text: str) -> Any:
    deepest, unclosed = bracket_depths(text)
    if deepest > MAX_JSON_DEPTH:
        raise ChainError(f"the JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels")
    try:
        return json.loads(text)
    except ValueError as error:
        with suppress(ValueError):  # a record on each line
            if is_records(records := [json.loads(line) for line in text.split("\n") if line.strip()]):
                return records
        if unclosed > 0:
            raise ChainError("the file is cut short: its JSON ends before its brackets close") from None
        raise ChainError(f"the file is not valid JSON: {error}") from None
