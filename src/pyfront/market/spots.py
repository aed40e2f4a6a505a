"""Settle a chain's spot: the user's, the source's, or the one that its quotes imply."""

import math
from typing import Any

import numpy as np

from pyfront.market.errors import ChainError
from pyfront.market.forwards import Expiries, Forwards
from pyfront.market.parity import from_parity
from pyfront.market.quote_arrays import QuoteArrays, fill, median
from pyfront.market.quotes import Quotes
from pyfront.market.titles import Stated
from pyfront.market.verdicts import Verdicts
from pyfront.tables.numbers import MONEY

_PASS_SPOT = "pass --spot X"
# Rows of one chain are stamped moments apart. Spots that differ by more are of several days or underlyings.
_SPOT_SPREAD = 0.05
_A_WEEK = 7 / 365


def find_spot(quotes: Quotes, given: Any, stated: Stated, inverse: bool) -> float:
    # Deribit's underlying_price is each expiry's future.
    if "spot" in quotes.table and (given is not None or quotes.is_deribit):
        del quotes.table["spot"]
    if given is not None:
        return _positive(given)
    arrays = QuoteArrays(quotes.table)
    if (listed := arrays["spot"][(arrays.columns["problem"] == "") & (arrays["spot"] > 0)]).size:
        if listed.max() > listed.min() * (1 + _SPOT_SPREAD):
            raise ChainError(
                f"the spot column runs from {listed.min():g} to {listed.max():g}, and a chain is one "
                f"underlying at one time; {_PASS_SPOT}, or split the table"
            )
        return median(listed)
    if "spot" in stated.texts and (spot := stated.number("spot", MONEY)) > 0:
        if "spot" in stated.notes:
            quotes.notes.append(stated.notes["spot"])
        return spot
    spot = _within_flags(_implied_spot(arrays, quotes.kind, inverse), arrays)
    if not 0 < spot < math.inf:
        raise ChainError(f"the chain does not give the spot, and its quotes do not imply one; {_PASS_SPOT}")
    quotes.notes.append(f"The spot, {spot:.6g}, is inferred from the quotes.")
    return spot


def _positive(value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not 0 < number < math.inf:
        raise ChainError(f"the spot must be a positive number, not {value!r}")
    return number


def _implied_spot(quotes: QuoteArrays, kind: str, inverse: bool) -> float:
    """The nearest forward, taken back to today unless it is within a week."""
    usable = Verdicts(quotes, kind).kept
    with np.errstate(all="ignore"):
        discount = fill(quotes["discount"], np.exp(-quotes["rate"] * quotes["maturity"]))
        for rows in (usable & (quotes["maturity"] <= _A_WEEK), usable):
            priced = rows & (kind != "implied_vol")
            forward, implied, pairs = from_parity(quotes, priced, discount, "medians", inverse)
            discounts = fill(fill(discount, implied), 1.0)
            found = Forwards(quotes, fill(quotes["forward"], forward), discounts, pairs, [])
            if (known := rows & (found.forward > 0)).any():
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
