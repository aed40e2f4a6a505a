"""Read the columns of one side of a chain, and flag the rows that cannot be read."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.market.agreement import check_symbols
from pyfront.market.errors import ChainError
from pyfront.market.fields import QUOTED
from pyfront.market.layout import Layout, Sources
from pyfront.market.quote_arrays import Columns
from pyfront.market.scales import settle_scales
from pyfront.market.sheets import holds_something
from pyfront.market.sides import are_codes
from pyfront.tables import Parsed, quoted
from pyfront.tables.clock import ROUND_THE_CLOCK
from pyfront.tables.exotics import term_column
from pyfront.tables.matcher import Source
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


class SideReader:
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
