"""How many binaries to hold at each node of a panel of log-strikes, to replicate a function across it.

With G the price of a binary as a function of its log-strike, the panel is worth ∫ G df. G is smooth, and is
replaced by the polynomial through its nodes. f is cheap and rough, so it is sampled on many small cells,
which are cut again wherever it has a kink or a jump.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre

from pyfront.replication.legs import Floats, Indices

DEGREE = 16
CELLS, CELL_DEGREE, CUTS = 128, 8, 8
MOST_CUTS = 14  # a cell is then as narrow as rounding allows
MOST_OPEN_CELLS = 200_000
ROUNDING = 1e-13
# On [−1, 1], like the cells' points. Both hold the ends, so that a kink near one cannot hide.
NODES = chebyshev.chebpts2(DEGREE + 1)
TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE))
_TO_SLOPES = chebyshev.chebder(TO_COEFFICIENTS)
_TOP = legendre.Legendre.basis(CELL_DEGREE)
_POINTS = np.concatenate([[-1.0], _TOP.deriv().roots().real, [1.0]])
_LOBATTO = 2 / (CELL_DEGREE * (CELL_DEGREE + 1) * _TOP(_POINTS) ** 2)
_TO_TAIL = np.linalg.inv(legendre.legvander(_POINTS, CELL_DEGREE))[-3:].T


def _cut(centres: Floats, radius: float, parts: int) -> Floats:
    return centres[..., None] + radius * (2 * np.arange(parts) + 1 - parts) / parts


def _slope_rule(points: Floats, radius: float) -> Floats:
    """Takes f at a cell's points to its integral against the slope of each node's cardinal polynomial."""
    slopes = chebyshev.chebvander(points, DEGREE - 1) @ _TO_SLOPES
    return np.asarray(radius * _LOBATTO[:, None] * slopes)


_FIRST_CENTRES = _cut(np.zeros(()), 1.0, CELLS)
_FIRST_POINTS = _FIRST_CENTRES[:, None] + _POINTS / CELLS
_FIRST_RULE = _slope_rule(_FIRST_POINTS, 1 / CELLS).reshape(-1, DEGREE + 1)


@dataclass(frozen=True)
class Holdings:
    weights: Floats  # by panel and node
    variation: Floats  # of f across each panel
    error: Floats  # in f, averaged over the panel, from the cells that stayed rough


def holdings(function: Callable[[Indices, Floats], Floats], allowed: Floats) -> Holdings:
    """`function(panels, points)` gives f, and `allowed` is each panel's limit on one cell's error."""
    panels = np.arange(len(allowed))
    amounts = function(panels, np.broadcast_to(_FIRST_POINTS.ravel(), (len(panels), _FIRST_POINTS.size)))
    variation, start = np.abs(np.diff(amounts)).sum(axis=1), amounts[:, :1].copy()
    cells = (amounts - start).reshape(len(panels), CELLS, -1)
    weights = np.zeros((len(panels), DEGREE + 1))
    weights[:, -1] = cells[:, -1, -1]

    radius = 1 / CELLS
    allowed = np.maximum(allowed, ROUNDING * radius * np.abs(amounts).max(axis=1))
    roughness = radius * np.abs(cells @ _TO_TAIL).sum(axis=-1)
    is_open = roughness > allowed[:, None]
    error = np.where(is_open, 0.0, roughness).sum(axis=1)
    cells[is_open] = 0
    weights -= cells.reshape(len(panels), -1) @ _FIRST_RULE
    owners, places = np.nonzero(is_open)
    centres = _FIRST_CENTRES[places]
    for cut in range(1, MOST_CUTS + 1):
        if not len(owners):
            break
        owners, centres = np.repeat(owners, CUTS), _cut(centres, radius, CUTS).ravel()
        radius /= CUTS
        points = centres[:, None] + radius * _POINTS
        cells = function(owners, points) - start[owners]
        roughness = radius * np.abs(cells @ _TO_TAIL).sum(axis=-1)
        is_open = roughness > allowed[owners]
        is_open &= cut < MOST_CUTS and CUTS * is_open.sum() <= MOST_OPEN_CELLS
        done = ~is_open
        shares = np.einsum("cp,cpn->cn", cells[done], _slope_rule(points[done], radius))
        np.subtract.at(weights, owners[done], shares)
        np.add.at(error, owners[done], roughness[done])
        owners, centres = owners[is_open], centres[is_open]
    return Holdings(weights, variation, error)
