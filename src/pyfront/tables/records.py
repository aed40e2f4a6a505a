"""Split text into rows of cells, a block at a time."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, repeat
from typing import IO, TYPE_CHECKING, Any

from pyfront.tables.batch import Batch, Row
from pyfront.tables.errors import TableError
from pyfront.tables.limits import BATCH_CELLS, BLOCK_CHARACTERS, MAX_LINE_CHARACTERS, MAX_LINES_IN_ROW

if TYPE_CHECKING:
    from _csv import Reader


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    space_after_delimiter: bool = False

    def reader(self, lines: Iterable[str], *, strict: bool = True) -> "Reader":
        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_CHARACTERS))
        return csv.reader(
            lines, delimiter=self.delimiter, skipinitialspace=self.space_after_delimiter, strict=strict
        )


def read_block(stream: IO[str]) -> str:
    """The next run of whole lines."""
    return stream.read(BLOCK_CHARACTERS) + stream.readline(MAX_LINE_CHARACTERS + 1)


def split_lines(block: str, first_line: int) -> list[str]:
    # Unlike `str.splitlines`, this breaks only where a CSV row can end.
    lines = io.StringIO(block, newline="").readlines()
    _check_lengths(lines, first_line)
    return lines


def read_batches(stream: IO[str], dialect: Dialect, headings: Row, first_line: int) -> Iterator[Batch]:
    """The rows from here on. Only a block with blank, ragged or multi-line rows is taken row by row."""
    read_ahead = ""
    while block := read_ahead + read_block(stream):
        read_ahead = ""
        if columns := _regular_columns(block, dialect, len(headings)):
            yield Batch.from_columns(headings, columns, first_line)
            first_line += len(columns[0])
            continue
        lines = split_lines(block, first_line)
        rows, starts, used = _split_rows(lines, stream, dialect)
        _check_lengths(lines, first_line)
        # Padding short rows under a wide header could multiply the block's size.
        step = BATCH_CELLS // len(headings)
        for start in range(0, len(rows), step):
            part = slice(start, start + step)
            if batch := Batch.from_rows(headings, rows[part], [first_line + line for line in starts[part]]):
                yield batch
        first_line += used
        read_ahead = "".join(lines[used:])


def split_row(lines: Iterator[str], dialect: Dialect) -> tuple[Row, int]:
    """The row that starts at the first of these lines, and how many lines it takes."""
    first = next(lines)
    reader = dialect.reader(_within_limits(first, lines))
    try:
        return next(reader), reader.line_num
    except csv.Error:
        # A stray quote must not swallow the rows below it, so the row ends with its line.
        line = first.rstrip("\r\n")
        if line.count('"') % 2 or len(line) > MAX_LINE_CHARACTERS:
            return line.split(dialect.delimiter), 1
        return next(dialect.reader([line], strict=False)), 1


def _regular_columns(block: str, dialect: Dialect, width: int) -> list[list[str]] | None:
    """The block's columns, if each of its lines is a row of `width` cells that are not all blank.

    The cells go into one flat list with a marker after each row, because a list for each row would spend
    more time in the garbage collector than in parsing.
    """
    if len(block) > MAX_LINE_CHARACTERS:
        return None
    marker: Any
    cells: list[Any]
    if '"' in block or dialect.space_after_delimiter:
        lines = io.StringIO(block, newline="").readlines()
        marker, count = None, len(lines)
        pairs: Iterator[Iterable[list[Any]]] = zip(dialect.reader(lines), repeat([marker]))
        try:
            cells = list(chain.from_iterable(chain.from_iterable(pairs)))
        except csv.Error:
            return None
    else:
        if "\r" in block:
            block = block.replace("\r\n", "\n").replace("\r", "\n")
        block, delimiter = block.removesuffix("\n") + "\n", dialect.delimiter
        marker, count = "\n", block.count("\n")
        cells = block.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
        cells.pop()
    if len(cells) != count * (width + 1) or cells[width :: width + 1].count(marker) != count:
        return None
    columns = [cells[index :: width + 1] for index in range(width)]
    return columns if any(all(map(str.strip, column)) for column in columns) else None


def _split_rows(lines: list[str], stream: IO[str], dialect: Dialect) -> tuple[list[Row], Sequence[int], int]:
    """The rows that start in these lines, the line where each starts, and how many lines they take."""
    with suppress(csv.Error):
        rows = list(dialect.reader(lines))
        if len(rows) == len(lines):
            return rows, range(len(lines)), len(lines)
    rows, starts, used, block_end = [], [], 0, len(lines)
    while used < block_end:
        row, count = split_row(_lines_from(used, lines, stream), dialect)
        rows.append(row)
        starts.append(used)
        used += count
    return rows, starts, used


def _lines_from(start: int, lines: list[str], stream: IO[str]) -> Iterator[str]:
    """The lines from `start` on, extending the block when a quoted cell runs past its end."""
    while True:
        if start == len(lines):
            if not (line := stream.readline(MAX_LINE_CHARACTERS + 1)):
                return
            lines.append(line)
        yield lines[start]
        start += 1


def _within_limits(first: str, rest: Iterator[str]) -> Iterator[str]:
    yield first
    size = len(first)
    for _, line in zip(range(MAX_LINES_IN_ROW - 1), rest, strict=False):
        size += len(line)
        if size > MAX_LINE_CHARACTERS:
            return
        yield line


def _check_lengths(lines: list[str], first_line: int) -> None:
    if max(map(len, lines), default=0) > MAX_LINE_CHARACTERS:
        line = first_line + next(i for i, text in enumerate(lines) if len(text) > MAX_LINE_CHARACTERS)
        raise TableError(f"line {line} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters")
