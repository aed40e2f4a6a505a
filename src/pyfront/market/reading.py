"""Put a chain together: its quotes, its date, each quote's maturity, and its spot."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyfront.market.file_sheets import FileSheet
from pyfront.market.layout import Layout
from pyfront.market.quote_arrays import ChainFacts, Columns, QuoteArrays, median
from pyfront.market.quotes import read_quotes
from pyfront.market.sources import open_sheet
from pyfront.market.spots import find_spot
from pyfront.market.timing import set_expiry, set_maturities
from pyfront.tables import Spelling

_LEADING = ("strike", "expiry", "maturity", "payoff", "bid", "ask", "price", "implied_vol", "root")
_TRAILING = ("line", "problem")


def read(
    source: Any,
    spot: Any,
    date: Any,
    expiry: Any,
    columns: Mapping[str, Any],
    spelling: Spelling,
    inverse: bool | None,
) -> tuple[ChainFacts, QuoteArrays]:
    named = [str(name) for pair in columns.items() for name in pair if name]
    sheet = open_sheet(source, spelling, named)
    quotes, stated = read_quotes(Layout(sheet, columns)), sheet.stated
    if isinstance(sheet, FileSheet):
        sheet.check_one_table(quotes.table)
        if sheet.encoding == "cp1252":
            quotes.notes.append("The file is not UTF-8, and is read as Windows-1252.")
    table = quotes.table
    size = len(table["line"])
    table.setdefault("root", np.full(size, "", object))
    for name in ("rate", "dividend"):
        if name in stated.texts and name not in table and name not in columns:
            table[name] = np.full(size, stated.rate(name))
    set_expiry(table, expiry, stated)
    day = set_maturities(table, date, stated, quotes.notes)
    if inverse is None:
        inverse = quotes.is_deribit and _premiums_are_coins(table)
    level = find_spot(quotes, spot, stated, inverse)
    others = [name for name in table if name not in (*_LEADING, *_TRAILING, "in_the_money", "date")]
    arrays = QuoteArrays({name: table[name] for name in (*_LEADING, *others, *_TRAILING) if name in table})
    return ChainFacts(level, day, quotes.kind, inverse, quotes.has_payoffs, tuple(quotes.notes)), arrays


def _premiums_are_coins(table: Columns) -> bool:
    """Deribit's linear contracts have roots such as SOL_USDC. Most options cost under one coin."""
    if "price" not in table or any("_" in root for root in set(table["root"])):
        return False
    prices = table["price"][np.isfinite(table["price"])]
    return bool(prices.size) and median(prices) < 1
