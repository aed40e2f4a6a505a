"""Composite Gauss–Legendre quadrature on given panels, and over a half-line on panels chosen row by row."""

import numpy as np
from numpy.polynomial import legendre

ORDER = 24
MOST_PANELS = 400
_NODES, _WEIGHTS = legendre.leggauss(ORDER)
# Applied to a panel's values, these give its last two Legendre coefficients.
_LAST_COEFFICIENTS = legendre.legvander(_NODES, ORDER - 1)[:, -2:] * _WEIGHTS[:, None] * ORDER
_UNDERFLOW = 1e-290


def gauss_panels(edges, order):
    """The nodes and weights of Gauss's rule on each panel between the edges."""
    nodes, weights = legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (np.asarray(edges)[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def integrate_outwards(integrand, first_width, *, steering=None, roughness=3e-8, negligible=1e-17):
    """Integrate over t from 0 to infinity; the result is indexed by component, then row.

    `integrand(rows, t)` returns an array indexed by component, row and node. A panel is kept once the last
    Legendre coefficients of the first `steering` components are below `roughness`; the rule is exact to
    twice their degree, so it errs by about their square. A row that does not finish is NaN.
    """
    rows = np.arange(first_width.size)
    start, width = np.zeros(rows.size), first_width.copy()
    total = mass = None
    for _ in range(MOST_PANELS):
        half = width[rows, None] / 2
        values = integrand(rows, start[rows, None] + half * (1 + _NODES)) * half
        if total is None:
            total = np.zeros(values.shape[:2], values.dtype)
            mass = np.zeros(values[:steering].shape[:2])
        panel_mass = np.abs(values[:steering]) @ _WEIGHTS
        reached = mass[:, rows] + panel_mass
        rough = np.abs(values[:steering] @ _LAST_COEFFICIENTS).sum(axis=-1)
        rough = (rough / (roughness * reached + _UNDERFLOW)).max(axis=0)
        keep = rough <= 1
        kept = rows[keep]
        total[:, kept] += values[:, keep] @ _WEIGHTS
        mass[:, kept] = reached[:, keep]
        start[kept] += width[kept]
        width[rows] *= np.where(keep, np.where(rough < 1e-3, 2.0, 1.3), 0.4)
        rows = rows[~(keep & (panel_mass <= negligible * reached + _UNDERFLOW).all(axis=0))]
        if not rows.size:
            break
    total[:, rows] = np.nan
    return total
