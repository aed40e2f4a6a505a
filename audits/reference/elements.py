"""A bounded local volatility with marked features, by spectral elements on Dupire's equation.

With k = ln(K / spot), the call over the forward obeys w_T = σ² (w_kk − w_k) / 2 − μ w_k. Dividing by σ² gives
a weak form that holds across a step in σ. Each stage in time is a matrix exponential on Talbot's contour.
Jumps add λ E e^J (w(k − J) − w(k)), and take their mean out of μ (Andersen and Andreasen, 2000).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg.lapack import zgbtrf, zgbtrs

from .affine import Jumps
from .black_scholes import normal_density
from .setting import AROUND, four_payoffs


@cache
def _lobatto(degree):
    """The nodes and weights on [−1, 1], and matrices from values to Legendre coefficients and to slopes."""
    last = legendre.Legendre.basis(degree)
    nodes = np.r_[-1, np.sort(last.deriv().roots().real), 1]
    expand = np.linalg.inv(legendre.legvander(nodes, degree))
    slopes = legendre.legval(nodes, legendre.legder(expand)).T
    return nodes, 2 / (degree * (degree + 1) * last(nodes) ** 2), expand, slopes


def _banded(blocks):
    """The elements' matrices added up, with entry (i, j) at [degree + i − j, j]."""
    count, degree = len(blocks), blocks.shape[1] - 1
    i, j = np.indices(blocks.shape[1:])
    size = count * degree + 1
    places = (degree + i - j) * size + j + degree * np.arange(count)[:, None, None]
    return np.bincount(places.ravel(), blocks.ravel(), (2 * degree + 1) * size).reshape(-1, size)


def _exponential(band, dense, vector, points):
    """By the contour of Trefethen, Weideman and Schmelzer (2006), whose error is 3.89^−points.

    The matrix is `band` plus `dense`, which is None or small enough to be iterated on.
    """
    degree, angle = len(band) // 2, np.pi * np.arange(1, points, 2) / points
    cotangent = 1 / np.tan(0.6407 * angle)
    nodes = points * (0.5017 * angle * cotangent - 0.6122 + 0.2645j * angle)
    weights = 2 * np.exp(nodes) * (0.5017 * (cotangent - 0.6407 * angle * (1 + cotangent**2)) + 0.2645j)
    padded = np.vstack([np.zeros((degree, vector.size)), -band])
    diagonal = (np.arange(len(padded)) == 2 * degree)[:, None]
    factors = [zgbtrf(padded + node * diagonal, degree, degree)[:2] for node in nodes]

    def solve(sides):
        pairs = zip(factors, sides, strict=True)
        return np.array([zgbtrs(lu, degree, degree, side, pivots)[0] for (lu, pivots), side in pairs])

    term = total = solve([vector + 0j] * nodes.size)
    while dense is not None and np.abs(term).max() > 1e-16:
        term = solve(term.real @ dense.T + 1j * (term.imag @ dense.T))
        total = total + term
    return (weights @ total).imag


