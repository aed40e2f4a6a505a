"""Consecutive rows of a table, held as Arrow arrays."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from pyfront.tables.arrow import Array, as_cells, from_numpy, text_scalar, to_numpy

Row = list[str]
Indices = NDArray[np.intp]
_SAMPLE_ROWS = 200


class Cells(Sequence[str]):
    """An array of any type, which reads as the texts that a CSV file would hold."""

    def __init__(self, array: Array) -> None:
        self.array = array

    @cached_property
    def text(self) -> Array:
        return as_cells(self.array)

    @cached_property
    def sample(self) -> list[str]:
        """Those of the first cells that are not blank, for judging what the column holds."""
        return list(filter(str.strip, as_cells(self.array[:_SAMPLE_ROWS]).to_pylist()))

    def take(self, rows: Indices) -> Self:
        if len(rows) and (np.diff(rows) == 1).all():
            return type(self)(self.array.slice(rows[0], len(rows)))
        # Arrow cannot take from an array of views.
        array = self.text if self.array.type == pa.string_view() else self.array
        return type(self)(array.take(from_numpy(rows)))

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, place: Any) -> Any:
        return self.text[place].as_py()

    def __iter__(self) -> Iterator[str]:
        yield from self.text.to_pylist()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cells) and self.text.equals(other.text)

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy, since a slice would pickle with all of its array.
        return Cells, (pa.concat_arrays([self.array]),)


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    cells: Cells
    lines: Indices

    def take(self, rows: Indices) -> Self:
        """The cells of these rows, which are distinct and in order."""
        if len(rows) == len(self.cells):
            return self
        return replace(self, cells=self.cells.take(rows), lines=self.lines[rows])

    def map(self, convert: Callable[[str], Any], dtype: DTypeLike) -> NDArray[Any]:
        """Convert every cell, calling `convert` once for each distinct text."""
        encoded = self.cells.text.dictionary_encode()
        converted = np.fromiter(map(convert, encoded.dictionary.to_pylist()), dtype)
        return converted.take(to_numpy(encoded.indices, np.intp))


@dataclass(frozen=True)
class Batch:
    headings: Sequence[str]
    cells: Sequence[Cells]  # for each heading; short rows are padded with ""
    lines: Indices  # where each row starts in the file
    widths: Indices  # how many cells each row had
    surplus: dict[int, Row] = field(default_factory=dict)  # by row, the cells beyond the last heading
    row_word: str = "line"  # what `lines` counts, for messages
    cut_line: int = 0  # that in which the file seems to have been cut short, if it does

    @classmethod
    def from_arrays(cls, headings: Sequence[str], arrays: Sequence[Array], first: int, row_word: str) -> Self:
        """Whole rows, numbered from `first`."""
        lines = first + np.arange(len(arrays[0]))
        return cls(headings, list(map(Cells, arrays)), lines, np.full(len(lines), len(arrays)), {}, row_word)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def is_last_cut(self) -> bool:
        return bool(self.cut_line and len(self) and self.lines[-1] == self.cut_line)

    def column(self, index: int) -> Column:
        return Column(index, self.headings[index].strip(), self.cells[index], self.lines)

    def row(self, row: int) -> Row:
        return [column[row] for column in self.cells] + self.surplus.get(row, [])

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.lines[row]}"

    def overfull_rows(self) -> list[int]:
        """Those with something beyond the last heading."""
        return [row for row, cells in self.surplus.items() if "".join(cells).strip()]

    def with_constants(self, constants: Mapping[str, str]) -> Self:
        """With a further column for each heading here, whose cells all hold its text."""
        added = [Cells(pa.repeat(text_scalar(text), len(self))) for text in constants.values()]
        return replace(self, headings=[*self.headings, *constants], cells=[*self.cells, *added])

    def take(self, rows: Indices) -> Self:
        """These rows, in this order."""
        long = np.flatnonzero(np.isin(rows, list(self.surplus)))
        return replace(
            self,
            cells=[cells.take(rows) for cells in self.cells],
            lines=self.lines[rows],
            widths=self.widths[rows],
            surplus={new: self.surplus[rows[new]] for new in long.tolist()},
        )

    def cut(self, size: int) -> Iterator[Self]:
        """In batches of this many rows."""
        return (self.take(rows) for rows in np.split(np.arange(len(self)), range(size, len(self), size)))


def share_of(cells: Sequence[str], test: Callable[[str], object]) -> float:
    """The share of these cells that pass, or 0 if there are none."""
    return sum(count for cell, count in Counter(cells).items() if test(cell)) / max(len(cells), 1)


def mostly(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    return share_of(cells, test) > 0.5


def join_batches(batches: Sequence[Batch]) -> Batch:
    """One batch with the rows of all these, which are from one table."""
    surplus: dict[int, Row] = {}
    start = 0
    for batch in batches:
        surplus |= {start + row: cells for row, cells in batch.surplus.items()}
        start += len(batch)
    columns = zip(*(batch.cells for batch in batches), strict=True)
    return replace(
        batches[0],
        cells=[Cells(pa.concat_arrays([part.array for part in parts])) for parts in columns],
        lines=np.concatenate([batch.lines for batch in batches]),
        widths=np.concatenate([batch.widths for batch in batches]),
        surplus=surplus,
    )
