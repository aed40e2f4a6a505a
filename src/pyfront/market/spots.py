"""Settle the spot of each underlying: the user's, the source's, or the one that its quotes imply."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyfront.market.errors import ChainError
from pyfront.market.forwards import Expiries, Forwards
from pyfront.market.pairs import Pairs
from pyfront.market.parity import from_parity
from pyfront.market.quote_arrays import Columns, Indices, QuoteArrays, Underlying, fill, median, split_by_root
from pyfront.market.quotes import Quotes
from pyfront.market.stated import Stated
from pyfront.market.verdicts import Verdicts
from pyfront.markets import Floats
from pyfront.tables.numbers import MONEY
from pyfront.tables.roots import unadjusted

_PASS_SPOT = "pass --spot X"
# Rows of one chain are stamped moments apart. Spots that differ by more are of several days or underlyings.
_SPOT_SPREAD = 0.05
_SAME_SPOT, _SAME_LEVEL = 1e-3, 0.25  # for the spots that two roots list, and for their rough forwards
_FAR = 5  # a spot this many times from the first forwards is in another unit
_A_WEEK = 7 / 365
_MOST_COMPARED, _FEWEST_PAIRS = 20, 5


@dataclass
class _Family:
    """Roots on one underlying."""

    roots: list[str]
    rows: Indices
    inverse: bool
    is_adjusted: bool
    stated: float  # its spot, or NaN
    blur: float  # how far its rows' spots differ
    level: float  # that, or else a rough forward

    def admits(self, other: "_Family") -> bool:
        if self.inverse != other.inverse or self.is_adjusted or other.is_adjusted:
            return False
        gap = abs(float(np.log(self.level / other.level)))
        first, second = sorted((self.roots[0], other.roots[0]), key=len)
        are_alike = second.startswith(first[:3])
        if self.stated > 0 and other.stated > 0:
            return gap <= _SAME_SPOT + are_alike * (self.blur + other.blur)
        return are_alike and not gap > _SAME_LEVEL


def given_spot(value: Any) -> float | None:
    try:
        number = None if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if number is not None and not 0 < number < math.inf:
        raise ChainError(f"the spot must be a positive number, not {value!r}")
    return number


def _listed(table: Columns, rows: Indices) -> Any:
    spots = table["spot"][rows] if "spot" in table else np.empty(0)
    return spots[(table["problem"][rows] == "") & (spots > 0)] if spots.size else spots


def stated_spot(root: str, table: Columns, rows: Indices, stated: Stated) -> float:
    """NaN if the source gives none."""
    if root in stated.perpetuals:
        return stated.perpetuals[root]
    if (listed := _listed(table, rows)).size:
        return median(listed)
    return spot if "spot" in stated.texts and (spot := stated.number("spot", MONEY)) > 0 else math.nan


@np.errstate(all="ignore")
def find_underlyings(
    quotes: Quotes, given: float | None, stated: Stated, inverse_roots: set[str]
) -> tuple[Underlying, dict[str, Underlying]]:
    """The one that is fitted by default, and each root's."""
    table, families = quotes.table, _families(quotes, stated, inverse_roots, given)
    main = min(
        families,
        key=lambda each: (
            each.is_adjusted,
            given is not None and np.nan_to_num(abs(np.log(each.level / given)), nan=_SAME_LEVEL),
            -len(each.rows),
        ),
    )
    underlyings: dict[str, Underlying] = {}
    for family in families:
        if family is main and given is not None:
            spot = given
        else:
            spot = _spot_of(family, quotes, stated, is_main=family is main)
        if "spot" in table and (family.is_adjusted or (family is main and given is not None)):
            table["spot"][family.rows] = spot
        own = Underlying(family.roots[0], spot if spot > 0 else given or math.nan, family.inverse)
        underlyings |= dict.fromkeys(family.roots, own)
    if others := [root for root in underlyings if root not in main.roots]:
        listed = ", ".join(others[:8]) + ", ..." * (len(others) > 8)
        quotes.notes.append(
            f"The spot is that of {main.roots[0]}. The filter's roots can choose {listed} instead."
        )
    return underlyings[main.roots[0]], underlyings


def _families(quotes: Quotes, stated: Stated, inverse_roots: set[str], given: float | None) -> list[_Family]:
    table, parts = quotes.table, split_by_root(quotes.table)
    families: list[_Family] = []
    for root, rows in parts.items():
        is_adjusted = unadjusted(root) != root and unadjusted(root) in parts
        is_wanted = not is_adjusted and (given is None or "spot" in table)
        spot = stated_spot(root, table, rows, stated) if is_wanted else math.nan
        listed, inverse = _listed(table, rows), root in inverse_roots
        blur = math.log(listed.max() / listed.min()) if listed.size else 0.0
        is_known = spot > 0 or len(parts) == 1
        levels = np.empty(0) if is_known else _rough_forwards(_part(table, rows), quotes.kind, inverse)
        level = median(levels) if len(levels) else spot
        own = _Family([root], rows, inverse, is_adjusted, spot, min(blur, _SPOT_SPREAD), level)
        if kin := next((each for each in families[:_MOST_COMPARED] if each.admits(own)), None):
            kin.roots, kin.rows = [*kin.roots, root], np.append(kin.rows, rows)
        else:
            families.append(own)
    return families


