"""Open one file of a book, CSV or Parquet, with the columns that its folders' names stand for."""

import importlib
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath
from typing import Any

from pyfront._call.threads import get_threads
from pyfront.books.errors import UsageError
from pyfront.books.fields import is_book_heading
from pyfront.books.options import Options
from pyfront.tables import Batch, Table, TableError, ValueReader, fold
from pyfront.tables.source import PARQUET_START, open_source

FORMATS = {".csv": "csv", ".tsv": "tsv", ".parquet": "parquet", ".parq": "parquet", ".pq": "parquet"}


class FileOutOfReach(Exception):
    """A copy of a table in another process was asked for rows that only the original can read."""


def require(module: str, purpose: str, extra: str) -> None:
    try:
        importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise UsageError(f"{purpose} needs the package {package}: pip install 'kmcore[{extra}]'") from None


def require_pyarrow() -> None:
    require("pyarrow.parquet", "Parquet", "parquet")


def format_by_suffix(path: str | os.PathLike[str]) -> str | None:
    return FORMATS.get(PurePath(path).suffix.lower())


@dataclass(frozen=True)
class BookFile:
    path: str
    name: str  # for messages
    keys: dict[str, str] = field(default_factory=dict)  # from folders named KEY=VALUE


class BookTable(Table):
    """A file's table, followed by a constant column for each key that it lacks.

    It pickles without the file, so that what was decided about a book can travel to a worker.
    """

    def __init__(self, own: Table, keys: dict[str, str], schema: Any) -> None:
        self.own, self.schema = own, schema  # the schema is None for text
        self.text, self.header = own.text, own.header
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
        return (batch.with_constants(self._keys) for batch in self.own.batches(progress))

    def value_reader(self, numbers: Collection[int], dates: Collection[int], options: Options) -> ValueReader:
        reader = ValueReader
        if self.schema is not None:
            from pyfront.tables.arrow_columns import ArrowValueReader

            reader = ArrowValueReader
        return reader(self, numbers, dates, decimal=options.decimal, date_order=options.date_order)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("own", "sample")}


@contextmanager
def open_book(book: BookFile, options: Options) -> Iterator[BookTable]:
    """The content decides the format. The suffix only says what an unreadable file was meant to be."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(open_source(book.path, or_parquet=True))
            is_parquet = file.read(len(PARQUET_START)) == PARQUET_START
            text = None if is_parquet else Table(file, is_book_heading, options.encoding, options.delimiter)
        except TableError as error:
            if format_by_suffix(book.path) == "parquet" and os.path.getsize(book.path):
                raise TableError("the file is damaged, or is not Parquet") from error
            raise
        if text is not None:
            yield BookTable(text, book.keys, None)
            return
        require_pyarrow()
        from pyfront.tables.parquet import ParquetTable

        table = ParquetTable(file, use_threads=get_threads() > 1)
        yield BookTable(table, book.keys, table.schema)
