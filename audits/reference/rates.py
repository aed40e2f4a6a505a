"""Bond prices by routes that share nothing with the library's."""

from itertools import pairwise

import mpmath as mp
import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import block_diag, eigh_tridiagonal, expm, solve_banded

DIGITS = 80


def vasicek(maturity, r0, kappa, theta, sigma):
    with mp.workdps(2 * DIGITS):
        tau, r, k, level, s = map(mp.mpf, (maturity, r0, kappa or 1e-40, theta, sigma))
        b = (1 - mp.exp(-k * tau)) / k
        return float(mp.exp((level - s**2 / (2 * k**2)) * (b - tau) - s**2 * b**2 / (4 * k) - b * r))


def vasicek_forward_variance(maturity, kappa, eta, rho, sigma):
    """Under Vasicek's rate a forward is lognormal in the bond's measure (Merton, 1973; Rabinovitch, 1989)."""
    duration = -np.expm1(-kappa * maturity) / kappa
    lag = (maturity - duration) / kappa
    return sigma**2 * maturity + eta**2 * (lag - duration**2 / 2) / kappa + 2 * rho * sigma * eta * lag


def cir(maturity, r0, kappa, theta, sigma):
    with mp.workdps(2 * DIGITS):
        tau, r, k, level, s = map(mp.mpf, (maturity, r0, kappa, theta, sigma or 1e-40))
        g = mp.sqrt(k**2 + 2 * s**2)
        below = (g + k) * mp.expm1(g * tau) + 2 * g
        a = (2 * g * mp.exp((k + g) * tau / 2) / below) ** (2 * k * level / s**2)
        return float(a * mp.exp(-2 * mp.expm1(g * tau) / below * r))


def three_halves_transform(maturity, x0, kappa, theta, omega, weight=1):
    """E exp(−weight ∫ x dt) for dx = κ x (θ − x) dt + ω x^1.5 dW."""
    tau, x, k, level, w = map(mp.mpmathify, (maturity, x0, kappa, theta, omega))
    z = 2 / (w**2 * x * (mp.expm1(k * level * tau) / (k * level) if k * level else tau))
    p = mp.mpf(1) / 2 + k / w**2
    a = mp.sqrt(p**2 + 2 * weight / w**2) - p
    c = 2 * (a + 1 + k / w**2)
    return mp.gamma(c - a) / mp.gamma(c) * z**a * mp.hyp1f1(a, c, -z)


def three_halves_variance(maturity, *parameters):
    with mp.workdps(DIGITS):
        weight = mp.mpf(10) ** -30
        return float((1 - three_halves_transform(maturity, *parameters, weight)) / weight / maturity)


def affine(maturity, r0, kappa, inflow, constant, slope, longest_step=np.inf, breaks=()):
    """Riccati's equations for the drift inflow(t) − κ r and the variance constant(t) + slope(t) r.

    They start afresh at each of `breaks`, so that no event between two is stepped over.
    """

    def rates(t, y):
        return kappa * y[0] + slope(t) * y[0] ** 2 / 2 - 1, inflow(t) * y[0] - constant(t) * y[0] ** 2 / 2

    b = a = 0.0
    for span in pairwise(sorted({0, maturity, *(t for t in breaks if 0 < t < maturity)}, reverse=True)):
        b, a = solve_ivp(rates, span, (b, a), "DOP853", rtol=1e-12, atol=1e-14, max_step=longest_step).y[
            :, -1
        ]
    return np.exp(a - b * r0)


def _chebyshev(low, high, points):
    x = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, points))) / 2
    weights = (-1.0) ** np.arange(points) * np.r_[0.5, np.ones(points - 2), 0.5]
    slope = weights / weights[:, None] / (x[:, None] - x + np.eye(points)) - np.eye(points)
    slope -= np.diag(slope.sum(axis=1))
    return x, weights, slope


