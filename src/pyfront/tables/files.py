"""Open a file as the kind of table that its content shows, unpacking it on the way."""

import os
import re
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from typing import IO, Any

from pyfront.tables import packing
from pyfront.tables.blocks import with_block_titles
from pyfront.tables.errors import TableError, quoted
from pyfront.tables.header import Sought
from pyfront.tables.json_tables import table_in_json
from pyfront.tables.json_text import read_json
from pyfront.tables.kinds import HEAD_BYTES, kind_of
from pyfront.tables.limits import MAX_HELD_BYTES, MAX_PACKING_DEPTH, check_unpacked
from pyfront.tables.matrices import unpivoted
from pyfront.tables.parquet import ParquetTable
from pyfront.tables.source import CHUNK_BYTES, endless_line, read_pieces
from pyfront.tables.spelling import Spelling
from pyfront.tables.table import Table, TextTable
from pyfront.tables.workbook_loader import find_sheet
from pyfront.tables.workbooks import is_workbook, table_in_workbook

_TABLE_NAME = re.compile(r"(?i)\.(csv|tsv|jsonl?|ndjson|parquet|xls[xmb]?|ods)(\.\w+)?$")
_TABLES = ("parquet", "workbook", "json", "text")


@contextmanager
def open_table(source: Any, sought: Sought, spelling: Spelling) -> Iterator[Table]:
    """Open a path, an open file, or standard input for "-". A stream is copied, to be read again."""
    with ExitStack() as stack:
        if hasattr(source, "read") or source == "-":
            file = _spooled(read_pieces(sys.stdin.buffer if source == "-" else source), stack, sought)
        elif not stat.S_ISREG(os.fstat((file := stack.enter_context(open(source, "rb"))).fileno()).st_mode):
            file = _spooled(read_pieces(file), stack, sought)
        packed, choice = file.seek(0, os.SEEK_END), spelling.sheet
        _check_size(packed, "", sought)
        for _ in range(MAX_PACKING_DEPTH + 1):
            file.seek(0)
            if (kind := kind_of(file.read(HEAD_BYTES))) == "zip" and is_workbook(file):
                kind = "workbook"
            if kind in _TABLES:
                break
            if kind in ("zip", "tar"):
                pieces, choice = _member(kind, file, choice)
            else:
                pieces = packing.decompress(kind, file)
            file = _spooled(pieces, stack, sought, packed)
        else:
            raise TableError(f"the file is packed more than the limit of {MAX_PACKING_DEPTH} times over")
        _check_size(file.seek(0, os.SEEK_END), kind, sought)
        if choice is not None and kind != "workbook":
            raise TableError("a sheet was named, but the file is not a workbook")
        yield reshaped(_table(kind, file, sought, spelling, choice), sought)


def reshaped(table: Table, sought: Sought) -> Table:
    """A row for each contract, with a column for all that is said of it."""
    return with_block_titles(unpivoted(table), sought)


def _table(kind: str, file: IO[bytes], sought: Sought, spelling: Spelling, sheet: str | int | None) -> Table:
    if kind == "workbook":
        return table_in_workbook(file, sought, spelling, sheet)
    if kind == "json":
        return table_in_json(read_json(file, spelling.encoding), sought, spelling)
    return ParquetTable(file) if kind == "parquet" else TextTable(file, sought, spelling)


def _check_size(size: int, kind: str, sought: Sought) -> None:
    held = "a chain" if sought.is_chain else {"json": "JSON", "workbook": "a workbook"}.get(kind)
    if held and size > MAX_HELD_BYTES:
        raise TableError(f"the file is over the limit of {MAX_HELD_BYTES >> 20} MiB for {held}")


def _spooled(
    pieces: Iterator[bytes], stack: ExitStack, sought: Sought, packed: int | None = None
) -> IO[bytes]:
    """A copy, which stops as soon as it is over a limit. `packed` is the size that it was unpacked from."""
    head = b""
    while len(head) < HEAD_BYTES and (piece := next(pieces, None)) is not None:
        head += piece
    kind, line = kind_of(head[:HEAD_BYTES]), 0
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(CHUNK_BYTES))  # noqa: SIM115
    for piece in chain([head], pieces):
        copy.write(piece)
        _check_size(copy.tell(), kind, sought)
        if packed is not None:
            check_unpacked(copy.tell(), packed)
        line = 0 if b"\n" in piece or b"\r" in piece else line + len(piece)
        if kind == "text" and line >= CHUNK_BYTES:
            raise endless_line()
    return copy


def _member(kind: str, file: IO[bytes], choice: str | int | None) -> tuple[Iterator[bytes], str | int | None]:
    """The archive's one table, or that which is named as a sheet; and the choice, unless that used it up."""
    members = packing.members(kind, file)
    tables = [each for each in members if _TABLE_NAME.search(each[0])] or members
    names = [name for name, _ in tables]
    if not names:
        raise TableError("the archive is empty")
    if choice is not None and (len(names) > 1 or choice in names) and (found := find_sheet(names, choice)):
        return tables[names.index(found)][1](), None
    if len(names) > 1:
        listed = ", ".join(map(quoted, names[:8]))
        raise TableError(
            f"the archive holds {len(names)} files, such as {listed}; pass --sheet NAME to choose"
        )
    return tables[0][1](), choice
