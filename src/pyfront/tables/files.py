"""Open a file as the kind of table that its content shows."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyfront.tables.file_kinds import PARQUET_START
from pyfront.tables.parquet import ParquetTable
from pyfront.tables.source import open_source
from pyfront.tables.table import Table, TextTable


@contextmanager
def open_table(
    path: str | os.PathLike[str],
    is_heading: Callable[[str], bool],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
) -> Iterator[Table]:
    """Open a file, or standard input for "-". Its content says whether it is text or Parquet."""
    with open_source(path) as file:
        if file.read(len(PARQUET_START)) == PARQUET_START:
            yield ParquetTable(file)
        else:
            yield TextTable(file, is_heading, encoding, delimiter)
