"""Each expiry's forward and discount factor from put-call parity: C - P = D (F - K)."""

import math
from dataclasses import dataclass

import numpy as np

from pyfront.market.pairs import Pairs
from pyfront.market.quote_arrays import Indices, Mask, QuoteArrays, median
from pyfront.markets import Floats

# Repeated medians take the square of this in time. More strikes are thinned evenly.
_MOST_STRIKES = 60
# Deep in-the-money quotes pull an inverse contract's forward off, so only the nearest strikes count.
_INVERSE_STRIKES = 6
# A discount factor with |log D| above the noise plus this rate times the maturity comes from stale quotes.
_WILDEST_RATE = 1.0
_NOISE = 0.05
_FINEST_TICK = 5e-9
_SPLIT = 0.35  # in the logarithm; a split of three for two is 0.41
_FRESHEST = 5  # the pairs that say roughly where the forward is
_DEVIATION = 1.4826  # of a normal law, in median absolute deviations
_FAR_OFF = 5.0  # deviations beyond its spreads, at which a pair breaks parity
_NARROWEST = 0.25  # of the median spread, so that one locked quote cannot decide the line


@dataclass
class Parity:
    """One entry for each group of quotes, NaN where it has no line."""

    pairs: Pairs
    count: Indices
    forward: Floats
    discount: Floats
    # The line's best known point, and the standard errors of C − P there and of the discount factor.
    centre: Floats
    gap_error: Floats
    discount_error: Floats
    scatter: Floats  # of the pairs about the line
    is_broken: Mask  # for each pair


def from_parity(
    quotes: QuoteArrays, usable: Mask, known_discount: Floats, fit: str, inverse: bool, spot: float = math.nan
) -> Parity:
    group, pairs = quotes.group, Pairs.of(quotes, usable)
    lines, maturity = np.full((6, group.max() + 1), np.nan), np.zeros(group.max() + 1)
    known = usable & np.isfinite(known_discount)
    lines[1, group[known]], maturity[group] = known_discount[known], quotes["maturity"]
    is_broken = np.zeros(len(pairs), bool)
    with np.errstate(all="ignore"):
        grid = float(np.gcd.reduce(np.round(pairs.gap / _FINEST_TICK).astype(np.int64))) * _FINEST_TICK
        for each, run in pairs.runs():
            strike, gap, spread = pairs.strike[run], pairs.gap[run], pairs.spread[run]
            if inverse:
                forward = _inverse_forward(strike, gap)
                scatter, is_broken[run] = _judge(forward * gap - (forward - strike), forward * spread, strike)
                lines[[0, 1, 5], each] = forward, 1.0, scatter
            elif fit == "least_squares":
                lines[:2, each] = _least_squares(strike, gap, np.ones(len(gap)), lines[1, each])[:2]
            else:
                near = _near_one_forward(strike, gap, pairs.traded[run], maturity[each], spot)
                lines[:, each], is_broken[run] = _robust(strike, gap, spread, near, lines[1, each], grid)
        sane = np.abs(np.log(lines[1])) <= _NOISE + _WILDEST_RATE * maturity
    lines[:, ~(sane & (lines[0] > 0) & np.isfinite(lines[0]))] = np.nan
    forward, discount, centre, gap_error, discount_error, scatter = lines
    count = np.bincount(pairs.group, minlength=len(maturity))
    return Parity(pairs, count, forward, discount, centre, gap_error, discount_error, scatter, is_broken)


