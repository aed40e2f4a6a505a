"""A solver's Greeks are right where a fixed step fails, and flagged where they do not exist."""

from functools import cache

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfront as km
from audits.finding import greek
from audits.harness import quiet
from support.clocks import (
    DAY,
    EARNINGS,
    EVENTS,
    MINUTE,
    RATE,
    SPOT,
    STRIKES,
    assert_promised,
    black_greeks,
    event_variance,
)

GRID = km.FiniteDifference(1e-6)
ROUTES = {"finite_difference": GRID, "collocation": km.Exact()}
each_payoff = pytest.mark.parametrize("payoff", ["call", "binary_call"])
each_route = pytest.mark.parametrize("route", ROUTES)


@cache
def model_of(variance, route, *names):
    """Collocation needs a factor, so it gets one that hardly counts."""
    params = dict.fromkeys(names, 1.0)
    if route == "finite_difference":
        return km.LocalVol(f"sqrt({variance})", params)
    factors = {"y": km.Factor(1, "1 - y", "0.3*sqrt(y)")}
    return km.Diffusion(f"sqrt({variance} + 1e-12*y)", factors=factors, params=params)


def greeks_of(variance, route, params, maturity=1.0, **options):
    model = model_of(variance, route, *params).replace(**params)
    return quiet(km.greeks, model, SPOT, STRIKES, maturity, rate=RATE, method=ROUTES[route], **options)


@each_route
@each_payoff
@pytest.mark.parametrize("maturity", [2.004, 2.0])
def test_the_frequency_of_a_weekly_cycle(route, payoff, maturity):
    """After a whole number of cycles, the price has a point of inflection in the frequency."""

    def variance(t, f):
        return 0.04 * (t + 0.5 * mp.sin(2 * mp.pi * f * t) / (2 * mp.pi * f))

    options = {"payoff": payoff, "only": "dparam_f"}
    got = greeks_of("0.04*(1 + 0.5*cos(2*pi*f*t))", route, {"f": 52}, maturity, **options)
    expected = black_greeks(variance, {"f": 52}, maturity, payoff)["dparam_f"]
    assert got.ok.all()
    assert (
        abs(got.params["f"] - expected) <= np.minimum(got.error["dparam_f"], 1e-4 * abs(expected).max())
    ).all()


@each_route
@each_payoff
@pytest.mark.parametrize("shape", ["box", "tent"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"height": 0.0},
        {"width": MINUTE},
        {"date": -DAY / 3},
        {"date": DAY / 12, "width": DAY / 24},
        {"date": 1 - DAY / 2},
    ],
    ids=["day", "no height", "minute", "under way", "in two hours", "over the expiry"],
)
def test_every_greek_of_an_event(route, payoff, shape, changes):
    params = EARNINGS | changes
    got = greeks_of(f"base + height*{EVENTS[shape][0]}", route, params, payoff=payoff)
    assert_promised(got, black_greeks(event_variance(shape), params, 1.0, payoff), params, payoff)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-12, 9), st.sampled_from(list(ROUTES)))
def test_a_parameter_of_any_scale(power, route):
    params = {"level": 10**power, "unit": 10**power / 0.04}
    got = greeks_of("level/unit", route, params, only="params")
    expected = black_greeks(lambda t, level, unit: t * level / unit, params, 1.0)["dparam_level"]
    assert got.ok.all()
    np.testing.assert_allclose(got.params["level"], expected, rtol=1e-4)


@each_route
def test_a_parameter_at_zero_whose_scale_is_large(route):
    params = {"level": 0.0, "unit": 1e5}
    got = greeks_of("0.04 + level/unit", route, params, only="dparam_level")
    expected = black_greeks(lambda t, level, unit: t * (0.04 + level / unit), params, 1.0)["dparam_level"]
    np.testing.assert_allclose(got.params["level"], expected, rtol=1e-4)


@each_payoff
@pytest.mark.parametrize("v0", [0.0, 1e-8, 1e-4])
def test_a_variance_that_starts_at_next_to_nothing(v0, payoff):
    heston, market = (v0, 3, 0.04, 0.5, -0.5), (SPOT, [96, 100, 104], 0.1)
    got = km.greeks(km.StochasticVariance(*heston, 0.5), *market, payoff=payoff)
    exact = km.greeks(km.Heston(*heston), *market, payoff=payoff, method=km.Exact())
    for name in exact.error.keys() - {"price", "vega"}:
        expected = greek(exact, name)
        np.testing.assert_allclose(greek(got, name), expected, 0, 1e-4 * abs(expected).max(), err_msg=name)
    assert got.error["gamma"].max() <= 1e-4 * abs(exact.gamma).max()


