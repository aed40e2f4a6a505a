"""The ends that the state cannot pass, and what the local powers say of those that are singular.

At a distance x from a wall, the drift is b x^β, the variance a x^α, and the rate or the coupon c x^−p.
If β = α − 1, as for a square root, the state's density there goes like x^(ν − 1), with ν = 2b/a + 1 − α.
"""

from typing import NamedTuple

import numpy as np

from pyfront.diffusions.analysis import EndKind
from pyfront.one_factor.lowering import ends
from pyfront.one_factor.panels import Panels, panels_for
from pyfront.one_factor.problem import Bound, Problem
from pyfront.one_factor.rows import Array, Rows, size_of

_SAME = 1e-9  # powers or places closer than this differ only by rounding
_FAR_ROUNDING = 1e-3  # of a power at infinity, which is measured at a finite distance
_EXPONENTIAL = 128  # the power that the analysis gives a variance which outgrows them all
_TOLERANCE = 1e-6
_DEEPEST = 128.0  # in e-folds below the grid's end
_DEEPEST_OFF_ZERO = 5.0  # where the distance is a difference, and soon has no digits

_points, _weights = np.polynomial.legendre.leggauss(6)
_edges = np.r_[0, 2.0 ** np.arange(-8, 1)][:, None]
_SHARES = np.r_[(_edges[:-1] + np.diff(_edges, axis=0) * (1 + _points) / 2).ravel(), 1.0]
_WEIGHTS = (np.diff(_edges, axis=0) * _weights / 2).ravel()


class Wall(NamedTuple):
    """On one side, with an entry a set."""

    place: Array  # infinite if there is none
    is_singular: Array  # a coefficient is infinite there
    has_layer: Array  # `layer` knows the solution next to it
    kills: Array  # the state lingers on it, at an infinite rate
    pole: Array  # p, or 0
    noise_power: Array  # α

    def take(self, sets: Array) -> "Wall":
        return Wall(*(field[sets] for field in self))


def find_wall(model: Bound, panels: Panels, side: int) -> tuple[Wall, Array]:
    """The outermost up to the horizon, and the last maturity at which it leaves the expectation finite."""
    times = panels.steps(1)[1] if model.problem.depends_on_time else panels.calm_time[None]
    problem, size, sets = model.problem, size_of(model.start), np.arange(times.shape[1])
    end = own = ends(model, times, side, is_observed=False)
    places = own["place"]
    if (is_passed := own["kind"] == EndKind.UNDEFINED).any():
        drift, variance, _ = model.at(places + side * 1e-7 * size, times)
        places = np.where(is_passed & np.isfinite(drift + variance), side * np.inf, places)
    place = side * np.max(side * places, axis=0)
    if len(times) > 1:  # one that moves may go on between these times, or after the last
        place += side * np.nan_to_num(np.abs(np.diff(places, axis=0)), posinf=0).max(axis=0)
    if model.may_be_infinite:
        end = ends(model, times, side, is_observed=True)

    (b, beta), (a, alpha), (c, power) = (
        (end[name]["size"], end[name]["power"])
        for name in ("drift", "variance", "rate" if problem.is_bond else "spot_variance")
    )
    is_far = end["kind"] == EndKind.NONE
    pole = np.where(is_far, 0, np.maximum(-power, 0))
    is_on_wall = np.abs(end["place"] - place) <= _SAME * size
    is_singular = np.any(is_on_wall & ((pole > 0) | (beta < 0) | (alpha < 0)), axis=0)
    is_reached = (end["kind"] != EndKind.UNREACHED) & ~is_far & (a > 0)
    is_balanced = (b != 0) & (np.abs(beta - alpha + 1) < _SAME) & (a > 0) & (alpha < 2)
    # The state spends no time on the wall itself.
    is_free = is_balanced | (is_reached & (b > 0) & (beta < 0))
    nu = np.where(is_balanced, 2 * b / a, 0) + 1 - alpha
    is_met = np.where(is_free, nu <= pole + _SAME, is_reached & (is_on_wall | (pole >= 1)))
    if problem.is_bond:
        excess = pole + alpha - 2
        is_too_deep = np.where(np.abs(excess) < _SAME, (nu - pole) ** 2 + 8 * c / a < 0, excess > 0)
        is_infinite = (pole > 0) & (c < 0) & (is_met | (is_free & is_too_deep) | (alpha >= 2))
    else:
        # Where the noise grows faster than the state, the law's tail is a power of it from the first moment.
        tail = alpha - 1 + np.where(np.abs(beta - alpha + 1) < _SAME, 2 * b / a, 0)
        # A lognormal tail has every power's mean, but no exponential's.
        is_wild = (alpha > 2 + _SAME) | ((alpha > 2 - _SAME) & (power >= _EXPONENTIAL))
        is_heavy = is_far & (a > 0) & is_wild & ((b == 0) | (beta < alpha - 1 + _SAME))
        is_infinite = ((pole > 0) & is_met) | (
            is_heavy & (power > 0) & (power >= np.minimum(tail + _FAR_ROUNDING, _EXPONENTIAL))
        )

    finite_until = np.where(is_infinite, panels.edges[: len(times)] * panels.horizon, np.inf).min(axis=0)

    worst = np.argmax(np.where(is_on_wall, pole + (a > 0), -1), axis=0), sets
    kills = (is_on_wall & is_reached & ~is_free & (pole > 0))[worst]
    has_layer = (is_on_wall & is_free)[worst] | kills
    # Rounding may leave a formula without a value on the wall itself.
    place = np.where(is_singular | (place == 0), place, place - side * 1e-13 * size)
    return Wall(
        place, is_singular, has_layer, kills, (pole * is_on_wall)[worst], alpha[worst]
    ), finite_until * (1 + _SAME)


