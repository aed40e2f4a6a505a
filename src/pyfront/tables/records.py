"""Read delimited text into batches, a block of lines at a time.

Arrow's CSV reader takes the regular lines, which each hold one whole row of the header's width. It cannot
keep a ragged row or say which line a row is on, and it lets a stray quote swallow the rows below. So the
other lines are read one row at a time by the standard library, and put back in their places.
"""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from pyfront.tables.arrow import Array, Mask, is_blank, matches, select, text_array, to_numpy
from pyfront.tables.batch import Batch, Cells, Indices, Row, join_batches
from pyfront.tables.errors import TableError
from pyfront.tables.limits import BATCH_CELLS, BLOCK_CHARACTERS, MAX_LINE_CHARACTERS, MAX_LINES_IN_ROW


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    space_after_delimiter: bool = False

    def reader(self, lines: Iterable[str], *, strict: bool = True) -> Iterator[Row]:
        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_CHARACTERS))
        return csv.reader(
            lines, delimiter=self.delimiter, skipinitialspace=self.space_after_delimiter, strict=strict
        )

    @property
    def row_pattern(self) -> str:
        """For a line whose quotes each open or close a cell, and are all closed."""
        delimiter = self.delimiter_pattern
        cell = rf'(?:"(?:[^"\r\n]|"")*"|[^"\r\n{delimiter}]*)'
        return rf"{cell}(?:{delimiter}{cell})*"

    @property
    def delimiter_pattern(self) -> str:
        return rf"\x{{{ord(self.delimiter):x}}}"


def read_block(stream: IO[str]) -> str:
    """The next run of whole lines."""
    return stream.read(BLOCK_CHARACTERS) + stream.readline(MAX_LINE_CHARACTERS + 1)


def split_lines(block: str, first_line: int) -> list[str]:
    # Unlike `str.splitlines`, this breaks only where a CSV row can end.
    lines = io.StringIO(block, newline="").readlines()
    _check_lengths(lines, first_line)
    return lines


