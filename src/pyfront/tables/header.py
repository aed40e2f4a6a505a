"""Find the header among title rows, and with it the separator."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, pairwise

from pyfront.tables.axes import find_axis, kind_of_label
from pyfront.tables.batch import Row
from pyfront.tables.errors import TableError, quoted
from pyfront.tables.headings import LONGEST_HEADING, field_named
from pyfront.tables.limits import MAX_COLUMNS, MAX_TITLE_LINES
from pyfront.tables.numbers import is_number
from pyfront.tables.records import Dialect, split_row

_COMMAS = Dialect(",")
_DELIMITERS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
# A later row with still more known headings is a second table, and must not turn the first into titles.
_ENOUGH_HEADINGS = 3
_MATRIX = 1.6  # the score of its header, which beats a title with one known word


@dataclass(frozen=True)
class Sought:
    """The kind of table that is looked for."""

    is_heading: Callable[[str], bool]
    is_chain: bool = False
    is_numbered: bool = False  # its user names columns by their numbers, so any words will do for a header


@dataclass(frozen=True)
class Header:
    headings: Row
    dialect: Dialect = _COMMAS
    titles: Sequence[str] = ()  # every line above the header; Excel's `sep=` line is left blank
    line_count: int = 0  # up to and including the header
    below: Sequence[str] = ()  # the first row under it

    @cached_property
    def title_rows(self) -> list[Row]:
        return [split_row(iter([line]), self.dialect)[0] if line.strip() else [] for line in self.titles]


def find_header(lines: list[str], sought: Sought, delimiter: str | None) -> Header:
    """The first row that reads most like a header, under whichever separator makes it so."""
    if not any(map(str.strip, lines)):
        raise TableError("the file is empty")
    if hint := _EXCEL_HINT.fullmatch(lines[0]):
        delimiter = delimiter or hint[1]
        lines = ["\n", *lines[1:]]
    best_rank, best = (0.0, 0), None
    head = "".join(lines[:MAX_TITLE_LINES])
    for candidate in delimiter or [each for each in _DELIMITERS if each == "," or each in head]:
        rows = (
            each for each in _leading_rows(lines, Dialect(candidate, space_after_delimiter=True)) if each[1]
        )
        for (start, row), (_, below) in pairwise(chain(rows, [(0, [])])):
            if (_ENOUGH_HEADINGS, -start) <= best_rank:
                break  # no row from here on can do better
            score = _score(row, sought)
            if max(score, best_rank[0]) < _MATRIX and _heads_a_matrix(row, below):
                score = _MATRIX
            # A broker's export opens with the underlying's own bid and ask.
            elif score >= 1 and sought.is_chain and "strike" not in map(field_named, row):
                score -= 0.25
            if score > 0 and (rank := (score, -start)) > best_rank:
                best_rank, best = rank, (start, candidate, below)
    if best is None and sought.is_numbered:
        with suppress(TableError):
            header = find_header(lines, Sought(lambda text: text.strip()[:1].isalpha()), delimiter)
            if not any(map(is_number, header.headings)):  # or a first quote would pass for the header
                return header
        raise TableError("the file has no header; add a first line that names its columns")
    if best is None:
        first = next(filter(str.strip, lines))
        raise TableError(
            f"no header with known column names in the first {MAX_TITLE_LINES} lines; "
            f"the file starts {quoted(first)}"
        )
    start, delimiter, below = best
    spaced = delimiter == " " or lines[start].count(delimiter + " ") * 2 > lines[start].count(delimiter)
    dialect = Dialect(delimiter, spaced)
    headings, count = split_row(islice(lines, start, None), dialect)
    return Header(headings, dialect, lines[:start], start + count, below)


def is_header(row: Row, sought: Sought) -> bool:
    """Whether a row among the data is plainly a header. Quick for the usual answer, no."""
    return not any(cell[:1].isdigit() for cell in row) and _score(row, sought) == _ENOUGH_HEADINGS


def _heads_a_matrix(row: Row, below: Row) -> bool:
    if (axis := find_axis(row)) is None or sum(map(is_number, below[axis.start :])) < 1:
        return False
    return any(map(kind_of_label, below[: axis.start])) and not any(map(kind_of_label, row[: axis.start]))


def _score(row: Row, sought: Sought) -> float:
    """Higher for more known headings; lower for numbers, as in a title line such as `Spot,100`."""
    names = {cell for cell in row if len(cell) <= LONGEST_HEADING and not cell[:1].isdigit()}
    known = min(sum(map(sought.is_heading, names)), _ENOUGH_HEADINGS)
    return known - 0.5 if known and any(map(is_number, row)) else known


def _leading_rows(lines: list[str], dialect: Dialect) -> Iterator[tuple[int, Row]]:
    start = 0
    while start < min(len(lines), MAX_TITLE_LINES):
        row, count = split_row(islice(lines, start, None), dialect)
        if len(row) > MAX_COLUMNS:
            raise TableError(f"line {start + 1} has more than the limit of {MAX_COLUMNS:,} columns")
        yield start, row
        start += count
