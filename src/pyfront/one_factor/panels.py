"""Cuts time into panels on which the formulas are smooth. The solver takes equal steps within each."""

from collections import deque
from itertools import pairwise

import numpy as np

from pyfront.one_factor.axis import size_of
from pyfront.one_factor.problem import Bound
from pyfront.one_factor.rows import Array

DEGREE = 4  # a panel holds a multiple of this many steps
MOST_PANELS = 1024
_SCAN = 16384  # samples over the horizon; a narrower feature may be missed
_MISFIT = 2e-4
_NEGLIGIBLE = 1e-8
_STATES = np.array([0.0, -0.5, 0.5, 8.0])[:, None]


def lagrange_weights(place: Array, points: int) -> Array:
    """Of the nodes 0, 1, ..., along a new first axis."""
    weights = np.ones((points, *place.shape))
    for node in range(points):
        for other in range(points):
            if other != node:
                weights[node] *= (place - other) / (node - other)
    return weights


def _sampled(model: Bound, times: Array) -> Array:
    """By time, coefficient, state and set."""
    states = model.start + size_of(model.start) * _STATES
    return np.stack(model.at(states[None], times[:, None]), axis=1)


def first_undefined_time(model: Bound, horizon: Array) -> Array:
    """Of each set: when a formula stops having a value at any state, or infinity."""
    # Off the round numbers, where abs(t - 1)/(t - 1) has a hole that does no harm.
    times = (np.arange(_SCAN // 8) + 0.5**0.5)[:, None] * (8 / _SCAN * horizon)
    is_undefined = np.any(np.isnan(_sampled(model, times)).all(axis=2), axis=1)
    return np.asarray(np.where(is_undefined, times, np.inf).min(axis=0))


def panel_edges(model: Bound, horizon: Array, shortest: float) -> Array:
    """As shares of each set's horizon. They shrink towards today, down to the share `shortest`."""
    edges = [1.0, 0.75, 0.5, 0.25, 0.125, 0.0625]
    while edges[-1] > min(shortest, 1 / 256):
        edges.append(edges[-1] / 4)
    edges.append(0.0)
    if not model.problem.depends_on_time:
        return np.array(edges[::-1])

    def values(low: float, high: float) -> Array:
        shares = np.linspace(low, high, DEGREE * max(8, int((high - low) * _SCAN / DEGREE)) + 1)
        sample = _sampled(model, shares[:, None] * horizon).reshape(len(shares), -1)
        return np.nan_to_num(sample, posinf=0, neginf=0)

    whole = values(0.0, 1.0)
    ranges = np.ptp(whole, axis=0) + 1e-9 * np.abs(whole).max(axis=0) + 1e-300
    waiting = deque(pairwise(edges[::-1]))
    while waiting and len(edges) <= MOST_PANELS:
        low, high = waiting.popleft()
        sample = values(low, high)
        weights = lagrange_weights(np.linspace(0, DEGREE, len(sample)), DEGREE + 1)
        misfit = np.max(np.abs(weights.T @ sample[:: len(sample) // DEGREE] - sample) / ranges)
        if misfit > _MISFIT and min(misfit, 1) * (high - low) > _NEGLIGIBLE:
            edges.append(middle := (low + high) / 2)
            waiting += [(low, middle), (middle, high)]
    return np.sort(edges)
