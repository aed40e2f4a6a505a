"""Refuse a file that holds several tables, whose later ones would be read under the first one's titles."""

import numpy as np

from pyfront.market.errors import ChainError
from pyfront.market.fields import is_heading
from pyfront.market.file_sheets import FileSheet
from pyfront.market.quotes import Quotes
from pyfront.market.titles import Stated, read_titles
from pyfront.tables import fold, quoted
from pyfront.tables.header import is_header

_SPLIT = "save each table as a file of its own"


def check_one_table(sheet: FileSheet, quotes: Quotes, stated: Stated) -> None:
    """A header or a title may repeat, as on each page of a report, but it may not change."""
    table = quotes.table
    is_quote = np.isin(sheet.lines, table["line"][np.isfinite(table["strike"])]) & ~sheet.misshapen
    # Whatever is below the last quote is a footer.
    others = np.flatnonzero(~is_quote & (sheet.lines < sheet.lines[is_quote].max(initial=0)))
    headings = list(map(fold, sheet.headings))
    for position in others.tolist():
        row, line = sheet.row(position), sheet.lines[position]
        if is_header(row, is_heading):
            if list(map(fold, row)) != headings:
                raise ChainError(f"line {line} is a second, different header; {_SPLIT}")
            continue
        for name, (text, _) in read_titles([row], sheet.delimiter).texts.items():
            if name in stated.texts and name not in table and text != (first := stated.texts[name][0]):
                raise ChainError(
                    f"line {line} gives the {name} as {quoted(text)}, after {quoted(first)} above; "
                    f"{_SPLIT}, or make the {name} a column"
                )
