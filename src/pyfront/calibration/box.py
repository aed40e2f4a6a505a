"""The ranges of the unknowns, and coordinates in which they have none."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pyfront.calibration.problem import Floats

_LARGEST_EXPONENT = 200.0
_WIDE = 500
_LEAST_SHARE = 0.05
_OUT_OF_REACH = 1e100  # of any coordinate up to _LARGEST_EXPONENT, so such a bound is as good as none


class Box:
    """`typical` values give each unknown a size, below which its changes no longer count as relative."""

    def __init__(self, low: Sequence[float], high: Sequence[float], typical: Sequence[float]) -> None:
        self.low, self.high = np.array(low, float), np.array(high, float)
        self.least_size = np.array(list(map(_least_size, low, high, typical)))

    def scale(self, x: Floats) -> Floats:
        """The size of a change that makes it another value. With no range, only `x` shows that."""
        has_no_range = np.isinf(self.high - self.low) & (x != 0)
        return np.where(has_no_range, np.abs(x), np.maximum(np.abs(x), self.least_size / _LEAST_SHARE))

    def size(self, x: Floats) -> Floats:
        size: Floats = np.maximum(np.abs(x), self.least_size)
        return size

    def clip(self, x: Floats) -> Floats:
        inside: Floats = np.minimum(np.maximum(x, self.low), self.high)
        return inside

    def nearer_bound(self, x: Floats) -> Floats:
        return np.where(x - self.low < self.high - x, self.low, self.high)

    def room(self, x: Floats) -> Floats:
        """The distance to the nearer bound, relative to `size`."""
        room: Floats = np.minimum(x - self.low, self.high - x) / self.size(x)
        return room


def _least_size(low: float, high: float, typical: float) -> float:
    may_vanish = typical == 0 or (low < 0 < high) or high - low <= 1
    return _LEAST_SHARE * max(abs(typical), min(1.0, high - low) if may_vanish else 0.0)


class Unbounded:
    """Coordinates of the free unknowns, zero at `origin`, where those are strictly inside the box.

    They are logistic between two bounds, logarithmic beside one, and an inverse sinh with none, so that a
    step of 1 is always about a factor of e. Plain floats beat arrays for so few unknowns.
    """

    def __init__(self, box: Box, origin: Floats, is_free: NDArray[np.bool_]) -> None:
        self._origin, self._is_free = origin, is_free
        low = np.where(box.low < -_OUT_OF_REACH, -math.inf, box.low)
        high = np.where(box.high > _OUT_OF_REACH, math.inf, box.high)
        self._ranges = np.array([low, high, box.least_size]).T[is_free].tolist()
        starts = origin[is_free].tolist()
        self._shifts = [_forward(x, *each) for x, each in zip(starts, self._ranges, strict=True)]

    def point(self, u: Floats) -> tuple[Floats, Floats]:
        """All the unknowns, and the derivatives of the free ones by their coordinates."""
        pairs = [
            _backward(max(-_LARGEST_EXPONENT, min(_LARGEST_EXPONENT, step + shift)), *each)
            for step, shift, each in zip(u.tolist(), self._shifts, self._ranges, strict=True)
        ]
        x = self._origin.copy()
        x[self._is_free], slope = np.array(pairs).T
        return x, slope


def _is_scale(low: float, high: float) -> bool:
    """A range of many decades is logarithmic up to its top, or a valley would bend near there."""
    return low > 0 and high > _WIDE * low


def _forward(x: float, low: float, high: float, size: float) -> float:
    if _is_scale(low, high):
        return math.log(x - low)
    if low == -math.inf and high == math.inf:
        return math.asinh(x / size)
    return (math.log(x - low) if low > -math.inf else 0) - (math.log(high - x) if high < math.inf else 0)


def _backward(u: float, low: float, high: float, size: float) -> tuple[float, float]:
    if low == -math.inf and high == math.inf:
        return size * math.sinh(u), size * math.cosh(u)
    growth = math.exp(u)
    if high == math.inf or _is_scale(low, high):
        return min(high, low + growth), growth
    if low == -math.inf:
        return high - 1 / growth, 1 / growth
    above = (high - low) * growth / (1 + growth)
    return min(high, low + above), above / (1 + growth)
