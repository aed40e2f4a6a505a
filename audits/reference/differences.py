"""Prices and Greeks of any law of a `Setting`, each with its own uncertainty.

A Greek is a difference of prices, extrapolated in the step. The step is a small share of the room that the
input has before one feature meets another, today, the expiry, the spot or a strike.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

FIRST_STEPS = 0.02, 0.16  # of the room, for a first derivative and for a second, which rounding spoils sooner
MOST_HALVINGS = 5
SETTLED = 1e-6  # of a Greek's size


def _moved(s, name, shift):
    if name in s.params:
        return replace(s, params=s.params | {name: s.params[name] + shift})
    return replace(s, **{name: getattr(s, name) + shift})


def _places(s, axis):
    points = [s.today, s.expiry] if axis == "time" else [s.spot, *s.strikes]
    return np.vstack([s.features(axis), np.c_[points, np.zeros(len(points))]])


def room(s, name, size):
    """How far an input may move while the price stays plain: `size` at most, and 0 if it sits on a knot."""
    nudge, rooms = 1e-4 * size, [size]
    moved = _moved(s, name, nudge)
    for axis in ("time", "spot"):
        (places, widths), (later, wider) = _places(s, axis).T, _places(moved, axis).T
        shifts = later - places
        gaps, closing = (
            np.abs(places[:, None] - places) + widths[:, None] + widths,
            np.abs(shifts[:, None] - shifts),
        )
        meets = closing > 1e-14 * np.abs(places).max()
        if axis == "spot":  # the law's deviation sets the room between the spot and a strike
            meets[-1 - s.strikes.size :, -1 - s.strikes.size :] = False
        if name == "today":  # it moves only forwards, away from a knot that it starts on
            meets &= gaps > 0
        grown = np.abs(wider - widths)
        rooms += [*(nudge * gaps[meets] / closing[meets]), *(nudge * widths[grown > 0] / grown[grown > 0])]
    for period in s.marks.periods:
        turned = abs(s.expiry / s(period) - (s.expiry + moved.today - s.today) / moved(period))
        rooms += [nudge / (2 * np.pi * turned)] if turned else []
    return min(rooms) if min(rooms) > 1e-11 * size else 0.0


@dataclass
class Reference:
    """Each result is a pair of values and uncertainties, with a row for each payoff."""

    law: object
    setting: object

    def __post_init__(self):
        self._prices = cache(self._prices)
        self._fineness = 1
        units = np.array([self.setting.spot] * 2 + [1, 1])[:, None]
        while self._fineness < 4 and not (self.prices()[1] <= 5e-8 * units).all():
            self._fineness *= 2

    def _prices(self, fineness, name="rate", shift=0.0):
        return self.law.prices(replace(_moved(self.setting, name, shift), fineness=fineness))

    def prices(self):
        coarse, fine = self._prices(self._fineness), self._prices(2 * self._fineness)
        return fine, np.abs(fine - coarse)

    def derivative(self, name, room, *, is_second=False, is_forward=False):
        def quotient(step, fineness=self._fineness):
            here, above = self._prices(fineness), self._prices(fineness, name, step)
            if is_forward:
                return (above - here) / step
            below = self._prices(fineness, name, -step)
            return (above - 2 * here + below) / step**2 if is_second else (above - below) / (2 * step)

        # Steps are powers of two, so that adding one to the input loses nothing.
        first = 2 ** np.floor(np.log2(FIRST_STEPS[is_second] * room))
        row, best = [quotient(first)], None
        for halvings in range(1, MOST_HALVINGS + 1):
            last, row = row, [quotient(first / 2**halvings)]
            for n, earlier in enumerate(last, 1):
                row.append(row[-1] + (row[-1] - earlier) / ((2 if is_forward else 4) ** n - 1))
            change = np.maximum(np.abs(row[-1] - row[-2]), np.abs(row[-1] - last[-1]) / 4)
            if best is not None and change.max() > best[1].max():
                break
            best = row[-1], change
            if (change.max(axis=1) <= SETTLED * np.abs(row[-1]).max(axis=1)).all():
                break
        refined = quotient(first, 2 * self._fineness) - quotient(first)
        return best[0] + refined, best[1] + np.abs(refined)
