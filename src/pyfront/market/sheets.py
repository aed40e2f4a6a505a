"""A chain's table, held whole, in which words such as `n/a` are blanks."""

import re
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.market.errors import ChainError
from pyfront.market.titles import Stated
from pyfront.tables import Column, Parsed, Table, ValueReader, fold
from pyfront.tables.arrow import is_numeric
from pyfront.tables.batch import join_batches, mostly
from pyfront.tables.dates import is_date
from pyfront.tables.numbers import PLAIN, Units, is_number
from pyfront.tables.values import NO_DATE

# A chain is held in memory.
MAX_ROWS, MAX_CELLS = 1_000_000, 20_000_000
_NOTHING = frozenset({"", "-", "--", "---", "–", "—", "n/a", "na", "#n/a", "nan", "nat", "null", "none"})
_TOTALS = ("total", "totals", "grandtotal", "sum", "average")
_LEAST_DATE = 10_000  # as a spreadsheet's serial number
_SAMPLE_CELLS = 60
_MILLISECONDS_FROM = 1e11
_is_unix_time = re.compile(r"[12]\d{9}(\d{3})?(\.\d+)?").fullmatch


class Sheet:
    def __init__(self, table: Table, stated: Stated) -> None:
        self.stated = stated
        batches, rows = [], 0
        for batch in table.batches():
            batches.append(batch)
            rows += len(batch)
            check_size(rows, len(table.headings))
        if not rows:
            raise ChainError("the file has a header and no quotes")
        self._batch = batches[0] if len(batches) == 1 else join_batches(batches)
        self._values = ValueReader(table, stated.spelling)
        self.headings = [heading.strip() for heading in table.headings]
        self.lines, self.row_word = self._batch.lines, table.row_word
        self._are_numeric = [is_numeric(cells.array.type) for cells in self._batch.cells]  # by their type
        self._samples: dict[int, list[str]] = {}
        self.misshapen = np.zeros(rows, bool)  # rows whose cells may not be under their own headings

    def column(self, index: int) -> Column:
        return self._batch.column(index)

    def texts(self, index: int) -> NDArray[Any]:
        return np.asarray(self._batch.cells[index].text.to_numpy(zero_copy_only=False))

    def sample(self, index: int) -> list[str]:
        """The first cells that hold something."""
        if index not in self._samples:
            cells = self._batch.cells[index]
            self._samples[index] = _first_filled(cells.sample) or _first_filled(cells)
        return self._samples[index]

    def holds_numbers(self, index: int) -> bool:
        return self._are_numeric[index] or mostly(self.sample(index), is_number)

    def holds_dates(self, index: int) -> bool:
        if self._are_numeric[index] and not (self.numbers(index, PLAIN).values > _LEAST_DATE).any():
            return False
        return mostly(self.sample(index), lambda cell: is_date(cell) or _is_unix_time(cell))

    def is_blank(self, index: int) -> bool:
        array = self._batch.cells[index].array
        if self._are_numeric[index]:
            return bool(array.null_count == len(array))
        return not holds_something(self._batch.cells[index][0]) and not self.sample(index)

    def ends_with_total(self) -> bool:
        return not self._are_numeric[0] and fold(self._batch.cells[0][-1]) in _TOTALS

    def has_units(self, index: int) -> bool:
        """Whether cells say what they count, as `3M` and `25%` do."""
        is_text = not self._are_numeric[index]
        return is_text and any(cell.strip()[-1] not in "0123456789.," for cell in self.sample(index))

    def numbers(self, index: int, units: Units) -> Parsed:
        column = self.column(index)
        return _with_words_as_blanks(column, self._values.numbers(column, units), np.nan)

    def dates(self, index: int) -> Parsed:
        if (sample := self.sample(index)) and all(map(_is_unix_time, sample)):
            parsed = self.numbers(index, PLAIN)
            seconds = np.where(parsed.values > _MILLISECONDS_FROM, parsed.values / 1000, parsed.values)
            known = (seconds > 0) & (seconds < _MILLISECONDS_FROM)
            moments = np.where(known, seconds, 0).astype(np.int64).astype("datetime64[s]")
            return Parsed(np.where(known, moments, NO_DATE), parsed.blank)
        column = self.column(index)
        return _with_words_as_blanks(column, self._values.dates(column), NO_DATE)


def _with_words_as_blanks(column: Column, parsed: Parsed, missing: Any) -> Parsed:
    if not parsed.unreadable.any():
        return parsed
    rows = np.flatnonzero(parsed.unreadable)
    parsed.values[rows] = missing
    parsed.blank[rows] = ~column.take(rows).map(holds_something, bool)
    return Parsed(parsed.values, parsed.blank)


def check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise ChainError(
            f"the table is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells for a chain"
        )


def _first_filled(cells: Iterable[str]) -> list[str]:
    return list(islice(filter(holds_something, cells), _SAMPLE_CELLS))


def holds_something(cell: str) -> bool:
    return cell.strip().lower() not in _NOTHING
