"""Lays a grid over the state's range, with nodes on the formulas' knots and within their narrow features."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.special import expit, logit

from pyfront.diffusions.analysis import Edge
from pyfront.one_factor.lowering import STATE_AXIS, by_set, pieces
from pyfront.one_factor.panels import Panels
from pyfront.one_factor.problem import Bound
from pyfront.one_factor.reach import reach_of
from pyfront.one_factor.rows import Array, size_of
from pyfront.one_factor.walls import Wall

START_POINTS = 6  # that share today's state
CLOSEST_KNOTS = 1e-10  # in units of the state's size
_INTERVALS = 32  # at level 0, without features
_MOST_PIECES = 1024
_PADDING = 0.08
_NEAREST = 3e-9  # to a singular wall, as a share of today's distance
_NEAREST_OFF_ZERO = 1e-6  # as a share of the wall's place, whose rounding the distance inherits
_CHECKED_NEARNESS = 20.0
_INSET = 1e-7  # from a wall with a node on it, in units of the state's size

# Each shape f, and its inverse. The nodes crowd at a wall and thin out in a tail.
_OPEN, _ONE_WALL, _TWO_WALLS, _ONE_GRADED, _TWO_GRADED = range(5)
_SHAPES: list[tuple[Callable[[Array], Any], Callable[[Array], Any]]] = [
    (np.sinh, np.arcsinh),
    (lambda xi: np.sinh(xi) ** 2, lambda ratio: np.arcsinh(np.sqrt(np.maximum(ratio, 0)))),
    (lambda xi: np.sin(xi) ** 2, lambda ratio: np.arcsin(np.sqrt(ratio.clip(0, 1)))),
    (np.exp, lambda ratio: np.log(np.maximum(ratio, 0))),
    (expit, lambda ratio: logit(ratio.clip(0, 1))),
]


def _shaped(shape: Array, values: Array, is_inverse: bool) -> Array:
    result = _SHAPES[shape[0]][is_inverse](values)
    for other in set(shape.tolist()) - {shape[0]}:
        result = np.where(shape == other, _SHAPES[other][is_inverse](values), result)
    return np.asarray(result)


@dataclass(frozen=True)
class Axis:
    """The state is anchor + scale · f(ξ). Sets run along the last axis, and pairs are low and high."""

    shape: Array
    anchor: Array
    scale: Array
    marks: Array  # ξ at the nodes of level 0; each level cuts the intervals between them in half again
    stretch: Array  # the first and the last mark of the evenly spaced run that holds today's state
    checked: Array  # the states beyond which nothing should matter
    is_capped: Array  # the state can pass every bound
    is_graded: Array  # the nodes near the wall are in geometric progression, and none is on it
    has_knots: Array
    moving_edge: Array  # the worst Edge whose place depends on the time
    unresolved: Array
    finite_until: Array
    walls: tuple[Wall, ...]

    def __len__(self) -> int:
        return len(self.marks) - 1

    def take(self, sets: Array) -> "Axis":
        arrays = {field.name: getattr(self, field.name)[..., sets] for field in fields(self)[:-1]}
        return Axis(**arrays, walls=tuple(wall.take(sets) for wall in self.walls))

    def state(self, xi: Array) -> Array:
        return np.asarray(self.anchor + self.scale * _shaped(self.shape, xi, is_inverse=False))

    def place(self, state: Array) -> Array:
        return _shaped(self.shape, (state - self.anchor) / self.scale, is_inverse=True)

    def nodes(self, parts: int) -> Array:
        """In rising order, with this many intervals between two marks."""
        xi = (
            self.marks[:-1, None] + np.diff(self.marks, axis=0)[:, None] * (np.arange(parts) / parts)[:, None]
        )
        return self.state(np.vstack([xi.reshape(-1, len(self.anchor)), self.marks[-1]]))

    def span(self, start: Array) -> tuple[Array, Array]:
        """The states that matter, short of a wall itself."""
        low, high = self.state(self.marks[[0, -1]])
        inset = np.where(self.is_graded, 0, _INSET * np.minimum(size_of(start), high - low))
        return np.maximum(low + inset[0], self.checked[0]), np.minimum(high - inset[1], self.checked[1])


def axis_for(model: Bound, panels: Panels, tolerance: float, caution: float) -> Axis:
    """With evenly spaced marks."""
    action, start, size = 3 - np.log(min(tolerance, 1e-4)), model.start, size_of(model.start)
    low, high = (reach_of(model, panels, action, side, caution) for side in (-1, 1))
    floor, ceiling, has_low = low.wall.place, high.wall.place, low.is_walled
    # A state that cannot leave zero has both walls there, and needs one.
    has_high = high.is_walled & ~(has_low & (ceiling - floor <= 1e-9 * size))
    high = high._replace(end=np.where(has_high, high.end, np.maximum(high.end, start + 1e-3 * size)))
    walls = has_low.astype(int) + has_high
    anchor = np.where(has_low, floor, np.where(has_high, ceiling, start))
    free = np.maximum(np.minimum(high.core - start, start - low.core), (high.core - low.core) / 20)
    # The grid is logarithmic down to where the state lingers, which a drift away from the wall keeps off it.
    inward = np.where(has_low, 1, -1)
    pushed = inward * model.at(anchor, panels.calm_time)[0] * np.minimum(panels.horizon, 1) / 10
    near, far = np.abs(np.where(has_low, [low.core, high.core], [high.core, low.core]) - anchor)
    from_wall = inward * np.fmax(np.maximum(near, 1e-4 * size), np.minimum(pushed, far / 10))
    scale = np.choose(walls, [np.maximum(free, 1e-3 * size), from_wall, ceiling - floor])

    is_singular = (has_low & low.wall.is_singular) | (has_high & high.wall.is_singular)
    shape, is_graded = walls + 2 * is_singular, np.array([has_low, has_high]) & is_singular
    places, sides = np.array([floor, ceiling]), np.array([[-1], [1]])
    room = np.abs(places - start)
    nearest = np.maximum(
        _NEAREST * np.where(room > 1e-12 * size, room, size), _NEAREST_OFF_ZERO * np.abs(places)
    )

    def short_of_wall(states: Array, distance: Array) -> Array:
        return np.where(is_graded & (sides * (places - states) < distance), places - sides * distance, states)

    def place(states: Array) -> Array:
        return _shaped(shape, (states - anchor) / scale, is_inverse=True)

    is_capped = np.array([low.is_capped, high.is_capped])
    xi = place(short_of_wall(np.array([low.end, high.end]), nearest))
    xi += np.where(is_capped, 0, sides * _PADDING * (xi[1] - xi[0]))
    xi = np.where(
        is_singular, xi, xi.clip(np.where(walls == 0, -np.inf, 0), np.where(walls == 2, np.pi / 2, np.inf))
    )
    limit = place(places - sides * nearest)
    xi = np.where(is_graded & (sides * (xi - limit) * np.sign(scale) > 0), limit, xi)
    nothing = np.zeros(len(start))
    return Axis(
        shape,
        anchor,
        scale,
        np.linspace(xi[0], xi[1], _INTERVALS + 1),
        np.tile([[0], [_INTERVALS]], len(start)),
        short_of_wall(np.array([low.checked, high.checked]), _CHECKED_NEARNESS * nearest),
        is_capped,
        is_graded,
        has_knots=nothing > 0,
        moving_edge=nothing.astype(int),
        unresolved=nothing,
        finite_until=np.minimum(low.finite_until, high.finite_until),
        walls=(low.wall, high.wall),
    )


def _remarked(axis: Axis, cuts: Array, start: Array) -> Axis:
    """With a mark on each of these shares of the range of ξ, and even intervals between two of them."""
    first, last, sets = axis.marks[0], axis.marks[-1], np.arange(len(start))
    edges = np.vstack([0 * first, cuts, 0 * first + 1])
    lengths = np.diff(edges, axis=0)
    counts = np.where(lengths > 0, np.maximum(np.ceil(lengths * _INTERVALS), 2), 0).astype(int)
    today = np.sum(cuts < ((axis.place(start) - first) / (last - first)).clip(0, 1), axis=0), sets
    counts[today] = np.maximum(counts[today], START_POINTS - 1)
    counts[lengths.argmax(axis=0), sets] += counts.sum(axis=0).max() - counts.sum(axis=0)
    gaps = np.repeat((lengths / np.maximum(counts, 1)).T.ravel(), counts.T.ravel()).reshape(len(sets), -1).T
    shares = np.vstack([0 * first, np.cumsum(gaps[:-1], axis=0), 0 * first + 1])
    ends = np.cumsum(counts, axis=0)[today]
    return replace(
        axis, marks=first + shares * (last - first), stretch=np.array([ends - counts[today], ends])
    )


def with_features(axis: Axis, model: Bound, horizon: Array, tolerance: float) -> Axis:
    """Adds marks on the knots, and on the edges of the pieces that the even marks are too wide for."""
    low, high = axis.span(model.start)
    # A feature's weight is its share of the usual states, which may be a small part of the span.
    narrowing = np.min(np.fmin(size_of(model.start) / (high - low), 1))
    partition = pieces(model, horizon, low, high, STATE_AXIS, tolerance * narrowing)
    is_followed, sets = partition.counts <= _MOST_PIECES, partition.rows
    found, sets = partition.pieces[is_followed[sets]], sets[is_followed[sets]]
    moving_edge = np.where(is_followed & (partition.counts > 0), 0, int(Edge.STEP))
    np.maximum.at(moving_edge, sets, found["inside"])
    unresolved = np.where(is_followed, partition.unresolved, np.inf)
    axis = replace(axis, moving_edge=moving_edge, unresolved=unresolved)
    is_inner = np.diff(sets, prepend=-1) == 0
    if not is_inner.any():
        return axis

    own, bounds = axis.take(sets), np.array([found["low"], found["high"]])
    shares = (own.place(bounds) - own.marks[0]) / (own.marks[-1] - own.marks[0])
    # A power's pieces are as wide as they are far from its wall or its origin, and so are the even marks.
    distance = np.abs(bounds - own.anchor).min(axis=0)
    has_two = np.isin(own.shape, (_TWO_WALLS, _TWO_GRADED))
    distance = np.where(has_two, np.minimum(distance, own.anchor + own.scale - bounds[1]), distance)
    is_power = (bounds[1] - bounds[0] > distance / 2) & ((own.shape != _OPEN) | (distance > own.scale))
    is_narrow = (shares[1] - shares[0] < 2 / _INTERVALS) & ~is_power & is_inner & np.roll(is_inner, -1)
    is_knot = found["edge"] != Edge.SMOOTH
    chosen = np.flatnonzero(is_inner & (is_knot | is_narrow | np.roll(is_narrow, 1)))
    # Edges that rounding cannot keep apart count as one.
    is_apart = (
        np.diff(bounds[0, chosen], prepend=-np.inf) > CLOSEST_KNOTS * size_of(model.start)[sets[chosen]]
    )
    chosen = chosen[is_apart | (np.diff(sets[chosen], prepend=-1) > 0)]
    if not len(chosen):
        return axis
    axis = replace(axis, has_knots=np.isin(np.arange(len(horizon)), sets[chosen]))
    return _remarked(axis, by_set(shares[0, chosen], sets[chosen], len(horizon), 1.0), model.start)
