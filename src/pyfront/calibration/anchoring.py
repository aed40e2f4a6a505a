"""Keeps the parameters that the quotes leave open near their start, by a weak prior."""

import math

import numpy as np
from numpy.typing import NDArray

from pyfront.calibration.box import Box
from pyfront.calibration.problem import Floats, Target
from pyfront.calibration.search import Outcome, Residuals
from pyfront.calibration.uncertainty import spread_of

# A model's errors run smoothly along a smile, so an expiry is worth only this many independent quotes.
_QUOTES_AN_EXPIRY = 6
_STRAYED = 1.4  # the distance of a parameter that has trebled; falling to a quarter counts too
_LEAST_NOISE, _FINEST_QUOTE = 1e-6, 1e-3  # in volatility
_MOST_LOOSENING = 4


class Anchor:
    """Distances are like logarithms: a tenfold rise is 2.9, and a fall to nothing 0.9."""

    def __init__(self, start: Floats, box: Box, target: Target, outcome: Outcome) -> None:
        self.start, self._scale = start, box.scale(start)
        self._is_size = (box.low >= 0) | (np.isinf(box.low) & (start > 0))
        used = target.weight > 0
        expiries = len(np.unique(np.ceil(365 * target.maturity[used] - 1e-6)))
        repeats = math.sqrt(len(target) / min(int(used.sum()), _QUOTES_AN_EXPIRY * expiries))
        self.noise = max(outcome.rms, _LEAST_NOISE) * repeats
        # A close fit is not worth keeping at any price, since no market is quoted as finely.
        self.weight = max(self.noise, min(_MOST_LOOSENING * self.noise, _FINEST_QUOTE * repeats))

    def distance(self, x: Floats) -> Floats:
        return np.arcsinh((x - self.start) / self._scale)

    def slope(self, x: Floats) -> Floats:
        return np.asarray(1 / np.hypot(x - self.start, self._scale))

    def open_unknowns(self, outcome: Outcome) -> NDArray[np.bool_]:
        """Those that the quotes fix to worse than a distance of 1; none, unless one of them has strayed."""
        has_strayed = (np.abs(self.distance(outcome.x)) > _STRAYED) | (
            self._is_size & (outcome.x < self.start / 4)
        )
        if not has_strayed.any() or outcome.jacobian.ndim != 2:
            return np.zeros(len(self.start), bool)
        is_open = spread_of(outcome.jacobian, self.noise**2) * self.slope(outcome.x) > 1
        return np.asarray(is_open & (is_open & has_strayed).any())


class Anchored:
    """The quotes' errors, and then each unknown's distance times its weight."""

    def __init__(self, errors: Residuals, anchor: Anchor, weights: Floats) -> None:
        self._errors, self._anchor, self._weights = errors, anchor, weights * anchor.weight

    def values(self, x: Floats) -> Floats:
        return np.append(self._errors.values(x), self._weights * self._anchor.distance(x))

    def jacobian(self, x: Floats) -> Floats:
        return np.hstack([self._errors.jacobian(x), np.diag(self._weights * self._anchor.slope(x))])
