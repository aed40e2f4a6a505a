"""One finite-difference solve, forward in time, so that it passes every maturity.

It carries the state prices of the nodes, by the transpose of the central scheme for the pricing equation and
the implicit midpoint rule. The error is even in both steps. All sets go into one tridiagonal system.
"""

import numpy as np
from scipy.linalg.lapack import dgtsv

from pyfront.one_factor.axis import Axis
from pyfront.one_factor.panels import DEGREE, lagrange_weights
from pyfront.one_factor.problem import Bound
from pyfront.one_factor.rows import Array

INTERVALS = 32  # at level 0; each level halves both steps
_START_POINTS = 6
CELL_SAMPLES = 8
_ENTRIES_AT_ONCE = 1 << 15


def _todays_prices(axis: Axis, intervals: int) -> Array:
    place = (axis.today - axis.first) / (axis.last - axis.first) * intervals
    first = np.clip(np.nan_to_num(place).astype(int) - 2, 0, intervals + 1 - _START_POINTS)
    prices = np.zeros((len(place), intervals + 1))
    columns = first + np.arange(_START_POINTS)[:, None]
    prices[np.arange(len(place)), columns] = lagrange_weights(place - first, _START_POINTS)
    return prices.ravel()


def _coefficients(model: Bound, axis: Axis, nodes: Array, times: Array) -> tuple[Array, ...]:
    """Averaged over each cell if there is a kink, so that its place in the cell does not sway the error."""
    at_nodes = model.at(nodes[None], times[:, None])
    if not model.problem.has_kink:
        return at_nodes
    samples = axis.nodes(2 * CELL_SAMPLES * (len(nodes) - 1))[CELL_SAMPLES + 1 : -CELL_SAMPLES : 2]
    averaged = np.array(at_nodes)
    for cells, sampled in zip(averaged, model.at(samples[None], times[:, None]), strict=True):
        cells[:, 1:-1] = sampled.reshape(len(times), len(nodes) - 2, CELL_SAMPLES, -1).mean(axis=2)
    return tuple(averaged)


def _rates(model: Bound, axis: Axis, nodes: Array, times: Array, is_check: bool) -> tuple[Array, ...]:
    """Of moving down, of moving up, and of discounting or the coupon; by time, node and set.

    An end node has no noise, and drifts only inward. The check changes all that should not matter: it stops
    the noise in the far tails, and gives another value to a rate that is undefined.
    """
    drift, variance, flow = _coefficients(model, axis, nodes, times)
    drift, variance = (np.where(np.isfinite(f), f, 0.0) for f in (drift, variance))
    flow = np.where(np.isnan(flow), float(is_check), np.clip(flow, -1e100, 1e100))
    tails = (
        (nodes < axis.checked[0], nodes > axis.checked[1])
        if is_check
        else (nodes == nodes[0], nodes == nodes[-1])
    )
    variance = np.where(tails[0] | tails[1], 0.0, variance)
    # A path that gets this far counts as lost, which gives the least solution: the expectation.
    is_lost = (tails[0] & axis.is_capped[0]) | (tails[1] & axis.is_capped[1])
    drift = np.where(is_lost, 0.0, drift)
    if not model.problem.is_bond:
        flow = np.where(is_lost, 0.0, flow)

    gaps = np.diff(nodes, axis=0)
    spans = gaps[1:] + gaps[:-1]
    down, up = np.zeros_like(drift), np.zeros_like(drift)
    down[:, 1:-1] = (variance[:, 1:-1] / gaps[:-1] - drift[:, 1:-1]) / spans
    up[:, 1:-1] = (variance[:, 1:-1] / gaps[1:] + drift[:, 1:-1]) / spans
    up[:, 0] = np.maximum(drift[:, 0], 0) / gaps[0]
    down[:, -1] = np.maximum(-drift[:, -1], 0) / gaps[-1]
    return down, up, flow


def march(model: Bound, axis: Axis, horizon: Array, edges: Array, level: int, is_check: bool) -> Array:
    """The bond's price or the integrated variance, by step and set."""
    nodes, per_panel = axis.nodes(INTERVALS << level), DEGREE << level
    sets, is_bond = len(horizon), model.problem.is_bond
    steps = np.repeat(np.diff(edges) / per_panel, per_panel)[:, None] * horizon
    middles = np.cumsum(steps, axis=0) - steps / 2
    prices = _todays_prices(axis, len(nodes) - 1)
    curve = np.full((len(steps) + 1, sets), float(is_bond))

    is_steady = not model.problem.depends_on_time
    block = per_panel if is_steady else max(1, _ENTRIES_AT_ONCE // nodes.size)
    for first in range(0, len(steps), block):
        part = slice(first, first + (1 if is_steady else block))
        if first == 0 or not is_steady:
            rates = _rates(model, axis, nodes, middles[part], is_check)
        down, up, flow = (
            (-steps[part, None] / 2 * rate).transpose(0, 2, 1).reshape(-1, nodes.size) for rate in rates
        )
        diagonal = 1 - down - up - (flow if is_bond else 0)
        for step in range(first, min(first + block, len(steps))):
            n = 0 if is_steady else step - first
            *_, middle, failure = dgtsv(up[n, :-1], diagonal[n], down[n, 1:], prices)
            prices = 2 * middle - prices + (np.nan if failure else 0)
            curve[step + 1] = (prices if is_bond else flow[n] * middle).reshape(sets, -1).sum(axis=1)

    if sets > 1 and not np.isfinite(curve[-1]).all():
        # One set's overflow has spread through the system to the others.
        halves = np.array_split(np.arange(sets), 2)
        return np.hstack(
            [march(model.take(h), axis.take(h), horizon[h], edges, level, is_check) for h in halves]
        )
    return curve if is_bond else -2 * np.cumsum(curve, axis=0)


def read_curve(curve: Array, edges: Array, shares: Array, sets: Array) -> Array:
    """At these shares of the horizon, by interpolation within a panel."""
    per_panel = (len(curve) - 1) // (len(edges) - 1)
    panel = np.clip(np.searchsorted(edges, shares) - 1, 0, len(edges) - 2)
    place = (shares - edges[panel]) / (edges[panel + 1] - edges[panel]) * per_panel
    first = np.clip(np.rint(place).astype(int) - DEGREE // 2, 0, per_panel - DEGREE)
    stencil = panel * per_panel + first + np.arange(DEGREE + 1)[:, None]
    return np.asarray((lagrange_weights(place - first, DEGREE + 1) * curve[stencil, sets]).sum(axis=0))
