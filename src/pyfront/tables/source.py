"""The bytes of a file, for several readers at once and a chunk at a time."""

import io
from collections.abc import Iterator
from typing import IO, Any

from pyfront.tables.errors import TableError
from pyfront.tables.limits import MAX_LINE_CHARACTERS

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


def read_pieces(stream: Any, size: int = CHUNK_BYTES) -> Iterator[bytes]:
    """The rest of a stream. Text becomes UTF-8."""
    while piece := stream.read(size):
        yield piece.encode(errors="replace") if isinstance(piece, str) else bytes(piece)


def is_endless(chunk: bytes | str) -> bool:
    """Whether a chunk lies within one line, which is then over the limit."""
    ends: Any = (b"\n", b"\r") if isinstance(chunk, bytes) else ("\n", "\r")
    return len(chunk) == CHUNK_BYTES and not any(end in chunk for end in ends)


def endless_line() -> TableError:
    """Stops the reading of an endless line before all of it has been read."""
    return TableError(f"a line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters")
