"""Decide which column supplies which field, in a long table or one with calls beside puts."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyfront.market.errors import ChainError
from pyfront.market.headings import FIELDS, SIDES, Heading, read_heading, split_unit
from pyfront.market.sheets import Sheet, holds_something, mostly
from pyfront.market.symbols import find_scheme
from pyfront.tables import fold, quoted

QUOTED = ("bid", "ask", "price", "last", "implied_vol", "bid_vol", "ask_vol")
_PER_SIDE = (*QUOTED, "volume", "open_interest", "last_trade", "in_the_money", "symbol")
_SIGNS = {"1": "call", "+1": "call", "-1": "put"}
_NAMES = {fold(field): (field, "") for field in FIELDS}
_NAMES |= {fold(side + field): (field, side) for field in _PER_SIDE for side in ("call", "put")}


@dataclass(frozen=True)
class Source:
    index: int
    unit: str = ""
    named: bool = False  # by the user


Sources = dict[str, Source]


@dataclass(frozen=True)
class Layout:
    """The sources of each side: "call" and "put" where a row holds both, and else just ""."""

    sides: dict[str, Sources]
    labelled: bool = True  # False if only the order of repeated headings tells the sides apart


def payoff_of(text: str) -> str:
    key = fold(text).removeprefix("european").removesuffix("option")
    return SIDES.get(key, "")


def sign_of(text: str) -> str:
    return _SIGNS.get(text.strip().removesuffix(".0"), "")


def holds_signs(sheet: Sheet, index: int) -> bool:
    """Whether a column has 1 for calls and -1 for puts. Beside 0 or 2, a 1 could be either."""
    if not any(map(sign_of, sheet.sample(index))):
        return False
    return {sign_of(cell) for cell in set(sheet.texts(index)) if holds_something(cell)} == {"call", "put"}


def find_layout(sheet: Sheet, columns: Mapping[str, Any]) -> Layout:
    chosen = _named_by_user(sheet, columns)
    taken = {source.index for source in chosen.values() if source}
    headings = {
        index: heading
        for index, text in enumerate(sheet.headings)
        if index not in taken
        and (named := read_heading(text))
        and (heading := _by_content(sheet, index, named))
    }
    found: dict[tuple[str, str], list[Source]] = {}
    best: dict[tuple[str, str], int] = {}
    for index, heading in sorted(headings.items(), key=lambda item: item[1].rank):
        key = (heading.field, heading.side)
        waived = chosen.get((heading.field, ""), True) is None
        if key not in chosen and not waived and best.setdefault(key, heading.rank) == heading.rank:
            found.setdefault(key, []).append(Source(index, heading.unit))
    found |= {key: [source] for key, source in chosen.items() if source}
    if any(field in ("expiry", "maturity", "days") and source for (field, _), source in chosen.items()):
        for field in ("expiry", "maturity", "days"):
            if (field, "") not in chosen:
                found.pop((field, ""), None)

    labelled = any(side and field in QUOTED for field, side in found)
    repeated = ("payoff", "") not in found and any(len(found.get((field, ""), ())) == 2 for field in QUOTED)
    if not (labelled or repeated):
        return Layout({"": {field: _only(sheet, field, each) for (field, _), each in found.items()}})
    return Layout(_two_sides(sheet, found, repeated), not repeated)


def _two_sides(
    sheet: Sheet, found: dict[tuple[str, str], list[Source]], repeated: bool
) -> dict[str, Sources]:
    sides: dict[str, Sources] = {"call": {}, "put": {}}
    # Repeated headings follow the order of those that name their side, as CBOE's "Calls" and "Puts" do.
    starts = {side: sources[0].index for (field, side), sources in found.items() if field == "symbol"}
    left, right = ("put", "call") if starts.get("put", math.inf) < starts.get("call", 0) else ("call", "put")
    for (field, side), sources in sorted(found.items(), key=lambda item: item[0][1]):
        unlabelled = [each for each in sides if (field, each) not in found]
        if side:
            sides[side][field] = _only(sheet, field, sources)
        elif len(sources) == 2 and repeated:
            sides[left][field], sides[right][field] = sources
        elif field in _PER_SIDE and len(unlabelled) == 1:  # "Bid" beside "Put Bid"
            sides[unlabelled[0]][field] = _only(sheet, field, sources)
        elif field not in _PER_SIDE or (field == "implied_vol" and len(sources) == 1):
            sides["call"][field] = sides["put"][field] = _only(sheet, field, sources)
        elif sources[0].named:
            raise ChainError(
                f"the table has calls beside puts, and so two columns for the {field}; "
                f"pass --column call_{field}=HEADING and --column put_{field}=HEADING"
            )
    return {side: sources for side, sources in sides.items() if sources.keys() & set(QUOTED)}


def _only(sheet: Sheet, field: str, sources: list[Source]) -> Source:
    first = sources[0]
    for other in sources[1:]:
        if sheet.texts(other.index) != sheet.texts(first.index):
            raise ChainError(
                f"columns {first.index + 1} and {other.index + 1}, {quoted(sheet.headings[first.index])} and "
                f"{quoted(sheet.headings[other.index])}, could both be the {field}; "
                f"pass --column {field}=HEADING, with the heading or its number"
            )
    return first


def _named_by_user(sheet: Sheet, columns: Mapping[str, Any]) -> dict[tuple[str, str], Source | None]:
    chosen: dict[tuple[str, str], Source | None] = {}
    for name, heading in columns.items():
        if fold(str(name)) not in _NAMES and fold(str(heading)) in _NAMES:
            name, heading = heading, name  # written as for DataFrame.rename
        if (key := _NAMES.get(fold(str(name)))) is None:
            raise ChainError(
                f"a chain has no field {quoted(str(name))}; the fields are {', '.join(FIELDS)}, "
                "and call_bid, put_bid and so on"
            )
        if heading is None or heading == "":
            chosen[key] = None
        else:
            index = _index_of(sheet.headings, str(heading))
            chosen[key] = Source(index, split_unit(sheet.headings[index])[1], named=True)
    return chosen


def _index_of(headings: list[str], text: str) -> int:
    spellings: tuple[Callable[[str], str], ...] = (str.strip, fold)
    for spelling in spellings:
        matches = [index for index, heading in enumerate(headings) if spelling(heading) == spelling(text)]
        if len(matches) > 1:
            numbers = " or ".join(str(index + 1) for index in matches[:5])
            raise ChainError(f"several columns are headed {quoted(text)}; name one by its number, {numbers}")
        if matches:
            return matches[0]
    if text.isdecimal() and 1 <= int(text) <= len(headings):
        return int(text) - 1
    raise ChainError(f"no column is headed {quoted(text)}; the table has {listed(headings)}")


def listed(headings: Sequence[str]) -> str:
    return ", ".join(map(quoted, headings[:12])) + (", ..." if len(headings) > 12 else "")


def _by_content(sheet: Sheet, index: int, heading: Heading) -> Heading | None:
    """What the column is, for headings that vendors use for different things."""

    def instead(field: str, rank: int = 100) -> Heading:
        return Heading(field, heading.side, heading.unit, rank, heading.key)

    name = heading.key
    match heading.field:
        case field if sheet.is_blank(index):
            return heading if field in ("strike", "bid", "ask") else None
        case "" | "symbol" if find_scheme(sheet.sample(index)):
            return instead("symbol", heading.rank)
        case "":
            return instead("price") if sheet.holds_numbers(index) else None
        case "symbol":
            cells = sheet.sample(index)
            return instead("root") if len(set(cells)) <= max(len(cells) // 4, 1) else None
        case "spot" if heading.rank and not sheet.holds_numbers(index):
            return instead("root")
        case "payoff" if name not in ("payoff", "optiontype", "iscall"):
            # Under a vaguer heading, 1 and -1 may be long and short.
            is_signed = name.startswith(("c", "p")) and holds_signs(sheet, index)
            return heading if is_signed or mostly(sheet.sample(index), payoff_of) else None
        case "implied_vol" if name == "vol" and not heading.unit:
            is_count = all(cell.strip().replace(",", "").isdecimal() for cell in sheet.sample(index))
            has_prices = any((each := read_heading(text)) and each.field == "bid" for text in sheet.headings)
            return instead("volume") if is_count and has_prices else heading
        case "maturity" if sheet.holds_dates(index):
            return instead("expiry")
        case "expiry" if not sheet.holds_dates(index) and sheet.holds_numbers(index):
            return instead("maturity") if heading.unit or sheet.has_units(index) else heading
        case "date" | "last_trade" if not sheet.holds_dates(index):
            return None
    return heading
