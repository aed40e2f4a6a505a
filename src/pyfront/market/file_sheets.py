"""A chain in delimited text, which may have titles and ragged rows, or be cut short."""

import io
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from pyfront.market.errors import ChainError
from pyfront.market.fields import is_heading
from pyfront.market.sheets import Sheet, Spelling
from pyfront.tables import Table, TableError, fold
from pyfront.tables.numbers import is_number
from pyfront.tables.table import TextTable

_ZEROS = str.maketrans("123456789", "000000000")


class FileSheet(Sheet):
    def __init__(self, data: bytes, spelling: Spelling, users_headings: Iterable[str]) -> None:
        table = _open_table(data, spelling, list(users_headings))
        super().__init__(table, spelling)
        self.titles = [
            next(table.header.dialect.reader([line], strict=False), []) for line in table.header.titles
        ]
        self.delimiter, self.encoding = table.header.dialect.delimiter, table.encoding
        self.misshapen = self._find_misshapen()
        if not data.rstrip(b"\0").endswith((b"\n", b"\r")):
            self._check_last_row()

    def _find_misshapen(self) -> NDArray[np.bool_]:
        widths = self._batch.widths
        named = 1 + max(index for index, heading in enumerate(self.headings) if heading)
        # Where a short row is the rule, the writer drops trailing blanks.
        misshapen = widths < min(named, int(np.bincount(widths).argmax()))
        misshapen[[row for row, cells in self._batch.surplus.items() if "".join(cells).strip()]] = True
        return np.asarray(misshapen)

    def _check_last_row(self) -> None:
        """The file has no final line end. If its last row is also unlike all others, it was cut short."""
        widths = self._batch.widths
        width = min(int(widths[-1]), len(self.headings))
        *above, last = self.texts(width - 1)
        if width == 1 and above and _is_footer(last, above[-1]):
            return
        fewest = widths[:-1].min() if above else len(self.headings) - (not self.headings[-1])
        if self.misshapen[-1] or widths[-1] < fewest or _looks_truncated(last, above):
            raise ChainError(f"the file is cut short: it ends in the middle of line {self.lines[-1]}")


def _open_table(data: bytes, spelling: Spelling, users_headings: list[str]) -> Table:
    def under(is_known: Callable[[str], bool]) -> Table:
        return TextTable(io.BytesIO(data), is_known, spelling.encoding, spelling.delimiter)

    known = {fold(heading) for heading in users_headings if not heading.isdecimal()} - {""}
    try:
        return under(lambda text: is_heading(text) or fold(text) in known)
    except TableError as error:
        if "no header" not in str(error):
            raise
        problem = str(error)
    if not any(map(str.isdecimal, users_headings)):
        advice = (
            "" if "--encoding" in problem else "; pass --column strike=HEADING and so on, if it is a chain"
        )
        raise ChainError(problem + advice)
    # Columns given by number need no known heading, but a first quote must not pass for the header.
    with suppress(TableError):
        table = under(lambda text: text.strip()[:1].isalpha())
        if not any(map(is_number, table.headings)):
            return table
    raise ChainError("the file has no header; add a first line that names its columns")


def _is_footer(cell: str, above: str) -> bool:
    """Whether a lone cell is a closing remark, such as "Source: Cboe", and not the start of a quote.

    A remark has several words, and neither starts like the cell above nor has its pattern of letters and
    digits.
    """
    shape, usual = (re.sub("[A-Za-z]", "a", text).translate(_ZEROS) for text in (cell, above))
    return " " in cell and cell[:1].isalpha() and cell[:3] != above[:3] and not usual.startswith(shape)


def _looks_truncated(cell: str, above: Sequence[str]) -> bool:
    """Whether the file's last cell lost its end, judging by the cells above it.

    A word did if it begins a longer word of the column, as "ca" begins "call". A date or a number did if it
    is shorter than the others while they all have one fixed layout, as "12.5" is among "10.50" and "11.25".
    """
    others = set(above)
    if cell in others or not others:
        return False
    if cell.isalpha():
        return any(other.isalpha() and other.startswith(cell) for other in others)
    shape, *more = set("\n".join(others).translate(_ZEROS).split("\n"))
    is_padded = shape.count("-") == 2 or ("." in shape and any(other.endswith("0") for other in others))
    return is_padded and not more and len(cell) < len(shape) and shape.startswith(cell.translate(_ZEROS))
