"""Hagan's SABR formula, and its error estimate."""

from functools import partial

import numpy as np
import pytest
import QuantLib as ql

import pyfront as km
from audits.reference.samples import log_uniform
from support.comparisons import Differences
from support.specimens import RATES, flags_allowed

HAGAN = km.Hagan()
MODEL = km.SABR(2.0, 0.5, 0.6, -0.4)
STRIKES = np.array([80.0, 100, 120])


def sample(count, seed):
    """As wide as real fits: a day to 15 years, and strikes within three deviations of a spot of 1."""
    rng = np.random.default_rng(seed)
    spread = partial(log_uniform, rng, size=(count, 1))
    maturity = np.where(rng.random((count, 1)) < 0.5, spread(1 / 365, 15), spread(0.25, 15))
    alpha, beta = spread(0.06, 0.9), rng.uniform(-0.3, 1.5, (count, 1)).clip(0, 1)
    nu = np.minimum(8, spread(0.1, 1.5) * maturity ** -rng.uniform(0, 0.45, (count, 1)))
    strike = np.exp(alpha * np.sqrt(maturity) * rng.uniform(-3, 3, (count, 12)))
    return km.SABR(alpha, beta, nu, rng.uniform(-0.95, 0.6, (count, 1))), strike, maturity


def test_the_volatility_is_quantlibs(instruction_set):
    model, strike, maturity = sample(40, seed=1)
    vol = np.vectorize(ql.sabrVolatility)(strike, 1.0, maturity, model.alpha, model.beta, model.nu, model.rho)
    with flags_allowed():
        got = km.price(model, 1, strike, maturity, method=HAGAN)
        np.testing.assert_allclose(got, km.price(km.BlackScholes(vol), 1, strike, maturity), rtol=1e-9)


def test_perfect_correlation():
    """The formula divides by 1 - rho. These are its limits, from mpmath."""
    with flags_allowed():
        got = km.price(km.SABR(0.2, 1, 0.4, 1), 100, STRIKES, 1, method=HAGAN)
    np.testing.assert_allclose(
        got, [20.43983973769733, 8.07141438008478, 3.3026774281684395], atol=2e-11, rtol=0
    )


@pytest.mark.parametrize("rho", [-1, 1])
def test_the_ends_of_rho_are_limits(rho):
    with flags_allowed():
        at, near = (
            km.price(MODEL.replace(rho=r), 100, STRIKES, 1, method=HAGAN) for r in (rho, rho * (1 - 1e-9))
        )
    np.testing.assert_allclose(at, near, atol=1e-6, rtol=0)


def test_a_negative_volatility_is_flagged():
    model = km.SABR(0.3, 1, 1.2, -0.9)
    with pytest.warns(km.AccuracyWarning):
        result = km.price(model, 100, STRIKES, 15, method=HAGAN, full_output=True)
    assert np.all(np.isnan(result.value)) and not np.any(result.ok)
    # From finite differences on the transform's equation, good to 1e-4.
    exact = km.price(model, 100, STRIKES, 15, method=km.Exact())
    np.testing.assert_allclose(exact, [31.14599, 16.53311, 5.34077], atol=2e-4, rtol=0)


def test_derivatives_are_differences_of_prices():
    base = {"spot": 100.0, "strike": STRIKES, "maturity": 0.5} | RATES
    by = Differences(MODEL, **base, method=HAGAN)
    slope, bend = partial(by.slope, step=1e-5), partial(by.bend, step=0.02)
    with flags_allowed():
        got = km.greeks(MODEL, **base, method=HAGAN)
        pairs = [
            (got.delta, slope("spot")),
            (got.gamma, bend("spot")),
            (got.theta, -slope("maturity")),
            (got.rho, slope("rate")),
            (got.dividend_rho, slope("dividend")),
            *((value, slope(name)) for name, value in got.params.items()),
            (km.price(MODEL, **base, payoff="binary_call", method=HAGAN), -slope("strike")),
            (km.density(MODEL, 100, STRIKES, 0.5, method=HAGAN, **RATES), np.exp(0.015) * bend("strike")),
        ]
    for value, difference in pairs:
        np.testing.assert_allclose(value, difference, rtol=1e-5)


@pytest.mark.parametrize(("payoff", "count"), [("call", 200), ("binary_call", 60)])
def test_the_estimate_covers_the_error(payoff, count):
    model, *market = sample(count, seed=2)
    with flags_allowed():
        got, exact = (
            km.price(model, 1, *market, payoff=payoff, method=method, full_output=True)
            for method in (HAGAN, km.Auto(2e-5))
        )
    error = np.abs(got.value - exact.value)
    resolved = error > 3 * exact.error
    assert resolved.mean() > 0.5
    assert np.mean(error[resolved] <= got.error[resolved]) >= 0.99
    assert np.median(got.error[resolved] / error[resolved]) < 10


def test_ordinary_short_options_are_not_flagged():
    model, strike, maturity = sample(2000, seed=3)
    ordinary = (maturity <= 0.25) & (model.alpha < 0.5) & (model.nu**2 * maturity < 0.5)
    with flags_allowed():
        result = km.price(model, 1, strike, maturity, method=HAGAN, full_output=True)
    assert ordinary.sum() > 300 and np.all(result.ok[ordinary[:, 0]])


def test_greeks_errors_are_of_the_right_size():
    got, exact = (km.greeks(MODEL, 100, STRIKES, 0.25, method=method) for method in (HAGAN, km.Exact()))
    for name in ("delta", "gamma", "theta", "vega"):
        truth = getattr(exact, name)
        np.testing.assert_array_less(np.abs(getattr(got, name) - truth), got.error[name] + exact.error[name])
        np.testing.assert_array_less(got.error[name], 0.02 * np.abs(truth).max())
