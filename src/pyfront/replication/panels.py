"""How many binaries to hold at each node of a panel of log-strikes, to replicate a function across it.

With G the price of a binary as a function of its log-strike, the panel is worth ∫ G df. G is smooth, and is
replaced by the polynomial through its nodes. f is cheap and rough, so it is sampled on many small cells,
which are cut again wherever it has a kink or a jump, or may hide something between the samples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from pyfront.replication.legs import Floats, Indices

DEGREE = 16
CELLS, CELL_DEGREE, CUTS = 32, 8, 8
FEW_CELLS, CUTS_OF_FEW = 6, 64  # a round of so few costs the same at any size, so it goes further
LEAST_RADIUS = 1e-15  # as narrow as rounding allows
MANY_CELLS, MOST_OPEN_CELLS = 1000, 200_000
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


_FIRST_CENTRES = _cut(np.zeros(()), 1.0, CELLS)
_FIRST_SLOPES = chebyshev.chebvander(_FIRST_CENTRES[:, None] + _POINTS / CELLS, DEGREE - 1) @ _TO_SLOPES
# Takes f at the first cells' points to its integral against the slope of each node's cardinal polynomial.
_FIRST_RULE = (_LOBATTO[:, None] / CELLS * _FIRST_SLOPES).reshape(-1, DEGREE + 1)


@dataclass(frozen=True)
class Holdings:
    weights: Floats  # by panel and node
    variation: Floats  # of f across each panel
    area: Floats  # between f and its first value
    error: Floats  # in f, averaged over the panel, from the cells that stayed rough


class _Cells(NamedTuple):
    owners: Indices  # their panels
    points: Floats
    amounts: Floats  # of f, less its first value in the panel
    radius: Floats
    roughness: Floats


def _tally(held: Holdings, cells: _Cells) -> None:
    """Adds all but the cells' weights."""
    sizes = np.abs(np.diff(cells.amounts)).sum(axis=1), cells.radius * (np.abs(cells.amounts) @ _LOBATTO)
    for total, parts in zip((held.variation, held.area, held.error), (*sizes, cells.roughness), strict=True):
        total += np.bincount(cells.owners, parts, len(total))


def _hold(held: Holdings, finished: list[_Cells]) -> None:
    cells = _Cells(*map(np.concatenate, zip(*finished, strict=True)))
    _tally(held, cells)
    masses = cells.radius[:, None] * _LOBATTO * cells.amounts
    moments = np.einsum("cp,cpn->cn", masses, chebyshev.chebvander(cells.points, DEGREE - 1))
    np.subtract.at(held.weights, cells.owners, moments @ _TO_SLOPES)
    finished.clear()


def holdings(look: Callable[[Indices, Floats], tuple[Floats, Floats]], allowed: Floats) -> Holdings:
    """`look(panels, points)` gives f at each cell's points, and the most that they may miss of it.

    `allowed` is each panel's limit on one cell's error.
    """
    count, radius = len(allowed), 1 / CELLS
    held = Holdings(np.zeros((count, DEGREE + 1)), *np.zeros((3, count)))
    owners, centres = np.repeat(np.arange(count), CELLS), np.tile(_FIRST_CENTRES, count)
    allowed = allowed.copy()
    finished: list[_Cells] = []
    while len(owners):
        is_first, is_last = radius == 1 / CELLS, radius < LEAST_RADIUS
        points = centres[:, None] + radius * _POINTS
        amounts, hidden = look(owners, points)
        np.fmax.at(allowed, owners, ROUNDING / CELLS * np.abs(amounts[:, 0]))
        if is_first:
            start = amounts[::CELLS, :1].copy()
        amounts -= start[owners]
        if is_last:  # nothing fits between neighbouring numbers
            hidden = np.where(hidden < np.inf, hidden, 0)
        roughness = radius * np.maximum(np.abs(amounts @ _TO_TAIL) @ np.ones(3), hidden)
        is_open = roughness > allowed[owners]
        is_open &= not is_last and CUTS * np.count_nonzero(is_open) <= MOST_OPEN_CELLS
        done = ~is_open
        cells = _Cells(
            owners[done], points[done], amounts[done], np.full(done.sum(), radius), roughness[done]
        )
        if not is_first:
            finished.append(cells)
        else:  # the first cells are the same in every panel, and so is their rule
            held.weights[:, -1] = amounts[CELLS - 1 :: CELLS, -1]
            amounts[is_open] = 0
            held.weights[:] -= amounts.reshape(count, -1) @ _FIRST_RULE
            _tally(held, cells)
        parts = CUTS if len(owners) - len(cells.owners) > FEW_CELLS else CUTS_OF_FEW
        owners, centres = np.repeat(owners[is_open], parts), _cut(centres[is_open], radius, parts).ravel()
        radius /= parts
        # Most rounds finish a few cells, which are cheaper to hold together.
        if finished and (not len(owners) or len(cells.owners) > MANY_CELLS):
            _hold(held, finished)
    return held
