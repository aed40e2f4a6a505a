"""Contract symbols, by which alone a vendor's table may tell puts from calls."""

import re

from pyfront.books import fields
from pyfront.books.layout import Layout


def _symbol(side: str, months: str) -> re.Pattern[str]:
    """OCC's, Deribit's and CBOE's old one, whose letter for the month gives the side too."""
    return re.compile(
        rf"[A-Z] *\d{{6}}{side}\d|-\d\d?[A-Z]{{3}}\d\d-[\d.d]+-{side}\b|\([A-Z]+\d{{4}}[{months}]\d"
    )


CALL_SYMBOL, PUT_SYMBOL = _symbol("C", "A-L"), _symbol("P", "M-X")


def unread_symbol(layout: Layout, pattern: re.Pattern[str]) -> str | None:
    """One from the first batch of an unused column, if nothing else gives the payoff."""
    columns = layout.columns
    if layout.settled("payoff") or columns.suspects(fields.PAYOFF):
        return None
    cells = (cell for index in columns.unused for cell in columns.table.sample.cells[index])
    return next(filter(pattern.search, cells), None)
