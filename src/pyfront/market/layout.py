"""Decide which column of a chain supplies which field, in a long table or one with calls beside puts."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyfront.market.errors import ChainError
from pyfront.market.fields import CHAIN_FIELDS, PER_SIDE, QUOTED, field_of
from pyfront.market.sheets import Sheet, holds_something
from pyfront.market.sides import are_codes
from pyfront.tables.batch import mostly
from pyfront.tables.clock import ROUND_THE_CLOCK
from pyfront.tables.headings import PER_YEAR
from pyfront.tables.matcher import Matcher, Source, sided_name
from pyfront.tables.numbers import MONEY, PLAIN, RATIO
from pyfront.tables.sizes import LARGEST_USUAL_RATE
from pyfront.tables.symbols import find_scheme
from pyfront.tables.terms import exercise_of, side_of
from pyfront.tables.vocabulary import DOUBTFUL, FIELD_BY_SPELLING, FIELDS, Field

Sources = dict[str, Source]
_TIMES = ("expiry", "maturity", "days")


class Layout(Matcher):
    """Vendors give several spellings of one field side by side, so the vocabulary's order decides."""

    def __init__(self, sheet: Sheet, columns: Mapping[str, Any], units: Mapping[str, str]) -> None:
        super().__init__(sheet.headings, CHAIN_FIELDS, columns.items(), units.items(), PER_SIDE)
        self.sheet = sheet
        if self.sources.keys() & set(_TIMES):
            self.waived.update(_TIMES)
        self._contents = {index: self._content(index) for index in self.unused}
        self._settle_rivals()
        self.match([name for name in CHAIN_FIELDS if name in self._contents.values()])
        if (
            (strike := self.sources.get("strike"))
            and strike.unit == "%"
            and (not strike.named or "strike" in self.named_units)
        ):
            unit = "%" if self.headings[strike.index].unit == "%" else ""
            self.sources["moneyness"] = replace(
                self.sources.pop("strike"), field=FIELDS["moneyness"], unit=unit
            )
        quoted = [source for source in self.sources.values() if source.field.name in QUOTED]
        # Whether only the order of repeated headings tells the sides apart.
        self.repeats = "payoff" not in self.sources and any(len(s.copies) == 1 and not s.side for s in quoted)
        # The sources of each side: "call" and "put" where a row holds both, and else just "".
        if self.repeats or any(source.side for source in quoted):
            self.sides = self._two_sides()
        else:
            self.sides = {"": {each.field.name: self.unambiguous(each) for each in self.sources.values()}}

    def _settle_rivals(self) -> None:
        """What some columns hold depends on which others there are."""
        contents = self._contents
        fields = {*contents.values(), *(source.field.name for source in self.sources.values())}
        if "symbol" not in fields:
            for index in (index for index, name in contents.items() if not name):
                if not self.sheet.is_numeric(index) and find_scheme([self.sheet.first_cell(index)]):
                    contents[index] = "symbol" if find_scheme(self.sheet.sample(index)) else ""
        schemes = (
            find_scheme(self.sheet.sample(index)[:5]) for index in contents if contents[index] == "symbol"
        )
        is_crypto = any(scheme and scheme.venue == ROUND_THE_CLOCK for scheme in schemes)
        for index, name in contents.items():
            is_future = is_crypto and self.headings[index].key == "underlyingprice"  # of the row's expiry
            is_spare = name.endswith("moneyness") and fields & {"strike", "symbol"}
            if is_future or is_spare or (name == "stamp" and "date" in fields):
                contents[index] = ""

    def source(self, name: str, index: int, **details: Any) -> Source:
        found = super().source(name, index, **details)
        is_premium = name in ("bid", "ask", "last") and name not in self.named_units
        return replace(found, unit=self.named_units.get("price", found.unit)) if is_premium else found

    def rank(self, index: int, name: str) -> int | None:
        if self._contents[index] != name:
            return None
        heading = self.headings[index]
        tickers = ("underlying", "symbol", "ticker") * (name == "root")
        order = [*FIELDS[name].spellings, *tickers, heading.key]  # a heading of another field comes last
        return 2 * order.index(heading.key) + bool(heading.remarks)

    def are_copies(self, index: int, other: int) -> bool:
        return self.sheet.column(index).cells == self.sheet.column(other).cells

    def accepted(self, name: str, rank: int, indices: list[int]) -> list[int]:
        """An exercise date gives way to any other column that tells the time."""
        is_timed = any(each.field.name in (*_TIMES, "symbol") for each in self.sources.values())
        return [] if is_timed and self.headings[indices[0]].key == "exercisedate" else indices

    def filled_cells(self, index: int) -> list[str]:
        """The distinct cells that hold something."""
        return list(filter(holds_something, self.sheet.column(index).cells.text.unique().to_pylist()))

    def _two_sides(self) -> dict[str, Sources]:
        sides: dict[str, Sources] = {"call": {}, "put": {}}
        # Repeated headings follow the order of those that name their side, as CBOE's "Calls" and "Puts" do.
        starts = {each.side: each.index for each in self.sources.values() if each.field.name == "symbol"}
        puts_first = starts.get("put", math.inf) < starts.get("call", 0)
        left, right = ("put", "call") if puts_first else ("call", "put")
        for source in sorted(self.sources.values(), key=lambda each: each.side):
            name = source.field.name
            unlabelled = [side for side in sides if sided_name(name, side) not in self.sources]
            if source.side:
                sides[source.side][name] = self.unambiguous(source)
            elif len(source.copies) == 1 and self.repeats:
                sides[left][name] = replace(source, copies=())
                sides[right][name] = self.source(name, source.copies[0])
            elif name in PER_SIDE and len(unlabelled) == 1:  # "Bid" beside "Put Bid"
                sides[unlabelled[0]][name] = self.unambiguous(source)
            elif name not in PER_SIDE or (name == "implied_vol" and not source.copies):
                sides["call"][name] = sides["put"][name] = self.unambiguous(source)
            elif source.named:
                raise ChainError(
                    f"the table has calls beside puts, and so two columns for the {name}; "
                    f"pass --column call_{name}=HEADING and --column put_{name}=HEADING"
                )
        return {side: sources for side, sources in sides.items() if sources.keys() & set(QUOTED)}

    def _content(self, index: int) -> str:
        """The field that the column holds, or "". Vendors use some headings for different things."""
        sheet, heading = self.sheet, self.headings[index]
        key, field = heading.key, FIELD_BY_SPELLING.get(heading.key)
        name = field.name if field else "side" if heading.side else ""
        if not name or (field and not self._is_credible(index, field)):
            return ""
        cells = partial(sheet.sample, index)  # most columns are told by their heading alone
        match name:
            case _ if sheet.is_blank(index):
                return name if name in ("strike", "bid", "ask") else ""
            case "side" | "symbol" | "root" if find_scheme(cells()):
                return "symbol"
            case "side":
                return "price" if sheet.holds_numbers(index) else ""
            case "symbol" | "root" if name == "symbol" or key != "root":
                return "root" if len(set(cells())) <= max(len(cells()) // 2, 1) else ""
            case "spot" if key != "spot" and not sheet.holds_numbers(index):
                return "symbol" if find_scheme(cells()) else "root"
            case "exercise" if key == "style" and not any(map(_is_style_in_full, cells())):
                return name if mostly(cells(), lambda cell: cell.strip() in ("A", "E", "US", "EU")) else ""
            case "payoff" if key in FIELDS["exercise"].spellings and mostly(cells(), _is_style_in_full):
                return "exercise"
            case "payoff" if key not in ("payoff", "optiontype", "iscall"):
                # A "side" of 1 and -1 may be long and short.
                is_coded = key != "side" and are_codes(self.filled_cells(index))
                return name if is_coded or mostly(cells(), side_of) else ""
            case "implied_vol" if key == "vol" and not heading.unit:
                is_count = all(cell.strip().replace(",", "").isdecimal() for cell in cells())
                return "volume" if is_count and "bid" in map(field_of, self.texts) else name
            case "maturity" if sheet.holds_dates(index):
                return "expiry"
            case "expiry" if not sheet.holds_dates(index) and sheet.holds_numbers(index):
                return "maturity" if heading.unit or sheet.has_units(index) else name
            case "date" | "stamp" | "last_trade" if not sheet.holds_dates(index):
                return ""
        return name

    def _is_credible(self, index: int, field: Field) -> bool:
        sheet, heading = self.sheet, self.headings[index]
        is_ratio = field.units == RATIO
        # "% Strike", "Premium p.a." and "Value (mm)", which is in millions, are other measures.
        others = {"pct", "mm", *PER_YEAR} if field.units in (MONEY, PLAIN) else {"pct"}
        if heading.remarks & others and not is_ratio:
            return False
        if heading.key not in DOUBTFUL:
            return True
        if not sheet.holds_numbers(index):
            return field.units is None and sheet.holds_dates(index)
        if field.units is None:
            return False
        # Whole numbers are codes or counts, unless they have a unit. Rates and yields are small.
        sizes = np.abs(sheet.numbers(index, self.source(field.name, index).units).values)
        is_large = is_ratio and (sizes > LARGEST_USUAL_RATE).any()
        return bool(heading.unit or (sizes % 1 > 0).any()) and not is_large


def _is_style_in_full(cell: str) -> bool:
    """Under a vague heading, "AM" is an hour of settlement."""
    return len(cell.strip()) > 3 and bool(exercise_of(cell))
