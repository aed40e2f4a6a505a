"""The bytes of a table, readable as often as needed even when they come from a pipe."""

import io
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from pyfront.tables.errors import TableError
from pyfront.tables.file_kinds import PARQUET_START, refuse_unless_text
from pyfront.tables.limits import MAX_LINE_CHARACTERS

_HEAD_BYTES = 1 << 12
# No encoding takes more than four bytes a character, so a chunk this long must hold a line end.
CHUNK_BYTES = 4 * (MAX_LINE_CHARACTERS + 1)


class Cursor(io.RawIOBase):
    """One reader's place in a shared file, so that a look ahead does not disturb the main pass."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self.position)
        data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        self.position += len(data)
        return len(data)


def is_endless(chunk: bytes | str) -> bool:
    """Whether a chunk lies within one line, which is then over the limit."""
    ends: Any = (b"\n", b"\r") if isinstance(chunk, bytes) else ("\n", "\r")
    return len(chunk) == CHUNK_BYTES and not any(end in chunk for end in ends)


def refuse_endless(chunk: bytes | str) -> None:
    """Stops the reading of an endless line before all of it has been read."""
    if is_endless(chunk):
        raise TableError(f"a line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters")


@contextmanager
def open_source(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Open a path, or standard input for "-". Anything but a regular file is first copied to disk."""
    with ExitStack() as stack:
        from_stdin = path == "-"
        file = sys.stdin.buffer if from_stdin else stack.enter_context(open(path, "rb"))
        head = file.read(_HEAD_BYTES)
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
        file.seek(0)
        yield file
