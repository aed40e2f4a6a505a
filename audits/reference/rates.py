"""Bond prices by routes that share nothing with the library's, and seeded typed-in models to try them on."""

import mpmath as mp
import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import eigh_tridiagonal, expm

import pyfront as km

DIGITS = 80


def vasicek(maturity, r0, kappa, theta, sigma):
    with mp.workdps(2 * DIGITS):
        tau, r, k, level, s = map(mp.mpf, (maturity, r0, kappa or 1e-40, theta, sigma))
        b = (1 - mp.exp(-k * tau)) / k
        return float(mp.exp((level - s**2 / (2 * k**2)) * (b - tau) - s**2 * b**2 / (4 * k) - b * r))


def cir(maturity, r0, kappa, theta, sigma):
    with mp.workdps(2 * DIGITS):
        tau, r, k, level, s = map(mp.mpf, (maturity, r0, kappa, theta, sigma or 1e-40))
        g = mp.sqrt(k**2 + 2 * s**2)
        below = (g + k) * mp.expm1(g * tau) + 2 * g
        a = (2 * g * mp.exp((k + g) * tau / 2) / below) ** (2 * k * level / s**2)
        return float(a * mp.exp(-2 * mp.expm1(g * tau) / below * r))


def three_halves_transform(maturity, x0, kappa, theta, omega, weight=1):
    """E exp(−weight ∫ x dt) for dx = κ x (θ − x) dt + ω x^1.5 dW."""
    tau, x, k, level, w = map(mp.mpf, (maturity, x0, kappa, theta, omega))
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

    b, a = solve_ivp(rates, (maturity, 0), (0, 0), "DOP853", rtol=1e-12, atol=1e-14, max_step=longest_step).y[
        :, -1
    ]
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


def _spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _each(function, times, *arguments):
    return np.array([float(function(time, *arguments)) for time in times])


def _square_root(rng, times):
    """Feller's condition fails in about half of these."""
    r0 = rng.choice([0.0, _spread(rng, 1e-4, 0.15)], p=[0.1, 0.9])
    values = {"k": _spread(rng, 0.01, 5), "m": _spread(rng, 0.005, 0.1), "s": _spread(rng, 0.01, 0.8)}
    return km.ShortRate(r0, "k*(m - r)", "s*sqrt(r)", values), _each(cir, times, r0, *values.values())


def _shifted_square_root(rng, times):
    r0, k, m, s = (
        _spread(rng, 1e-3, 0.1),
        _spread(rng, 0.02, 2),
        rng.uniform(0.01, 0.08),
        _spread(rng, 0.02, 0.4),
    )
    model = km.ShortRate(r0 - 0.02, "k*(m - 0.02 - r)", "s*sqrt(r + 0.02)", {"k": k, "m": m, "s": s})
    return model, _each(cir, times, r0, k, m, s) * np.exp(0.02 * times)


def _gaussian(rng, times):
    r0 = rng.uniform(-0.01, 0.1)
    values = {"k": _spread(rng, 0.005, 5), "m": rng.uniform(-0.01, 0.1), "s": _spread(rng, 0.001, 0.02)}
    return km.ShortRate(r0, "k*(m - r)", "s", values), _each(vasicek, times, r0, *values.values())


def _three_halves(rng, times):
    r0 = rng.uniform(0.005, 0.12)
    values = {"k": _spread(rng, 0.5, 20), "m": rng.uniform(0.02, 0.1), "s": _spread(rng, 0.4, 2)}
    with mp.workdps(30):
        truth = _each(three_halves_transform, times, r0, *values.values())
    return km.ShortRate(r0, "k*r*(m - r)", "s*r^1.5", values), truth


def _seasonal(rng, times):
    r0, k, a, w, s = rng.uniform([0, 0.05, 0, 0.3, 0.02], [0.1, 2, 1, 6.3, 0.3])
    model = km.ShortRate(
        r0, "k*(0.04*(1 + a*sin(w*t)) - r)", "s*exp(-t/40)*sqrt(r)", {"k": k, "a": a, "w": w, "s": s}
    )
    parts = (lambda t: k * 0.04 * (1 + a * np.sin(w * t)), lambda t: 0, lambda t: s**2 * np.exp(-t / 20))
    return model, _each(affine, times, r0, k, *parts)


