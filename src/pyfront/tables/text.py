"""Turn a file's bytes into text."""

import codecs
import io
from collections.abc import Iterator
from typing import IO

import charset_normalizer
import numpy as np

from pyfront.tables.errors import TableError
from pyfront.tables.source import CHUNK_BYTES, Cursor, is_endless

_IN_ORDER = ["utf_32", "utf_16", "utf_8", "cp1252"]
# Almost any bytes decode as wide text without a byte-order mark, but in a table its digits hold zero bytes.
UNMARKED = ["utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]
# charset-normalizer decodes all of the sample, and rates the first characters on a scale made for prose.
# There a header with symbols reaches 2, and wide text that is read a byte at a time has over 3.
_JUDGED_CHARACTERS, _MOST_CHAOS = 48, 3.0
_SAMPLE_BYTES = 256
# No decoder gives a lone surrogate, so one can mark the place of the bytes that do not decode.
_UNDECODED, _MARKING = "\udcff", "pyfront.mark"
codecs.register_error(_MARKING, lambda error: (_UNDECODED, error.end))


def find_encoding(file: IO[bytes]) -> str:
    """The first of the manual's encodings that charset-normalizer accepts.

    If it accepts none, reading the file as UTF-8 names the line that is at fault.
    """
    sample = _sample(file)
    accepted = charset_normalizer.from_bytes(
        sample,
        cp_isolation=_IN_ORDER + UNMARKED * (0 in sample),
        threshold=_MOST_CHAOS,
        steps=1,
        chunk_size=_JUDGED_CHARACTERS,
        preemptive_behaviour=False,
    )
    # Its own first choice can be the Windows-1252 reading of a lone ™ or ₹ in UTF-8, which looks like a word.
    names = [match.encoding for match in accepted]
    return next(iter([name for name in _IN_ORDER if name in names] + names), "utf_8")


def _sample(file: IO[bytes]) -> bytes:
    """The start of the file, and the bytes from its first that is not ASCII, which tell encodings apart."""
    file.seek(0)
    head, start = file.read(_SAMPLE_BYTES), 0
    file.seek(0)
    while (chunk := file.read(CHUNK_BYTES)).isascii():
        if not chunk or is_endless(chunk):
            return head
        start += len(chunk)
    # Cuts are at multiples of four bytes and after ASCII, and so between the characters of any encoding.
    start += int((np.frombuffer(chunk, np.uint8) > 0x7F).argmax()) // 4 * 4
    file.seek(start)
    sample = bytearray(head[:start] + file.read(_SAMPLE_BYTES))
    # A stray byte on a later line must be reported there, and not change how the whole file is read.
    if 0 not in sample and (end := sample.find(b"\n", len(head[:start]) + 3)) >= 0:
        return bytes(sample[:end])
    while not sample[-2:].isascii() and len(sample) < CHUNK_BYTES and (more := file.read(4)):
        sample += more
    return bytes(sample)


def open_text(cursor: Cursor, encoding: str, newline: str | None = "") -> IO[str]:
    try:
        return io.TextIOWrapper(io.BufferedReader(cursor), encoding, _MARKING, newline)
    except (LookupError, ValueError):
        raise TableError(f"unknown encoding {encoding!r}") from None


def read_text(file: IO[bytes], encoding: str) -> Iterator[str]:
    """All of the text, in chunks, with "\\n" for each line end. Raises at a byte that does not decode."""
    line = 1
    with open_text(Cursor(file), encoding, newline=None) as stream:
        try:
            while chunk := stream.read(CHUNK_BYTES):
                readable, mark, _ = chunk.partition(_UNDECODED)
                line += readable.count("\n")
                if mark:
                    raise UnicodeError
                yield chunk
        except UnicodeError:
            raise TableError(
                f"line {line} is cut short or is not {codecs.lookup(encoding).name} text; "
                "pass --encoding with the right one"
            ) from None
