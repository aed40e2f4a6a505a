"""The table of a delimited text file, held in memory."""

import io
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from pyfront.market.errors import ChainError
from pyfront.market.fields import is_heading
from pyfront.market.sheets import Sheet, Spelling, check_size
from pyfront.tables import Table, TableError, ValueReader, fold
from pyfront.tables.numbers import is_number

_ZEROS = str.maketrans("123456789", "000000000")


class FileSheet(Sheet):
    def __init__(self, data: bytes, spelling: Spelling, users_headings: Iterable[str]) -> None:
        table = _open_table(data, spelling, list(users_headings))
        self.headings = [heading.strip() for heading in table.headings]
        self.titles = [
            next(table.header.dialect.reader([line], strict=False), []) for line in table.header.titles
        ]
        self.delimiter = table.header.dialect.delimiter
        self._values = spelling.reader(table)
        self._batches, rows = [], 0
        for batch in table.batches():
            self._batches.append(batch)
            rows += len(batch)
            check_size(rows, len(self.headings))
        if not rows:
            raise ChainError("the file has a header and no quotes")
        self._texts: dict[int, list[str]] = {}
        self.lines = np.concatenate([batch.lines for batch in self._batches])
        self.misshapen = self._find_misshapen()
        if not data.rstrip(b"\0").endswith((b"\n", b"\r")):
            self._check_last_row()

    def texts(self, index: int) -> Sequence[str]:
        if index not in self._texts:
            self._texts[index] = list(chain(*(batch.cells[index] for batch in self._batches)))
        return self._texts[index]

    def _reader(self, index: int) -> ValueReader:
        return self._values

    def _find_misshapen(self) -> NDArray[np.bool_]:
        widths = np.concatenate([batch.widths for batch in self._batches])
        named = 1 + max(index for index, heading in enumerate(self.headings) if heading)
        # Where a short row is the rule, the writer drops trailing blanks.
        misshapen = widths < min(named, int(np.bincount(widths).argmax()))
        start = 0
        for batch in self._batches:
            misshapen[[start + row for row, cells in batch.surplus.items() if "".join(cells).strip()]] = True
            start += len(batch)
        return np.asarray(misshapen)

    def _check_last_row(self) -> None:
        """With no line end after it, a last row that stops where no other does was cut."""
        widths = np.concatenate([batch.widths for batch in self._batches])
        width = min(int(widths[-1]), len(self.headings))
        *above, last = self.texts(width - 1)
        if width == 1 and above and _is_footer(last, above[-1]):
            return
        fewest = widths[:-1].min() if above else len(self.headings) - (not self.headings[-1])
        if self.misshapen[-1] or widths[-1] < fewest or _is_stump(last, above):
            raise ChainError(f"the file is cut short: it ends in the middle of line {self.lines[-1]}")


def _open_table(data: bytes, spelling: Spelling, users_headings: list[str]) -> Table:
    def under(is_known: Callable[[str], bool]) -> Table:
        return Table(io.BytesIO(data), is_known, spelling.encoding, spelling.delimiter)

    known = {fold(heading) for heading in users_headings if not heading.isdecimal()} - {""}
    try:
        return under(lambda text: is_heading(text) or fold(text) in known)
    except TableError as error:
        if not str(error).startswith("no header"):
            raise
        problem = str(error)
    if not any(map(str.isdecimal, users_headings)):
        raise ChainError(f"{problem}; pass --column strike=HEADING and so on, if it is a chain")
    # Columns given by number need no known heading, but a first quote must not pass for the header.
    with suppress(TableError):
        table = under(lambda text: text.strip()[:1].isalpha())
        if not any(map(is_number, table.headings)):
            return table
    raise ChainError("the file has no header; add a first line that names its columns")


def _is_footer(cell: str, above: str) -> bool:
    """Words that do not start as the cell above does, letter for letter and digit for digit."""
    shape, usual = (re.sub("[A-Za-z]", "a", text).translate(_ZEROS) for text in (cell, above))
    return " " in cell and cell[:1].isalpha() and cell[:3] != above[:3] and not usual.startswith(shape)


def _is_stump(cell: str, above: Sequence[str]) -> bool:
    """Whether a cell is the start of a word of its column, or of the one shape that all the others have."""
    others = set(above)
    if cell in others or not others:
        return False
    if cell.isalpha():
        return any(other.isalpha() and other.startswith(cell) for other in others)
    shape, *more = set("\n".join(others).translate(_ZEROS).split("\n"))
    is_padded = shape.count("-") == 2 or ("." in shape and any(other.endswith("0") for other in others))
    return is_padded and not more and len(cell) < len(shape) and shape.startswith(cell.translate(_ZEROS))
