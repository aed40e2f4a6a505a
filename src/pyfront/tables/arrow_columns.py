"""Typed Arrow columns, read as numbers and dates directly, and as text only where that is asked for."""

import json
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from pyfront.tables.batch import Column, Indices
from pyfront.tables.dates import date_orders_shown
from pyfront.tables.evidence import Evidence
from pyfront.tables.numbers import PLAIN, Units, decimal_marks_shown
from pyfront.tables.table import Table
from pyfront.tables.values import Parsed, ValueReader

_DAY = np.timedelta64(1, "D")


def plain_type(kind: Any) -> Any:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def is_text(kind: Any) -> bool:
    return plain_type(kind) in (pa.string(), pa.large_string(), pa.string_view())


def _decoded(array: Any) -> Any:
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def _to_numpy(array: Any) -> NDArray[Any]:
    return np.asarray(array.to_numpy(zero_copy_only=False))


def as_text(array: Any) -> Any:
    """Each value as a CSV file would hold it, so that it reads back the same. Nulls stay null."""
    array = _decoded(array)
    if pa.types.is_duration(array.type):
        days = pa.array(_to_numpy(array) / _DAY, from_pandas=True)
        return pc.binary_join_element_wise(days.cast(pa.string()), "d", "")
    if not isinstance(array.type, pa.BaseExtensionType):
        with suppress(pa.ArrowNotImplementedError, pa.ArrowInvalid):
            text = array.cast(pa.string())
            if pa.types.is_timestamp(array.type):
                return pc.replace_substring_regex(text, r"\.0+(\D|$)", r"\1")
            return text
    return pa.array([None if value is None else _spelled(value) for value in array.to_pylist()], pa.string())


def _spelled(value: object) -> str:
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, default=_spelled, ensure_ascii=False)
    return value.hex() if isinstance(value, bytes) else str(value)


class ArrowCells(Sequence[str]):
    """An array that passes for a list of text, and becomes one when it has to."""

    def __init__(self, array: Any) -> None:
        self.array = array

    @cached_property
    def texts(self) -> list[str]:
        return list(as_text(self.array).fill_null("").to_pylist())

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, place: Any) -> Any:
        return self.texts[place]

    def __iter__(self) -> Iterator[str]:
        return iter(self.texts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self.texts == list(other)


@dataclass(frozen=True)
class ArrowColumn(Column):
    row_word = "row"
    cells: ArrowCells

    def take(self, rows: Indices) -> "ArrowColumn":
        if len(rows) == len(self.cells):
            return self
        return ArrowColumn(
            self.index, self.heading, ArrowCells(self.cells.array.take(rows)), self.lines[rows]
        )

    def map(self, convert: Callable[[str], Any], dtype: DTypeLike) -> NDArray[Any]:
        distinct, places = self.distinct()
        return np.fromiter(map(convert, distinct.cells), dtype, len(distinct.cells))[places]

    def distinct(self) -> tuple["ArrowColumn", Indices]:
        """Each text once, at its first row, and where every row's text is among them."""
        encoded = as_text(self.cells.array).fill_null("").dictionary_encode()
        places = _to_numpy(encoded.indices).astype(np.intp)
        lines = np.full(len(encoded.dictionary), self.lines.max(initial=0))
        np.minimum.at(lines, places, self.lines)
        return ArrowColumn(self.index, self.heading, ArrowCells(encoded.dictionary), lines), places


class ArrowValueReader(ValueReader):
    """Text is read as in a CSV file. A typed column has nothing to say on how text is written."""

    def __init__(
        self,
        table: Table,
        number_columns: Collection[int] = (),
        date_columns: Collection[int] = (),
        **conventions: str | None,
    ) -> None:
        super().__init__(table, number_columns, date_columns, **conventions)
        self._decimal_marks = Evidence(table, partial(_shown_by_text, decimal_marks_shown), number_columns)
        self._date_orders = Evidence(table, partial(_shown_by_text, date_orders_shown), date_columns)

    def numbers(self, column: Column, units: Units = PLAIN) -> Parsed:
        assert isinstance(column, ArrowColumn)
        array, kind = column.cells.array, plain_type(column.cells.array.type)
        if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
            values = _to_numpy(_decoded(array).cast(pa.float64(), safe=False)) / units.get("", np.nan)
        elif pa.types.is_duration(kind) and "days" in units:
            values = _to_numpy(_decoded(array)) / _DAY / units["days"]
        elif pa.types.is_temporal(kind):
            values = np.full(len(array), np.nan)
        else:
            return _by_text(column, partial(super().numbers, units=units))
        blank = _nulls(array)
        return Parsed(values, blank, ~(np.isfinite(values) | blank))

    def dates(self, column: Column) -> Parsed:
        assert isinstance(column, ArrowColumn)
        array, kind = column.cells.array, plain_type(column.cells.array.type)
        if not (pa.types.is_date(kind) or pa.types.is_timestamp(kind)):
            return _by_text(column, super().dates)
        moments = _to_numpy(_decoded(array)).astype("datetime64[s]")
        return Parsed(moments, _nulls(array), np.zeros(len(array), bool))


def _nulls(array: Any) -> NDArray[np.bool_]:
    return _to_numpy(array.is_null()) if array.null_count else np.zeros(len(array), bool)


def _by_text(column: ArrowColumn, read: Callable[[Column], Parsed]) -> Parsed:
    distinct, places = column.distinct()
    parsed = read(distinct)
    return Parsed(parsed.values[places], parsed.blank[places], parsed.unreadable[places])


def _shown_by_text(shown_by: Callable[[Sequence[str]], set[str]], cells: Sequence[str]) -> set[str]:
    assert isinstance(cells, ArrowCells)
    return shown_by(ArrowCells(as_text(cells.array).unique())) if is_text(cells.array.type) else set()
