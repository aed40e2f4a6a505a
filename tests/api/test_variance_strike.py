"""Variance strikes, against exact means, replication by options and Definition 1."""

import math

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy.integrate import quad, simpson

import pyfront as km
from audits.reference import rates
from support.specimens import HESTON

TIMES = np.array([1 / 365, 0.5, 2, 10])
LINEAR_MEAN = 0.05 + 0.01 * np.expm1(-2 * TIMES) / (2 * TIMES)
PDE = km.FiniteDifference()


def typed(drift, diffusion, volatility="sqrt(v)", start=0.04, **params):
    return km.Diffusion(volatility, {"v": km.Factor(start, drift, diffusion)}, params=params)


def assert_within_error(model, truth, method):
    got = km.variance_strike(model, TIMES, method=method, full_output=True)
    assert np.all(np.abs(got.value - truth) <= got.error + 1e-15) and got.error.max() <= 1e-6


def test_heston_equals_its_replication_by_options():
    strikes = np.exp(np.linspace([-6, 0], [0, 3], 1501))
    options = km.price(HESTON, 1, strikes, 1, payoff=["put", "call"], method=km.Exact())
    replicated = 2 * simpson(options / strikes, x=np.log(strikes), axis=0).sum()
    assert km.variance_strike(HESTON, 1) == pytest.approx(replicated, abs=1e-7)


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (km.BlackScholes(0.2), 0.04),
        (km.CEV(0.2, 1), 0.04),
        (HESTON, LINEAR_MEAN),
        (HESTON.replace(kappa=0), 0.04),
        (km.StochasticVariance(0.04, 2, 0.05, 1.5, -0.7, [[0.75], [1]]), LINEAR_MEAN),
        (typed("2*(0.05 - v)", "w*v", w=1.5), LINEAR_MEAN),
        (km.SABR(0.2, 1, 0.5, -0.3), 0.04 * np.expm1(TIMES / 4) / (TIMES / 4)),
    ],
)
def test_closed_forms_and_the_pde(model, truth):
    got = km.variance_strike(model, TIMES, full_output=True)
    assert np.all(got.method == km.Route.CLOSED_FORM) and np.all(np.abs(got.value / truth - 1) < 1e-14)
    assert_within_error(model, truth, PDE)
    for method in (km.Auto(), PDE, km.KristensenMele(3)):
        today = km.variance_strike(model, 0, method=method, full_output=True)
        assert np.all(np.abs(today.value - 0.04) < 1e-16) and np.all(today.method == km.Route.LIMIT)


@pytest.mark.parametrize(
    "values", [(0.04, 22, 0.05, 8.5), (0.09, 2, 0.03, 1), (0.04, 0, 0.05, 3), (0.3, 60, 0, 8)]
)
def test_three_halves_against_its_laplace_transform(values):
    model, truth = km.ThreeHalves(*values, -0.9), [rates.three_halves_variance(t, *values) for t in TIMES]
    for method in (km.Auto(), PDE):
        assert_within_error(model, truth, method)
    by_formulas = typed(
        "k*v*(m - v)", "w*v^1.5", "sqrt(v)", "v0", **dict(zip(("v0", "k", "m", "w"), values, strict=True))
    )
    assert_within_error(by_formulas, truth, km.Auto())


def test_three_halves_at_its_limits():
    logistic = np.log1p(0.04 * np.expm1(0.5 * TIMES) / 0.05) / (10 * TIMES)
    for v0, kappa, noise, truth in (
        (0.04, 10, 0, logistic),
        (0.04, 10, 1e-9, logistic),
        (0.04, 0, 0, 0.04),
        (0, 10, 1, 0),
    ):
        got = km.variance_strike(km.ThreeHalves(v0, kappa, 0.05, noise, 0), TIMES)
        np.testing.assert_allclose(got, truth, rtol=1e-12)
    stationary = 2 * 10 * 0.05 / (2 * 10 + 4)
    assert km.variance_strike(km.ThreeHalves(0.04, 10, 0.05, 2, 0), 1e9) == pytest.approx(
        stationary, rel=1e-8
    )


def test_an_elasticity_above_one_lowers_the_mean():
    truth = [rates.three_halves_variance(t, 0.04, 0, 0.05, 4) for t in TIMES]
    assert truth[-1] < 0.03
    assert_within_error(km.StochasticVariance(0.04, 0, 0.05, 4, 0, 1.5), truth, km.Auto())