def _near_one_forward(strike: Floats, gap: Floats, traded: Floats, maturity: float, spot: float) -> Mask:
    """Pairs from before a split may outnumber the others, so trades or the spot must tell them apart."""
    level = strike + gap
    is_fresh = np.ones(len(level), bool)
    if np.isfinite(traded).all():
        is_fresh = traded == traded.max()
        if is_fresh.sum() < _FRESHEST and np.ptp(level[is_fresh]) > _NOISE * level[is_fresh].max():
            is_fresh = traded >= np.sort(traded)[-_FRESHEST:][0]
    elif abs(math.log(abs(median(level)) / spot + 1e-300)) > _SPLIT:
        is_near_spot = np.abs(level / spot - 1) < _SPLIT / 2
        is_fresh = is_near_spot if is_near_spot.sum() >= _FRESHEST else is_fresh
    centre = np.sort(level[is_fresh])[(is_fresh.sum() - 1) // 2]
    room = np.expm1(_NOISE + _WILDEST_RATE * maturity / 2) * (
        np.abs(gap) + abs(gap[level == centre][:1]).sum()
    )
    near: Mask = np.abs(level - centre) <= 2 * _NOISE * centre + room
    return near if near.sum() > 1 else np.ones(len(level), bool)


def _robust(
    strike: Floats, gap: Floats, spread: Floats, near: Mask, known: float, grid: float
) -> tuple[list[float], Mask]:
    """Medians find the stale pairs. With bids and asks, the others are then weighted by their spreads."""
    discount = (
        -repeated_median_slope(strike[near], gap[near]) if math.isnan(known) and near.sum() > 1 else known
    )
    forward = median(strike[near] + gap[near] / discount)
    misses = gap - discount * (forward - strike)
    scatter, is_broken = _judge(misses, spread, strike, near)
    good = np.abs(misses) <= _FAR_OFF * max(scatter, grid, 1e-9 * forward)
    if good.sum() < 3:
        return [forward, discount, *[math.nan] * 3, scatter], is_broken
    usual = median(spread[good])
    weight = np.maximum(spread[good], _NARROWEST * usual) ** -2.0 if usual > 0 else np.ones(good.sum())
    line = _least_squares(strike[good], gap[good], weight, known, grid)
    return [*(line[:2] if usual > 0 else (forward, discount)), *line[2:], scatter], is_broken


def _judge(
    misses: Floats, spread: Floats, strike: Floats, near: Mask | slice = slice(None)
) -> tuple[float, Mask]:
    scatter = _DEVIATION * median(np.abs(misses[near]))
    return scatter, np.abs(misses) > spread + _FAR_OFF * scatter + 1e-4 * strike


def _least_squares(
    strike: Floats, gap: Floats, weight: Floats, known: float, grid: float = 0.0
) -> list[float]:
    """The forward, the discount factor unless it is known, and the rest as in `Parity`."""
    total = weight.sum()
    centre, level = weight @ strike / total, weight @ gap / total
    x, y = strike - centre, gap - level
    breadth = weight @ x**2
    discount = -(weight * x) @ y / breadth if math.isnan(known) else known
    # Rounded to their tick, a few strikes can lie exactly on a wrong line.
    variance = max(weight @ (y + discount * x) ** 2 / max(len(x) - 2, 1), weight.mean() * grid**2 / 4)
    slope_error = np.sqrt(variance / breadth) if math.isnan(known) else 0.0
    return [centre + level / discount, discount, centre, np.sqrt(variance / total), slope_error]


def _inverse_forward(strike: Floats, gap: Floats) -> float:
    """Where premiums are in units of the underlying, C - P = 1 - K / F."""
    nearest = np.argsort(np.abs(gap), kind="stable")[:_INVERSE_STRIKES]
    return median(strike[nearest] / (1 - gap[nearest]))


def repeated_median_slope(x: Floats, y: Floats) -> float:
    """Siegel's estimate, which is right so long as fewer than half of the points are wrong."""
    step = -(-len(x) // _MOST_STRIKES)
    x, y = x[::step], y[::step]
    slopes = (y - y[:, None]) / (x - x[:, None])
    np.fill_diagonal(slopes, np.inf)  # sorts last, so the others' median is at a known place
    slopes.sort(axis=1)
    others = len(x) - 1
    return median(slopes[:, (others - 1) // 2] + slopes[:, others // 2]) / 2
