"""A table whose columns can be read as numbers, dates or text."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.market.errors import ChainError
from pyfront.market.limits import MAX_CELLS, MAX_ROWS
from pyfront.tables import Column, Parsed, Table, ValueReader, fold
from pyfront.tables.dates import DATE_ORDERS, is_date
from pyfront.tables.numbers import PLAIN, Units, is_number

_MARKS = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}
_NOTHING = frozenset({"", "-", "--", "---", "–", "—", "n/a", "na", "#n/a", "nan", "nat", "null", "none"})
_TOTALS = ("total", "totals", "grandtotal", "sum", "average")
_SAMPLE = 60
_NO_DATE = np.datetime64("NaT", "s")
_MILLISECONDS_FROM = 1e11
_is_unix_time = re.compile(r"[12]\d{9}(\d{3})?(\.\d+)?").fullmatch


@dataclass(frozen=True)
class Spelling:
    """How the user says that the source is written."""

    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    delimiter: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in _MARKS:
            raise ChainError(f"decimal must be 'point' or 'comma', not {self.decimal!r}")
        if self.date_order not in (None, *DATE_ORDERS):
            raise ChainError(f"date_order must be one of {', '.join(DATE_ORDERS)}, not {self.date_order!r}")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ChainError(f"delimiter must be one character, not {self.delimiter!r}")

    @property
    def mark(self) -> str | None:
        return _MARKS[self.decimal]

    def reader(self, table: Table) -> ValueReader:
        return ValueReader(table, decimal=self.mark, date_order=self.date_order)


class Sheet(ABC):
    headings: list[str]
    lines: NDArray[np.intp]  # each row's line in the file, or its position in the DataFrame
    misshapen: NDArray[np.bool_]  # rows whose cells may not be under their own headings
    row_name = "line"

    @abstractmethod
    def texts(self, index: int) -> Sequence[str]: ...

    @abstractmethod
    def _reader(self, index: int) -> ValueReader: ...

    def sample(self, index: int) -> list[str]:
        """The first cells that hold something."""
        return list(islice(filter(holds_something, self.texts(index)), _SAMPLE))

    def holds_numbers(self, index: int) -> bool:
        return mostly(self.sample(index), is_number)

    def holds_dates(self, index: int) -> bool:
        return mostly(self.sample(index), lambda cell: is_date(cell) or _is_unix_time(cell))

    def is_blank(self, index: int) -> bool:
        return not any(map(holds_something, self.texts(index)))

    def row(self, position: int) -> list[str]:
        return [self.texts(index)[position] for index in range(len(self.headings))]

    def ends_with_total(self) -> bool:
        return fold(self.texts(0)[-1]) in _TOTALS

    def has_units(self, index: int) -> bool:
        """Whether cells say what they count, as `3M` and `25%` do."""
        return any(cell.strip()[-1] not in "0123456789.," for cell in self.sample(index))

    def numbers(self, index: int, units: Units) -> Parsed:
        return self._read(
            index, self.texts(index), lambda reader, column: reader.numbers(column, units), np.nan
        )

    def dates(self, index: int) -> Parsed:
        if (sample := self.sample(index)) and all(map(_is_unix_time, sample)):
            parsed = self.numbers(index, PLAIN)
            seconds = np.where(parsed.values > _MILLISECONDS_FROM, parsed.values / 1000, parsed.values)
            known = (seconds > 0) & (seconds < _MILLISECONDS_FROM)
            moments = np.where(known, seconds, 0).astype(np.int64).astype("datetime64[s]")
            return Parsed(np.where(known, moments, _NO_DATE), parsed.blank, ~known & ~parsed.blank)
        cells = self.texts(index)
        if (
            sample
            and sample[0].endswith("+00:00")
            and (text := "\n".join(cells) + "\n").count("\n") == len(cells)
        ):
            cells = text.replace("+00:00\n", "\n").split("\n")[:-1]  # plain ISO times are read all at once
        return self._read(index, cells, ValueReader.dates, _NO_DATE)

    def _read(
        self, index: int, cells: Sequence[str], read: Callable[[ValueReader, Column], Parsed], missing: Any
    ) -> Parsed:
        """Blanks are set aside first, since one of them would take the whole column off the fast path."""
        filled = np.ones(len(cells), bool)
        if not all(cells):
            filled = np.fromiter(map(bool, cells), bool, len(cells))
            cells = list(filter(None, cells))
        column = Column(index, self.headings[index], cells, self.lines[filled])
        values, unreadable = np.full(len(filled), missing), np.zeros(len(filled), bool)
        if column.cells:
            parsed = read(self._reader(index), column)
            values[filled] = np.where(parsed.unreadable, missing, parsed.values)
            if parsed.unreadable.any():
                unreadable[filled] = parsed.unreadable & column.map(holds_something, bool)
        return Parsed(values, np.isnan(values) & ~unreadable, unreadable)


def check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise ChainError(
            f"the table is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells for a chain"
        )


def mostly(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    few = cells[:: len(cells) // 8 + 1]
    return sum(bool(test(cell)) for cell in few) * 2 > len(few)


def holds_something(cell: str) -> bool:
    return cell.strip().lower() not in _NOTHING
