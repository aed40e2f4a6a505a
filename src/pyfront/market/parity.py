"""Each expiry's forward and discount factor from put-call parity: C - P = D (F - K)."""

import math
from collections.abc import Iterator

import numpy as np

from pyfront.market.quote_arrays import Indices, Mask, QuoteArrays, median
from pyfront.markets import Floats

# Repeated medians take the square of this in memory. More strikes are thinned evenly.
_MOST_STRIKES = 1_000
# Deep in-the-money quotes pull an inverse contract's forward off, so only the nearest strikes count.
_INVERSE_STRIKES = 6
# A discount factor with |log D| above the noise plus this rate times the maturity comes from stale quotes.
_WILDEST_RATE = 1.0
_DISCOUNT_NOISE = 0.05


def from_parity(
    quotes: QuoteArrays, usable: Mask, known_discount: Floats, fit: str, inverse: bool
) -> tuple[Floats, Floats, Indices]:
    """The forward, discount factor and number of pairs of each quote's expiry and root. NaN if none."""
    group = quotes.group
    forward, discount, maturity = np.full((3, group.max() + 1), np.nan)
    count = np.zeros(len(forward), np.intp)
    known = usable & np.isfinite(known_discount)
    discount[group[known]] = known_discount[known]
    maturity[group] = quotes["maturity"]
    with np.errstate(all="ignore"):
        for each, strike, gap in _pairs(quotes, np.flatnonzero(usable)):
            count[each] = len(strike)
            if inverse:
                forward[each], discount[each] = _inverse_forward(strike, gap), 1.0
            else:
                forward[each], discount[each] = _fit(strike, gap, fit == "medians", discount[each])
        sane = np.abs(np.log(discount)) <= _DISCOUNT_NOISE + _WILDEST_RATE * maturity
    failed = ~(sane & (forward > 0) & np.isfinite(forward))
    forward[failed] = discount[failed] = np.nan
    return forward[group], discount[group], count[group]


def _pairs(quotes: QuoteArrays, rows: Indices) -> Iterator[tuple[int, Floats, Floats]]:
    """Each group's strikes that have both a call and a put, with C - P. Repeated quotes are averaged."""
    if quotes.is_call[rows].all() or not quotes.is_call[rows].any():
        return
    rows = rows[np.lexsort((quotes["strike"][rows], quotes.group[rows]))]
    group, strike, price = quotes.group[rows], quotes["strike"][rows], quotes["price"][rows]
    sides = np.array([quotes.is_call[rows], ~quotes.is_call[rows]], float)
    starts = np.flatnonzero(np.append(True, (np.diff(group) != 0) | (np.diff(strike) != 0)))
    call, put = np.add.reduceat(sides * price, starts, axis=1) / np.add.reduceat(sides, starts, axis=1)
    both = np.isfinite(call - put)
    gap, strike = (call - put)[both], strike[starts[both]]
    runs = np.unique(group[starts[both]], return_index=True, return_counts=True)
    for number, first, count in zip(*runs, strict=True):
        yield int(number), strike[first : first + count], gap[first : first + count]


def _fit(strike: Floats, gap: Floats, robust: bool, discount: float) -> tuple[float, float]:
    """The forward, and the discount factor unless that is given."""
    if math.isnan(discount) and len(strike) > 1:
        discount = -(_repeated_median_slope if robust else _least_squares_slope)(strike, gap)
    forwards = strike + gap / discount
    return median(forwards) if robust else float(forwards.mean()), discount


def _inverse_forward(strike: Floats, gap: Floats) -> float:
    """Where premiums are in units of the underlying, C - P = 1 - K / F."""
    nearest = np.argsort(np.abs(gap), kind="stable")[:_INVERSE_STRIKES]
    return median(strike[nearest] / (1 - gap[nearest]))


def _least_squares_slope(x: Floats, y: Floats) -> float:
    centred = x - x.mean()
    return float(centred @ (y - y.mean()) / (centred @ centred))


def _repeated_median_slope(x: Floats, y: Floats) -> float:
    """Siegel's estimate, which is right so long as fewer than half of the points are wrong."""
    step = -(-len(x) // _MOST_STRIKES)
    x, y = x[::step], y[::step]
    slopes = (y - y[:, None]) / (x - x[:, None])
    np.fill_diagonal(slopes, np.inf)  # sorts last, so the others' median is at a known place
    slopes.sort(axis=1)
    others = len(x) - 1
    return median(slopes[:, (others - 1) // 2] + slopes[:, others // 2]) / 2
