"""Bond prices by routes that share nothing with the library's."""

import mpmath as mp
import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import eigh_tridiagonal, expm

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


def affine(maturity, r0, kappa, inflow, constant, slope, longest_step=np.inf):
    """Riccati's equations for the drift inflow(t) − κ r and the variance constant(t) + slope(t) r."""

    def rates(t, y):
        return kappa * y[0] + slope(t) * y[0] ** 2 / 2 - 1, inflow(t) * y[0] - constant(t) * y[0] ** 2 / 2

    path = solve_ivp(rates, (maturity, 0), (0, 0), "DOP853", rtol=1e-12, atol=1e-14, max_step=longest_step)
    b, a = path.y[:, -1]
    return np.exp(a - b * r0)


def collocation(maturities, start, drift, variance, rate, low, high, points):
    """Chebyshev collocation, with no curvature at the ends."""
    x = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, points))) / 2
    weights = (-1.0) ** np.arange(points) * np.r_[0.5, np.ones(points - 2), 0.5]
    slope = weights / weights[:, None] / (x[:, None] - x + np.eye(points)) - np.eye(points)
    slope -= np.diag(slope.sum(axis=1))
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
