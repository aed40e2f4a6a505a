"""Turn a sheet into one row a quote, under the plain layout's names."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.market.agreement import check_symbols
from pyfront.market.errors import ChainError
from pyfront.market.fields import QUOTED, field_of
from pyfront.market.layout import Layout, Sources
from pyfront.market.quote_arrays import Columns
from pyfront.market.scales import settle_scales
from pyfront.market.sheets import holds_something
from pyfront.market.sides import are_codes, check_all_calls, interleave, settle_sides, tell_sides_apart
from pyfront.tables import Parsed, quoted
from pyfront.tables.clock import CLOSING, KNOWN, OPENING, ROUND_THE_CLOCK, is_third_friday, last_trading_day
from pyfront.tables.exotics import term_column
from pyfront.tables.matcher import Source, sided_name
from pyfront.tables.roots import ROOT_HEADINGS, settlement_codes
from pyfront.tables.symbols import find_scheme
from pyfront.tables.terms import SIDES, exercise_of, payoff_reader, truth_of

# A quote is left out if one of these is unreadable.
_TERMS = (
    "strike",
    "moneyness",
    "forward_moneyness",
    "expiry",
    "maturity",
    "days",
    "rate",
    "dividend",
    "forward",
    "discount",
)
_DATES = ("expiry", "date", "stamp", "last_trade")


@dataclass
class Quotes:
    table: Columns
    kind: str
    has_payoffs: bool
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
        # Under an index's ticker, only the monthly contracts settle at the opening.
        is_weekly = ~is_third_friday(last_trading_day(table["expiry"].astype("datetime64[D]")))
        table["settles"][is_weekly & (table["settles"] == KNOWN.index(OPENING))] = KNOWN.index(CLOSING)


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

    if not fields & {"strike", "symbol", "moneyness", "forward_moneyness"}:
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


class _Side:
    """The columns of the calls, of the puts, or of a long table."""

    def __init__(self, layout: Layout, sources: Sources, side: str, kind: str) -> None:
        sheet = layout.sheet
        self._layout, self._sheet = layout, sheet
        self.notes: list[str] = []
        self.is_coded = False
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
            self._read_symbols(sources["symbol"].index, is_placed=bool(side))
        for index in layout.unused:
            if terms := term_column(index, sheet.headings[index], sheet.column(index).cells):
                self._flag(
                    terms.rows(sheet.column(index).cells), f"column {layout.shown(index)} gives other terms"
                )
        if "payoff" in self.columns:
            self._flag(self.columns["payoff"] == "", "neither a call nor a put")
        present = [np.isfinite(self.columns[name]) for name in (*_TERMS[:3], *QUOTED) if name in self.columns]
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
            values = self.columns[name] = self._checked(
                name, index, sheet.numbers(index, source.units), "numbers"
            )
            if name in self._needed and sheet.table.hides_percent_signs and not sheet.has_units(index):
                self._layout.check_percent_cells(source, 100 * values[np.isfinite(values)])
        elif name in _DATES:
            dates = sheet.dates(index)
            self.columns[name], self.columns[f"{name} offset"] = (
                self._checked(name, index, dates, "dates"),
                dates.stamps.offset,
            )
        elif name == "payoff":
            cells = self._layout.filled_cells(index)
            read = payoff_reader(sheet.headings[index], cells)
            self.is_coded = are_codes(cells) and not any(map(read, cells))
            if self.is_coded:  # the prices may turn these round
                higher = max(cells, key=lambda cell: cell.strip().lower().lstrip("+"))
                read = {cell: "call" if cell == higher else "put" for cell in cells}.get  # type: ignore[assignment]
            sides = sheet.column(index).map(lambda text: SIDES.get(read(text), ""), object)
            self.columns.setdefault(name, sides)
        elif name == "in_the_money":
            self.columns[name] = sheet.column(index).map(truth_of, float)
        elif name == "exercise":
            is_other = sheet.column(index).map(
                lambda cell: holds_something(cell) and exercise_of(cell) != "european", bool
            )
            self._flag(is_other, "not European")
        elif name == "deliverable":
            sizes = sheet.texts(index)
            usual = max(Counter(sizes).items(), key=lambda each: (each[0].isdecimal(), each[1]))[0]
            self._flag(sizes != usual, "an adjusted contract, with another deliverable")
        elif name == "problem":
            np.copyto(self._problem, sheet.texts(index), where=self._problem == "")
        elif name == "root":
            self.columns[name] = sheet.column(index).map(str.strip, object)
            self.columns["settles"] = settlement_codes(sheet.column(index))
            is_ticker = self._layout.headings[index].key not in ROOT_HEADINGS
            self.columns["is ticker"] = np.full(len(sheet.lines), is_ticker)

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

    def _read_symbols(self, index: int, is_placed: bool) -> None:
        scheme = find_scheme(self._sheet.sample(index))
        if scheme is None:
            heading = quoted(self._sheet.headings[index])
            raise ChainError(f"column {heading} does not hold OCC, CBOE or Deribit option symbols")
        columns, spelled = self.columns, scheme.read(self._sheet.column(index))
        columns["symbol"] = self._sheet.texts(index)
        columns.pop("is ticker", None)
        # A symbol knows its side better than a column's place does.
        side = columns.pop("payoff") if is_placed or self.is_coded else None
        self._flag(check_symbols(columns, spelled, self.notes), "its symbol and its columns disagree")
        if side is not None:
            columns["payoff"] = side
        if scheme.venue == ROUND_THE_CLOCK:
            columns["expiry"] = spelled.pop("expiry") + np.timedelta64(ROUND_THE_CLOCK.close, "s")
            columns["expiry offset"] = np.zeros(len(columns["line"]))
        is_spelled = np.isfinite(spelled["strike"])
        for name, values in spelled.items():
            if name not in columns:
                columns[name] = values
            elif name in ("payoff", "root", "settles"):
                columns[name] = np.where(is_spelled, values, columns[name])

    def _settle_prices(self, kind: str) -> None:
        columns = self.columns
        if "days" in columns:
            columns.setdefault("maturity", columns.pop("days"))
        if kind == "bid_ask":
            bid, ask = columns["bid"], columns["ask"]
            if ((bid > ask) & (ask > 0)).sum() > 2 + 20 * (bid < ask).sum():
                bid, ask = columns["bid"], columns["ask"] = ask, bid
                self.notes.append("Bids and asks are swapped, since the bids are the higher.")
            columns["price"] = np.where((bid > 0) & (ask >= bid), bid / 2 + ask / 2, np.nan)
        elif kind == "price" and "price" not in columns:
            columns["price"] = columns.pop("last")
            self.notes.append("The prices are last trades, which may be stale.")
        elif kind == "implied_vol" and kind not in columns:
            columns[kind] = (columns["bid_vol"] + columns["ask_vol"]) / 2
        if kind != "implied_vol" and "implied_vol" in columns:
            columns["listed_vol"] = columns.pop("implied_vol")
