"""Find the header among title rows, and with it the separator."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from pyfront.tables.batch import Row
from pyfront.tables.errors import TableError, quoted
from pyfront.tables.limits import MAX_COLUMNS, MAX_TITLE_LINES
from pyfront.tables.numbers import is_number
from pyfront.tables.records import Dialect, split_row

_COMMAS = Dialect(",")
_DELIMITERS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
# A later row with still more known headings is a second table, and must not turn the first into titles.
_ENOUGH_HEADINGS = 3
_LONGEST_HEADING = 200


@dataclass(frozen=True)
class Header:
    headings: Row
    dialect: Dialect = _COMMAS
    titles: Sequence[str] = ()  # every line above the header; Excel's `sep=` line is left blank
    line_count: int = 0  # up to and including the header


def find_header(lines: list[str], is_heading: Callable[[str], bool], delimiter: str | None) -> Header:
    """The first row that reads most like a header, under whichever separator makes it so."""
    if not any(map(str.strip, lines)):
        raise TableError("the file is empty")
    if hint := _EXCEL_HINT.fullmatch(lines[0]):
        delimiter = delimiter or hint[1]
        lines = ["\n", *lines[1:]]
    best_rank, best = (0.0, 0), None
    head = "".join(lines[:MAX_TITLE_LINES])
    for candidate in delimiter or [each for each in _DELIMITERS if each == "," or each in head]:
        for start, row in _leading_rows(lines, Dialect(candidate, space_after_delimiter=True)):
            if (_ENOUGH_HEADINGS, -start) <= best_rank:
                break  # no row from here on can do better
            score = _score(row, is_heading)
            if score > 0 and (rank := (score, -start)) > best_rank:
                best_rank, best = rank, (start, candidate)
    if best is None:
        first = next(filter(str.strip, lines))
        raise TableError(
            f"no header with known column names in the first {MAX_TITLE_LINES} lines; "
            f"the file starts {quoted(first)}"
        )
    start, delimiter = best
    spaced = delimiter == " " or lines[start].count(delimiter + " ") * 2 > lines[start].count(delimiter)
    dialect = Dialect(delimiter, spaced)
    headings, count = split_row(islice(lines, start, None), dialect)
    return Header(headings, dialect, lines[:start], start + count)


def is_header(row: Row, is_heading: Callable[[str], bool]) -> bool:
    """Whether a row among the data is plainly a header. Quick for the usual answer, no."""
    return not any(cell[:1].isdigit() for cell in row) and _score(row, is_heading) == _ENOUGH_HEADINGS


def _score(row: Row, is_heading: Callable[[str], bool]) -> float:
    """Higher for more known headings; lower for numbers, as in a title line such as `Spot,100`."""
    names = {cell for cell in row if len(cell) <= _LONGEST_HEADING and not cell[:1].isdigit()}
    known = min(sum(map(is_heading, names)), _ENOUGH_HEADINGS)
    return known - 0.5 if known and any(map(is_number, row)) else known


def _leading_rows(lines: list[str], dialect: Dialect) -> Iterator[tuple[int, Row]]:
    start = 0
    while start < min(len(lines), MAX_TITLE_LINES):
        row, count = split_row(islice(lines, start, None), dialect)
        if len(row) > MAX_COLUMNS:
            raise TableError(f"line {start + 1} has more than the limit of {MAX_COLUMNS:,} columns")
        yield start, row
        start += count
