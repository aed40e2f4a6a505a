"""Open a file as the kind of table that its content shows, or say what it is instead."""

import os
import re
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from pyfront.tables.errors import TableError
from pyfront.tables.parquet import ParquetTable
from pyfront.tables.source import CHUNK_BYTES, refuse_endless
from pyfront.tables.spelling import Spelling
from pyfront.tables.table import Table, TextTable

HEAD_BYTES = 1 << 12  # enough to tell what a file is
PARQUET_START = b"PAR1\x15"
_SAVE_AS_CSV = "save it as CSV"
_SIGNATURES = (
    (rb"PK\x03\x04", "an Excel or OpenDocument workbook, or a zip archive", _SAVE_AS_CSV),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", _SAVE_AS_CSV),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd", "a compressed file", "unpack it first"),
    (rb"%PDF-", "a PDF document", "export the table as CSV"),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", "HTML or XML", _SAVE_AS_CSV),
    (rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', "JSON", _SAVE_AS_CSV),
)
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_WIDE_MARKS = (b"\xff\xfe", b"\xfe\xff", b"\x00\x00\xfe\xff")


@contextmanager
def open_table(
    path: str | os.PathLike[str], is_heading: Callable[[str], bool], spelling: Spelling
) -> Iterator[Table]:
    """Open a path, or standard input for "-". A pipe is copied to disk, so that it can be read again."""
    with ExitStack() as stack:
        from_stdin = path == "-"
        file = sys.stdin.buffer if from_stdin else stack.enter_context(open(path, "rb"))
        head = file.read(HEAD_BYTES)
        is_parquet = head.startswith(PARQUET_START)
        if not is_parquet:
            refuse_unless_text(head)
        if from_stdin or not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            copy = stack.enter_context(tempfile.TemporaryFile())
            copy.write(head)
            while chunk := file.read(CHUNK_BYTES):
                if not is_parquet:
                    refuse_endless(chunk)
                copy.write(chunk)
            file = copy
        yield ParquetTable(file) if is_parquet else TextTable(file, is_heading, spelling)


def refuse_unless_text(head: bytes) -> None:
    """Raise unless a file that starts with these bytes could be a table."""
    if not head:
        raise TableError("the file is empty")
    for signature, kind, remedy in _SIGNATURES:
        if re.match(signature, head):
            raise TableError(f"this is {kind}, not a CSV table; {remedy}")
    if head.startswith(_WIDE_MARKS):
        return
    if len(_CONTROL.findall(head)) > len(head) / 20 or head.count(0) > 0.8 * len(head):
        raise TableError("this is a binary file, not a CSV table")
