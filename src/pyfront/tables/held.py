"""A table that is held in memory, as a workbook's sheet, JSON or a DataFrame is."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pyfront.tables.arrow import Array, is_text
from pyfront.tables.batch import Batch, Cells, Indices
from pyfront.tables.header import Header
from pyfront.tables.numbers import unambiguous
from pyfront.tables.table import Table

_BATCH_ROWS = 1 << 17
_COMMA_NUMBER = r"\d,\d"
_TYPES = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), date: pa.date32()}
_TYPES |= {datetime: pa.timestamp("us"), time: pa.time64("us"), timedelta: pa.duration("us")}


class HeldTable(Table):
    def __init__(
        self, header: Header, arrays: Sequence[Array], lines: Indices, row_word: str = "row"
    ) -> None:
        self.header, self.row_word = header, row_word
        self.schema = pa.schema(map(pa.field, header.headings, (array.type for array in arrays)))
        widths = np.full(len(lines), len(arrays))
        self._batch = Batch(header.headings, list(map(Cells, arrays)), lines, widths, {}, row_word)

    @classmethod
    def of_values(
        cls,
        header: Header,
        columns: Sequence[Sequence[Any]],
        lines: Indices,
        row_word: str,
        decimal: str | None,
    ) -> Self:
        """From Python's values, in which None is a blank. A column of several types becomes text."""
        arrays = [_typed(column) for column in columns]
        texts = [array for array in arrays if array is not None and is_text(array.type)]
        mixed = (
            cell for array, column in zip(arrays, columns, strict=True) if array is None for cell in column
        )
        has_commas = any(pc.match_substring_regex(array, _COMMA_NUMBER).true_count for array in texts) or any(
            isinstance(cell, str) and re.search(_COMMA_NUMBER, cell) for cell in mixed
        )

        def text(cell: Any) -> str | None:
            """A number must keep its value among texts whose decimal mark may be a comma."""
            if isinstance(cell, float) and (has_commas or decimal == ","):
                return unambiguous(spelled(cell), ".").replace(".", decimal or ".")
            return None if cell is None else spelled(cell)

        for index, column in enumerate(columns):
            if arrays[index] is None:
                arrays[index] = pa.array(map(text, column), pa.string())
        table = cls(header, arrays, lines, row_word)
        table.has_decimal_points = not has_commas
        return table

    def batches(self, progress: Callable[[float], None] | None = None) -> Iterator[Batch]:
        size, done = len(self._batch), 0
        for batch in self._batch.cut(_BATCH_ROWS) if size > _BATCH_ROWS else [self._batch] * bool(size):
            yield batch
            if progress:
                progress((done := done + len(batch)) / size)


def spelled(value: Any) -> str:
    """The value as a CSV file would hold it."""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, timedelta):
        return spelled(value / timedelta(days=1)) + "d"
    if isinstance(value, bool | list | dict):
        value = json.dumps(value, default=str, ensure_ascii=False)
    return "" if value is None else str(value).encode(errors="backslashreplace").decode()


def _typed(values: Sequence[Any]) -> Array | None:
    """None if no one type holds all of these values unchanged."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {date, datetime}:  # a spreadsheet's midnight
        values = [datetime.combine(each, time()) if type(each) is date else each for each in values]
        kinds = {datetime}
    if datetime in kinds and any(getattr(each, "tzinfo", None) for each in values):
        return None
    with suppress(pa.ArrowException, OverflowError, UnicodeError):
        if not kinds:
            return pa.nulls(len(values))
        if kinds == {str}:
            return pa.array(values, pa.string())
        if kinds == {int, float}:
            return pa.array(values, pa.float64())
        if len(kinds) == 1 and (kind := _TYPES.get(kinds.pop())):
            return pa.array(values, kind)
    return None
