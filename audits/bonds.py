"""Hold Auto's bonds and variance strikes to its tolerance on typed-in models, from one day to 30 years."""

import mpmath as mp
import numpy as np

import pyfront as km
from audits.bond_features import BONDS, VARIANCES
from audits.harness import parser, print_table, verdict
from audits.reference.rates import affine, cir, collocation, floored_gaussian, three_halves_transform, vasicek
from audits.reference.samples import log_uniform

REFERENCE_ERROR = 3e-8  # of the numerical references; the closed forms are exact


def _each(function, times, *arguments):
    return np.array([float(function(time, *arguments)) for time in times])


def _square_root(rng, times):
    """Feller's condition fails in about half of these."""
    r0 = rng.choice([0.0, log_uniform(rng, 1e-4, 0.15)], p=[0.1, 0.9])
    k, m, s = log_uniform(rng, 0.01, 5), log_uniform(rng, 0.005, 0.1), log_uniform(rng, 0.01, 0.8)
    return km.ShortRate(r0, "k*(m - r)", "s*sqrt(r)", {"k": k, "m": m, "s": s}), _each(
        cir, times, r0, k, m, s
    )


def _shifted_square_root(rng, times):
    r0, k = log_uniform(rng, 1e-3, 0.1), log_uniform(rng, 0.02, 2)
    m, s = rng.uniform(0.01, 0.08), log_uniform(rng, 0.02, 0.4)
    model = km.ShortRate(r0 - 0.02, "k*(m - 0.02 - r)", "s*sqrt(r + 0.02)", {"k": k, "m": m, "s": s})
    return model, _each(cir, times, r0, k, m, s) * np.exp(0.02 * times)


def _gaussian(rng, times):
    r0 = rng.uniform(-0.01, 0.1)
    k, m, s = log_uniform(rng, 0.005, 5), rng.uniform(-0.01, 0.1), log_uniform(rng, 0.001, 0.02)
    return km.ShortRate(r0, "k*(m - r)", "s", {"k": k, "m": m, "s": s}), _each(vasicek, times, r0, k, m, s)


def _three_halves(rng, times):
    r0 = rng.uniform(0.005, 0.12)
    values = {"k": log_uniform(rng, 0.5, 20), "m": rng.uniform(0.02, 0.1), "s": log_uniform(rng, 0.4, 2)}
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
FAMILIES |= BONDS | VARIANCES


def audit(family, models, seed=2009):
    """By row: the miss, the error estimate, the route and the status."""
    rng, rows = np.random.default_rng(seed), []
    function = km.variance_strike if family in VARIANCES else km.bond_price
    for _ in range(models):
        times = np.r_[1 / 365, np.exp(rng.uniform(np.log(1 / 365), np.log(30), 4)), rng.uniform(1, 30), 30]
        model, truth = FAMILIES[family](rng, times)
        got = function(model, times, full_output=True)
        rows.append([np.abs(got.value - truth), got.error, got.method, got.status])
    return np.hstack(rows)


def main():
    options, lines, failed = parser(__doc__, FAMILIES, models=20).parse_args(), [], []
    for name in options.only:
        miss, error, route, status = audit(name, options.models)
        by_series = np.sum(route == km.Route.KRISTENSEN_MELE)
        understated = np.sum(miss > error + REFERENCE_ERROR)
        lines.append((name, len(miss), by_series, np.count_nonzero(status), understated, f"{miss.max():.0e}"))
        if not np.all(miss[status == km.Status.OK] <= km.Auto().tol):
            failed.append(name)
    print_table(
        "Bonds and variance strikes by Auto",
        ("model", "rows", "by series", "flagged", "understated", "worst miss"),
        lines,
    )
    verdict(failed)


if __name__ == "__main__":
    main()
