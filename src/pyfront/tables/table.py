"""Rows under a header, which can be streamed any number of times."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import IO, Any

from pyfront.tables.arrow import text_array
from pyfront.tables.batch import Batch
from pyfront.tables.errors import TableError
from pyfront.tables.header import Header, Sought, find_header
from pyfront.tables.records import read_batches, read_block, split_lines
from pyfront.tables.source import Cursor, endless_line, is_endless
from pyfront.tables.spelling import Spelling
from pyfront.tables.text import UNMARKED, find_encoding, open_text, read_text

_QUOTED_COMMA_NUMBER = re.compile(r'"[^"\n,]{0,40}\d,\d')
_OVERLAP = 64


class Table(ABC):
    """Rows under a header, from a file of any kind or from a DataFrame."""

    header: Header
    row_word = "row"  # what a batch's `lines` count, for messages
    schema: Any = None  # Arrow's, where the columns have types of their own
    encoding: str | None = None  # of a text file, unless its user named it
    has_decimal_points = False  # whether it is known that no number has a decimal comma
    lacks_line_end = False  # whether it is text whose last line may have been cut
    is_laid_out = False  # by a person or a report, so that titles and further headers may lie among the rows
    hides_percent_signs = False  # a workbook's cell that shows 5% is given as 0.05
    notes: tuple[str, ...] = ()  # on how it was read
    outer_headings: frozenset[str] = frozenset()  # of the columns that JSON gives above its records
    other_records: Sequence[dict[str, Any]] = ()  # that lie beside it in JSON

    def take_traits(self, other: "Table") -> None:
        """For a view of another table."""
        traits = "header", "row_word", "schema", "encoding", "has_decimal_points", "lacks_line_end"
        for name in (*traits, "is_laid_out", "hides_percent_signs", "notes"):
            setattr(self, name, getattr(other, name))

    @property
    def headings(self) -> list[str]:
        return self.header.headings

    @cached_property
    def sample(self) -> Batch:
        """The first rows, for judging what the columns hold."""
        empty = [text_array([])] * len(self.headings)
        return next(self._first_rows(), None) or Batch.from_arrays(self.headings, empty, 1, self.row_word)

    def _first_rows(self) -> Iterator[Batch]:
        return self.batches()

    @abstractmethod
    def batches(self, progress: Callable[[float], None] | None = None) -> Iterator[Batch]:
        """Every row, in order. `progress` is told the share of the table that has been read."""


class TextTable(Table):
    """Delimited text. Blank rows are left out."""

    row_word, is_laid_out = "line", True

    def __init__(self, file: IO[bytes], sought: Sought, spelling: Spelling) -> None:
        self._file = file
        self._size = file.seek(0, os.SEEK_END)
        self._encoding = spelling.encoding or find_encoding(file)
        self.encoding = None if spelling.encoding else self._encoding
        try:
            has_comma_number = self._survey()
            with open_text(Cursor(file), self._encoding) as stream:
                lines = split_lines(read_block(stream).removeprefix("\ufeff"), 1)
            self.header = find_header(lines, sought, spelling.delimiter)
        except TableError as error:
            if self.encoding not in UNMARKED or "--encoding" in str(error):
                raise
            raise TableError(f"read as {self.encoding}, {error}; pass --encoding if it is not that") from None
        self.has_decimal_points = self.header.dialect.delimiter == "," and not has_comma_number

    def _survey(self) -> bool:
        """Check that the whole file decodes. Returns whether any quoted number has a comma in it."""
        found, text = False, ""
        for chunk in read_text(self._file, self._encoding):
            if is_endless(chunk):
                raise endless_line()
            text = text[-_OVERLAP:] + chunk
            found = found or ('"' in text and _QUOTED_COMMA_NUMBER.search(text) is not None)
        self.lacks_line_end = not text.rstrip("\0").endswith("\n")
        return found

    def batches(self, progress: Callable[[float], None] | None = None) -> Iterator[Batch]:
        cursor = Cursor(self._file)
        with open_text(cursor, self._encoding) as stream:
            for _ in range(self.header.line_count):
                stream.readline()
            for batch in read_batches(stream, self.header.dialect, self.headings, self.header.line_count + 1):
                yield batch
                if progress:
                    progress(cursor.position / self._size)