def test_a_factor_that_starts_on_its_upper_bound():
    """It is the same factor as its mirror image, which starts at zero."""

    def by_start(volatility, drift, start):
        factor = km.Factor("start", drift, "0.5*sqrt(y*(1 - y))")
        model = km.Diffusion(volatility, factors={"y": factor}, params={"start": start})
        return km.greeks(model, SPOT, STRIKES, 1.0, only="dparam_start").params["start"]

    upper = by_start("sqrt(0.01 + 0.08*y)", "2*(0.4 - y)", 1.0)
    np.testing.assert_allclose(upper, -by_start("sqrt(0.09 - 0.08*y)", "2*(0.6 - y)", 0.0), rtol=1e-4)


@pytest.mark.parametrize("method", [km.Auto(), GRID])
@pytest.mark.parametrize("date", [0.0, 1 - DAY, 1.0])
def test_the_date_of_a_step_on_today_or_the_expiry_is_flagged(method, date):
    model = model_of(f"base + height*{EVENTS['box'][0]}", "finite_difference", *EARNINGS)
    market = model.replace(**EARNINGS | {"date": date}), SPOT, STRIKES, 1.0
    with pytest.warns(km.AccuracyWarning):
        got = km.greeks(*market, method=method, only="dparam_date")
    assert np.all(got.status == km.Status.TOLERANCE_NOT_MET)
    assert km.greeks(*market, method=method, only=["gamma", "theta", "dparam_height"]).ok.all()


@each_route
@pytest.mark.parametrize("minutes", [1, 8, 600])
def test_a_small_step_just_before_the_expiry(route, minutes):
    params = {"rise": 0.002, "date": 1 - minutes * MINUTE}
    got = greeks_of("0.04 + rise*step(t - date)", route, params)
    expected = black_greeks(lambda t, rise, date: 0.04 * t + rise * max(0, t - date), params, 1.0)
    assert_promised(got, expected, params)


def test_a_step_on_the_spot_has_a_theta_but_no_gamma():
    model = km.LocalVol("0.2 + 0.1*step(S - place)", {"place": 100.0})
    with pytest.warns(km.AccuracyWarning):
        assert not km.greeks(model, SPOT, STRIKES, 1.0, only="gamma").ok.any()
    sooner, later = (km.price(model, SPOT, STRIKES, 1 + h, method=km.Auto(1e-8)) for h in (-0.01, 0.01))
    got = km.greeks(model, SPOT, STRIKES, 1.0, only=["delta", "theta"])
    np.testing.assert_allclose(got.theta, (sooner - later) / 0.02, rtol=2e-4)


@pytest.mark.parametrize("width", [1.0, 0.1, 0.01])
def test_gamma_inside_a_narrow_bump_obeys_the_pricing_equation(width):
    model = km.LocalVol("0.2 + 0.2*exp(-((S - 100)/width)^2)", {"width": width})
    spot = SPOT + width / 2
    sooner, later = (km.price(model, spot, STRIKES, 1 + h, method=km.Auto(1e-8)) for h in (-0.01, 0.01))
    expected = (later - sooner) / 0.01 / (spot * (0.2 + 0.2 * np.exp(-0.25))) ** 2
    np.testing.assert_allclose(km.greeks(model, spot, STRIKES, 1.0, only="gamma").gamma, expected, rtol=2e-4)


def test_a_named_methods_unreliable_greek_flags_its_row():
    model, market = km.BlackScholes(0.2), (SPOT, 100, 0.002)
    method = km.KristensenMele(2, sigma0=0.15)
    assert km.price(model, *market, method=method, full_output=True).ok
    with pytest.warns(km.AccuracyWarning):
        assert km.greeks(model, *market, method=method, only="gamma").status == km.Status.LARGE_ERROR


def test_blacks_vega_is_within_its_promise_in_the_wings_of_a_day():
    heston, market = (0.04, 2, 0.05, 0.6, -0.7), (SPOT, np.linspace(94, 106, 13), DAY)
    exact = km.greeks(km.Heston(*heston), *market, only="black_vega", method=km.Exact()).black_vega
    got = km.greeks(km.StochasticVariance(*heston, 0.5), *market, only="black_vega", method=km.Exact())
    assert (abs(got.black_vega - exact) <= got.error["black_vega"]).all()
    assert got.error["black_vega"].max() <= 1e-4 * SPOT * np.sqrt(DAY / (2 * np.pi))