def gaussian_moments(t, start, kappa, theta, sigma):
    return theta + (start - theta) * np.exp(-kappa * t), sigma**2 * -np.expm1(-2 * kappa * t) / (2 * kappa)


@pytest.mark.parametrize(
    ("model", "mean"),
    [
        (
            typed("2*(-1.6 - v)", 1, "exp(v)", -1.5),
            lambda t: np.exp(2 * sum(gaussian_moments(t, -1.5, 2, -1.6, 1))),
        ),
        (
            typed("3*(0.2 - v)", 0.4, "v", 0.1),
            lambda t: (moments := gaussian_moments(t, 0.1, 3, 0.2, 0.4))[0] ** 2 + moments[1],
        ),
        (typed("0.01*t - v", "0.5*sqrt(v)"), lambda t: 0.01 * (t - 1) + 0.05 * np.exp(-t)),
        (km.LocalVol("0.2 + 0.1*min(t, 1)"), lambda t: (0.2 + 0.1 * min(t, 1)) ** 2),
        (km.LocalVol("0.2*S^(b - 1)", {"b": 1}), lambda t: 0.04),
    ],
    ids=["Scott", "Stein and Stein", "rising mean", "term structure", "no skew"],
)
def test_typed_in_models_against_their_means(model, mean):
    truth = [quad(mean, 0, t, points=[min(t, 1)], epsabs=1e-14, epsrel=1e-13)[0] / t for t in TIMES]
    for method in (km.Auto(), km.Exact()):
        assert_within_error(model, truth, method)


@pytest.mark.parametrize("order", [0, 3, 12])
def test_the_series_is_the_papers(order):
    expected = 0.04 + 0.02 * sum(0.1 ** (n + 1) * (-2) ** n / math.factorial(n + 2) for n in range(order + 1))
    got = km.variance_strike(HESTON, 0.1, method=km.KristensenMele(order), full_output=True)
    assert got.value == pytest.approx(expected, rel=1e-15)
    assert got.error == pytest.approx(abs(expected - km.variance_strike(HESTON, 0.1)), abs=1e-15)


def test_the_series_equals_definition_one():
    v = sp.Symbol("v")
    formula = km.kristensen_mele_formula(v, 10 * v * (0.05 - v), 4 * v**3, 5, coupon=v)
    got = km.variance_strike(km.ThreeHalves(0.04, 10, 0.05, 2, 0), 0.5, method=km.KristensenMele(4))
    assert got == pytest.approx(formula.compile()(v=0.04, T=0.5) / 0.5, rel=1e-14)


def test_the_pde_at_absurd_maturities():
    with pytest.warns(km.AccuracyWarning, match="1 of 3 rows"):
        got = km.variance_strike(HESTON, [1e-320, 1e-150, 1e300], method=PDE, full_output=True)
    np.testing.assert_allclose(got.value[:2], 0.04, rtol=0, atol=1e-6)
    assert list(got.ok) == [True, True, False]


def test_flags_and_labels():
    with pytest.warns(km.AccuracyWarning, match="1 of 1 rows"):
        assert km.variance_strike(HESTON, 10, method=km.KristensenMele(5)) < 0
    with pytest.warns(km.InvalidInputWarning, match="1 with beta out of range"):
        got = km.variance_strike(km.SABR(0.2, pd.Series([1, np.nan], index=[7, 8]), 0, 0), 1)
    pd.testing.assert_series_equal(got, pd.Series([0.04, np.nan], index=[7, 8]))


@pytest.mark.parametrize(
    ("model", "method", "message"),
    [
        (km.CEV(2, 0.5), km.Auto(), "in CEV that means beta = 1"),
        (km.SABR(0.2, [1, 0.5], 0.3, 0), km.Auto(), "in SABR that means beta = 1"),
        (km.LocalVol("0.2*(100/S)^0.4"), km.Auto(), "depends on the spot"),
        (typed("log(S) - v", 0), km.Auto(), "dynamics of v depend on the spot"),
        (km.CIR(0.1, 1, 0.1, 0.1), km.Auto(), "use bond_price"),
        (HESTON, km.Lewis(2), "Lewis does not apply to variance_strike; these do: Auto"),
        (HESTON, km.KristensenMele(2, 0.2), "no auxiliary or sigma0"),
    ],
)
def test_refusals(model, method, message):
    with pytest.raises(ValueError, match=message):
        km.variance_strike(model, 1, method=method)
