"""Open one file of a book, with the columns that its folders' names stand for."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath
from typing import Any

from pyfront.books.fields import is_book_heading
from pyfront.books.options import Options
from pyfront.tables import Batch, Table, TableError, fold, open_table
from pyfront.tables.header import Sought
from pyfront.tables.kinds import PARQUET_START
from pyfront.tables.truncation import marking_a_cut

FORMATS = {".csv": "csv", ".tsv": "tsv", ".parquet": "parquet", ".parq": "parquet", ".pq": "parquet"}
PACKED = frozenset({".gz", ".bz2", ".xz", ".zst"})
ONLY_READ = frozenset(
    {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".json", ".jsonl", ".ndjson", ".zip", ".tar", ".tgz"}
)


class FileOutOfReach(Exception):
    """A copy of a table in another process was asked for rows that only the original can read."""


def format_by_suffix(path: str | os.PathLike[str]) -> str | None:
    return FORMATS.get(PurePath(path).suffix.lower())


def starts_as_parquet(path: str | os.PathLike[str]) -> bool:
    with suppress(OSError):
        if os.path.isfile(path):  # opening a pipe would wait for a writer
            with open(path, "rb") as file:
                return file.read(len(PARQUET_START)) == PARQUET_START
    return False


@dataclass(frozen=True)
class BookFile:
    path: str
    name: str  # for messages
    keys: dict[str, str] = field(default_factory=dict)  # from folders named KEY=VALUE


class BookTable(Table):
    """A file's table, followed by a constant column for each key that it lacks.

    It pickles without the file, so that what was decided about a book can travel to a worker.
    """

    def __init__(self, own: Table, keys: dict[str, str]) -> None:
        self.own = own
        self.take_traits(own)
        taken = set(map(fold, own.headings))
        self._keys = {key: value for key, value in keys.items() if fold(key) not in taken}

    @property
    def headings(self) -> list[str]:
        return [*self.header.headings, *self._keys]

    @cached_property
    def sample(self) -> Batch:
        return self.own.sample.with_constants(self._keys)

    def batches(self, progress: Callable[[float], None] | None = None) -> Iterator[Batch]:
        if "own" not in vars(self):
            raise FileOutOfReach
        batches = self.own.batches(progress)
        return (
            batch.with_constants(self._keys)
            for batch in (marking_a_cut(batches) if self.lacks_line_end else batches)
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("own", "sample")}


@contextmanager
def open_book(book: BookFile, options: Options) -> Iterator[BookTable]:
    """The content decides the format. The suffix only says what an unreadable file was meant to be."""
    with ExitStack() as stack:
        try:
            table = stack.enter_context(open_table(book.path, Sought(is_book_heading), options.spelling))
        except TableError as error:
            is_misnamed = format_by_suffix(book.path) == "parquet" and not starts_as_parquet(book.path)
            if is_misnamed and os.path.getsize(book.path):
                raise TableError("the file is damaged, or is not Parquet") from error
            raise
        yield BookTable(table, book.keys)