def read_batches(stream: IO[str], dialect: Dialect, headings: Row, first_line: int) -> Iterator[Batch]:
    """The rows from here on, but for the blank ones."""
    read_ahead = ""
    while block := read_ahead + read_block(stream):
        read_ahead = ""
        if arrays := _read_regular_block(block, dialect, len(headings)):
            yield from _without_blank_rows(Batch.from_arrays(headings, arrays, first_line, "line"))
            first_line += len(arrays[0])
            continue
        lines = split_lines(block, first_line)
        used, block_end = 0, len(lines)
        while used < block_end:
            # Padding short rows under a wide header could multiply the block's size.
            stop = min(block_end, used + BATCH_CELLS // len(headings))
            batch, used = _read_lines(lines, range(used, stop), stream, dialect, headings, first_line)
            yield from _without_blank_rows(batch)
        _check_lengths(lines, first_line)
        first_line += used
        read_ahead = "".join(lines[used:])


def split_row(lines: Iterator[str], dialect: Dialect) -> tuple[Row, int]:
    """The row that starts at the first of these lines, and how many lines it takes."""
    taken: list[str] = []
    try:
        return next(dialect.reader(_within_limits(lines, taken))), len(taken)
    except csv.Error:
        # A stray quote must not swallow the rows below it, so the row ends with its line.
        line = taken[0].rstrip("\r\n")
        if line.count('"') % 2 or len(line) > MAX_LINE_CHARACTERS:
            return line.split(dialect.delimiter), 1
        return next(dialect.reader([line], strict=False)), 1


def _read_regular_block(block: str, dialect: Dialect, width: int) -> list[Array] | None:
    """The block's columns, if all of its lines are regular."""
    if len(block) > MAX_LINE_CHARACTERS or dialect.space_after_delimiter or not _suits_arrow(dialect):
        return None
    text, row = text_array([block]), dialect.row_pattern
    if '"' in block and not matches(text, rf"{row}(?:[\r\n]{row})*").all():
        return None
    count = block.count("\n") + (not block.endswith(("\n", "\r")))
    if "\r" in block:
        count += block.count("\r") - block.count("\r\n")
    with suppress(pa.ArrowInvalid):  # a ragged row
        arrays = _read_csv(text, dialect, width)
        if len(arrays[0]) == count:  # Arrow skips empty lines
            return arrays
    return None


def _suits_arrow(dialect: Dialect) -> bool:
    return "\0" < dialect.delimiter < "\x80"


def _read_csv(texts: Array, dialect: Dialect, width: int) -> list[Array]:
    """The columns of these regular lines, as text."""
    # Arrow owns this copy, so its threads need no GIL to free it. Arrow drops a leading byte-order mark,
    # so one is added to protect a first cell that starts with that character.
    content = pa.BufferOutputStream()
    content.write(codecs.BOM_UTF8)
    content.write(texts.buffers()[2][: pc.sum(pc.binary_length(texts)).as_py()])
    names, size = list(map(str, range(width))), content.tell()
    table = arrow_csv.read_csv(
        pa.BufferReader(content.getvalue()),
        arrow_csv.ReadOptions(use_threads=False, block_size=size + 1, column_names=names),
        arrow_csv.ParseOptions(delimiter=dialect.delimiter),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    return [column.combine_chunks() for column in table.columns]


def _read_lines(
    lines: list[str], span: range, stream: IO[str], dialect: Dialect, headings: Row, first_line: int
) -> tuple[Batch, int]:
    """The rows that start in this span of lines, and the index of the first line after them."""
    texts = text_array(lines[span.start : span.stop])
    is_empty = matches(texts, r"[\r\n]*")
    if dialect.space_after_delimiter:
        unspaced = pc.replace_substring_regex(texts, f"(^|{dialect.delimiter_pattern}) +", r"\1")
        is_regular = _are_regular(unspaced, dialect, len(headings)) & matches(texts, '[^"]*')
        texts = unspaced
    else:
        is_regular = _are_regular(texts, dialect, len(headings))
    rows, starts, used = [], [], span.start
    for start in (span.start + np.flatnonzero(~is_regular & ~is_empty)).tolist():
        if start >= used:
            row, count = split_row(_lines_from(start, lines, stream), dialect)
            rows.append(row)
            starts.append(start)
            used = start + count
            is_regular[start - span.start : used - span.start] = False
    batch = _padded(headings, rows, first_line + np.array(starts, np.intp))
    if is_regular.any():
        cells = list(map(Cells, _read_csv(select(texts, is_regular), dialect, len(headings))))
        places = first_line + span.start + np.flatnonzero(is_regular)
        batch = join_batches([batch, Batch(headings, cells, places, np.full(len(places), len(headings)))])
        batch = batch.take(np.argsort(batch.lines))
    return batch, max(used, span.stop)


def _are_regular(lines: Array, dialect: Dialect, width: int) -> Mask:
    unquoted = pc.replace_substring_regex(lines, '"[^"]*"', "")
    widths = 1 + to_numpy(pc.count_substring(unquoted, dialect.delimiter), np.intp)
    is_whole = matches(lines, rf"{dialect.row_pattern}\r?\n?") & ~matches(lines, r"[\r\n]*")
    return np.asarray(is_whole & (widths == width) & _suits_arrow(dialect))


def _padded(headings: Row, rows: list[Row], lines: Indices) -> Batch:
    width = len(headings)
    columns = [text_array(row[index] if index < len(row) else "" for row in rows) for index in range(width)]
    surplus = {place: row[width:] for place, row in enumerate(rows) if len(row) > width}
    return Batch(headings, list(map(Cells, columns)), lines, np.fromiter(map(len, rows), np.intp), surplus)


def _without_blank_rows(batch: Batch) -> list[Batch]:
    """What is left of the batch, if anything."""
    if not batch:
        return []
    blank = np.ones(len(batch), bool)
    blank[batch.overfull_rows()] = False
    for cells in batch.cells:
        blank &= is_blank(cells.array)
        if not blank.any():
            return [batch]
    return [] if blank.all() else [batch.take(np.flatnonzero(~blank))]


def _lines_from(start: int, lines: list[str], stream: IO[str]) -> Iterator[str]:
    """The lines from `start` on, extending the block when a quoted cell runs past its end."""
    while True:
        if start == len(lines):
            if not (line := stream.readline(MAX_LINE_CHARACTERS + 1)):
                return
            lines.append(line)
        yield lines[start]
        start += 1


def _within_limits(lines: Iterator[str], taken: list[str]) -> Iterator[str]:
    """As many lines as one row may take. Each is added to `taken`."""
    size = 0
    for line in lines:
        size += len(line)
        if taken and (size > MAX_LINE_CHARACTERS or len(taken) == MAX_LINES_IN_ROW):
            return
        taken.append(line)
        yield line


def _check_lengths(lines: list[str], first_line: int) -> None:
    if max(map(len, lines), default=0) > MAX_LINE_CHARACTERS:
        line = first_line + next(i for i, text in enumerate(lines) if len(text) > MAX_LINE_CHARACTERS)
        raise TableError(f"line {line} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters")
