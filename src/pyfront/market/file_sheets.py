"""A chain in delimited text, which may have titles and ragged rows, be cut short or hold several tables."""

import io
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from pyfront.market.errors import ChainError
from pyfront.market.fields import is_heading
from pyfront.market.quote_arrays import Columns
from pyfront.market.sheets import Sheet
from pyfront.market.titles import read_titles
from pyfront.tables import Spelling, Table, TableError, fold, quoted
from pyfront.tables.header import is_header
from pyfront.tables.numbers import is_number
from pyfront.tables.table import TextTable

_ZEROS = str.maketrans("123456789", "000000000")
_SPLIT = "save each table as a file of its own"


class FileSheet(Sheet):
    def __init__(self, data: bytes, spelling: Spelling, users_headings: list[str]) -> None:
        table = _open_table(data, spelling, users_headings)
        dialect = table.header.dialect
        self._delimiter, self.encoding = dialect.delimiter, table.encoding
        titles = [next(dialect.reader([line], strict=False), []) for line in table.header.titles]
        super().__init__(table, read_titles(titles, dialect.delimiter, spelling))
        self.misshapen = self._find_misshapen()
        if not data.rstrip(b"\0").endswith((b"\n", b"\r")):
            self._check_last_row()

    def check_one_table(self, quotes: Columns) -> None:
        """A header or a title may repeat, as on each page of a report, but it may not change."""
        is_quote = np.isin(self.lines, quotes["line"][np.isfinite(quotes["strike"])]) & ~self.misshapen
        # Whatever is below the last quote is a footer.
        others = np.flatnonzero(~is_quote & (self.lines < self.lines[is_quote].max(initial=0)))
        above = self.stated.texts
        for position in others.tolist():
            row, line = self._batch.row(position)[: len(self.headings)], self.lines[position]
            if is_header(row, is_heading):
                if list(map(fold, row)) != list(map(fold, self.headings)):
                    raise ChainError(f"line {line} is a second, different header; {_SPLIT}")
                continue
            for name, (text, _) in read_titles([row], self._delimiter, self.stated.spelling).texts.items():
                if name in above and name not in quotes and text != (first := above[name][0]):
                    raise ChainError(
                        f"line {line} gives the {name} as {quoted(text)}, after {quoted(first)} above; "
                        f"{_SPLIT}, or make the {name} a column"
                    )

    def _find_misshapen(self) -> NDArray[np.bool_]:
        widths = self._batch.widths
        named = 1 + max(index for index, heading in enumerate(self.headings) if heading)
        # Where a short row is the rule, the writer drops trailing blanks.
        misshapen = widths < min(named, int(np.bincount(widths).argmax()))
        misshapen[self._batch.overfull_rows()] = True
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
    file = io.BytesIO(data)
    known = {fold(heading) for heading in users_headings if not heading.isdecimal()} - {""}
    try:
        return TextTable(file, lambda text: is_heading(text) or fold(text) in known, spelling)
    except TableError as error:
        if "no header" not in str(error):
            raise
        problem = str(error)
    if not any(map(str.isdecimal, users_headings)):
        advice = "; pass --column strike=HEADING and so on, if it is a chain"
        raise ChainError(problem if "--encoding" in problem else problem + advice)
    # Columns given by number need no known heading, but a first quote must not pass for the header.
    with suppress(TableError):
        table = TextTable(file, lambda text: text.strip()[:1].isalpha(), spelling)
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
