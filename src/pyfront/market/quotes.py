"""Turn a sheet into one row a quote, under the plain layout's names."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.market.errors import ChainError
from pyfront.market.fields import QUOTED, field_of
from pyfront.market.layout import Layout, Sources
from pyfront.market.quote_arrays import Columns
from pyfront.market.side_reader import SideReader
from pyfront.market.sides import check_all_calls, interleave, settle_sides, tell_sides_apart
from pyfront.tables import quoted
from pyfront.tables.axes import LEVELS
from pyfront.tables.matcher import sided_name
from pyfront.tables.roots import under_a_ticker


@dataclass
class Quotes:
    table: Columns
    kind: str
    has_payoffs: bool
    notes: list[str]


def read_quotes(layout: Layout) -> Quotes:
    sheet, kind = layout.sheet, _kind(layout)
    readers = [SideReader(layout, sources, side, kind) for side, sources in layout.sides.items()]
    sides = [reader.columns for reader in readers]
    if layout.repeats and "symbol" not in sides[0]:
        tell_sides_apart(sides[0], sides[1], kind)
    table = sides[0] if len(sides) == 1 else interleave(sides[0], sides[1])
    notes = list(dict.fromkeys(note for reader in readers for note in reader.notes))
    is_quote = np.any([reader.has_numbers for reader in readers], axis=0)
    is_quote[-1] &= not sheet.ends_with_total()
    if not is_quote.any():
        raise ChainError("no row holds a strike or a price")
    if not is_quote.all():
        others = sheet.lines[~is_quote]
        first = f"{sheet.row_word} {others[0]}"
        notes.append(f"Rows that are not quotes, such as totals and notes: {len(others):,}, from {first}.")
        table = {name: values[is_quote.repeat(len(sides))] for name, values in table.items()}
    has_payoffs = "payoff" in table
    if has_payoffs and "symbol" not in table and not layout.repeats:
        settle_sides(table, kind, readers[0].is_coded, notes)
    _mend_columns(table, layout, notes)
    if not has_payoffs:
        if kind != "implied_vol":
            check_all_calls(table)
        table["payoff"] = np.full(len(table["line"]), "call", object)
    if len(sides) == 1 and kind != "implied_vol":
        notes += _note_other_side(layout, table["payoff"], *layout.sides.values())
    return Quotes(table, kind, has_payoffs, notes)


def _mend_columns(table: Columns, layout: Layout, notes: list[str]) -> None:
    if "expiry" in table and (is_given := ~np.isnat(table["expiry"]))[0] and is_given.mean() <= 0.5:
        # Merged cells give an expiry on its first row alone.
        given = np.flatnonzero(is_given)
        if len(given) == len(np.unique(table["expiry"][given])) * len(layout.sides):
            above = given[np.cumsum(is_given) - 1]
            table |= {name: table[name][above] for name in ("expiry", "expiry offset") if name in table}
            notes.append("A blank expiry is that of the row above.")
    if "root" in table and "symbol" not in table and len(set(table["root"])) > max(len(table["root"]) / 3, 1):
        del table["root"]
        notes.append("The root column is not used, since it names contracts and not their underlying.")
    if "settles" in table and "expiry" in table and table.pop("is ticker", np.zeros(1)).any():
        table["settles"] = under_a_ticker(table["settles"], table["expiry"])


def _note_other_side(layout: Layout, payoff: NDArray[Any], sources: Sources) -> list[str]:
    """Where no row says its own side, numbers under unknown headings may be the other side's quotes."""
    if sources.keys() & {"payoff", "symbol"}:
        return []
    unknown = [
        index
        for index in layout.unused
        if layout.texts[index] and not field_of(layout.texts[index]) and layout.sheet.holds_numbers(index)
    ]
    return [f"Every quote is read as a {payoff[0]}; not used: {layout.listed(unknown)}."] if unknown else []


def _kind(layout: Layout) -> str:
    """What is quoted. Also checks that the table has what every chain needs."""
    sheet = layout.sheet
    fields = set.intersection(*map(set, layout.sides.values()))

    def lacks(what: str, name: str) -> ChainError:
        if name in QUOTED and (side := next(s for s, each in layout.sides.items() if name not in each)):
            name = f"{side}_{name}"
        for index, text in enumerate(sheet.headings):
            if field_of(text) in QUOTED and sheet.is_blank(index):
                what += f" ({quoted(text)} is blank)"
                break
        return ChainError(f"the table has no {what}, only {layout.listed()}; pass --column {name}=HEADING")

    if not fields & {"symbol", *LEVELS}:
        raise lacks("strike column", "strike")
    # What the user names comes first, and bids and asks that are all blank come last.
    sources = next(iter(layout.sides.values()))
    named = {name for each in layout.sides.values() for name in each if each[name].named}
    for name in ("bid", "ask") if named & {"bid", "ask"} else named & {"price", "implied_vol"}:
        if name not in fields:
            raise lacks(name, name)
    if not named & {"bid", "ask"} and (chosen := named & {"price", "implied_vol"}):
        return "price" if "price" in chosen else "implied_vol"
    if {"bid", "ask", "last"} <= fields and not named & {"bid", "ask"} and not fields & {"price"}:
        bids = (sheet.numbers(each["bid"].index, each["bid"].units).values for each in layout.sides.values())
        if not any((each > 0).any() for each in bids):
            option = " and ".join(
                layout.option(sided_name("price", side), each["last"].index)
                for side, each in layout.sides.items()
            )
            raise ChainError(f"no quote has a bid, as after the close; pass {option} to read the last trades")
    if {"bid", "ask"} <= fields and not (
        sheet.is_blank(sources["bid"].index) and fields & {"price", "implied_vol"}
    ):
        return "bid_ask"
    if "price" in fields:
        return "price"
    if "implied_vol" in fields or {"bid_vol", "ask_vol"} <= fields:
        return "implied_vol"
    if "last" in fields:
        return "price"
    missing = "ask" if "bid" in fields else "bid" if "ask" in fields else "price"
    raise lacks("bid and ask, price or implied_vol", missing)
