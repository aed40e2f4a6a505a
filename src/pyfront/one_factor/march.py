"""One finite-difference solve, forward in time, so that it passes every maturity.

It carries the state prices of the nodes, by the transpose of the central scheme for the pricing equation and
the implicit midpoint rule. The error is even in both steps. All sets go into one tridiagonal system.
"""

import numpy as np
from scipy.linalg.lapack import dgtsv

from pyfront.one_factor.axis import START_POINTS, Axis
from pyfront.one_factor.panels import DEGREE, Panels
from pyfront.one_factor.problem import Bound
from pyfront.one_factor.rates import rates_of
from pyfront.one_factor.rows import Array

_ENTRIES_AT_ONCE = 1 << 15


def _lagrange_weights(place: Array, points: int) -> Array:
    """Of the nodes 0, 1, ..., along a new first axis."""
    nodes = np.arange(points)
    offsets, weights = place - nodes[:, None], np.ones((points, len(place)))
    weights[1:] = np.cumprod(offsets[:-1], axis=0)
    weights[:-1] *= np.cumprod(offsets[:0:-1], axis=0)[::-1]
    return np.asarray(weights / np.prod(nodes[:, None] - nodes + np.eye(points), axis=1, keepdims=True))


def _todays_prices(axis: Axis, start: Array, level: int) -> Array:
    sets = np.arange(len(start))
    (low, high), (begin, end) = axis.marks[axis.stretch, sets], axis.stretch << level
    place = begin + ((axis.place(start) - low) / (high - low)).clip(0, 1) * (end - begin)
    first = np.clip(np.nan_to_num(place).astype(int) - 2, begin, end + 1 - START_POINTS)
    prices = np.zeros((len(sets), (len(axis) << level) + 1))
    prices[sets, first + np.arange(START_POINTS)[:, None]] = _lagrange_weights(place - first, START_POINTS)
    return prices.ravel()


def march(model: Bound, axis: Axis, panels: Panels, level: int, is_check: bool) -> Array:
    """The bond's price or the integrated variance, by step and set. Each level halves both steps."""
    nodes, per_panel = axis.nodes(1 << level), DEGREE << level
    sets, is_bond = len(panels.horizon), model.problem.is_bond
    steps, middles = panels.steps(per_panel)
    prices = _todays_prices(axis, model.start, level)
    curve = np.full((len(steps) + 1, sets), float(is_bond))

    is_steady = not model.problem.depends_on_time
    block = per_panel if is_steady else max(1, _ENTRIES_AT_ONCE // nodes.size)
    for first in range(0, len(steps), block):
        part = slice(first, first + (1 if is_steady else block))
        if first == 0 or not is_steady:
            rates = rates_of(model, axis, nodes, middles[part], is_check)
        down, up, flow = (
            (-steps[part, None] / 2 * rate).transpose(0, 2, 1).reshape(-1, nodes.size) for rate in rates
        )
        diagonal = 1 - down - up - (flow if is_bond else 0)
        for step in range(first, min(first + block, len(steps))):
            n = 0 if is_steady else step - first
            *_, middle, failure = dgtsv(up[n, :-1], diagonal[n], down[n, 1:], prices)
            if failure:
                middle[:] = np.nan
            prices = middle + middle - prices
            np.add.reduce((prices if is_bond else flow[n] * middle).reshape(sets, -1), 1, out=curve[step + 1])

    if sets > 1 and not np.isfinite(curve[-1]).all():
        # One set's overflow has spread through the system to the others.
        for half in np.array_split(np.arange(sets), 2):
            own = march(model.take(half), axis.take(half), panels.take(half), level, is_check)
            curve[: len(own), half] = own
        return curve
    return curve if is_bond else -2 * np.cumsum(curve, axis=0)


def read_curve(curve: Array, panels: Panels, shares: Array, panel: Array, sets: Array) -> Array:
    """At these shares of the horizon, by interpolation within the panel that holds each."""
    per_panel = (len(curve) - 1) // len(panels)
    low, high = panels.edges[panel, sets], panels.edges[panel + 1, sets]
    place = (shares - low) / (high - low) * per_panel
    first = np.clip(np.rint(place).astype(int) - DEGREE // 2, 0, per_panel - DEGREE)
    stencil = panel * per_panel + first + np.arange(DEGREE + 1)[:, None]
    return np.asarray((_lagrange_weights(place - first, DEGREE + 1) * curve[stencil, sets]).sum(axis=0))
