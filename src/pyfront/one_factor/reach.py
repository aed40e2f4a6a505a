"""Finds how far the state can go on one side of its start."""

from typing import NamedTuple

import numpy as np

from pyfront.one_factor.panels import Panels
from pyfront.one_factor.problem import Bound
from pyfront.one_factor.rows import Array, size_of
from pyfront.one_factor.walls import Wall, find_wall

_OFFSETS = np.geomspace(1e-7, 1e9, 265)[:, None]  # from today's state, in units of its size
_CHECKED_CAP = 240  # the offset at which the check stops a state that has no bound
_TILTS = np.array([0, 0.5, 2, 6, 16, 40, 100, 300, 1e3, 1e4, 1e6])[:, None, None]
_CORE_ACTION = 3.0
_SPARE_ACTION = 10.0
_TIMES_AT_ONCE = 32
_MEMORY = 1 / 16  # of the horizon, unless the state reverts sooner


class Reach(NamedTuple):
    wall: Wall
    is_walled: Array  # the wall is near enough to shape the grid
    core: Array
    checked: Array
    end: Array
    is_capped: Array
    finite_until: Array  # the expectation is infinite at later maturities


def has_events(panels: Panels) -> Array:
    """Of each set: whether its range may rest on a moving average."""
    return np.asarray(np.any((panels.piece_shares < _MEMORY) & (np.diff(panels.edges, axis=0) > 0), axis=0))


def _shares_of_memory(model: Bound, panels: Panels, lengths: Array, caution: float) -> Array:
    """How much of the state's memory each step fills, if it is part of a brief event. Otherwise 1."""
    shift = size_of(model.start) / 10
    here, there = (model.at(model.start + change, panels.calm_time)[0] for change in (0, shift))
    memory = np.fmin(_MEMORY * panels.horizon, shift / np.abs(there - here) / 2) / caution
    is_brief = np.repeat(panels.piece_shares, 2, axis=0) * panels.horizon < memory
    return np.where(is_brief | (lengths == 0), lengths / memory, 1.0)


def _extremes(
    model: Bound, states: Array, panels: Panels, side: int, caution: float
) -> tuple[Array, Array, Array]:
    """Over time, the coefficients that most favour a move to this side. NaN if they never exist.

    A brief event counts through a moving average, since it moves the state only by its integral.
    `caution` shortens that average, and so widens the range.
    """
    sign = -1.0 if model.problem.is_bond else 1.0

    def favour(times: Array) -> tuple[Array, Array, Array]:
        drift, variance, flow = model.at(states[None], times[:, None])
        return side * drift, variance, sign * flow

    best = average = np.array(favour(panels.calm_time[None]))[:, 0]
    if model.problem.depends_on_time:
        lengths, times = panels.steps(2)
        shares = _shares_of_memory(model, panels, lengths, caution)
        is_averaged = np.any((shares > 0) & (shares < 1))
        for first in range(0, len(times), _TIMES_AT_ONCE):
            part = slice(first, first + _TIMES_AT_ONCE)
            if not is_averaged:
                best = np.fmax(best, [np.fmax.reduce(f) for f in favour(times[part])])
                continue
            for share, now in zip(shares[part], np.stack(favour(times[part]), axis=1), strict=True):
                mixed = average + share * (now - average)
                average = np.where(np.isnan(mixed), np.fmax(average, now), mixed)
                best = np.fmax(best, average)
    return best[0], best[1], sign * best[2]


def reach_of(model: Bound, panels: Panels, action: float, side: int, caution: float) -> Reach:
    """By Chernoff's bound and the WKB approximation, the paths that reach a state weigh exp(−action)."""
    start, sets = model.start, np.arange(len(model.start))
    wall, finite_until = find_wall(model, panels, side)

    offsets, room = size_of(start) * _OFFSETS, np.maximum(side * (wall.place - start), 1e-300)
    offsets = np.where(np.isinf(room), offsets, -room * np.expm1(-offsets / room))
    widths = np.diff(offsets, axis=0, prepend=0)
    drift, variance, flow = map(
        np.nan_to_num, _extremes(model, start + side * (offsets - widths / 2), panels, side, caution)
    )
    decay = np.maximum(_TILTS / panels.horizon + (flow if model.problem.is_bond else 0), 0)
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
    is_capped = (end == len(actions) - 1) & np.isinf(wall.place)
    checked = np.where(is_capped, np.minimum(checked, _CHECKED_CAP), checked)
    core_offset, checked_offset, end_offset = (offsets[place, sets] for place in (core, checked, end))
    end_offset = np.minimum(np.maximum(end_offset, 1e-3 * size_of(start)), room)
    return Reach(
        wall,
        (room <= 4 * end_offset) | (wall.is_singular & (room <= 100 * end_offset)),
        start + side * np.minimum(core_offset, 100 * size_of(start)),
        np.where(checked_offset > (1 - 1e-9) * room, side * np.inf, start + side * checked_offset),
        start + side * end_offset,
        is_capped,
        finite_until,
    )
