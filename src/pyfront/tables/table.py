"""A delimited text file with a header, which can be streamed any number of times."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import IO

from pyfront.tables.batch import Batch
from pyfront.tables.encoding import survey_text
from pyfront.tables.header import find_header
from pyfront.tables.records import read_batches, read_block, split_lines
from pyfront.tables.source import Cursor, open_source


class Table:
    """Made by `open_table`."""

    def __init__(
        self, file: IO[bytes], is_heading: Callable[[str], bool], encoding: str | None, delimiter: str | None
    ) -> None:
        self._file = file
        self._size = file.seek(0, os.SEEK_END)
        self.text = survey_text(file, encoding)
        with self._decoded(Cursor(file)) as stream:
            self.header = find_header(split_lines(read_block(stream), 1), is_heading, delimiter)

    @property
    def headings(self) -> list[str]:
        return self.header.headings

    @cached_property
    def sample(self) -> Batch:
        """The first rows, for judging what the columns hold."""
        return next(self.batches(), None) or Batch.from_rows(self.headings, [], [])

    def batches(self, progress: Callable[[float], None] | None = None) -> Iterator[Batch]:
        """Every row below the header that is not blank. `progress` is told the share of the file read."""
        cursor = Cursor(self._file)
        with self._decoded(cursor) as stream:
            for _ in range(self.header.line_count):
                stream.readline()
            for batch in read_batches(stream, self.header.dialect, self.headings, self.header.line_count + 1):
                yield batch
                if progress:
                    progress(cursor.position / self._size)

    def _decoded(self, cursor: Cursor) -> IO[str]:
        return io.TextIOWrapper(io.BufferedReader(cursor), self.text.encoding, self.text.errors, newline="")


@contextmanager
def open_table(
    path: str | os.PathLike[str],
    is_heading: Callable[[str], bool],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Iterator[Table]:
    """Open a file, or standard input for "-". `is_heading` tells the header from the titles above it."""
    with open_source(path) as file:
        yield Table(file, is_heading, encoding, delimiter)
