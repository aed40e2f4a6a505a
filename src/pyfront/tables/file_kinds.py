"""Recognise files that are not delimited text, and say what to do instead."""

import re

from pyfront.tables.errors import TableError

PARQUET_START = b"PAR1\x15"
_SAVE_AS_CSV = "save it as CSV"
_UNPACK = "unpack it first"
_SIGNATURES = (
    (rb"PK\x03\x04", "an Excel or OpenDocument workbook, or a zip archive", _SAVE_AS_CSV),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", _SAVE_AS_CSV),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd", "a compressed file", _UNPACK),
    (rb"%PDF-", "a PDF document", "export the table as CSV"),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", "HTML or XML", _SAVE_AS_CSV),
    (rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', "JSON", _SAVE_AS_CSV),
)
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_WIDE_MARKS = (b"\xff\xfe", b"\xfe\xff", b"\x00\x00\xfe\xff")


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
