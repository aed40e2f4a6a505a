"""Turn columns of text into arrays of numbers and dates, never guessing at an ambiguous cell."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.tables.batch import Column
from pyfront.tables.dates import date_orders_shown, parse_date
from pyfront.tables.errors import AmbiguousValue, TableError, quoted
from pyfront.tables.evidence import Evidence
from pyfront.tables.numbers import PLAIN, Units, decimal_marks_shown, parse_number
from pyfront.tables.table import Table

_MAYBE_THOUSANDS = re.compile(r"\n\s*[-+]?[1-9]\d{0,2}[.,]\d{3}%?\s*\n")
_DIGITS_TO_ZERO = str.maketrans("123456789", "000000000")
_ISO_SHAPES = {"0000-00-00" + time for time in ("", "T00:00", " 00:00", "T00:00:00", " 00:00:00")}
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Parsed:
    values: NDArray[Any]  # not finite, or NaT, where a cell is blank or unreadable
    blank: NDArray[np.bool_]
    unreadable: NDArray[np.bool_]


class ValueReader:
    """Reads the columns of one table.

    `number_columns` and `date_columns` are the columns that will be read, whose cells are the best evidence
    for one another. `decimal` ("." or ",") and `date_order` overrule all evidence.
    """

    def __init__(
        self,
        table: Table,
        number_columns: Collection[int] = (),
        date_columns: Collection[int] = (),
        *,
        decimal: str | None = None,
        date_order: str | None = None,
    ) -> None:
        self._comma_separated = table.header.dialect.delimiter == ","
        if decimal is None and self._comma_separated and not table.text.has_quoted_comma_number:
            decimal = "."
        self._decimal = decimal
        self._date_order = date_order
        self._decimal_marks = Evidence(table, decimal_marks_shown, number_columns)
        self._date_orders = Evidence(table, date_orders_shown, date_columns)

    def numbers(self, column: Column, units: Units = PLAIN) -> Parsed:
        unit = "%" if column.cells and column.cells[0].endswith("%") else ""
        if unit in units and (values := self._plain_numbers(column, unit)) is not None:
            scale = 1 if unit else units[""]
            return Parsed(values / scale, np.zeros(len(values), bool), ~np.isfinite(values))
        if _all_iso_dates(column):
            size = len(column.cells)
            return Parsed(np.full(size, np.nan), np.zeros(size, bool), np.ones(size, bool))

        def read(text: str) -> float:
            try:
                return parse_number(text, units, self._decimal)
            except AmbiguousValue:
                return parse_number(text, units, self._settle_decimal(column, text))

        return _cell_by_cell(column, read)

    def dates(self, column: Column) -> Parsed:
        """The cells as `datetime64[s]`."""
        if _all_iso_dates(column):
            with suppress(ValueError):  # such as the 30th of February
                moments = np.array(column.cells, "datetime64[s]")
                return Parsed(moments, np.zeros(len(moments), bool), np.zeros(len(moments), bool))

        def read(text: str) -> float:
            try:
                moment = parse_date(text, self._date_order)
            except AmbiguousValue:
                moment = parse_date(text, self._settle_date_order(column, text))
            return (moment - _EPOCH).total_seconds()

        seconds = _cell_by_cell(column, read)
        moments = np.nan_to_num(seconds.values).astype(np.int64).astype("datetime64[s]")
        moments[seconds.blank | seconds.unreadable] = np.datetime64("NaT", "s")
        return Parsed(moments, seconds.blank, seconds.unreadable)

    def _plain_numbers(self, column: Column, unit: str) -> NDArray[np.float64] | None:
        """The whole column at C speed, if all of it is bare numbers, or all percentages, with one mark."""
        cells, text = column.cells, "\n".join(column.cells) + "\n"
        mark = "," if "," in text else "."
        if not text.isascii() or "_" in text or (mark in text and self._decimal not in (None, mark)):
            return None
        if mark == "," and "." in text:  # one of the two may separate thousands
            return None
        if unit or mark == ",":
            if text.count("\n") != len(cells) or text.count(unit + "\n") != len(cells):
                return None
            cells = text.replace(",", ".").replace("%\n", "e-2\n" if unit else "%\n").split("\n")[:-1]
        try:
            values = np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            return None
        if self._decimal is None and (doubtful := _MAYBE_THOUSANDS.search("\n" + text)):
            return values if self._settle_decimal(column, doubtful[0].strip()) == mark else None
        return values

    def _settle_decimal(self, column: Column, text: str) -> str:
        # Those who separate cells with commas write decimal points, unless their numbers show otherwise.
        point_by_default = self._comma_separated and "." in text
        shown = self._decimal_marks.nearest(column.index, whole_table=not point_by_default)
        if len(shown) == 1:
            return next(iter(shown))
        if point_by_default and not shown:
            return "."
        reason = "the file uses both decimal marks" if shown else "no other number shows which"
        raise TableError(
            f"{_place(column, text)} may have a decimal mark or a thousands separator, and {reason}; "
            "pass --decimal point or --decimal comma"
        )

    def _settle_date_order(self, column: Column, text: str) -> str:
        shown = self._date_orders.nearest(column.index)
        if len(shown) == 1:
            return next(iter(shown))
        reason = "the file has dates in both orders" if shown else "no other date shows which"
        raise TableError(
            f"{_place(column, text)} may have its day or its month first, and {reason}; "
            "pass --date-order dmy or --date-order mdy"
        )


def _all_iso_dates(column: Column) -> bool:
    shapes = "\n".join(column.cells).translate(_DIGITS_TO_ZERO).split("\n")
    return len(shapes) == len(column.cells) and _ISO_SHAPES.issuperset(shapes)


def _cell_by_cell(column: Column, read: Callable[[str], float]) -> Parsed:
    def read_or_nan(text: str) -> float:
        try:
            return read(text)
        except TableError:
            raise
        except ValueError:
            return np.nan

    values = column.map(read_or_nan, np.float64)
    blank = ~np.fromiter(map(bool, map(str.strip, column.cells)), bool, len(values))
    return Parsed(values, blank, ~np.isfinite(values) & ~blank)


def _place(column: Column, text: str) -> str:
    row = next(row for row, cell in enumerate(column.cells) if cell.strip() == text.strip())
    return f"{column.row_word} {column.lines[row]}: {quoted(text)} in column {quoted(column.heading)}"
