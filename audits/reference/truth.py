"""Reference values with their own uncertainty, so that a failure here is not taken for the library's."""

from dataclasses import dataclass

import numpy as np

from . import black_scholes, cev, heston, law, precise

REFERENCES = {"BlackScholes": black_scholes, "CEV": cev, "Heston": heston}
GREEK_FLOOR = 1e-6
SMALLEST_WING = 1e-30
_BATCH = 1000  # rows whose nodes fit in the processor's cache


@dataclass
class Truth:
    value: dict[tuple[str, str], np.ndarray]  # by (payoff, quantity)
    uncertainty: dict[tuple[str, str], np.ndarray]
    by_mpmath: np.ndarray  # the rows that double precision did not settle


def out_of_the_money(book, columns):
    return np.where(book.side > 0, columns["call", "price"], columns["put", "price"])


def greek_size(book, payoff, name, values):
    """A Greek's largest size over the expiry's strikes, and at least GREEK_FLOOR of its natural unit.

    The unit is the spot (1 for a binary), divided by the spot once for delta and twice for gamma, and by
    sigma for CEV's derivative by sigma, which has no scale of its own.
    """
    unit = book.spot ** (("binary" not in payoff) - {"delta": 1, "gamma": 2}.get(name, 0))
    if name == "dparam_sigma" and book.model == "CEV":
        unit = unit / book.params["sigma"]
    return np.maximum(book.largest_over_expiry(values), GREEK_FLOOR * unit)


def vectorised(book, variant=0, with_greeks=False):
    batches = []
    for first in range(0, len(book), _BATCH):
        batch = book.take(slice(first, first + _BATCH))
        # Both arms of every `where` are computed; a NaN that matters leaves its row unsettled.
        with np.errstate(all="ignore"):
            found = REFERENCES[book.model].law(batch, variant, with_greeks)
            batches.append(law.prices(batch, found) | (law.greeks(batch, found) if with_greeks else {}))
    return {key: np.concatenate([batch[key] for batch in batches]) for key in batches[0]}


def _unsettled(book, value, gap):
    """Rows whose two runs differ by more than a small part of the tightest demand on the library."""
    wing = np.maximum(out_of_the_money(book, value), SMALLEST_WING * book.spot)
    settled = out_of_the_money(book, gap) <= np.minimum(1e-8 * wing, 1e-12 * book.spot)
    settled &= gap["binary_call", "price"] <= 1e-12
    settled &= gap["density", "price"] <= 1e-11 + 1e-14 * value["density", "price"]
    for (payoff, name), values in value.items():
        if payoff != "density" and name != "price":
            settled &= gap[payoff, name] <= 1e-8 * greek_size(book, payoff, name, np.nan_to_num(values))
    return np.flatnonzero(~settled)


def truth(book, with_greeks=False):
    value, second = (vectorised(book, variant, with_greeks) for variant in (0, 1))
    gap = {key: np.abs(value[key] - second[key]) for key in value}
    unsettled = _unsettled(book, value, gap)
    for index in unsettled:
        for key, number in precise.columns(
            precise.pricer_for(book, index), book.row(index), with_greeks
        ).items():
            value[key][index], gap[key][index] = number, 0
    if with_greeks:
        price, price_gap = out_of_the_money(book, value), out_of_the_money(book, gap)
        vegas, moved = (
            black_scholes.vegas(book, black_scholes.implied_vol(book, quote))
            for quote in (price, price * (1 - 1e-15) - price_gap)
        )
        for payoff, vega in vegas.items():
            value[payoff, "black_vega"], gap[payoff, "black_vega"] = vega, np.abs(vega - moved[payoff])
    return Truth(value, gap, unsettled)