def layer(model: Bound, wall: Wall, inward: int, node: Array, times: Array) -> tuple[Array, Array]:
    """What the states between the wall and the grid's last node add to that node, by time and set.

    They are so near that they keep their equilibrium. The first result is their mass, ∫ 2m / (variance × m)
    for the speed density m, and the second that mass times their mean rate or coupon.
    """
    distance = inward * (node - wall.place)
    depth = np.where(wall.place == 0, np.minimum(_DEEPEST, 400 / (1 + wall.pole)), _DEEPEST_OFF_ZERO)
    folds = np.r_[0, _SHARES][:, None] * depth
    states = wall.place + inward * distance * np.exp(-folds)
    drift, variance, flow = model.at(states[None], times[:, None])
    nu = 2 * drift[:, -1] * (states[-1] - wall.place) / variance[:, -1] + 1 - wall.noise_power
    margin, scale = nu - wall.pole, 2 * distance**2 / variance[:, 0]
    weighted = flow[:, 1:] * np.exp(-nu[:, None] * folds[1:])
    total = depth * np.sum(_WEIGHTS[:, None] * weighted[:, :-1], axis=1) + weighted[:, -1] / margin
    if not model.problem.is_bond:
        return np.where(nu > 0, scale / distance / nu, np.nan), scale * total / distance

    # The price goes like x^z. This z is exact for a rate as singular as the noise allows. In a milder one
    # it is right to second order, or to first if the paths that touch the wall do not survive.
    slope, mildness = nu + wall.noise_power - 2, np.maximum(2 - wall.noise_power - wall.pole, 0)
    share = np.where(mildness > 0, np.abs(slope) / (np.abs(slope) + mildness), 1)
    killed = (np.sqrt(slope * slope + 4 * share * scale * flow[:, 0]) - slope) / 2
    spared = 2 * scale * total / (1 + np.sqrt(1 + 4 * scale * total / (margin + mildness)))
    z = np.where((margin > _SAME) & ~wall.kills, spared, np.where(wall.pole > 0, killed, np.nan))
    return scale / distance / (nu + 2 * z), z / distance


def infinite_rows(problem: Problem, rows: Rows) -> Array:
    """Whether each row's expectation is infinite, for a method that solves on no panels."""
    is_infinite = np.zeros(len(rows), bool)
    if not problem.bind(rows.parameters).may_be_infinite:
        return is_infinite
    examples, owner = problem.sets(rows)
    at_once = 1 if problem.surplus_parameters else 1024
    for first in range(0, len(examples), at_once):
        model = problem.bind(rows.take(examples[first : first + at_once]).parameters)
        own = np.flatnonzero((owner >= first) & (owner < first + at_once))
        horizon = np.zeros(min(at_once, len(examples) - first))
        np.maximum.at(horizon, owner[own] - first, rows.maturity[own])
        panels = panels_for(model, horizon, 1, model.start, model.start, _TOLERANCE)
        until = np.minimum(*(find_wall(model, panels, side)[1] for side in (-1, 1)))
        is_infinite[own] = rows.maturity[own] > until[owner[own] - first]
    return is_infinite
