"""Fits the constants of two rough error models, and shows those in use beside the fit.

    .venv/bin/python -m audits.fitted_constants

Heston's (models/heston/model.c) predicts the estimate of Lewis(4). It only decides whether Auto tries that
series, so a poor fit costs time alone, and is shown but not judged. SABR's (models/sabr.c) is the estimate of
Hagan's formula. The audit fails if that is not the core's, or covers too few of the true errors.
"""

import numpy as np
from scipy.optimize import least_squares, linprog
from scipy.stats import norm

import pyfront as km
from audits import harness
from audits.reference.heston import mean_total_variance

HESTON = {"scale": 0.2, "reversion": 0.4, "correlation": 0.5, "spread": 2.0}
HAGAN = {
    "away": 0.35,
    "away × |rho|": 0.5,
    "variance": 0.8,
    "curvature": 1.5,
    "skew": 0.005,
    "second order": 2.5,
    "absorption": 3.0,
}
COVERAGE = 0.99


def uniform(rng, count, **ranges):
    return [rng.uniform(low, high, count) for low, high in ranges.values()]


def fit_heston(rng, rows):
    """Least squares in the logarithm."""
    v0, kappa, theta, vol_of_vol, rho, tau, z = uniform(
        rng, rows, v0=(0.02, 0.1), kappa=(0.5, 5), theta=(0.02, 0.1), vol_of_vol=(0.02, 0.3),
        rho=(-0.9, 0.3), tau=(0.02, 2), z=(-2, 2),
    )  # fmt: skip
    deviation = np.sqrt(mean_total_variance(tau, v0, kappa, theta))
    model = km.Heston(v0, kappa, theta, vol_of_vol, rho)
    found = harness.quiet(
        km.price, model, 1, np.exp(z * deviation), tau, method=km.Lewis(4), full_output=True
    )

    def misfit(constants):
        scale, reversion, correlation, growth = constants
        spread = vol_of_vol * tau / (deviation * (1 + reversion * kappa * tau))
        skew = abs(rho) * (rho**2 + correlation) + growth * spread
        return np.log(scale * deviation * spread**3 * skew / found.error)

    in_use = list(HESTON.values())
    fitted = least_squares(misfit, in_use, bounds=(0, np.inf)).x
    factors = [np.exp(np.sqrt(np.mean(misfit(constants) ** 2))) for constants in (in_use, fitted)]
    table = [(name, f"{HESTON[name]:g}", f"{value:.2g}") for name, value in zip(HESTON, fitted, strict=True)]
    table.append(("typical factor off", *(f"{factor:.2f}" for factor in factors)))
    harness.print_table("Heston: the estimate of Lewis(4)", ("constant", "in use", "fitted"), table)


def smile_factor(z, rho):
    return z / np.log((np.sqrt(1 - 2 * rho * z + z * z) + z - rho) / (1 - rho))


def hagan_terms(alpha, beta, nu, rho, tau, k):
    """What each constant multiplies, on a forward of 1. The terms are those of the core's comment."""
    skew = 1 - beta
    local, bend = alpha * np.exp(-skew * k / 2), (skew * k) ** 2
    z, variance = -nu * k / local, local**2 * tau
    curved, crossed, wander = skew**2 * variance / 24, rho * beta * nu * local * tau / 4, nu**2 * tau / 12
    leading = np.sqrt(tau) * local * smile_factor(z, rho) / (1 + bend / 24 + bend**2 / 1920)
    s = leading * (1 + curved + crossed + (1 - 1.5 * rho**2) * wander)
    vega, leading_vega = (x * norm.pdf(abs(k) / x - x / 2) for x in (s, leading))
    sizes, away = curved + abs(crossed) + wander, np.minimum(2, abs(z))
    room = 1 / (skew * alpha * np.sqrt(tau))
    absorbed = norm.sf(room * smile_factor(nu * room * np.sqrt(tau), np.minimum(rho, 0)))
    shares = [wander * away, wander * away * abs(rho), wander * variance, bend * curved, skew * abs(k) * away]
    terms = [
        *(vega * share for share in shares),
        leading_vega * sizes**2,
        np.minimum(1, 4 * sizes) * absorbed,
    ]
    return np.stack([(np.exp(np.minimum(0, k)) * term).ravel() for term in terms], axis=1)


def fit_hagan(rng, expiries):
    """The quantile regression, at `COVERAGE`, of the true error."""
    *parameters, tau = uniform(
        rng, (expiries, 1), alpha=(0.1, 0.5), beta=(0, 1), nu=(0.1, 1), rho=(-0.8, 0.5), tau=(0.1, 3)
    )
    k = parameters[0] * np.sqrt(tau) * np.linspace(-2, 2, 8)
    hagan, exact = (
        harness.quiet(km.price, km.SABR(*parameters), 1, np.exp(k), tau, method=method, full_output=True)
        for method in (km.Hagan(), km.Exact())
    )
    terms, estimate = hagan_terms(*parameters, tau, k), hagan.error.ravel()
    in_use = np.array(list(HAGAN.values()))
    failures = (
        [] if np.allclose(terms @ in_use, estimate, 1e-6, 1e-14) else ["Hagan's model is not the core's"]
    )
    error = np.maximum(0, abs(hagan.value - exact.value) - exact.error).ravel()
    scaled, rows = terms / estimate[:, None], len(error)
    cost = np.concatenate([(1 - COVERAGE) * scaled.sum(axis=0), np.ones(rows)])
    fitted = linprog(cost, -np.hstack([scaled, np.eye(rows)]), -error / estimate).x[: len(HAGAN)]
    covered = [np.mean(terms @ constants >= error * (1 - 1e-9)) for constants in (in_use, fitted)]
    table = [(name, f"{HAGAN[name]:g}", f"{value:.2g}") for name, value in zip(HAGAN, fitted, strict=True)]
    table.append(("errors covered", *(f"{share:.1%}" for share in covered)))
    harness.print_table("SABR: the estimate of Hagan()", ("constant", "in use", "fitted"), table)
    return failures + ["Hagan's constants cover too little"] * bool(1 - covered[0] > 3 * (1 - COVERAGE))


if __name__ == "__main__":
    options = harness.parser(__doc__, rows=20_000, expiries=200).parse_args()
    generator = np.random.default_rng(0)
    fit_heston(generator, options.rows)
    harness.verdict(fit_hagan(generator, options.expiries))
