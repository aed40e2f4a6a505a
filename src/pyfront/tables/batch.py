"""Consecutive rows of a table, held as columns of text."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

Row = list[str]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Column:
    row_word: ClassVar[str] = "line"  # what `lines` counts, for messages
    index: int
    heading: str
    cells: Sequence[str]
    lines: Indices

    def take(self, rows: Indices) -> "Column":
        """The cells of these rows, which are distinct and in order."""
        if len(rows) == len(self.cells):
            return self
        cells = list(map(self.cells.__getitem__, rows.tolist()))
        return Column(self.index, self.heading, cells, self.lines[rows])

    def map(self, convert: Callable[[str], Any], dtype: DTypeLike) -> NDArray[Any]:
        """Convert every cell, calling `convert` once for each distinct text."""
        converted = {text: convert(text) for text in dict.fromkeys(self.cells)}
        return np.fromiter(map(converted.__getitem__, self.cells), dtype, len(self.cells))


@dataclass(frozen=True)
class Batch:
    row_word: ClassVar[str] = "line"
    headings: Sequence[str]
    cells: Sequence[Sequence[str]]  # one sequence for each heading; short rows are padded with ""
    lines: Indices  # where each row starts in the file
    widths: Indices  # how many cells each row had
    surplus: dict[int, Row]  # by row, the cells beyond the last heading

    @classmethod
    def from_columns(cls, headings: Sequence[str], columns: list[list[str]], first_line: int) -> Self:
        size = len(columns[0])
        return cls(
            headings, columns, np.arange(first_line, first_line + size), np.full(size, len(columns)), {}
        )

    @classmethod
    def from_rows(cls, headings: Sequence[str], rows: list[Row], lines: Sequence[int]) -> Self:
        """Turn rows into columns, leaving out the rows that are blank."""
        numbers = np.array(lines, dtype=np.intp)
        if not all(map(str.strip, map("".join, rows))):
            kept = [i for i, row in enumerate(rows) if "".join(row).strip()]
            rows, numbers = [rows[i] for i in kept], numbers[kept]
        width = len(headings)
        widths = np.fromiter(map(len, rows), np.intp, len(rows))
        surplus = {}
        for i in np.flatnonzero(widths != width).tolist():
            row = rows[i]
            if len(row) > width:
                surplus[i] = row[width:]
            rows[i] = row[:width] + [""] * (width - len(row))
        cells = list(zip(*rows, strict=True)) if rows else [()] * width
        return cls(headings, cells, numbers, widths, surplus)

    def __len__(self) -> int:
        return len(self.lines)

    def column(self, index: int) -> Column:
        return Column(index, self.headings[index].strip(), self.cells[index], self.lines)

    def with_constants(self, constants: Mapping[str, str]) -> Self:
        """With a further column for each heading here, whose cells all hold its text."""
        added = [[text] * len(self) for text in constants.values()]
        return replace(self, headings=[*self.headings, *constants], cells=[*self.cells, *added])

    def cut(self, size: int) -> Iterator[Self]:
        """In batches of this many rows."""
        for start in range(0, len(self), size):
            part = slice(start, start + size)
            surplus = {row - start: cells for row, cells in self.surplus.items() if 0 <= row - start < size}
            columns = [cells[part] for cells in self.cells]
            yield type(self)(self.headings, columns, self.lines[part], self.widths[part], surplus)

    def __reduce__(self) -> tuple[Any, ...]:
        # One text for a column pickles many times faster than its cells do.
        columns = [
            text if (text := "\0".join(cells)).count("\0") == len(cells) - 1 else cells
            for cells in self.cells
        ]
        return _unpack, (self.headings, columns, self.lines, self.widths, self.surplus)

    def row(self, row: int) -> Row:
        return [column[row] for column in self.cells] + self.surplus.get(row, [])


def _unpack(headings: Sequence[str], columns: list[Sequence[str]], *shape: Any) -> Batch:
    return Batch(
        headings, [cells.split("\0") if isinstance(cells, str) else cells for cells in columns], *shape
    )
