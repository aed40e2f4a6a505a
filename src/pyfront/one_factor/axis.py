"""Finds where the state can go, and lays a smooth grid over that range."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from pyfront.one_factor.problem import Bound
from pyfront.one_factor.rows import Array

_OFFSETS = np.geomspace(1e-7, 1e9, 265)[:, None]  # from today's state, in units of its size
_CHECKED_CAP = 240  # the offset at which the check stops a state that has no bound
_TILTS = np.array([0, 0.5, 2, 6, 16, 40, 100, 300, 1e3, 1e4, 1e6])[:, None, None]
_CORE_ACTION = 3.0
_SPARE_ACTION = 10.0
_PADDING = 0.08
_TIMES_AT_ONCE = 32


def size_of(start: Array) -> Array:
    return np.maximum(np.abs(start), 0.01)


def _extremes(model: Bound, states: Array, times: Array, side: int) -> tuple[Array, Array, Array]:
    """Over time, the coefficients that most favour a move to this side. NaN if they never exist."""
    sign = -1.0 if model.problem.is_bond else 1.0
    best = np.full((3, *states.shape), np.nan)
    for first in range(0, len(times), _TIMES_AT_ONCE):
        drift, variance, flow = model.at(states[None], times[first : first + _TIMES_AT_ONCE, None])
        best = np.fmax(best, [np.fmax.reduce(f) for f in (side * drift, variance, sign * flow)])
    return best[0], best[1], sign * best[2]


def _wall(model: Bound, times: Array, side: int) -> Array:
    """The nearest state that cannot be passed: where the formulas end, or a zero that the noise respects."""

    def exists(states: Array) -> Array:
        drift, variance, _ = _extremes(model, states, times, side)
        return np.asarray(~np.isnan(drift + variance))

    start, sets = model.start, np.arange(len(model.start))
    probes = np.vstack([start, start + side * size_of(start) * _OFFSETS])
    first = np.argmin(exists(probes), axis=0)
    inside, outside = probes[first - 1, sets], probes[first, sets]
    drift, variance, _ = (row[0] for row in _extremes(model, np.zeros((1, len(sets))), times, side))
    is_zero = (side * start <= 0) & (variance == 0) & (drift <= 0) & ((first == 0) | (side * outside >= 0))
    if np.any((first > 0) & ~is_zero):
        for _ in range(10):
            finer = np.linspace(inside, outside, 33)
            place = np.argmin(exists(finer), axis=0)
            inside, outside = finer[place - 1, sets], finer[place, sets]
    edge = inside - side * 1e-13 * size_of(start)  # a formula may be infinite at the edge itself
    return np.where(is_zero, 0.0, np.where(first > 0, edge, side * np.inf))


class _Side(NamedTuple):
    wall: Array  # infinite if there is none nearby
    core: Array
    checked: Array
    end: Array
    is_capped: Array


def _side(model: Bound, times: Array, horizon: Array, action: float, side: int) -> _Side:
    """By Chernoff's bound and the WKB approximation, the paths that reach a state weigh exp(−action)."""
    start, sets = model.start, np.arange(len(model.start))
    wall, offsets = _wall(model, times, side), size_of(start) * _OFFSETS
    room = np.maximum(side * (wall - start), 1e-300)
    offsets = np.where(np.isinf(room), offsets, -room * np.expm1(-offsets / room))
    widths = np.diff(offsets, axis=0, prepend=0)
    drift, variance, flow = map(
        np.nan_to_num, _extremes(model, start + side * (offsets - widths / 2), times, side)
    )
    decay = np.maximum(_TILTS / horizon + (flow if model.problem.is_bond else 0), 0)
    root = np.sqrt(drift * drift + 2 * decay * variance)
    slope = np.where(drift > 0, 2 * decay / (root + drift), (root - drift) / variance)
    slope = np.where((variance == 0) & (drift <= 0), np.inf, slope)
    actions = np.fmax.reduce(np.nancumsum(slope * widths, axis=1) - _TILTS)
    if not model.problem.is_bond:
        actions -= np.log1p(flow / size_of(flow[0]))

    def first_beyond(level: float) -> Array:
        is_beyond = actions >= level
        return np.where(is_beyond.any(axis=0), is_beyond.argmax(axis=0), len(actions) - 1)

    core, checked, end = map(first_beyond, (_CORE_ACTION, action, action + _SPARE_ACTION))
    is_capped = (end == len(actions) - 1) & np.isinf(wall)
    checked = np.where(is_capped, np.minimum(checked, _CHECKED_CAP), checked)
    core_offset, checked_offset, end_offset = (offsets[place, sets] for place in (core, checked, end))
    end_offset = np.minimum(np.maximum(end_offset, 1e-3 * size_of(start)), room)
    return _Side(
        np.where(room <= 4 * end_offset, wall, side * np.inf),
        start + side * np.minimum(core_offset, 100 * size_of(start)),
        np.where(checked_offset > (1 - 1e-9) * room, side * np.inf, start + side * checked_offset),
        start + side * end_offset,
        is_capped,
    )