def _stepped(rng, times):
    """Hull and White's model, with a sharp rise in the mean and a kink in the volatility."""
    r0, k, when, s = rng.uniform([0, 0.05, 0.05, 0.002], [0.06, 1.5, 3, 0.015])
    values = {"k": k, "when": when, "s": s}
    model = km.ShortRate(r0, "k*(0.03 + 0.02*tanh(200*(t - when)) - r)", "s*min(1 + t, 1.5)", values)
    parts = (
        lambda t: k * (0.03 + 0.02 * np.tanh(200 * (t - when))),
        lambda t: (s * min(1 + t, 1.5)) ** 2,
        lambda t: 0,
    )
    return model, _each(affine, times, r0, k, *parts)


def _settled(solve):
    fine = solve(60)
    for points in (90, 130, 190, 280):
        coarse, fine = fine, solve(points)
        if np.abs(fine - coarse).max() < 2e-8:
            return fine
    raise AssertionError("the reference has not converged")


def _ckls(rng, times):
    """Chan, Karolyi, Longstaff and Sanders's model, solved in y = log(1 + r/c)."""
    r0, k, m, g, vol = rng.uniform([0.005, 0.1, 0.02, 0.6, 0.05], [0.12, 1, 0.08, 1.5, 0.35])
    s, c = vol * 0.05 ** (1 - g), 0.01

    def rate(y):
        return c * np.expm1(y)

    def variance(y):
        return (s * rate(y) ** g / (c + rate(y))) ** 2

    def drift(y):
        return k * (m - rate(y)) / (c + rate(y)) - variance(y) / 2

    truth = _settled(lambda n: collocation(times, np.log1p(r0 / c), drift, variance, rate, 0, 8, n))
    return km.ShortRate(r0, "k*(m - r)", "s*r^g", {"k": k, "m": m, "s": s, "g": g}), truth


def _black_karasinski(rng, times):
    r0, k, m, s = rng.uniform([0.002, 0.05, -4, 0.1], [0.1, 1, -2.5, 0.6])
    low, high = min(m, np.log(r0)) - 7 * s / np.sqrt(2 * k), min(-2 + 7 * s / np.sqrt(2 * k), 4)
    parts = (lambda y: k * (m - y), lambda y: s**2, np.exp)
    truth = _settled(lambda n: collocation(times, np.log(r0), *parts, low, high, n))
    return km.ShortRate(r0, "r*(k*(m - log(r)) + s^2/2)", "s*r", {"k": k, "m": m, "s": s}), truth


def _double_well(rng, times):
    r0, k, s = rng.uniform([0, 50, 0.008], [0.09, 400, 0.02])
    parts = (lambda r: -k * (r - 0.01) * (r - 0.04) * (r - 0.07), lambda r: s**2, lambda r: r)
    truth = _settled(lambda n: collocation(times, r0, *parts, -0.1, 0.18, n))
    return km.ShortRate(r0, "-k*(r - 0.01)*(r - 0.04)*(r - 0.07)", "s", {"k": k, "s": s}), truth


def _shadow_rate(rng, times):
    """Black's rate, floored at zero."""
    x0, (k, m, s) = 0.002 * rng.integers(-5, 12), rng.uniform([0.1, 0, 0.01], [0.5, 0.03, 0.02])
    coarse, fine = (floored_gaussian(times, x0, k, m, s, step) for step in (5e-4, 2.5e-4))
    factors = {"x": km.Factor("x0", "k*(m - x)", "s")}
    model = km.Diffusion(0.2, factors, params={"x0": x0, "k": k, "m": m, "s": s}, short_rate="max(x, 0)")
    return model, fine + (fine - coarse) / 3


# Each draws a model, and gives its true prices at the maturities.
FAMILIES = {
    family.__name__[1:]: family
    for family in (
        _square_root,
        _shifted_square_root,
        _gaussian,
        _three_halves,
        _seasonal,
        _stepped,
        _ckls,
        _black_karasinski,
        _double_well,
        _shadow_rate,
    )
}
