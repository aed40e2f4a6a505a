"""The columns of an output, and how priced batches become its content."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import IO, Any

import pyarrow as pa

from pyfront.books.pricing import Priced
from pyfront.tables import Batch
from pyfront.tables.arrow import Array, text_array, text_scalar
from pyfront.tables.batch import Cells
from pyfront.tables.writer import format_bounds, format_numbers, format_rows, write_all

Write = Callable[[Any], None]
# A heading, and how many columns before it have the same.
ColumnKey = tuple[str, int]


@dataclass(frozen=True)
class Shape:
    """What one file brings to an output."""

    headings: list[str]
    added: list[str]
    schema: Any = None  # of the `headings`, for Parquet


def column_keys(headings: Iterable[str]) -> list[ColumnKey]:
    seen: Counter[str] = Counter()
    keys = []
    for heading in headings:
        keys.append((heading, seen[heading]))
        seen[heading] += 1
    return keys


def kept_headings(headings: Sequence[str], added: Sequence[str]) -> list[str]:
    """The input's headings, with `input_` before any that the output is about to add."""
    taken = {heading.strip().lower() for heading in [*headings, *added]}
    kept = []
    for heading in headings:
        name = heading.strip().lower()
        if name in added:
            while name in taken:
                name = "input_" + name
            taken.add(name)
            heading = name
        kept.append(heading)
    return kept


class Output:
    """Has every column of every file that goes into it. A file's rows are blank in those that it lacks.

    `encode` may run in any process, and `open` gives the function that writes its results in order.
    """

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self.keys = list(dict.fromkeys(key for shape in shapes for key in column_keys(shape.headings)))
        self.added = list(dict.fromkeys(name for shape in shapes for name in shape.added))
        self.kept = kept_headings([heading for heading, _ in self.keys], self.added)

    def encode(self, headings: Sequence[str], batch: Batch, priced: Priced) -> Any:
        raise NotImplementedError

    def open(self, file: IO[bytes]) -> AbstractContextManager[Write]:
        raise NotImplementedError

    def _arranged(
        self, headings: Sequence[str], batch: Batch, respelled: Mapping[int, Array]
    ) -> list[Cells | None]:
        own = (
            Cells(respelled[index]) if index in respelled else cells
            for index, cells in enumerate(batch.cells)
        )
        cells = dict(zip(column_keys(headings), own, strict=False))
        return [cells.get(key) for key in self.keys]


class TextOutput(Output):
    def __init__(self, shapes: Sequence[Shape], delimiter: str) -> None:
        super().__init__(shapes)
        self._delimiter = delimiter

    def encode(self, headings: Sequence[str], batch: Batch, priced: Priced) -> bytes:
        added = {
            name: (format_bounds if name.startswith("error") else format_numbers)(values)
            for name, values in priced.numbers.items()
        }
        added |= {name: texts.dictionary_decode() for name, texts in priced.names.items()}
        blank = pa.repeat(text_scalar(""), len(batch))
        kept = [
            blank if cells is None else cells.text
            for cells in self._arranged(headings, batch, priced.respelled)
        ]
        return format_rows([*kept, *(added.get(name, blank) for name in self.added)], self._delimiter)

    @contextmanager
    def open(self, file: IO[bytes]) -> Iterator[Write]:
        # Held back until a batch is priced, so that a book refused at its first rows writes nothing.
        header = [format_rows([text_array([name]) for name in [*self.kept, *self.added]], self._delimiter)]

        def write(text: bytes) -> None:
            if header:
                write_all(file, header.pop())
            write_all(file, text)

        yield write
        write(b"")
