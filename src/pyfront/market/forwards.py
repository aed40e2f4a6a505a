"""Give each quote a forward and a discount factor: from the user's curve, the table's columns, or parity."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyfront.market.filters import QuoteFilter
from pyfront.market.parity import from_parity
from pyfront.market.quote_arrays import ChainFacts, Indices, Mask, QuoteArrays, fill, group_medians
from pyfront.markets import Floats, Market

# Forwards of one underlying's roots agree to this, plus this rate over the time that one is extrapolated.
_ROOT_GAP, _ROOT_CARRY = 0.02, 0.2


@dataclass(frozen=True)
class Expiries:
    """One entry for each expiry and root, by rising maturity."""

    row: Indices  # its first quote
    maturity: Floats
    forward: Floats
    discount: Floats
    pairs: Indices

    def market(self, spot: float, date: Any = None) -> Market:
        """Where roots share a date, the one with the most pairs speaks for it."""
        order = np.lexsort((-self.pairs, self.maturity))
        best = order[np.unique(self.maturity[order], return_index=True)[1]]
        return Market(spot, self.maturity[best], self.discount[best], self.forward[best], date)


@dataclass
class Forwards:
    """One entry a quote, NaN where there is none."""

    quotes: QuoteArrays
    forward: Floats
    discount: Floats
    pairs: Indices  # in the quote's expiry and root, where parity was used
    notes: list[str]

    @property
    def complete(self) -> Mask:
        return np.isfinite(self.forward + self.discount)

    def expiries(self, among: Mask) -> Expiries:
        rows = np.flatnonzero(among)
        group = self.quotes.group[rows]
        first = rows[np.unique(group, return_index=True)[1]]

        def middle(values: Floats) -> Floats:
            if (values[rows] == values[first][np.searchsorted(self.quotes.group[first], group)]).all():
                return values[first]
            return group_medians(group, values[rows])

        maturity = self.quotes["maturity"][first]
        return Expiries(first, maturity, middle(self.forward), middle(self.discount), self.pairs[first])

    def strangers(self, among: Mask, spot: float) -> Mask:
        """Quotes of roots whose forwards are not those of the root that starts nearest the spot."""
        root, names = self.quotes.roots
        strange = np.zeros(len(names), bool)
        if len(names) > 1:
            each = self.expiries(among)
            owner, level = root[each.row], np.log(each.forward / spot)
            firsts = np.unique(owner, return_index=True)[1]
            main = owner == owner[firsts[np.abs(level[firsts]).argmin()]]
            times = each.maturity[main]
            outside = np.abs(each.maturity - np.clip(each.maturity, times[0], times[-1]))
            gap = np.abs(level - np.interp(each.maturity, times, level[main]))
            strange[:] = True
            strange[owner[gap <= _ROOT_GAP + _ROOT_CARRY * outside]] = False
        return strange[root]


def find_forwards(
    chain: ChainFacts, quotes: QuoteArrays, usable: Mask, rules: QuoteFilter, market: Market | None
) -> Forwards:
    with np.errstate(all="ignore"):
        found, prepaid = _stated(chain, quotes, market)
        if chain.kind != "implied_vol" and not found.complete[usable].all():
            window = math.inf if rules.parity_window is None else rules.parity_window
            near = usable & (np.abs(np.log(quotes["strike"] / chain.spot)) <= window)
            *implied, found.pairs = from_parity(quotes, near, found.discount, rules.parity, chain.inverse)
            forward, discount = np.where(found.pairs >= rules.min_pairs, implied, np.nan)
            found.discount = fill(found.discount, discount)
            found.forward = fill(fill(found.forward, prepaid / found.discount), forward)
        # A table of out-of-the-money quotes may have one pair an expiry, at the money, which is too few.
        if not found.complete[usable].any() and found.pairs[usable].max() < 2 and not chain.inverse:
            _assume_zeros(found, usable, prepaid, fill(quotes["spot"], chain.spot))
        complete = found.complete[usable]
        if complete.any() and not complete.all() and rules.min_pairs == 0:
            curve = found.expiries(usable & found.complete).market(chain.spot)
            found.discount = fill(found.discount, curve.discount(quotes["maturity"]))
            found.forward = fill(found.forward, curve.forward(quotes["maturity"]))
            found.notes.append(f"Forwards are interpolated for {(~complete).sum():,} of the quotes.")
    return found


def _stated(chain: ChainFacts, quotes: QuoteArrays, market: Market | None) -> tuple[Forwards, Floats]:
    """What is known without parity, and the forward times the discount factor where a dividend gives it."""
    maturity, forward = quotes["maturity"], quotes["forward"]
    discount = fill(quotes["discount"], np.exp(-quotes["rate"] * maturity))
    prepaid = fill(quotes["spot"], chain.spot) * np.exp(-quotes["dividend"] * maturity)
    if market is not None:
        discount = market.discount(maturity)
        if market.forwards is not None:
            forward = market.forward(maturity)
    if chain.inverse:
        discount = fill(discount, 1.0)
    forward = fill(forward, prepaid / discount)
    forward, discount = (
        np.where((each > 0) & (each < math.inf), each, np.nan) for each in (forward, discount)
    )
    return Forwards(quotes, forward, discount, np.zeros(quotes.size, np.intp), []), prepaid


def _assume_zeros(found: Forwards, usable: Mask, prepaid: Floats, spot: Floats) -> None:
    """Without pairs of calls and puts, a rate or dividend that is nowhere given is zero, as in `price`."""
    assumed = []
    if np.isnan(found.discount[usable]).all():
        assumed.append("rate")
        found.discount = np.ones(len(usable))
    if np.isnan(fill(found.forward, prepaid)[usable]).all():
        assumed.append("dividend")
        prepaid = spot
    found.forward = fill(found.forward, prepaid / found.discount)
    if assumed:
        found.notes.append(
            f"Neither a column nor parity gives the {' or the '.join(assumed)}, so zero is used."
        )
