"""Prices and Greeks of any law of a `Setting`, each with its own uncertainty.

A Greek is a difference of prices, extrapolated in the step. The step is a small share of the room that the
input has before one feature meets another, today, the expiry, the spot or a strike.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

FIRST_STEPS = 0.02, 0.16  # of the room, for a first derivative and for a second, which rounding spoils sooner
MOST_HALVINGS = 5
ROUNDING = 4e-15  # of a price's unit, with what the extrapolation makes of it
SETTLED = 1e-6  # of a Greek's size


def _moved(s, name, shift):
    if name in s.params:
        return replace(s, params=s.params | {name: s.params[name] + shift})
    return replace(s, **{name: getattr(s, name) + shift})


def _places(s, axis):
    points = [s.today, s.expiry] if axis == "time" else [s.spot, *s.strikes]
    return np.vstack([s.features(axis), np.c_[points, np.zeros(len(points))]])


def room(s, name, size, side=0):
    """How far an input may move while the price stays plain: `size` at most, and 0 if it sits on a knot.

    It moves up if `side` is 1, down if it is −1, and both ways if it is 0.
    """
    nudge, rooms = 1e-4 * size, [size]
    moved = _moved(s, name, nudge)
    for axis in ("time", "spot"):
        (places, widths), (later, wider) = _places(s, axis).T, _places(moved, axis).T
        apart, parting = (x[:, None] - x for x in (places, later - places))
        blur, closing = widths[:, None] + widths, np.abs(parting)
        gaps, meets = np.abs(apart) + blur, closing > 1e-14 * np.abs(places).max()
        meets &= (side == 0) | (blur > 0) | (side * apart * parting < 0)
        if axis == "spot":  # the law's deviation sets the room between the spot and a strike
            meets[-1 - s.strikes.size :, -1 - s.strikes.size :] = False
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
        self._units = np.array([self.setting.spot] * 2 + [1, 1])[:, None]
        while self._fineness < 4 and not (self.prices()[1] <= 5e-8 * self._units).all():
            self._fineness *= 2

    def _prices(self, fineness, name="rate", shift=0.0):
        return self.law.prices(replace(_moved(self.setting, name, shift), fineness=fineness))

    def prices(self):
        coarse, fine = self._prices(self._fineness), self._prices(2 * self._fineness)
        return fine, np.abs(fine - coarse)

    def derivative(self, name, room, side=0, is_second=False):
        def quotient(step, fineness=self._fineness):
            def at(steps):
                return self._prices(fineness, name, steps * step) if steps else self._prices(fineness)

            if is_second:
                return (at(side + 1) - 2 * at(side) + at(side - 1)) / step**2
            return (at(side) - at(0)) / (side * step) if side else (at(1) - at(-1)) / (2 * step)

        # Steps are powers of two, so that adding one to the input loses nothing.
        first = 2 ** np.floor(np.log2(FIRST_STEPS[is_second] * room))
        row, best = [quotient(first)], None
        for halvings in range(1, MOST_HALVINGS + 1):
            last, row = row, [quotient(first / 2**halvings)]
            for n, earlier in enumerate(last, 1):
                row.append(row[-1] + (row[-1] - earlier) / ((2 if side else 4) ** n - 1))
            change = np.maximum(np.abs(row[-1] - row[-2]), np.abs(row[-1] - last[-1]) / 4)
            if best is not None and change.max() > best[1].max():
                break
            best = row[-1], change, first / 2**halvings
            if (change.max(axis=1) <= SETTLED * np.abs(row[-1]).max(axis=1)).all():
                break
        refined = quotient(first, 2 * self._fineness) - quotient(first)
        uncertainty = best[1] + np.abs(refined) + ROUNDING * self._units / best[2] ** (1 + is_second)
        # It can vanish by chance at one strike.
        return best[0] + refined, np.maximum(uncertainty, uncertainty.max(axis=1, keepdims=True) / 10)