@dataclass(frozen=True)
class Axis:
    """The state is anchor + scale · f(ξ), for ξ from `first` to `last`, with an entry a set of parameters.

    f is sinh, sinh² or sin² for no wall, one and two: the nodes crowd at a wall and thin out in a tail.
    """

    walls: Array
    anchor: Array
    scale: Array
    first: Array
    last: Array
    today: Array
    checked: Array  # the states, low and high, beyond which nothing should matter
    is_capped: Array  # low and high: the state can pass every bound

    def take(self, sets: Array) -> "Axis":
        return Axis(*(getattr(self, field.name)[..., sets] for field in fields(self)))

    def nodes(self, intervals: int) -> Array:
        """In rising order."""
        xi = np.linspace(self.first, self.last, intervals + 1)
        shape = np.choose(self.walls, [np.sinh(xi), np.sinh(xi) ** 2, np.sin(xi) ** 2])
        return np.asarray(self.anchor + self.scale * shape)


def axis_for(model: Bound, times: Array, horizon: Array, tolerance: float) -> Axis:
    """`times` sample each set's horizon."""
    action = 3 - np.log(min(tolerance, 1e-4))
    low, high = (_side(model, times, horizon, action, side) for side in (-1, 1))
    has_low, has_high, size = np.isfinite(low.wall), np.isfinite(high.wall), size_of(model.start)
    # A state that cannot leave zero has both walls there, and needs one.
    has_high &= high.wall - low.wall > 1e-9 * size
    high = high._replace(end=np.where(has_high, high.end, np.maximum(high.end, model.start + 1e-3 * size)))
    walls = has_low.astype(int) + has_high
    anchor = np.where(has_low, low.wall, np.where(has_high, high.wall, model.start))
    free = np.maximum(
        np.minimum(high.core - model.start, model.start - low.core), (high.core - low.core) / 20
    )
    # The grid is logarithmic down to where the state lingers, which a drift away from the wall keeps off it.
    inward = np.where(has_low, 1, -1)
    pushed = inward * model.at(anchor, times[0])[0] * np.minimum(horizon, 1) / 10
    near, far = np.abs(np.where(has_low, [low.core, high.core], [high.core, low.core]) - anchor)
    from_wall = inward * np.fmax(np.maximum(near, 1e-4 * size), np.minimum(pushed, far / 10))
    scale = np.choose(walls, [np.maximum(free, 1e-3 * size), from_wall, high.wall - low.wall])

    def place(state: Array) -> Array:
        ratio = (state - anchor) / scale
        root = np.sqrt(np.maximum(ratio, 0))
        return np.asarray(np.choose(walls, [np.arcsinh(ratio), np.arcsinh(root), np.arcsin(root.clip(0, 1))]))

    first, last = place(low.end), place(high.end)
    padding = _PADDING * (last - first)
    limits = np.where(walls == 0, -np.inf, 0), np.where(walls == 2, np.pi / 2, np.inf)
    first = np.clip(first - np.where(low.is_capped, 0, padding), *limits)
    last = np.clip(last + np.where(high.is_capped, 0, padding), *limits)
    checked, is_capped = np.array([low.checked, high.checked]), np.array([low.is_capped, high.is_capped])
    return Axis(walls, anchor, scale, first, last, place(model.start), checked, is_capped)
