"""Tells where a payoff's function may have a feature that falls between its samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from pyfront.replication import slack
from pyfront.replication.legs import Floats, PayoffFunction
from pyfront.replication.tracing import trace

NARROWEST_RANGE = 1e-4  # that a scan finds, in spots
EVEN_SPOTS = 10  # past this many, the scan's step grows with the price
LEAST_CHANCE = 1e-11  # a scan leaves out the prices where one step is less likely than this
_EVEN_STEPS = EVEN_SPOTS / NARROWEST_RANGE
_POINTS_AT_ONCE, _MOST_SCANS = 1 << 16, 256
_CHECKS = np.exp(np.sinh(np.linspace(-2.01, 2.02, 41)) / 4)  # where a trace is tried, in spots


class Features(Protocol):
    """Each argument has an entry for each range of terminal prices."""

    is_complete: bool

    def prepare(self, spot: Floats, strike: Floats, low: Floats, high: Floats, chance: Floats) -> None:
        """Called for a panel before `hidden` is for its cells."""

    def hidden(self, spot: Floats, strike: Floats, low: Floats, high: Floats) -> Floats:
        """The most that the function may differ from what a cell's samples show."""


@dataclass
class Trace:
    steps: Sequence[slack.Step]
    is_complete: bool = True

    def prepare(self, spot: Floats, strike: Floats, low: Floats, high: Floats, chance: Floats) -> None:
        pass

    def hidden(self, spot: Floats, strike: Floats, low: Floats, high: Floats) -> Floats:
        return slack.slack(self.steps, strike, low, high)


@dataclass
class _Scanned:
    """Points `first` to `last` of a grid, and where and how large its notable fourth differences are."""

    first: int
    last: int
    prices: Floats = field(default_factory=lambda: np.empty(0))
    sizes: Floats = field(default_factory=lambda: np.empty(0))


def _step(spot: Floats) -> Floats:
    """A little under the narrowest range, and rounded, so that rows with like spots share a grid."""
    step: Floats = 2 ** (np.floor(4 * np.log2(0.95 * NARROWEST_RANGE * spot)) / 4)
    return step


def _point_at(steps: Floats) -> Floats:
    return np.where(steps > _EVEN_STEPS, _EVEN_STEPS * (1 + np.log(steps / _EVEN_STEPS)), steps)


def _steps_to(point: Floats) -> Floats:
    return np.where(point > _EVEN_STEPS, _EVEN_STEPS * np.exp(point / _EVEN_STEPS - 1), point)


class Scan:
    """For a function that cannot be traced: one fine grid for all the rows that have the same strike."""

    is_complete = False

    def __init__(self, payoff: PayoffFunction) -> None:
        self.payoff = payoff
        self.scans: dict[complex, _Scanned] = {}

    def _keys(self, spot: Floats, strike: Floats) -> np.ndarray:
        return _step(spot) + 1j * (np.nan_to_num(strike) if self.payoff.takes_strike else 0)

    def prepare(self, spot: Floats, strike: Floats, low: Floats, high: Floats, chance: Floats) -> None:
        keys = self._keys(spot, strike)
        first, last = _point_at(low / keys.real), _point_at(high / keys.real)
        counts = chance > LEAST_CHANCE * (last - first)
        if len(self.scans) > _MOST_SCANS:
            self.scans.clear()
        for key in np.unique(keys[counts]).tolist():
            own = counts & (keys == key)
            start, stop = int(np.ceil(first[own].min())), int(last[own].max())
            done = self.scans.setdefault(key, _Scanned(start, start))
            self._scan(key, done, start, done.first)
            self._scan(key, done, done.last, stop)
            done.first, done.last = min(start, done.first), max(stop, done.last)

    def _scan(self, key: complex, done: _Scanned, start: int, stop: int) -> None:
        for first in range(start, stop, _POINTS_AT_ONCE):
            points = np.arange(first - 2, min(stop, first + _POINTS_AT_ONCE) + 3.0)
            prices = key.real * _steps_to(points if start < 0 else points[points > 0])
            amounts = self.payoff(prices, key.imag)
            sizes = np.abs(np.diff(amounts, 4))
            stands_out = sizes > 1e-13 * np.abs(amounts[2:-2])
            prices = np.r_[done.prices, prices[2:-2][stands_out]]
            order = np.argsort(prices, kind="stable")
            done.prices, done.sizes = prices[order], np.r_[done.sizes, sizes[stands_out]][order]

    def hidden(self, spot: Floats, strike: Floats, low: Floats, high: Floats) -> Floats:
        keys, found = self._keys(spot, strike), np.zeros(len(low))
        # The samples of a cell this narrow are closer together than the grid's.
        is_wide = _point_at(high / keys.real) - _point_at(low / keys.real) > 4
        for key in np.unique(keys[is_wide]).tolist():
            if (done := self.scans.get(key)) is not None:
                own = is_wide & (keys == key)
                ends = np.searchsorted(done.prices, np.column_stack([low[own], high[own]]))
                largest = np.maximum.reduceat(np.r_[done.sizes, 0], ends.ravel())[::2]
                found[own] = np.where(ends[:, 0] < ends[:, 1], largest, 0)
        return found


def features_of(payoff: PayoffFunction, spot: Floats, strike: Floats) -> Features:
    """A trace counts only if it gives the function's own values near the first good row's spot."""
    steps, good = trace(payoff.function, 1 + payoff.takes_strike), np.flatnonzero(np.isfinite(spot + strike))
    if steps is not None and good.size:
        terminal, strikes = abs(spot[good[0]]) * _CHECKS, np.full(len(_CHECKS), strike[good[0]])
        traced, amounts = slack.run(steps, terminal, strikes).values, payoff(terminal, strikes)
        counts = np.abs(amounts) < 1e100
        gap = np.abs(traced - amounts)[counts]
        if (gap <= 1e-9 * np.abs(amounts[counts]).max(initial=1)).all():
            return Trace(steps)
    return Scan(payoff)
