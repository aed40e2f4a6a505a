"""The central scheme for the pricing equation, as the rates at which a chain moves between the nodes."""

import numpy as np

from pyfront.diffusions.analysis import Edge
from pyfront.one_factor.axis import CLOSEST_KNOTS, Axis
from pyfront.one_factor.problem import Bound
from pyfront.one_factor.rows import Array, size_of
from pyfront.one_factor.walls import layer

CELL_SAMPLES = 8  # where a knot moves through the cells


def _one_sided(model: Bound, nodes: Array) -> tuple[Array, Array]:
    """A state just below and just above each inner node, and the lengths that they stand for."""
    gaps = np.diff(nodes, axis=0)
    lengths = np.stack([gaps[:-1], gaps[1:]], axis=1)
    nudge = np.minimum(lengths / 1024, 2 * CLOSEST_KNOTS * size_of(model.start))
    return (nodes[1:-1, None] + [[-1], [1]] * nudge)[None], lengths[None]


def _across_cells(model: Bound, nodes: Array, times: Array) -> tuple[Array, Array]:
    """States that cover each inner node's cell, and their lengths. A step cuts the half that it crosses."""
    middles = (nodes[1:] + nodes[:-1]) / 2
    bounds = np.stack([middles[:-1], nodes[1:-1], middles[1:]], axis=1)[None]
    low, width = bounds[:, :, :-1], np.diff(bounds, axis=2)
    cut = np.full_like(low, 0.5)
    for margin in model.step_margins(bounds, times[:, None, None]):
        crossing = -margin[:, :, :-1] / np.diff(margin, axis=2)
        cut = np.where((crossing > 0) & (crossing < 1), crossing, cut)
    before, after = cut * width, (1 - cut) * width
    lengths = np.stack([before, before, after, after], axis=3)
    states = np.stack([before / 4, before * 0.75, before + after / 4, width - after / 4], axis=3)
    shape = (len(cut), len(nodes) - 2, CELL_SAMPLES, -1)
    return (low[:, :, :, None] + states).reshape(shape), lengths.reshape(shape)


def _averaged(model: Bound, states: Array, lengths: Array, times: Array) -> tuple[Array, ...]:
    """The variance, the drift below and above, and the flow, each over the cell.

    The solution's slope is continuous at a step, so the equation is divided by the variance first.
    """
    drift, variance, flow = model.at(states, times[:, None, None])
    drift, variance = (np.where(np.isfinite(f), f, 0.0) for f in (drift, variance))
    weights = np.where(np.all(variance > 1e-200, axis=2, keepdims=True), lengths / variance, lengths)
    weights /= weights.sum(axis=2, keepdims=True)
    below, above = (half.sum(axis=2) for half in np.split(weights * drift, 2, axis=2))
    return np.sum(weights * variance, axis=2), below, above, np.sum(weights * flow, axis=2)


def _end_at_walls(
    model: Bound, axis: Axis, nodes: Array, times: Array, is_check: bool, rates: tuple[Array, Array, Array]
) -> None:
    """Closes the chain short of each graded wall. The check closes it farther out."""
    down, up, flow = rates
    parts = (len(nodes) - 1) // len(axis)
    for side, inward, leaving, entering in ((0, 1, down, up), (1, -1, up, down)):
        if not len(sets := np.flatnonzero(axis.is_graded[side])):
            continue
        beyond = np.sum(inward * (nodes[::parts, sets] - axis.checked[side, sets]) < 0, axis=0)
        index = side * (len(nodes) - 1) + inward * parts * np.maximum(beyond - 1, 1) * is_check
        node, wall, own = nodes[index, sets], axis.walls[side].take(sets), model.take(sets)
        gap = inward * (nodes[index + inward, sets] - node)
        drift, variance, own_flow = own.at(node[None], times[:, sets])
        mass, load = layer(own, wall, inward, node, times[:, sets])
        half = gap / variance
        has_layer = wall.has_layer & np.isfinite(half + mass + load)
        speed = np.where(has_layer, (1 + inward * drift * half) / (half + mass), np.fmax(inward * drift, 0))
        leaving[:, index, sets], entering[:, index, sets] = 0, speed / gap
        flow[:, index, sets] = np.where(
            has_layer, (half * own_flow + load) / (half + mass), flow[:, index, sets]
        )


def rates_of(model: Bound, axis: Axis, nodes: Array, times: Array, is_check: bool) -> tuple[Array, ...]:
    """Of moving down, of moving up, and of discounting or the coupon; by time, node and set.

    An end node has no noise, and drifts only inward. The check changes all that should not matter: it stops
    the noise in the far tails, and gives another value to a rate that is undefined.
    """
    drift, variance, flow = model.at(nodes[None], times[:, None])
    drift, variance = (np.where(np.isfinite(f), f, 0.0) for f in (drift, variance))
    tails = (
        (nodes < axis.checked[0], nodes > axis.checked[1])
        if is_check
        else (nodes == nodes[0], nodes == nodes[-1])
    )
    is_quiet = (tails[0] & ~axis.is_graded[0]) | (tails[1] & ~axis.is_graded[1])
    # A path that gets this far counts as lost, which gives the least solution: the expectation.
    is_lost = (tails[0] & axis.is_capped[0]) | (tails[1] & axis.is_capped[1])
    drift = np.where(is_lost, 0.0, drift)

    gaps = np.diff(nodes, axis=0)
    spans = gaps[1:] + gaps[:-1]
    is_moving = np.any(axis.moving_edge != Edge.SMOOTH)
    if is_moving or axis.has_knots.any():
        samples = _across_cells(model, nodes, times) if is_moving else _one_sided(model, nodes)
        flow = flow.copy()
        variance, below, above, flow[:, 1:-1] = _averaged(model, *samples, times)
        below, above = (np.where(is_lost[1:-1], 0.0, f) for f in (below / gaps[:-1], above / gaps[1:]))
    else:
        variance = variance[:, 1:-1]
        below = above = drift[:, 1:-1] / spans
    variance = np.where(is_quiet[1:-1], 0.0, variance)
    down, up = np.zeros_like(drift), np.zeros_like(drift)
    down[:, 1:-1] = variance / (gaps[:-1] * spans) - below
    up[:, 1:-1] = variance / (gaps[1:] * spans) + above
    up[:, 0] = np.maximum(drift[:, 0], 0) / gaps[0]
    down[:, -1] = np.maximum(-drift[:, -1], 0) / gaps[-1]

    flow = np.where(np.isnan(flow), float(is_check), np.clip(flow, -1e100, 1e100))
    if not model.problem.is_bond:
        flow = np.where(is_lost, 0.0, flow)
    if axis.is_graded.any():
        _end_at_walls(model, axis, nodes, times, is_check, (down, up, flow))
    return down, up, flow
