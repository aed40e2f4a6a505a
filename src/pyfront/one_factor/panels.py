"""Cuts time into panels on which the formulas are smooth. The solver takes equal steps within each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyfront.one_factor.lowering import TIME_AXIS, by_set, pieces
from pyfront.one_factor.problem import Bound
from pyfront.one_factor.rows import Array

DEGREE = 4  # a panel holds a multiple of this many steps
_MOST_PIECES = 8192
_SPLIT = 2  # panels to a piece on which the formulas vary


@dataclass(frozen=True)
class Panels:
    """Sets run along the last axis. One with fewer panels than another ends with empty ones."""

    horizon: Array
    edges: Array  # as shares of the horizon
    piece_shares: Array  # the length of the piece that holds each panel
    unresolved: Array  # by the pieces up to that one

    def __len__(self) -> int:
        return len(self.edges) - 1

    def take(self, sets: Array) -> "Panels":
        count = np.max(np.sum(self.edges[:, sets] < 1, axis=0))
        edges, piece_shares = self.edges[: count + 1, sets], self.piece_shares[:count, sets]
        return Panels(self.horizon[sets], edges, piece_shares, self.unresolved[:count, sets])

    def steps(self, per_panel: int) -> tuple[Array, Array]:
        """The lengths and the middles of the steps, in years."""
        lengths = np.diff(self.edges, axis=0)[:, None] / per_panel
        middles = self.edges[:-1, None] + lengths * (np.arange(per_panel)[:, None] + 0.5)
        return (
            np.repeat(lengths[:, 0] * self.horizon, per_panel, axis=0),
            middles.reshape(-1, len(self.horizon)) * self.horizon,
        )

    @cached_property
    def calm_time(self) -> Array:
        """The middle of the longest panel, which no brief event holds."""
        lengths, middles = self.steps(1)
        return np.asarray(middles[lengths.argmax(axis=0), np.arange(len(self.horizon))])

    def holding(self, shares: Array, sets: Array) -> Array:
        """The panel of each share. At an edge it is the earlier one."""
        return _search(self.edges, shares, sets)


def _search(edges: Array, points: Array, sets: Array) -> Array:
    # Complex numbers sort by their real parts first, so one search serves all the sets.
    keys = (np.arange(edges.shape[1]) + 1j * edges).T.ravel()
    return np.asarray(np.maximum(np.searchsorted(keys, sets + 1j * points) - sets * len(edges) - 1, 0))


def panels_for(
    model: Bound, horizon: Array, shortest: float, low: Array, high: Array, tolerance: float
) -> Panels:
    """For the states from `low` to `high`. Panels shrink towards today, down to the share `shortest`."""
    ladder = [1.0, 0.75, 0.5, 0.25, 0.125, 0.0625]
    while ladder[-1] > min(shortest, 1 / 256):
        ladder.append(ladder[-1] / 4)
    count = len(horizon)
    edges = np.tile(np.array([0.0, *ladder[::-1]])[:, None], count)
    if not model.problem.depends_on_time:
        return Panels(horizon, edges, np.ones_like(edges[1:]), np.zeros_like(edges[1:]))

    partition = pieces(model, horizon, low, high, TIME_AXIS, tolerance)
    is_followed = partition.counts <= _MOST_PIECES
    sets = partition.rows
    found, sets = partition.pieces[is_followed[sets]], sets[is_followed[sets]]
    first, length = found["low"] / horizon[sets], (found["high"] - found["low"]) / horizon[sets]
    cuts = first[:, None] + np.outer(length * (found["is_flat"] == 0), np.arange(_SPLIT) / _SPLIT)
    edges = np.sort(np.vstack([edges, by_set(cuts.ravel(), np.repeat(sets, _SPLIT), count, 1.0)]), axis=0)
    edges[1:][np.diff(edges, axis=0) == 0] = 1
    edges.sort(axis=0)

    bounds = np.vstack([by_set(first, sets, count, 1.0), np.ones((2, count))])
    bounds[0], columns = 0, np.arange(count)
    piece = _search(bounds, (edges[1:] + edges[:-1]) / 2, columns)
    left = np.vstack([by_set(found["unresolved"], sets, count, 0.0), np.zeros(count)])
    unresolved = np.where(is_followed & (partition.counts > 0), left.cumsum(axis=0)[piece, columns], np.inf)
    return Panels(horizon, edges, np.diff(bounds, axis=0)[piece, columns], unresolved).take(columns)
