"""Find how a file's text is encoded, from all of its bytes."""

import codecs
import re
from dataclasses import dataclass
from typing import IO

from pyfront.tables.errors import TableError
from pyfront.tables.source import chunks

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UTF8 = "utf-8-sig"
_AS_WINDOWS_1252 = "pyfront.windows-1252"
_QUOTED_COMMA_NUMBER = re.compile(r'"[^"\n,]{0,40}\d,\d')
_OVERLAP = 64


def _decode_as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    # Windows itself reads its five unassigned bytes as Latin-1.
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_AS_WINDOWS_1252, _decode_as_windows_1252)


@dataclass(frozen=True)
class TextSurvey:
    """How to decode a file, and what was seen while checking that."""

    encoding: str
    errors: str
    # False proves that a comma-separated file has no decimal commas, which saves a pass over it.
    has_quoted_comma_number: bool

    @property
    def has_windows_1252(self) -> bool:
        return self.errors == _AS_WINDOWS_1252


def survey_text(file: IO[bytes], encoding: str | None) -> TextSurvey:
    """Check that the whole file decodes, in the given encoding or else in the one its bytes show."""
    file.seek(0)
    name = _checked(encoding) if encoding else _guess(file.read(1024))
    try:
        return _survey(file, name, "strict")
    except UnicodeError:
        if encoding or name != _UTF8:
            raise TableError(
                f"the file is cut short or is not {encoding or name} text; pass --encoding with the right one"
            ) from None
    # Falling back byte by byte also reads files that were pasted together from both encodings.
    return _survey(file, _UTF8, _AS_WINDOWS_1252)


def _checked(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, UnicodeError):
        raise TableError(f"unknown encoding {encoding!r}") from None
    return _UTF8 if codecs.lookup(encoding).name == "utf-8" else encoding


def _guess(head: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return _UTF8


def _survey(file: IO[bytes], encoding: str, errors: str) -> TextSurvey:
    file.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    found, text = False, ""
    for chunk in chunks(file):
        text = text[-_OVERLAP:] + decoder.decode(chunk)
        found = found or ('"' in text and _QUOTED_COMMA_NUMBER.search(text) is not None)
    decoder.decode(b"", final=True)
    return TextSurvey(encoding, errors, found)
