"""Give each quote a forward and a discount factor: from the user's curve, the table's columns, or parity."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyfront.market.filters import QuoteFilter
from pyfront.market.parity import Parity, from_parity
from pyfront.market.quote_arrays import ChainFacts, Indices, Mask, QuoteArrays, fill, group_medians
from pyfront.market.smoothing import smooth
from pyfront.markets import Floats, Market

# Forwards of one underlying's roots agree to this, plus this rate over the time that one is extrapolated.
_ROOT_GAP, _ROOT_CARRY = 0.02, 0.2
_OLD_DAYS, _SPLIT_GAP = 1, 0.15
# A table's own curves give way if they put calls and puts this far apart in volatility, beyond the spreads.
_CURVE_GAP = 0.03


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
    parity: Parity | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def pairs(self) -> Indices:
        """How many there are in each quote's expiry and root."""
        return self.parity.count[self.quotes.group] if self.parity else np.zeros(self.quotes.size, np.intp)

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

    def left_behind(self, among: Mask) -> Mask:
        """Quotes of expiries that have not traded for days, and whose forwards are far from the others'."""
        group, traded = self.quotes.group, self.quotes.traded
        is_old = np.zeros(group.max() + 1, bool)
        if "last_trade" in self.quotes and among.any():
            is_fresh = np.bincount(group, among & (traded >= np.fmax.reduce(traded[among]) - _OLD_DAYS)) > 0
            each = self.expiries(among)
            own, level = group[each.row], np.log(each.forward)
            if (fresh := is_fresh[own]).any():
                times = each.maturity[fresh]
                outside = np.abs(each.maturity - np.clip(each.maturity, times[0], times[-1]))
                gap = np.abs(level - np.interp(each.maturity, times, level[fresh]))
                is_old[own] = ~fresh & (gap > _SPLIT_GAP + _ROOT_CARRY * outside)
        return is_old[group]


def find_forwards(
    chain: ChainFacts, quotes: QuoteArrays, usable: Mask, rules: QuoteFilter, market: Market | None
) -> Forwards:
    with np.errstate(all="ignore"):
        found, prepaid = _stated(chain, quotes, market)
        if chain.kind != "implied_vol" and quotes.has_both_sides:
            window = math.inf if rules.parity_window is None else rules.parity_window
            near = usable & (np.abs(np.log(quotes["strike"] / chain.spot)) <= window)
            if (
                market is None
                and np.isfinite(fill(fill(found.forward, found.discount), prepaid)[usable]).any()
            ):
                own = from_parity(quotes, near, quotes.blank(), "medians", chain.inverse, chain.spot)
                if _breaks_parity(own, found, prepaid, rules, chain.inverse):
                    found, prepaid = Forwards(quotes, quotes.blank(), quotes.blank()), quotes.blank()
                    found.notes.append(
                        "The table's own rates or forwards break put-call parity, so parity's are used."
                    )
            found.parity = from_parity(quotes, near, found.discount, rules.parity, chain.inverse, chain.spot)
            forward, discount = _curves(found.parity, quotes, usable, rules, chain.spot)
            found.discount = fill(found.discount, discount)
            found.forward = fill(fill(found.forward, prepaid / found.discount), forward)
        # A table of out-of-the-money quotes may have one pair an expiry, at the money, which is too few.
        if not found.complete[usable].any() and found.pairs[usable].max() < 2:
            _assume_zeros(found, usable, prepaid, fill(quotes["spot"], chain.spot))
        complete = found.complete[usable]
        if complete.any() and not complete.all() and rules.min_pairs == 0:
            curve = found.expiries(usable & found.complete).market(chain.spot)
            found.discount = fill(found.discount, curve.discount(quotes["maturity"]))
            found.forward = fill(found.forward, curve.forward(quotes["maturity"]))
            found.notes.append(f"Forwards are interpolated for {(~complete).sum():,} of the quotes.")
    return found


def _curves(
    parity: Parity, quotes: QuoteArrays, usable: Mask, rules: QuoteFilter, spot: float
) -> tuple[Floats, Floats]:
    """Parity's forward and discount factor for each quote."""
    group, has_pairs = quotes.group, parity.count >= rules.min_pairs
    raw = Forwards(quotes, parity.forward[group], parity.discount[group], parity)
    if (among := usable & has_pairs[group] & raw.complete).any():
        among &= ~raw.left_behind(among)
        among &= ~raw.strangers(among, spot)
    maturity = np.zeros(len(has_pairs))
    maturity[group] = quotes["maturity"]
    forward, discount = np.where(has_pairs, smooth(parity, maturity, np.bincount(group, among) > 0), np.nan)
    return forward[group], discount[group]


def _breaks_parity(own: Parity, stated: Forwards, prepaid: Floats, rules: QuoteFilter, inverse: bool) -> bool:
    """Whether most pairs are far from the line that the table's columns give, and near one of their own."""
    quotes, pairs = stated.quotes, own.pairs
    rows = np.flatnonzero((pairs.of_quote >= 0) & (own.count >= max(rules.min_pairs, 3))[quotes.group])
    group, strike = quotes.group[rows], quotes["strike"][rows]
    discount = fill(stated.discount[rows], own.discount[group])
    forward = fill(fill(stated.forward[rows], prepaid[rows] / discount), own.forward[group])
    miss = np.abs(discount * (forward - strike) - own.discount[group] * (own.forward[group] - strike))
    miss -= pairs.spread[pairs.of_quote[rows]] * (forward if inverse else 1) + 3 * own.scatter[group]
    return bool((miss > _CURVE_GAP * 0.4 * forward * np.sqrt(quotes["maturity"][rows])).sum() > len(rows) / 2)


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
    return Forwards(quotes, forward, discount), prepaid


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