def _part(table: Columns, rows: Indices) -> QuoteArrays:
    return QuoteArrays(
        table if len(rows) == len(table["line"]) else {name: table[name][rows] for name in table}
    )


def _rough_forwards(quotes: QuoteArrays, kind: str, inverse: bool) -> Floats:
    """One for each of the first pairs."""
    if kind == "implied_vol" or not quotes.has_both_sides:
        return np.empty(0)
    pairs = Pairs.of(quotes, Verdicts(quotes, kind).kept)
    first = slice(max(len(pairs) // 5, _FEWEST_PAIRS))
    # Pairs from before a split traded long ago.
    is_fresh = ~(pairs.traded[first] < np.fmax.reduce(pairs.traded[first], initial=-np.inf))
    strike, gap = pairs.strike[first][is_fresh], pairs.gap[first][is_fresh]
    levels: Floats = strike / (1 - gap) if inverse else strike + gap
    return levels[(levels > 0) & (levels < math.inf)]


def _spot_of(family: _Family, quotes: Quotes, stated: Stated, is_main: bool) -> float:
    notes = quotes.notes if is_main else []
    if family.stated > 0:
        listed = _listed(quotes.table, family.rows)
        if family.roots[0] in stated.perpetuals:
            notes.append("The spot is the perpetual future's mid.")
        elif listed.size and listed.max() > listed.min() * (1 + _SPOT_SPREAD) and is_main:
            raise ChainError(
                f"the spot column runs from {listed.min():g} to {listed.max():g}, and a chain is one "
                f"underlying at one time; {_PASS_SPOT}, or split the table"
            )
        levels = np.empty(0)
        if is_main:
            levels = _rough_forwards(_part(quotes.table, family.rows), quotes.kind, family.inverse)
        if len(levels) and np.abs(np.log(levels / family.stated)).min() > math.log(_FAR):
            raise ChainError(
                f"the source gives a spot of {family.stated:.6g}, "
                f"and its quotes a forward near {np.median(levels):.6g}; {_PASS_SPOT}"
            )
        return median(listed) if listed.size and family.roots[0] not in stated.perpetuals else family.stated
    arrays = _part(quotes.table, family.rows)
    spot = _implied_spot(arrays, quotes.kind, family.inverse)
    spot = spot if family.is_adjusted else _within_flags(spot, arrays)
    if is_main and not 0 < spot < math.inf:
        raise ChainError(f"the chain does not give the spot, and its quotes do not imply one; {_PASS_SPOT}")
    notes.append(f"The spot, {spot:.6g}, is inferred from the quotes.")
    return spot


def _implied_spot(quotes: QuoteArrays, kind: str, inverse: bool) -> float:
    """The nearest forward, taken back to today unless it is within a week."""
    usable = Verdicts(quotes, kind).kept
    discount = fill(quotes["discount"], np.exp(-quotes["rate"] * quotes["maturity"]))
    for rows in (usable & (quotes["maturity"] <= _A_WEEK), usable):
        parity = from_parity(quotes, rows & (kind != "implied_vol"), discount, "medians", inverse)
        forward, implied = (each[quotes.group] for each in (parity.forward, parity.discount))
        found = Forwards(quotes, fill(quotes["forward"], forward), fill(fill(discount, implied), 1.0), parity)
        known = rows & (found.forward > 0)
        if (known := known & ~found.left_behind(known)).any():
            expiries = found.expiries(known)
            carry = _first_carry(expiries, quotes["dividend"][expiries.row[0]])
            return float(expiries.forward[0] * np.exp(-carry * expiries.maturity[0]))
    return math.nan


def _first_carry(expiries: Expiries, dividend: float) -> float:
    times, forwards = expiries.maturity, expiries.forward
    rate = float(-np.log(expiries.discount[0]) / times[0])
    if math.isfinite(dividend):
        return rate - dividend
    if times[0] <= _A_WEEK:
        return 0.0
    if (later := times > times[0]).any():
        return float(np.median(np.log(forwards[later] / forwards[0]) / (times[later] - times[0])))
    return rate


def _within_flags(spot: float, quotes: QuoteArrays) -> float:
    """Flags of the quotes that are in the money put the spot between two strikes."""
    below_spot = np.where(quotes.is_call, quotes["in_the_money"], 1 - quotes["in_the_money"])
    lower, upper = quotes["strike"][below_spot == 1], quotes["strike"][below_spot == 0]
    if not (lower.size and upper.size and lower.max() <= upper.min()):
        return spot
    low, high = float(lower.max()), float(upper.min())
    return (low + high) / 2 if math.isnan(spot) else min(max(spot, low), high)
