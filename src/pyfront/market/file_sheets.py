"""A chain in delimited text, which may have titles and ragged rows, be cut short or hold several tables."""

import io
from contextlib import suppress

import numpy as np

from pyfront.market.errors import ChainError
from pyfront.market.fields import is_heading
from pyfront.market.quote_arrays import Columns
from pyfront.market.sheets import Sheet
from pyfront.market.titles import read_titles
from pyfront.tables import Spelling, Table, TableError, fold, quoted
from pyfront.tables.header import is_header
from pyfront.tables.numbers import is_number
from pyfront.tables.table import TextTable
from pyfront.tables.truncation import find_misshapen, is_cut_short

_SPLIT = "save each table as a file of its own"


class FileSheet(Sheet):
    def __init__(self, data: bytes, spelling: Spelling, users_headings: list[str]) -> None:
        table = _open_table(data, spelling, users_headings)
        dialect = table.header.dialect
        self._delimiter, self.encoding = dialect.delimiter, table.encoding
        titles = [next(dialect.reader([line], strict=False), []) for line in table.header.titles]
        super().__init__(table, read_titles(titles, dialect.delimiter, spelling))
        self.misshapen = find_misshapen(self._batch)
        if not data.rstrip(b"\0").endswith((b"\n", b"\r")) and is_cut_short(self._batch):
            raise ChainError(f"the file is cut short: it ends in the middle of line {self.lines[-1]}")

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
