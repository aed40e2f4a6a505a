"""Tell what a file is from its first bytes, or say why it holds no table."""

import re

from pyfront.tables.errors import TableError

HEAD_BYTES = 1 << 12  # enough to tell what a file is
PARQUET_START = b"PAR1\x15"
_SIGNATURES = {
    "parquet": PARQUET_START,
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh\d(1AY|\x17rE)",
    "xz": rb"\xfd7zXZ",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "zip": rb"PK(\x03\x04|\x05\x06)",  # or any workbook but .xls
    "tar": rb"(?s).{257}ustar(\x00|  \x00)",
    "workbook": rb"\xd0\xcf\x11\xe0",
}
_REFUSED = (
    (rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18", "compressed by 7-Zip, RAR or LZ4", "unpack it first"),
    (rb"%PDF-", "a PDF document", "export the table as CSV"),
    (rb"(?i)\s*<(\?xml|!doctype|html|meta|style|div|table)", "HTML or XML", "save it as .xlsx or CSV"),
)
_JSON_START = re.compile(rb'\s*(\{\s*("|\}|$)|\[\s*([\[{\]"\d]|$))')
_MARKS_AND_PADDING = b"\xef\xbb\xbf\xfe\xff\0"  # without these, ASCII is the same bytes in every encoding
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_WIDE_MARKS = (b"\xff\xfe", b"\xfe\xff", b"\x00\x00\xfe\xff")


def kind_of(head: bytes) -> str:
    """One of the kinds that have a signature, "json" or "text"."""
    if not head:
        raise TableError("the file is empty")
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head):
            return kind
    plain = head.translate(None, _MARKS_AND_PADDING)
    for signature, what, remedy in _REFUSED:
        if re.match(signature, head) or re.match(signature, plain):
            raise TableError(f"this is {what}, not a table that can be read; {remedy}")
    if _JSON_START.match(plain):
        return "json"
    is_binary = len(_CONTROL.findall(head)) > len(head) / 20 or head.count(0) > 0.8 * len(head)
    if is_binary and not head.startswith(_WIDE_MARKS):
        raise TableError("this is a binary file, not a table")
    return "text"
