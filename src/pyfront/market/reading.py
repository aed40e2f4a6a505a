"""Put a chain together: its quotes, its date, each quote's maturity, their units, and its spot."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyfront.market.errors import Disagreement
from pyfront.market.layout import Layout
from pyfront.market.quote_arrays import ChainFacts, QuoteArrays
from pyfront.market.quotes import read_quotes
from pyfront.market.sheets import Sheet
from pyfront.market.sources import open_chain
from pyfront.market.spots import find_underlyings, given_spot
from pyfront.market.timing import date_of, set_expiry, set_maturities
from pyfront.market.units import settle_units
from pyfront.tables import Spelling
from pyfront.tables.clock import Settlement
from pyfront.tables.errors import DateOrderError

_LEADING = ("strike", "expiry", "maturity", "payoff", "bid", "ask", "price", "implied_vol", "root")
_TRAILING = ("line", "problem")
_WORKING = ("in_the_money", "date", "stamp", "settles", "moneyness")


@dataclass(frozen=True)
class Given:
    """The arguments of `read_chain`."""

    spot: Any
    date: Any
    expiry: Any
    columns: Mapping[str, Any]
    units: Mapping[str, str]
    inverse: bool | None
    settlement: Settlement | None


def read(source: Any, given: Given, spelling: Spelling) -> tuple[ChainFacts, QuoteArrays]:
    named = [str(name) for pair in given.columns.items() for name in pair if name]
    with open_chain(source, spelling, named) as table:
        try:
            return _read(Sheet(table, spelling), given)
        except DateOrderError as error:
            doubt = error
        # The symbols or the counts of days may rule one order out.
        readings = {}
        for order in ("dmy", "mdy"):
            try:
                readings[order] = _read(
                    Sheet(table, replace(spelling, date_order=order)), given, is_trial=True
                )
            except Disagreement:
                continue
            except ValueError:
                raise doubt from None
        if len(readings) != 1:
            raise doubt
        order, (facts, arrays) = readings.popitem()
        first = "day" if order == "dmy" else "month"
        note = f"Dates are read with the {first} first, as the other columns show."
        return replace(facts, notes=(note, *facts.notes)), arrays


def _read(sheet: Sheet, given: Given, is_trial: bool = False) -> tuple[ChainFacts, QuoteArrays]:
    layout, stated, spot = Layout(sheet, given.columns, given.units), sheet.stated, given_spot(given.spot)
    quotes = read_quotes(layout)
    table, notes = quotes.table, quotes.notes
    sheet.check_one_table(table)
    notes += sheet.notes
    size = len(table["line"])
    table.setdefault("root", np.full(size, "", object))
    for name in ("rate", "dividend"):
        if name in stated.texts and name not in table and name not in given.columns:
            table[name] = np.full(size, stated.rate(name))
        # What a reply says of the underlying as a whole is rough, and parity knows better.
        is_outer = (
            name in layout.sources
            and sheet.headings[layout.sources[name].index] in sheet.table.outer_headings
        )
        if is_outer and quotes.kind == "bid_ask" and {"call", "put"} <= set(table["payoff"]):
            del table[name]
            notes[:] = [note for note in notes if layout.shown(layout.sources[name].index) not in note]
    set_expiry(table, given.expiry, stated)
    clock = set_maturities(table, given.date, given.settlement, stated, notes, is_trial)
    inverse_roots = settle_units(quotes, layout, spot, given.inverse)
    main, underlyings = find_underlyings(quotes, spot, stated, inverse_roots)
    others = [name for name in table if name not in (*_LEADING, *_TRAILING, *_WORKING) and " " not in name]
    arrays = QuoteArrays({name: table[name] for name in (*_LEADING, *others, *_TRAILING) if name in table})
    facts = main.spot, date_of(clock), quotes.kind, main.inverse, quotes.has_payoffs, tuple(notes)
    return ChainFacts(*facts, clock, underlyings), arrays
