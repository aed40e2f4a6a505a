"""Turn a sheet into one row a quote, under the plain layout's names."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.market.errors import ChainError
from pyfront.market.fields import QUOTED, field_of
from pyfront.market.layout import Layout, Sources
from pyfront.market.quote_arrays import Columns
from pyfront.market.scales import settle_scales
from pyfront.market.sides import check_all_calls, interleave, tell_sides_apart
from pyfront.tables import Parsed, quoted
from pyfront.tables.matcher import Source
from pyfront.tables.symbols import DERIBIT, find_scheme
from pyfront.tables.terms import SIDES, exercise_of, payoff_reader, truth_of

# A quote is left out if one of these is unreadable.
_TERMS = ("strike", "expiry", "maturity", "days", "rate", "dividend", "forward", "discount")
_DATES = ("expiry", "date", "last_trade")


@dataclass
class Quotes:
    table: Columns
    kind: str
    has_payoffs: bool
    is_deribit: bool
    notes: list[str]


def read_quotes(layout: Layout) -> Quotes:
    sheet, kind = layout.sheet, _kind(layout)
    readers = [_Side(layout, sources, side, kind) for side, sources in layout.sides.items()]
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
    if not has_payoffs:
        if kind != "implied_vol":
            check_all_calls(table)
        table["payoff"] = np.full(len(table["line"]), "call", object)
    if len(sides) == 1 and kind != "implied_vol":
        notes += _note_other_side(layout, table["payoff"], *layout.sides.values())
    return Quotes(table, kind, has_payoffs, readers[0].is_deribit, notes)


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

    if not fields & {"strike", "symbol"}:
        raise lacks("strike column", "strike")
    # What the user names comes first, and bids and asks that are all blank come last.
    sources = next(iter(layout.sides.values()))
    named = {name for each in layout.sides.values() for name in each if each[name].named}
    for name in ("bid", "ask") if named & {"bid", "ask"} else named & {"price", "implied_vol"}:
        if name not in fields:
            raise lacks(name, name)
    if not named & {"bid", "ask"} and (chosen := named & {"price", "implied_vol"}):
        return "price" if "price" in chosen else "implied_vol"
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


class _Side:
    """The columns of the calls, of the puts, or of a long table."""

    def __init__(self, layout: Layout, sources: Sources, side: str, kind: str) -> None:
        sheet = layout.sheet
        self._layout, self._sheet = layout, sheet
        self.notes: list[str] = []
        self.is_deribit = False
        size = len(sheet.lines)
        self._problem = np.full(size, "", object)
        self._flag(sheet.misshapen, "the row has too many or too few cells")
        self.columns: Columns = {"line": sheet.lines, "problem": self._problem}
        if side:
            self.columns["payoff"] = np.full(size, side, object)
        price = "price" if "price" in sources else "last"
        needed = {"bid_ask": ("bid", "ask"), "price": (price,), "implied_vol": (kind,)}[kind]
        self._needed = {*needed, *_TERMS}
        for name, source in sources.items():
            self._read(name, source)
        self.notes += settle_scales(sheet, sources, self.columns)
        if "symbol" in sources:
            self._read_symbols(sources["symbol"].index)
        if "payoff" in self.columns:
            self._flag(self.columns["payoff"] == "", "neither a call nor a put")
        present = [np.isfinite(self.columns[name]) for name in ("strike", *QUOTED) if name in self.columns]
        self.has_numbers = np.any(present, axis=0)
        self._settle_prices(kind)

    def _flag(self, rows: NDArray[np.bool_], problem: str) -> None:
        if rows.any():
            self._problem[rows & (self._problem == "")] = problem

    def _read(self, name: str, source: Source) -> None:
        sheet, index = self._sheet, source.index
        if source.field.units:
            if name in self._needed:
                self._layout.check_unit(source)
            self.columns[name] = self._checked(name, index, sheet.numbers(index, source.units), "numbers")
        elif name in _DATES:
            self.columns[name] = self._checked(name, index, sheet.dates(index), "dates")
        elif name == "payoff":
            read = payoff_reader(sheet.headings[index], self._layout.filled_cells(index))
            sides = sheet.column(index).map(lambda text: SIDES.get(read(text), ""), object)
            self.columns.setdefault(name, sides)
        elif name == "in_the_money":
            self.columns[name] = sheet.column(index).map(truth_of, float)
        elif name == "exercise":
            styles = sheet.column(index).map(exercise_of, object)
            self._flag((styles != "") & (styles != "european"), "not European")
        elif name == "problem":
            np.copyto(self._problem, sheet.texts(index), where=self._problem == "")
        elif name == "root":
            self.columns[name] = sheet.column(index).map(str.strip, object)

    def _checked(self, name: str, index: int, parsed: Parsed, wanted: str) -> NDArray[Any]:
        if name in self._needed and parsed.unreadable.any():
            sheet = self._sheet
            if (parsed.unreadable | parsed.blank).all():
                cell = sheet.texts(index)[parsed.unreadable][0]
                other = "--column days=HEADING or --column maturity=HEADING" if name == "expiry" else ""
                raise ChainError(
                    f"column {quoted(sheet.headings[index])} holds {quoted(cell)} where the {name} needs "
                    f"{wanted}; pass {other or f'--column {name}=HEADING'}"
                )
            self._flag(parsed.unreadable, f"unreadable {name}")
        return parsed.values

    def _read_symbols(self, index: int) -> None:
        scheme = find_scheme(self._sheet.sample(index))
        if scheme is None:
            heading = quoted(self._sheet.headings[index])
            raise ChainError(f"column {heading} does not hold OCC, CBOE or Deribit option symbols")
        self.is_deribit = scheme is DERIBIT
        spelled = scheme.read(self._sheet.column(index))
        self.columns["symbol"] = self._sheet.texts(index)
        if "strike" in self.columns:
            ratio = self.columns["strike"] / np.where(spelled["strike"] > 0, spelled["strike"], np.nan)
            if np.mean(np.abs(ratio - 1000) < 1e-6) > 0.5:  # OptionMetrics lists strikes in thousandths
                self.columns["strike"] = self.columns["strike"] / 1000
        # Deribit's symbols also give the hour, and a symbol knows its side better than a column's place.
        for name, values in spelled.items():
            if name not in self.columns or (name == "expiry" and self.is_deribit):
                self.columns[name] = values
            elif name == "payoff":
                self.columns[name] = np.where(values == "", self.columns[name], values)

    def _settle_prices(self, kind: str) -> None:
        columns = self.columns
        if "days" in columns:
            columns.setdefault("maturity", columns.pop("days"))
        if kind == "bid_ask":
            bid, ask = columns["bid"], columns["ask"]
            columns["price"] = np.where((bid > 0) & (ask >= bid), bid / 2 + ask / 2, np.nan)
        elif kind == "price" and "price" not in columns:
            columns["price"] = columns.pop("last")
            self.notes.append("The prices are last trades, which may be stale.")
        elif kind == "implied_vol" and kind not in columns:
            columns[kind] = (columns["bid_vol"] + columns["ask_vol"]) / 2
        if kind != "implied_vol" and "implied_vol" in columns:
            columns["listed_vol"] = columns.pop("implied_vol")
