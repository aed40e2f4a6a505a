"""Any function of the terminal price, replicated by out-of-the-money binaries.

With F the forward, f(S) = f(F) + ∫ 1{S > K} df(K) above F − ∫ 1{S ≤ K} df(K) below it. Unlike a density,
binaries hold any mass at a point, and an error in them counts only where f moves. Where f ends in a straight
line, a call or a put at F takes that part, which also keeps put-call parity for a strict local martingale.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from kmcore.codes import RESULTS
from pyfront.codes import Route, Status
from pyfront.replication import panels
from pyfront.replication.features import Features
from pyfront.replication.legs import (
    BINARY_CALL,
    BINARY_PUT,
    CALL,
    PUT,
    Floats,
    Indices,
    Legs,
    PayoffFunction,
    Values,
    weighted,
)

FIRST_EDGES = np.array([0.0, 1, 2, 4, 6, 8])  # in standard deviations
WIDEST, FARTHEST = 4.0, 160.0  # a panel, and a strike from the forward, in logarithms
PARTS, MOST_ROUNDS, MOST_PANELS = 4, 60, 400  # the last is for each row, in one round
NARROWEST = 1e-13
# Where a straight end is looked for, in forwards. Mass that escapes to infinity is paid at the last slope.
UPPER_END, LOWER_END = [1e62, 1e64, 1e66], [0, 0.01, 0.02]
LEAST_DEPTH = 1e-4  # a mean depth below zero of fewer spots may be noise, around mass that stays at zero
DEPTHS = np.array([1e-12, 1, 2, 4, 8, 16, 32])  # below zero, in units of the mean depth there
NEGLIGIBLE_MASS = 1e-15
GREEKS_PER_AIM, FINEST_GREEKS = 1e5, 1e-7  # a Greek's promise, as a share of its size
FOR_GREEKS = 1e-9  # how well the binaries must be resolved wherever f moves


@dataclass(frozen=True)
class _Panels:
    """From `near` to `far`, in distances of the log-strike from the forward; `side` is 1 above it, or −1."""

    row: Indices
    side: Floats
    near: Floats
    far: Floats
    is_last: Any

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(column[index] for column in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))

    def split(self, edges: Floats) -> Self:
        """At a line of rising edges for each panel. Empty parts are dropped."""
        count = edges.shape[1] - 1
        is_last = self.is_last[:, None] & (edges[:, 1:] == edges[:, -1:])
        row, side = np.repeat(self.row, count), np.repeat(self.side, count)
        parts = type(self)(row, side, edges[:, :-1].ravel(), edges[:, 1:].ravel(), is_last.ravel())
        return parts[parts.far > parts.near]


def _ends(terminal: Floats) -> tuple[Floats, Floats]:
    return np.minimum(terminal[:, 0], terminal[:, -1]), np.maximum(terminal[:, 0], terminal[:, -1])


class Replication:
    """Replicates some rows at once. `aim` is the error to work to, as a share of the payoff's variation."""

    def __init__(
        self, legs: Legs, payoff: PayoffFunction, features: Features, rows: Indices, aim: float
    ) -> None:
        self.legs, self.payoff, self.features, self.rows, self.aim = legs, payoff, features, rows, aim
        self.spot = legs.column("spot")[rows]
        self.strike, self.all = legs.column("strike")[rows], np.arange(len(rows))
        self.total = np.zeros((len(legs.results), len(rows)))
        self.error = np.zeros_like(self.total)
        # For Greeks: the sizes of what is held, and the part of the error that flagged options bring.
        self.gross, self.flagged = np.zeros_like(self.total), np.zeros_like(self.total)
        self.slopes = np.zeros((2, len(rows)))  # of the straight ends: above, then below
        self.slopes_below_zero = np.zeros(len(rows))
        self.allowed: Floats | None = None

    def run(self) -> Values:
        spot, kinds = self.spot, [CALL, PUT, BINARY_CALL, BINARY_PUT]
        today = self.legs.price(self.rows, spot[:, None], kinds, [RESULTS["price"]])
        call, put, above, below = today.value[0].T
        self.discount = above + below
        forward = spot + (call - put) / self.discount
        self.forward = np.where(forward > 0, forward, spot)
        strikes = self.forward[:, None] * [1, 1, 1, 1, 0, 0]
        anchors = self.legs.price(self.rows, strikes, [*kinds, BINARY_PUT, PUT])
        is_void = today[0].is_void
        is_certain = anchors.route[:, 0] == Route.LIMIT
        self._hold_anchors(anchors, is_certain)
        deviation = np.sqrt(np.pi / 2) * anchors.value[0, :, :2].sum(axis=1) / (self.discount * self.forward)
        open_panels = self._first_panels(np.clip(np.nan_to_num(deviation), 1e-12, WIDEST / 2))
        open_panels = open_panels[~(is_void | is_certain)[open_panels.row]]
        for round_ in range(1, MOST_ROUNDS + 1):
            if not len(open_panels.row):
                break
            open_panels = self._settle(open_panels, round_ == MOST_ROUNDS)
        route = np.where(is_void, Route.NONE, np.where(is_certain, Route.LIMIT, Route.QUADRATURE))
        if not self.features.is_complete:  # a scan cannot show that it has missed nothing
            self.error[:, ~is_certain] += self.aim * spot[~is_certain]
        # With no variance the binaries are steps, whose derivatives cannot give the payoff's Greeks.
        self.total[1:, is_certain] = np.nan
        is_missed = (self.flagged > max(GREEKS_PER_AIM * self.aim, FINEST_GREEKS) * self.gross).any(axis=0)
        status = np.where(
            is_void, today.status[:, 0], np.where(is_missed, Status.TOLERANCE_NOT_MET, Status.OK)
        )
        return Values(self.total, self.error, route.astype(np.uint8), status.astype(np.uint8))

    def _curved_part(self, rows: Indices, terminal: Floats) -> Floats:
        gain = terminal - self.forward[rows, None]
        slope = np.where(gain > 0, self.slopes[0, rows, None], self.slopes[1, rows, None])
        curved = self.payoff(terminal, self.strike[rows, None]) - slope * gain
        if self.slopes_below_zero.any():
            curved -= self.slopes_below_zero[rows, None] * np.minimum(terminal, 0)
        return curved

    def _end_slopes(self) -> Floats:
        terminal = self.forward[:, None] * np.array([[UPPER_END], [LOWER_END]])
        slopes = np.diff(self.payoff(terminal, self.strike[:, None])) / np.diff(terminal)
        first, second = slopes[..., 0], slopes[..., 1]
        return np.where(np.abs(first - second) < 1e-9 * np.abs(second), second, 0.0)

    def _hold(self, rows: Indices, weights: Floats, options: Values) -> None:
        values, errors = weighted(weights, options.value), weighted(np.abs(weights), options.error)
        np.add.at(self.total.T, rows, values.sum(axis=-1).T)
        np.add.at(self.error.T, rows, errors.sum(axis=-1).T)
        if len(values) > 1:
            np.add.at(self.gross[1:].T, rows, np.abs(values[1:]).sum(axis=-1).T)
            np.add.at(self.flagged[1:].T, rows, errors[1:].sum(axis=-1, where=options.status != Status.OK).T)

    def _hold_anchors(self, anchors: Values, is_certain: Any) -> None:
        self.slopes[:] = self._end_slopes()
        self.slopes[:, is_certain] = 0
        level, at_zero = self.payoff(self.forward[:, None] * [1, 0], self.strike[:, None]).T
        weights = np.stack([self.slopes[0], -self.slopes[1], level, level], axis=-1)
        self._hold(self.all, weights, anchors[:4])
        self.at_zero = anchors[4:5]
        self.paid_at_zero = (at_zero + self.slopes[1] * self.forward)[:, None]
        mass, shortfall = anchors.value[0, :, 4], anchors.value[0, :, 5]
        is_deep = (mass > anchors.error[0, :, 4]) & (shortfall > LEAST_DEPTH * self.spot * mass)
        crosses = (is_deep | (shortfall > anchors.error[0, :, 5])) & (mass > 0) & ~is_certain
        if (rows := np.flatnonzero(crosses)).size:
            self._hold_below_zero(rows, mass[rows], shortfall[rows] / mass[rows], anchors[5:6][rows, :])

    def _hold_below_zero(self, rows: Indices, mass: Floats, depth: Floats, put: Values) -> None:
        """No strike is negative. A put and a binary at zero pay a straight line there; the rest is error."""
        nearer, farther = self._curved_part(rows, -depth[:, None] * [1, 2]).T
        is_finite = np.isfinite(nearer + farther)
        self._hold(rows, np.where(is_finite, (farther - nearer) / depth, 0)[:, None], put)
        self.paid_at_zero[rows[is_finite], 0] = (2 * nearer - farther)[is_finite]
        self.slopes_below_zero[rows] = np.where(is_finite, (nearer - farther) / depth, 0)
        near, far = np.outer(depth, DEPTHS[:-1]).ravel(), np.outer(depth, DEPTHS[1:]).ravel()
        chance = np.outer(mass, 1 / np.maximum(1, DEPTHS[:-1])).ravel()  # by Markov's inequality
        rows = np.repeat(rows, len(DEPTHS) - 1)
        held = self._holdings(
            rows,
            lambda which, points: -near[which, None] - (far - near)[which, None] * (points + 1) / 2,
            chance,
            self.aim * self.spot[rows],
        )
        np.add.at(self.error.T, rows, (chance * (held.variation + held.error))[:, None])

    def _holdings(
        self, rows: Indices, terminal_at: Callable[[Any, Floats], Floats], chance: Floats, allowed: Floats
    ) -> panels.Holdings:
        """For a panel of each of `rows`. `terminal_at(panels, points)` gives their prices."""
        spot, strike = self.spot[rows], self.strike[rows]

        def look(which: Indices, points: Floats) -> tuple[Floats, Floats]:
            terminal = terminal_at(which, points)
            hidden = self.features.hidden(spot[which], strike[which], *_ends(terminal))
            return self._curved_part(rows[which], terminal), hidden

        self.features.prepare(spot, strike, *_ends(terminal_at(slice(None), panels.NODES[[0, -1]])), chance)
        return panels.holdings(look, allowed / (panels.CELLS * chance))

    def _first_panels(self, deviation: Floats) -> _Panels:
        rows, side = np.tile(self.all, 2), np.repeat([1.0, -1.0], len(self.all))
        kinks = np.array([[*self.payoff.kinks, 0.0]]).repeat(len(self.all), axis=0)
        kinks[:, -1] = self.strike if self.payoff.takes_strike else 0
        distances = side[:, None] * np.log(kinks / self.forward[:, None])[rows]
        distances = np.where((distances > 0) & (distances < FARTHEST), distances, 0)
        edges = np.sort(np.hstack([deviation[rows, None] * FIRST_EDGES, distances]))
        return _Panels(rows, side, edges[:, 0], edges[:, -1], np.ones(len(rows), bool)).split(edges)

    def _terminal(self, some: _Panels, which: Any, points: Floats) -> Floats:
        near, half = some.side * some.near, some.side * (some.far - some.near) / 2
        growth = np.exp(near[which, None] + half[which, None] * (points + 1))
        terminal: Floats = self.forward[some.row[which], None] * growth
        return terminal

    def _allow_for(self, some: _Panels, motion: Floats) -> Floats:
        scale = np.bincount(some.row, np.where(motion < np.inf, motion, 0), len(self.rows))
        scale += (np.abs(self.slopes) * self.forward).sum(axis=0) * 1e-3
        allowed: Floats = self.aim * np.minimum(scale, self.spot + 1e-3 * scale)
        return allowed

    def _settle(self, some: _Panels, is_final: bool) -> _Panels:
        """Holds the panels that are resolved, and returns their successors and the parts of the others."""
        kinds = np.where(some.side > 0, BINARY_CALL, BINARY_PUT)[:, None]
        strikes = self._terminal(some, slice(None), panels.NODES)
        binaries = self.legs.price(self.rows[some.row], strikes, kinds)
        size, fall = np.abs(binaries.value[0]).max(axis=-1), np.ptp(binaries.value, axis=-1)
        is_first = self.allowed is None
        if self.allowed is None:
            self.allowed = self._allow_for(some, np.ptp(self._curved_part(some.row, strikes), axis=1) * size)
        held = self._holdings(some.row, partial(self._terminal, some), fall[0], self.allowed[some.row])
        if is_first:  # a payoff may lie wholly between the nodes
            self.allowed = np.maximum(self.allowed, self._allow_for(some, held.area * fall[0]))
        allowed = self.allowed[some.row]
        misfit = 2 * np.abs(binaries.value @ panels.TO_COEFFICIENTS[-3:].T).sum(axis=-1)
        is_noise = misfit[0] <= 4 * binaries.error[0].max(axis=-1) + 1e-14 * size
        is_unresolved = (len(self.total) > 1) & (misfit[0] > FOR_GREEKS) & (held.variation > 0) & ~is_noise
        is_coarse = (misfit[0] * held.variation > allowed) & ~is_noise | is_unresolved
        is_crowded = PARTS * np.bincount(some.row, is_coarse)[some.row] > MOST_PANELS
        is_split = is_coarse & (some.far - some.near > NARROWEST) & ~is_crowded & (not is_final)

        done = ~is_split & (size != 0)
        # By parts, a narrow feature feels only a smooth misfit's slope, which Markov's inequality bounds.
        felt = np.where(is_noise, np.minimum(held.variation, panels.DEGREE**2 * held.area), held.variation)
        errors = misfit * felt + 4 * fall * held.error
        errors[1:, is_unresolved] = np.inf
        np.add.at(self.error.T, some.row[done], errors[:, done].T)
        self._hold(some.row[done], held.weights[done], binaries[done, :])
        is_end = some.is_last & ~is_split
        beyond = self._extend(some[is_end], binaries[is_end, -1], is_final) if is_end.any() else some[:0]
        if not is_split.any():
            return beyond
        coarse = some[is_split]
        return coarse.split(np.linspace(coarse.near, coarse.far, PARTS + 1, axis=1)) + beyond

    def _extend(self, ends: _Panels, last: Values, is_final: bool) -> _Panels:
        """The next panel outwards, where it may matter. Elsewhere the tail is closed."""
        assert self.allowed is not None
        far = ends.far + np.minimum(ends.far, WIDEST)
        beyond = _Panels(ends.row, ends.side, ends.far, far, ends.is_last)
        terminal = self._terminal(beyond, slice(None), panels.NODES)
        amounts = self._curved_part(ends.row, terminal)
        is_below, zero = ends.side < 0, self.at_zero[0][ends.row]
        mass = np.abs(last.value - is_below * zero.value)
        is_known = mass[0] > last.error[0] + is_below * zero.error[0]
        leftover = weighted(mass, np.ptp(amounts, axis=1))
        matters = ~(leftover[0] <= self.allowed[ends.row]) | (mass[0] > NEGLIGIBLE_MASS)
        goes_on = is_known & matters & (far < FARTHEST) & (not is_final)
        np.add.at(self.error.T, ends.row[~goes_on], leftover[:, ~goes_on].T)

        closed = is_below & ~goes_on
        rows = ends.row[closed]
        step = self.paid_at_zero[rows] - amounts[closed, :1]
        has_mass = zero.value[0, closed, None] > zero.error[0, closed, None]
        # A payoff such as a logarithm has no value at zero, which matters only if the spot can end there.
        step = np.where(np.isfinite(step) | has_mass, step, 0.0)
        self._hold(rows, step, zero[closed, None])
        return beyond[goes_on]
