"""A chain's table, held whole, in which words such as `n/a` are blanks."""

import re
from collections.abc import Iterable
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pyfront.market.errors import ChainError
from pyfront.market.fields import is_heading
from pyfront.market.quote_arrays import Columns
from pyfront.market.stated import read_stated
from pyfront.tables import Column, Parsed, Spelling, Table, ValueReader, fold, quoted
from pyfront.tables.arrow import is_numeric
from pyfront.tables.axes import LEVELS
from pyfront.tables.batch import join_batches, mostly
from pyfront.tables.clock import Stamps
from pyfront.tables.dates import is_date
from pyfront.tables.header import Sought, is_header
from pyfront.tables.limits import MAX_HELD_CELLS
from pyfront.tables.numbers import PLAIN, Units, is_number
from pyfront.tables.titles import read_title
from pyfront.tables.truncation import find_misshapen, is_cut_short
from pyfront.tables.values import NO_DATE, ParsedDates

# A chain is held in memory.
MAX_ROWS = 1_000_000
_SPLIT = "save each table as a file of its own"
_NOTHING = frozenset({"", "-", "--", "---", "–", "—", "n/a", "na", "#n/a", "nan", "nat", "null", "none"})
_TOTALS = ("total", "totals", "grandtotal", "sum", "average")
_Parsed = TypeVar("_Parsed", bound=Parsed)
_LEAST_DATE = 10_000  # as a spreadsheet's serial number
_SAMPLE_CELLS = 60
_MILLISECONDS_FROM = 1e11
_is_unix_time = re.compile(r"[12]\d{9}(\d{3}){0,3}(\.\d+)?|1(\.\d+)?e\+1[58]").fullmatch


class Sheet:
    def __init__(self, table: Table, spelling: Spelling) -> None:
        self.table, self.stated = table, read_stated(table, spelling)
        batches, rows = [], 0
        for batch in table.batches():
            batches.append(batch)
            rows += len(batch)
            check_size(rows, len(table.headings))
        if not rows:
            raise ChainError("the file has a header and no quotes")
        self._batch = batches[0] if len(batches) == 1 else join_batches(batches)
        self._values = ValueReader(table, spelling)
        self.headings = [heading.strip() for heading in table.headings]
        self.lines, self.row_word = self._batch.lines, table.row_word
        self._are_numeric = [is_numeric(cells.array.type) for cells in self._batch.cells]  # by their type
        self._samples: dict[int, list[str]] = {}
        self.misshapen = find_misshapen(self._batch)
        self.notes = [f"{note[0].upper()}{note[1:]}." for note in table.notes]
        if table.encoding == "cp1252":
            self.notes.append("The file is not UTF-8, and is read as Windows-1252.")
        if table.lacks_line_end and is_cut_short(self._batch):
            raise ChainError(f"the file is cut short: it ends in the middle of line {self.lines[-1]}")

    def check_one_table(self, quotes: Columns) -> None:
        """A header or a title may repeat, as on each page of a report, but it may not change."""
        if not self.table.is_laid_out:
            return
        levels = next(quotes[name] for name in LEVELS if name in quotes)
        is_quote = np.isin(self.lines, quotes["line"][np.isfinite(levels)]) & ~self.misshapen
        # Whatever is below the last quote is a footer.
        others = np.flatnonzero(~is_quote & (self.lines < self.lines[is_quote].max(initial=0)))
        above = self.stated.texts
        for position in others.tolist():
            row, place = self._batch.row(position)[: len(self.headings)], self._batch.place(position)
            if is_header(row, Sought(is_heading)):
                if list(map(fold, row)) != list(map(fold, self.headings)):
                    raise ChainError(f"{place} is a second, different header; {_SPLIT}")
                continue
            for name, text in read_title(row).items():
                if name in above and name not in quotes and text != (first := above[name][0]):
                    raise ChainError(
                        f"{place} gives the {name} as {quoted(text)}, after {quoted(first)} above; "
                        f"{_SPLIT}, or make the {name} a column"
                    )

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

    def first_cell(self, index: int) -> str:
        return str(self._batch.cells[index][0])

    def is_numeric(self, index: int) -> bool:
        return self._are_numeric[index]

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

    def dates(self, index: int) -> ParsedDates:
        if (sample := [cell for cell in self.sample(index) if cell != "0"]) and all(
            map(_is_unix_time, sample)
        ):
            parsed = self.numbers(index, PLAIN)
            seconds = parsed.values
            for _ in ("milli", "micro", "nano"):
                seconds = np.where(seconds > _MILLISECONDS_FROM, seconds / 1000, seconds)
            known = (seconds > 0) & (seconds < _MILLISECONDS_FROM)
            moments = np.where(known, seconds, 0).astype(np.int64).astype("datetime64[s]")
            return ParsedDates(Stamps(np.where(known, moments, NO_DATE), np.zeros(len(known))), parsed.blank)
        column = self.column(index)
        return _with_words_as_blanks(column, self._values.dates(column), NO_DATE)


def _with_words_as_blanks(column: Column, parsed: _Parsed, missing: Any) -> _Parsed:
    if not parsed.unreadable.any():
        return parsed
    rows = np.flatnonzero(parsed.unreadable)
    parsed.values[rows] = missing
    parsed.blank[rows] = ~column.take(rows).map(holds_something, bool)
    parsed.unreadable &= ~parsed.blank
    return parsed


def check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_HELD_CELLS:
        raise ChainError(
            f"the table is over the limit of {MAX_ROWS:,} rows or {MAX_HELD_CELLS:,} cells for a chain"
        )


def _first_filled(cells: Iterable[str]) -> list[str]:
    return list(islice(filter(holds_something, cells), _SAMPLE_CELLS))


def holds_something(cell: str) -> bool:
    return cell.strip().lower() not in _NOTHING
