"""Smooth curves through the expiries' forwards and discount factors."""

import numpy as np

from pyfront.market.parity import Parity
from pyfront.market.quote_arrays import Mask
from pyfront.markets import Floats

# The prior: instantaneous rates wander as Brownian motions, by this much in a year.
_RATE_VOL, _CARRY_VOL = 0.02, 0.05
# Mids lean the same way over many strikes, so the scatter about a line understates that line's error.
_LEANING = 3.0
_OUTLIER_PASSES = 3
_MOST_AT_ONCE = 200


def smooth(parity: Parity, maturity: Floats, among: Mask) -> tuple[Floats, Floats]:
    """The forward and the discount factor of each group. Those not `among` keep their own."""
    forward, discount = parity.forward.copy(), parity.discount.copy()
    every = np.flatnonzero(among & np.isfinite(parity.gap_error + parity.discount_error + forward))
    for rows in np.array_split(every, len(every) // _MOST_AT_ONCE + 1) if len(every) > 1 else ():
        time, own = maturity[rows], parity.discount[rows]
        error = _LEANING * parity.discount_error[rows] / own
        discount[rows] = np.exp(-_curve(time, -np.log(own), error, _RATE_VOL, from_zero=True))
        # Each line turns about its best known point.
        centre = parity.centre[rows]
        turned = centre + own * (parity.forward[rows] - centre) / discount[rows]
        error = _LEANING * parity.gap_error[rows] / (discount[rows] * turned)
        level = np.log(turned)
        # A dividend, a weekend or a season makes a real step, so no forward moves by over its own error.
        shift = _curve(time, level, error, _CARRY_VOL, from_zero=False) - level
        forward[rows] = turned * np.exp(np.clip(shift, -error / _LEANING, error / _LEANING))
    return forward, discount


def _curve(time: Floats, values: Floats, error: Floats, vol: float, *, from_zero: bool) -> Floats:
    """The posterior mean of an integrated Brownian motion of any slope, and any level unless `from_zero`."""
    early, late = np.minimum.outer(time, time), np.maximum.outer(time, time)
    prior = vol**2 * early**2 * (3 * late - early) / 6
    trend = np.array([time] if from_zero else [time, np.ones(len(time))]).T
    if len(time) <= trend.shape[1] or not error.any():
        return values
    system = np.block([[prior, trend], [trend.T, np.zeros([trend.shape[1]] * 2)]])
    variance, diagonal = error**2, np.arange(len(time))
    target = np.append(values - (0 if from_zero else values[0]), np.zeros(trend.shape[1]))
    for _ in range(_OUTLIER_PASSES):
        system[diagonal, diagonal] = prior.diagonal() * (1 + 1e-12) + variance
        try:
            misses: Floats = variance * np.linalg.solve(system, target)[: len(time)]
        except np.linalg.LinAlgError:
            return values
        variance = np.maximum(error**2, misses**2)  # an expiry far off the curve counts for less
    return values - np.nan_to_num(misses)
