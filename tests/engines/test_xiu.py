"""Xiu's series on the built-in models: reference values, identities, Greeks, limits and the estimate."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfront as km
from audits import xiu
from audits.harness import quiet
from audits.tabulated import computed
from audits.xiu import CASES, MONEYNESS, figure
from support.comparisons import greek_pairs
from support.greek_checks import assert_greeks_are_derivatives

SHORT = 0.04  # a maturity at which every figure converges
each_model = pytest.mark.parametrize("name", xiu.MODELS)


@each_model
def test_the_papers_figures(name, instruction_set):
    for case in (case for case in CASES if case["model"] == name):
        found = quiet(computed, case)
        allowed = np.maximum(case["tol"], 1e-10 * np.maximum(1, np.abs(case["value"])))
        assert np.all(abs(found - case["value"]) <= allowed), case


@pytest.mark.parametrize("name", ["BlackScholes", "CEV", "Merton", "Kou", "Hawkes"])
@pytest.mark.parametrize("order", [0, 1, 3])
def test_a_put_is_the_call_less_the_forwards_taylor_polynomial(name, order):
    model, market = figure(name, maturity=0.3, rate=0.04, dividend=0.07)
    price = {p: quiet(km.price, model, **market, payoff=p, method=km.Xiu(order)) for p in km.payoffs.PAYOFFS}
    discount, carried = (
        sum((-x * 0.3) ** k / math.factorial(k) for k in range(order + 1)) for x in (0.04, 0.07)
    )
    forward = market["spot"] * carried - market["strike"] * discount
    assert price["call"] - price["put"] == pytest.approx(forward, abs=1e-12)
    assert price["binary_call"] + price["binary_put"] == pytest.approx(discount, abs=1e-13)


@each_model
def test_it_is_smooth_through_the_money(name):
    model, market = figure(name)
    offsets = np.concatenate([-np.logspace(-15, -4, 12), [0], np.logspace(-15, -4, 12)])
    market["strike"] = market["spot"] * (1 + offsets)
    prices = quiet(km.price, model, **market, method=km.Xiu(4)) / market["spot"]
    cubic = np.polynomial.Polynomial.fit(offsets, prices, 3)
    assert prices == pytest.approx(cubic(offsets), abs=1e-12)


@each_model
@pytest.mark.parametrize("payoff", ["call", "put", "binary_put"])
def test_greeks_are_derivatives_of_the_truncated_series(name, payoff):
    model, market = figure(name, maturity=0.1, rate=0.3)
    assert_greeks_are_derivatives(model, market, payoff, km.Xiu(2))


@each_model
def test_greeks_and_densities_are_within_their_estimates(name):
    model, market = figure(name, maturity=SHORT, rate=0.04)
    series, exact = (quiet(km.greeks, model, **market, method=m) for m in (km.Xiu(4), km.Exact()))
    names = ("delta", "gamma", "theta", "rho")
    for greek, found, truth in greek_pairs(series, exact, names, with_params=True):
        assert greek not in names or series.error[greek].max() < 0.05 * abs(truth).max(), greek
        assert np.all(abs(found - truth) <= series.error[greek] + exact.error[greek] + 1e-9), greek
    market["terminal"] = market.pop("strike")
    series, exact = (
        quiet(km.density, model, **market, method=m, full_output=True) for m in (km.Xiu(4), km.Exact())
    )
    assert np.all(abs(series.value - exact.value) <= series.error + exact.error)
    assert series.error.max() < 1e-3 * exact.value.max()


@each_model
def test_terms_are_the_steps_between_orders(name):
    model, market = figure(name)
    parts = quiet(km.series_terms, model, **market, payoff="put", method=km.Xiu(6))
    assert np.all(parts.base == 0) and np.all(np.isnan(parts.sigma0))
    for order, partial in enumerate(np.cumsum(parts.terms, axis=0)):
        assert partial == pytest.approx(
            quiet(km.price, model, **market, payoff="put", method=km.Xiu(order)), abs=1e-9
        )


def test_model_vol_keeps_its_digits_in_both_wings():
    strikes = np.array([50, 80, 100, 125, 200.0])
    assert km.model_vol(km.BlackScholes(0.2), 100, strikes, 0.1, method=km.Xiu(6)) == pytest.approx(
        0.2, abs=1e-9
    )


@settings(max_examples=15)
@given(st.sampled_from(xiu.MODELS), st.integers(0, 2**32))
def test_a_row_does_not_depend_on_its_neighbours(name, seed):
    rng = np.random.default_rng(seed)
    model, market = figure(name)
    choices = {"spot": [1, 1.1], "strike": MONEYNESS, "maturity": [0.2, 1], "rate": [-1, 1, 2]}
    units = market | {"strike": market["spot"], "maturity": SHORT, "rate": 0.04}
    rows = {key: units[key] * rng.choice(values, 30) for key, values in choices.items()}
    payoffs = rng.choice(list(km.payoffs.PAYOFFS), 30)
    together = quiet(km.price, model, **rows, payoff=payoffs, method=km.Xiu(3))
    for n in range(0, 30, 5):
        row = {key: values[n] for key, values in rows.items()}
        assert together[n] == pytest.approx(
            quiet(km.price, model, **row, payoff=payoffs[n], method=km.Xiu(3)), abs=1e-12
        )


LIMITS = [
    km.BlackScholes(1e-4),
    km.CEV(20, 0),
    km.CEV(0.2, 1),
    km.QuadraticVol(0.3, 80, 120),
    km.QuadraticVol(0, 80, 120),
    km.SquareRootMeanReversion(1, 120, 0),
    km.SquareRootMeanReversion(0, 120, 2),
    km.SquareRootMeanReversion(1, 0, 2),
    km.DoubleMeanReversion(1, 120, 0, 1, 100, 2),
    km.DoubleMeanReversion(1, 120, 2, 1, 100, 0),
    km.DoubleMeanReversion(1, 0, 2, 1, 100, 2),
    km.NonlinearMeanReversion(0.02, 1.5, 5000, 10, -0.1, -0.005),
    km.Merton(0, 1, -0.1, 0.2),
    km.Merton(0.2, 1, -0.1, 0),
    km.Merton(0.2, 0, -0.1, 0),
    km.Merton(0.2, 5, 0, 0),
    km.Kou(0, 1, 0.4, 10, 5),
    km.Kou(0.2, 1, 0, 10, 5),
    km.Kou(0.2, 1, 1, 10, 5),
    km.Kou(0.2, 0, 0.5, 1000, 1000),
    km.Hawkes(0.2, 0, -0.1, 0.2, 1, 1, 0),
    km.Hawkes(0, 1, -0.1, 0.2, 0, 0, 1),
]


@pytest.mark.parametrize("model", LIMITS, ids=repr)
@pytest.mark.parametrize("payoff", ["call", "put", "binary_call"])
def test_a_limit_is_right_or_flagged(model, payoff):
    strikes = np.array([0, 1e-6, 30, 79, 80, 95, 100, 100.2, 101, 120, 121, 300, 1e6])
    market = {
        "spot": 100,
        "strike": strikes,
        "maturity": [[0], [1e-6], [0.1]],
        "rate": 0.05,
        "payoff": payoff,
    }
    series, exact = (
        quiet(km.price, model, **market, method=m, full_output=True) for m in (km.Xiu(4), km.Exact())
    )
    allowed = series.error + exact.error + 1e-11 * np.maximum(100, strikes)
    assert np.all((abs(series.value - exact.value) <= allowed)[series.ok & exact.ok])
    # Far from the spot there is a value, unless a formula has no Taylor series at today's state.
    is_singular = isinstance(model, km.DoubleMeanReversion) and model.theta == 0
    assert is_singular or np.all(series.error[:, [0, 2, 11]] < 0.1)


def test_a_strike_outside_the_range_of_the_spot_leaves_a_forward():
    prices = km.price(km.QuadraticVol(0.5, 80, 120), 100, [0, 50, 80, 120, 150], 1.0, method=km.Xiu(4))
    assert prices == pytest.approx([100, 50, 20, 0, 0], abs=1e-12)


def test_a_failed_walk_spoils_no_shorter_maturity_of_its_strike():
    result = quiet(
        km.price, km.BlackScholes(1e-5), 100, 104, [0.01, 1.0], rate=0.08, method=km.Xiu(4), full_output=True
    )
    assert result.value[0] == 0 and list(result.ok) == [True, False]


@pytest.mark.parametrize(
    ("model", "strike", "maturity"),
    [
        (km.Merton(0.2, 1, 0.0, 0.05), 100, 0.25),
        (km.Merton(0.2, 1, -0.01, 1e-4), 105, 0.25),  # the terms converge, to the wrong value
        (km.Hawkes(0.2, 1, -0.01, 1e-4, 2, 1, 1), 105, 0.25),
        (km.Kou(0.2, 1, 0.4, 25, 25), 100, 1.0),
        (km.Kou(0.2, 1, 0.4, 2000, 2000), 110, 0.5),
        (km.SquareRootMeanReversion(8, 80, 3), 100, 1.0),
        (km.DoubleMeanReversion(1, 100, 0.02, 1, 100, 8), 104, 0.5),  # the level moves it, not its own noise
        (km.DoubleMeanReversion(1, 100, 0, 2, 200, 0), 110, 0.5),  # or its trend
        (km.BlackScholes(0.02), 104, 1.0),
        (km.BlackScholes(1e-5), 104, 1.0),  # the walk is past its cap
        (km.CEV(100, 0), 50, 1.0),  # the series of an unabsorbed spot
    ],
    ids=repr,
)
def test_it_warns_where_the_series_fails(model, strike, maturity):
    with pytest.warns(km.AccuracyWarning):
        result = km.price(model, 100, strike, maturity, rate=0.08, method=km.Xiu(4), full_output=True)
    truth = km.price(model, 100, strike, maturity, rate=0.08, method=km.Exact())
    assert not abs(result.value - truth) < 0.1
    assert result.status == km.Status.LARGE_ERROR


@pytest.mark.parametrize("name", [name for name in xiu.MODELS if name not in ("Hawkes", "Merton")])
def test_it_is_silent_on_the_papers_figures_where_they_converge(name):
    model, market = figure(name)
    assert np.all(
        quiet(km.price, model, **market, method=km.Xiu(6), full_output=True).error < 1e-3 * market["spot"]
    )


@each_model
def test_the_estimate_covers_the_error(name):
    outcome = xiu.audit(name, 8 if "Mean" in name else 40, seed=1, orders=(1, 4))
    assert outcome.is_measured.sum() > 20
    assert outcome.coverage > 0.99
    assert outcome.worst_silent_error < xiu.LARGE_ERROR
    assert outcome.median_margin < 20


@pytest.mark.parametrize(
    "model",
    [
        km.Heston(0.04, 2, 0.04, 0.5, -0.7),
        km.SABR(0.2, 1, 0.4, 0),
        km.Bates(0.04, 2, 0.04, 0.5, -0.7, 1, 0, 0.1),
        km.LocalVol.from_grid([0, 1], [50, 150], [[0.3, 0.2], [0.3, 0.2]]),
    ],
)
def test_a_stochastic_volatility_or_a_grid_is_refused(model):
    with pytest.raises(ValueError, match=r"Xiu does not apply to .*; these do: Auto, Exact"):
        km.price(model, 100, 100, 1, method=km.Xiu(2))