@dataclass(frozen=True)
class Dupire:
    volatility: str
    jumps: Jumps | None = None  # normal ones, of which two at most are expected

    def _deviations(self, s, spots):
        times, weights = s.time_rule
        return np.sqrt(s(self.volatility, S=np.asarray(spots)[:, None], t=times) ** 2 @ weights)

    def spread(self, s):
        near = self._deviations(s, [s.spot])[0] * np.linspace(-1, 1, 9)
        return s.spot * np.exp(s.carry * s.maturity), self._deviations(s, s.spot * np.exp(near)).mean()

    def _edges(self, s):
        places, widths = s.features("spot").T
        deviations = self._deviations(s, s.spot * np.exp([0, -9, -0.3, -0.1, 0.1, 0.3, 9]))
        reach = deviations.max() * (10 + s.fineness + deviations.max()) + abs(s.carry) * s.maturity
        places, widths, grids = np.log(places / s.spot), widths / places, []
        if self.jumps:
            mean, std = map(s, self.jumps.law)
            extent = (abs(mean) + std) * (8 + s.fineness.bit_length())
            # Lobatto's rule integrates the jumps' density, so elements are short wherever the spot may go.
            count, reach = np.ceil((extent + 4 * deviations.max()) / (2 * std)), reach + extent
            grids.append(2 * std * np.arange(-count, count + 1))
        edges = list(np.unique(np.r_[-reach, 0, reach, places[(widths == 0) & (np.abs(places) < reach)]]))
        outwards = np.r_[0.1, 0.3, 0.6, 1:5, 5 * 1.3 ** np.arange(20)]
        grids += [place + width * AROUND for place, width in zip(places, widths, strict=True) if width]
        grids.append(deviations.min() * np.r_[-outwards[::-1], outwards])
        # An edge close to one that is there already would only spoil the matrix's condition.
        wanted = [pair for grid in grids for pair in zip(np.gradient(grid), grid, strict=True)]
        for spacing, edge in sorted(pair for pair in wanted if abs(pair[1]) < reach):
            if min(abs(edge - other) for other in edges) > 0.37 * spacing:
                edges.append(edge)
        return np.sort(edges)

    def _arrivals(self, s, logs, shares):
        """The integral over jumps as a matrix, and the drift that makes up for them."""
        if not self.jumps:
            return None, 0
        intensity, (mean, std) = s(self.jumps.intensity), map(s, self.jumps.law)
        growth, standard = self.jumps.moment(s)(1.0), (logs[:, None] - logs - mean) / std - std
        matrix = normal_density(np.minimum(np.abs(standard), 12)) * shares / std
        # Far out, where elements are too long for the rule, a row must still hold no more than its chance.
        return intensity * growth * matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1), intensity * (
            growth - 1
        )

    def prices(self, s):
        edges, degree = self._edges(s), 8 + 2 * s.fineness.bit_length()
        nodes, weights, expand, slopes = _lobatto(degree)
        half, middle = np.diff(edges)[:, None] / 2, (edges[1:] + edges[:-1])[:, None] / 2
        advection = weights[:, None] * slopes
        diffusion = _banded(-(slopes.T @ advection) / half[:, :, None] - advection)
        # Each element reads the volatility on its own side of a step.
        spots = s.spot * np.exp(middle + half * nodes * (1 - 1e-10))
        index = degree * np.arange(len(half))[:, None] + np.arange(degree + 1)
        rows = np.clip(np.arange(-degree, degree + 1)[:, None] + np.arange(index.max() + 1), 0, index.max())

        def coefficients(t):
            """The last row is the duration."""
            variances = s(self.volatility, S=spots.reshape(-1, 1), t=t) ** 2
            return np.vstack([variances, np.ones_like(t)])

        logs, shares = np.zeros(index.max() + 1), np.bincount(index.ravel(), (half * weights).ravel())
        logs[index] = middle + half * nodes
        call, (arrivals, compensator) = np.maximum(-np.expm1(logs), 0), self._arrivals(s, logs, shares)
        for stage in s.stages(coefficients):
            slowness = 2 / stage[:-1].reshape(spots.shape)
            per_mass = 1 / np.bincount(index.ravel(), (slowness * half * weights).ravel())
            per_mass[[0, -1]] = 0
            drift = _banded((s.carry - compensator) * stage[-1] * slowness[:, :, None] * advection)
            band, dense = (diffusion - drift) * per_mass[rows], None
            if self.jumps:
                dense = stage[-1] * arrivals
                band[degree] -= dense.sum(axis=1)
            call = _exponential(band, dense, call, 22 + 2 * min(s.fineness, 2))

        k, forward = np.log(s.strikes / s.spot), s.spot * np.exp(s.carry * s.maturity)
        cell = np.clip(np.searchsorted(edges, k) - 1, 0, len(half) - 1)
        series, place = expand @ call[index[cell]].T, (k - middle[cell, 0]) / half[cell, 0]
        value = forward * legendre.legval(place, series, tensor=False)
        slope = forward * legendre.legval(place, legendre.legder(series), tensor=False) / half[cell, 0]
        return np.exp(-s.rate * s.maturity) * four_payoffs(s.strikes, value, -slope / s.strikes, forward, 1.0)