def collocation(maturities, start, drift, variance, rate, low, high, points):
    """Chebyshev collocation, with no curvature at the ends."""
    x, weights, slope = _chebyshev(low, high, points)
    inner = np.r_[0, np.ones(points - 2), 0]
    operator = (
        drift(x)[:, None] * slope + (inner * variance(x) / 2)[:, None] * slope @ slope - np.diag(rate(x))
    )
    prices = np.transpose([expm(operator * maturity).sum(axis=1) for maturity in maturities])
    return BarycentricInterpolator(x, prices, wi=weights)(start)


def floored_gaussian(maturities, x0, kappa, theta, sigma, step):
    """The rate max(x, 0) of a Vasicek x, by the eigenvectors of a reversible chain with nodes at 0 and x0."""
    deviation = sigma / np.sqrt(2 * kappa)
    x = step * np.arange((min(x0, theta) - 7 * deviation) // step, (max(x0, theta) + 7 * deviation) // step)
    tilt = kappa * (theta - (x[1:] + x[:-1]) / 2) * step / sigma**2
    jump = sigma**2 / (2 * step**2)
    leaving = jump * (np.r_[np.exp(tilt), 0] + np.r_[0, np.exp(-tilt)]) + np.maximum(x, 0)
    decays, modes = eigh_tridiagonal(-leaving, np.full(len(x) - 1, jump))
    root_density, today = np.exp(-(((x - theta) / deviation) ** 2) / 4), np.argmin(np.abs(x - x0))
    return (
        np.exp(np.outer(maturities, decays)) @ (modes[today] * (root_density @ modes)) / root_density[today]
    )


def in_pieces(maturities, start, drift, variance, flow, edges, is_bond=True, points=16):
    """Collocation between each two edges, joined with one slope, and Talbot's inversion in time.

    It gives a bond's price, or the time average of the flow's mean. The state is reflected at the ends.
    """
    edges = np.unique([*edges, start])
    grids = [_chebyshev(low, high, points) for low, high in pairwise(edges)]
    x, slope = np.concatenate([grid[0] for grid in grids]), block_diag(*(grid[2] for grid in grids))
    operator = drift(x)[:, None] * slope + (variance(x) / 2)[:, None] * (slope @ slope)
    operator -= np.diag(is_bond * flow(x))
    is_inner = np.tile(np.r_[0, np.ones(points - 2), 0], len(grids))
    operator[[0, -1]] = slope[[0, -1]]
    for join in range(points, len(x), points):
        operator[join - 1], operator[join] = slope[join - 1] - slope[join], 0
        operator[join, join - 1 : join + 1] = 1, -1
    scale = 1 / (np.abs(operator).max(axis=1) + is_inner)
    bands = np.array(
        [
            np.pad(np.diag(-scale[:, None] * operator, k), (max(k, 0), max(-k, 0)))
            for k in range(points, -points - 1, -1)
        ]
    )
    source, today = scale * is_inner * (1 if is_bond else flow(x)), points * np.searchsorted(edges, start)

    def transform(s):
        matrix = bands.astype(complex)
        matrix[points] += s * scale * is_inner
        return solve_banded((points, points), matrix, source + 0j)[today] / (1 if is_bond else s)

    # The contour of Trefethen, Weideman and Schmelzer (2006), with 24 points.
    angle = np.pi * (np.arange(12) + 0.5) / 12
    z = 24 * (0.5017 * angle / np.tan(0.6407 * angle) - 0.6122 + 0.2645j * angle)
    dz = 0.5017 / np.tan(0.6407 * angle) - 0.5017 * 0.6407 * angle / np.sin(0.6407 * angle) ** 2 + 0.2645j
    values = [2 / t * (np.exp(z) * dz @ [transform(s) for s in z / t]).imag for t in maturities]
    return np.array(values) / (1 if is_bond else np.asarray(maturities))


def square_root_moment(time, power, x0, kappa, theta, sigma):
    """E x^power for a square-root process, from the noncentral chi-square law."""
    nu, scale = 2 * kappa * theta / sigma**2, -(sigma**2) * mp.expm1(-kappa * time) / (2 * kappa)
    shift = x0 * mp.exp(-kappa * time) / scale
    return scale**power * mp.gamma(nu + power) / mp.gamma(nu) * mp.hyp1f1(-power, nu, -shift)
