"""Collocation on formulas with events in time, features in the factor and singular bounds."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfront as km
from audits.reference import affine
from audits.reference.differences import Reference
from audits.reference.one_factor import calls, logarithmic_transform
from audits.reference.setting import Marks, Setting
from support.comparisons import assert_near

MINUTE, DAY = 1 / (365 * 1440), 1 / 365
STRIKES = np.array([0.7, 0.9, 1.0, 1.15, 1.4])
HESTON = {"v0": 0.04, "kappa": 2.0, "theta": 0.04, "omega": 0.39, "rho": -0.5}
EXACT = km.Exact()


def one_factor(volatility, start, drift, diffusion, params, **others):
    factors = {"y": km.Factor(start, drift, diffusion)}
    return km.Diffusion(volatility, factors, {("S", "y"): "rho"}, params, **others)


def assert_right(model, truth, maturity=1.0, payoff="call", uncertainty=1e-9):
    result = km.price(model, 1, STRIKES, maturity, payoff=payoff, method=EXACT, full_output=True)
    assert np.all(result.method == km.Route.COLLOCATION)
    assert np.all(result.ok)
    assert np.all(np.abs(result.value - truth) <= result.error + uncertainty)


def assert_follows(model, law, setting):
    fine, rough = (law.prices(replace(setting, fineness=n)) for n in (2, 1))
    uncertainty = 1e-9 + np.abs(np.subtract(fine, rough)).max()
    assert uncertainty < 3e-7
    assert_right(model, fine[1], setting.expiry, "put", uncertainty)
    assert_right(model, fine[3], setting.expiry, "binary_put", uncertainty)


# ---- Events ----

SHAPES = {
    "window": "(step(t - t0) - step(t - t0 - w))/w",
    "tent": "max(0, 1 - abs(t - t0)/w)/w",
    "bump": "exp(-((t - t0)/w)^2/2)/w",
    "rise": "(1 + tanh((t - t0)/w))",
}
PLACES = ("on_variance", "on_level", "on_reversion", "on_noise")


def heston_with_event(shape, maturity, **values):
    """Every shape is in the one formula, and all but one have no height."""
    event = "(" + " + ".join(f"{name}*{formula}" for name, formula in SHAPES.items()) + ")"
    params = HESTON | dict.fromkeys([*SHAPES, *PLACES], 0.0) | {shape: 1.0} | values
    scale, pull = f"sqrt(1 + on_variance*{event})", f"(kappa*theta + on_level*{event})"
    kappa, omega = f"(kappa + on_reversion*{event})", f"omega*sqrt(1 + on_noise*{event})"
    model = one_factor(f"{scale}*sqrt(y)", "v0", f"{pull} - {kappa}*y", f"{omega}*sqrt(y)", params)
    marks = Marks([("t0", "w"), ("t0 - w", "0"), ("t0 + w", "0")])
    law = affine.Sum((affine.Heston("v0", pull, kappa, omega, "rho", scale),))
    return model, law, Setting(params, marks, 1.0, maturity, STRIKES)


@settings(max_examples=30)
@given(
    st.sampled_from(list(SHAPES)),
    st.sampled_from(PLACES),
    st.sampled_from([0, 0.013, 0.37, 0.999, 1]),
    st.floats(np.log(MINUTE), np.log(10 * DAY)),
    st.floats(0.1, 3),
    st.floats(0.2, 0.8),
)
def test_an_event_of_any_shape_width_and_date(shape, place, date, log_width, maturity, omega):
    values = {place: 0.05, "t0": date * maturity, "w": np.exp(log_width), "omega": omega}
    assert_follows(*heston_with_event(shape, maturity, **values))


def test_a_steep_rise_before_a_long_calm():
    values = {"on_level": 0.08, "on_reversion": 1.7, "on_noise": 1.2, "omega": 1.2, "t0": 0.25, "w": 6e-5}
    assert_follows(*heston_with_event("rise", 4.6, **values))


@pytest.mark.parametrize(("shape", "height"), [("window", 0.1), ("bump", 0.1), ("tent", 0)])
def test_the_greeks_of_an_event(shape, height):
    model, law, setting = heston_with_event(shape, 0.5, on_variance=height, t0=0.2, w=DAY)
    found = km.greeks(model, 1, STRIKES, 0.5, method=EXACT, only=["theta", "dparam_t0", "dparam_on_variance"])
    assert np.all(found.ok & (found.method == km.Route.COLLOCATION))
    reference = Reference(law, setting)
    for value, name in [
        (found.theta, "today"),
        *((found.params[name], name) for name in ("t0", "on_variance")),
    ]:
        expected = reference.derivative(name, 0.002, side=1)[0][0]
        assert_near(value, expected, 1e-4 * np.abs(expected).max() + 1e-8)


def test_theta_as_an_event_begins():
    model = heston_with_event("tent", 1.0, on_variance=1e-7, t0=1e-8, w=1e-8)[0]
    found = km.greeks(model, 1, STRIKES, 1, method=EXACT, only="theta")
    assert np.all(found.ok & (found.method == km.Route.COLLOCATION))
    # The tent has no height yet, and changes the later variance by a ten-millionth.
    expected = km.greeks(km.Heston(*HESTON.values()), 1, STRIKES, 1).theta
    assert_near(found.theta, expected, 1e-4 * np.abs(expected).max())


def test_the_greek_by_the_height_of_a_rise_with_long_tails():
    omega = "omega*sqrt(1 + height*(1 + (t - 0.01)/sqrt(1e-10 + (t - 0.01)^2))^2)"
    params = HESTON | {"height": -0.1}
    model = one_factor("sqrt(y)", "v0", "kappa*(theta - y)", f"{omega}*sqrt(y)", params)
    found = km.greeks(model, 1, STRIKES, 0.25, method=EXACT, only="dparam_height")
    assert np.all(found.ok & (found.method == km.Route.COLLOCATION))
    law = affine.Sum((affine.Heston("v0", "kappa*theta", "kappa", omega, "rho"),))
    reference = Reference(law, Setting(params, Marks([("0.01", "1e-5")]), 1.0, 0.25, STRIKES))
    expected = reference.derivative("height", 0.05)[0][0]
    assert_near(found.params["height"], expected, 1e-4 * np.abs(expected).max())


def test_terms_that_cancel_leave_the_bound_closed():
    tent = "(abs(483*(t - 0.007) + 1) + abs(483*(t - 0.007) - 1) - 2*abs(483*(t - 0.007)))*0.092"
    params = HESTON | {"omega": 0.6, "rho": 0.0}
    model = one_factor(f"sqrt(y + {tent})", "v0", "kappa*(theta - y)", "omega*sqrt(y)", params)
    law = affine.Sum((affine.Heston("v0", "kappa*theta", "kappa", "omega"), affine.Lognormal("4*0.184/483")))
    assert_follows(model, law, Setting(params, Marks(), 1.0, 0.25, STRIKES))


def test_a_weekly_season_in_the_noise_and_the_rate():
    params, omega = HESTON | {"period": 7 * DAY}, "omega*(1 + 0.8*sin(2*pi*t/period))"
    rate = "0.5*step(t - 0.3)*step(0.301 - t)"
    model = one_factor("sqrt(y)", "v0", "kappa*(theta - y)", f"{omega}*sqrt(y)", params, short_rate=rate)
    law = affine.Sum((affine.Heston("v0", "kappa*theta", "kappa", omega, "rho"),))
    setting = Setting(params, Marks(periods=["period"]), 1.0, 0.5, STRIKES, rate=0.001, fineness=2)
    assert_right(model, law.prices(setting)[0], 0.5, uncertainty=1e-8)


# ---- Features in the factor ----


@pytest.mark.parametrize(("first", "last"), [(0, 1), (0.4, 0.45)])
def test_a_narrow_bump_in_the_factor_that_is_on_for_a_while(first, last):
    volatility = "sqrt(y + step(t - first)*step(last - t)*exp(-((y - 0.06)/0.001)^2))"
    params = HESTON | {"omega": 0.2, "first": first, "last": last}
    model = one_factor(volatility, "v0", "kappa*(theta - y)", "omega*sqrt(y)", params)

    def stage(height):
        bump = lambda y: height * np.exp(-(((y - 0.06) / 0.001) ** 2))  # noqa: E731
        return lambda y: (2 * (0.04 - y), 0.2 * np.sqrt(y), np.sqrt(y + bump(y)), 0)

    stages = [pair for pair in [(first, stage(0)), (last - first, stage(1)), (1 - last, stage(0))] if pair[0]]
    truth, error = calls(logarithmic_transform(stages, -0.5, 0.04, 0.01, 5, 2.5), STRIKES)
    assert error.max() < 3e-7
    assert_right(model, truth, uncertainty=error)


def test_a_narrow_window_in_the_factor_that_jumps_at_a_date():
    window, params = "step(y - {0})*step({0} + 1e-4 - y)", HESTON | {"low": 0.05}
    jumping = window.format("(low + 0.03*step(t - 0.5))")
    apart = f"step(0.5 - t)*{window.format('low')} + step(t - 0.5)*{window.format('(low + 0.03)')}"
    found, truth = (
        km.greeks(
            one_factor(f"sqrt(y + {bump})", "v0", "kappa*(theta - y)", "omega*sqrt(y)", params),
            *(1, STRIKES, 1),
            method=EXACT,
            only="dparam_low",
        )
        for bump in (jumping, apart)
    )
    assert np.all(found.ok & (found.method == km.Route.COLLOCATION))
    assert found.price[2] > km.price(km.Heston(*HESTON.values()), 1, 1, 1) + 1e-4
    assert_near(found.price, truth.price, 1e-7)
    assert_near(found.params["low"], truth.params["low"], 1e-4 * np.abs(truth.params["low"]).max())


def heston_in_a_bent_factor(**values):
    """The variance is y plus a parabola past the knot, so the factor's drift has a step on a kink there."""
    params = HESTON | {"knot": 0.05} | values
    variance, slope = "(y + 5*max(y - knot, 0)^2)", "(1 + 10*max(y - knot, 0))"
    drift = f"(kappa*(theta - {variance}) - 5*omega^2*{variance}*step(y - knot)/{slope}^2)/{slope}"
    return one_factor(f"sqrt({variance})", "v0", drift, f"omega*sqrt({variance})/{slope}", params)


@pytest.mark.parametrize("knot", [0.05, 0.04, 0.0400001])
def test_a_step_in_the_factor_even_at_its_start(knot):
    found, truth = (
        km.greeks(model, 1, STRIKES, 1, method=EXACT, only="params")
        for model in (heston_in_a_bent_factor(knot=knot), km.Heston(*HESTON.values()))
    )
    assert np.all(found.ok & (found.method == km.Route.COLLOCATION))
    assert_near(found.price, truth.price, 1e-7)
    assert_near(found.params["v0"], truth.params["v0"], 1e-4 * truth.params["v0"].max())
    assert_near(found.params["knot"], 0, 1e-5)


def test_the_logarithm_of_a_variance_at_fellers_limit():
    drift = "(kappa*theta - omega^2/2)*exp(-y) - kappa"
    model = one_factor("exp(y/2)", "log(v0)", drift, "omega*exp(-y/2)", HESTON)
    assert_right(model, km.price(km.Heston(*HESTON.values()), 1, STRIKES, 1, method=km.Auto(1e-10)))


# ---- Singular bounds ----

FOUR_HALVES = affine.Sum((affine.FourHalves(("a", "b", *HESTON)),))


def four_halves(params, bound=0.0, side=1.0):
    """The variance is the factor's distance from its bound."""
    v, params = "(side*(y - bound))", params | {"bound": bound, "side": side}
    drift, diffusion = f"side*kappa*(theta - {v})", f"side*omega*sqrt({v})"
    return one_factor(f"a*sqrt({v}) + b/sqrt({v})", "bound + side*v0", drift, diffusion, params)


@settings(max_examples=25)
@given(
    st.sampled_from([1.001, 1.05, 1.3, 4]),
    st.floats(-0.9, 0.8),
    st.floats(1e-3, 0.05),
    st.floats(0.2, 5),
    st.sampled_from([0, 0.3, -1]),
    st.sampled_from([1, -1]),
)
def test_the_four_halves_model_at_any_bound(feller, rho, b, maturity, bound, side):
    params = HESTON | {"a": 0.7, "b": b, "omega": 0.4 / np.sqrt(feller), "rho": rho}
    assert_follows(
        four_halves(params, bound, side), FOUR_HALVES, Setting(params, Marks(), 1.0, maturity, STRIKES)
    )


def test_the_four_halves_model_in_its_root_has_a_singular_drift():
    params, drift = HESTON | {"a": 0.7, "b": 0.01}, "(kappa*theta - omega^2/4)/(2*y) - kappa*y/2"
    model = one_factor("a*y + b/y", "sqrt(v0)", drift, "omega/2", params)
    assert_follows(model, FOUR_HALVES, Setting(params, Marks(), 1.0, 1.0, STRIKES))


@pytest.mark.parametrize("bound", [0, 0.3])
def test_the_greeks_of_the_four_halves_model(bound):
    params, names = HESTON | {"a": 0.7, "b": 0.01}, ("b", "v0", "omega", "rho")
    only = [f"dparam_{name}" for name in (*names, "bound")]
    found = km.greeks(four_halves(params, bound), 1, STRIKES, 1, payoff="put", method=EXACT, only=only)
    assert np.all(found.ok & (found.method == km.Route.COLLOCATION))
    reference = Reference(FOUR_HALVES, Setting(params, Marks(), 1.0, 1.0, STRIKES))
    for name in names:
        expected = reference.derivative(name, 0.02 * abs(params[name]))[0][1]
        assert_near(found.params[name], expected, 1e-4 * np.abs(expected).max())
    assert_near(found.params["bound"], 0, 1e-5)


def singular(**values):
    params = HESTON | {"b": 0.01, "power": 0.5, "floor": 0.0, "c": 0.0} | values
    volatility = "0.7*sqrt(y) + b*(y + floor)^(-power)"
    return one_factor(volatility, "v0", "kappa*(theta - y)", "omega*sqrt(y)", params, short_rate="c/y")


@pytest.mark.parametrize(
    ("values", "depth"),
    [
        ({"b": 0.003, "power": 0.75}, 25),
        (
            {"b": 0.08, "power": 0.1, "omega": 0.6},
            70,
        ),  # Feller's condition fails, but the variance is integrable
        ({"floor": 1e-6, "omega": 0.6}, 45),
        ({"floor": 1e-20}, 65),
        ({"b": 0, "c": 0.001}, 60),
    ],
)
def test_other_powers_floors_and_a_singular_rate(values, depth):
    p = singular(**values).params

    def coefficients(y):
        volatility = 0.7 * np.sqrt(y) + p["b"] * (y + p["floor"]) ** -p["power"]
        return 2 * (0.04 - y), p["omega"] * np.sqrt(y), volatility, p["c"] / y

    truth, error = calls(logarithmic_transform([(1, coefficients)], -0.5, 0.04, 0.2, depth, 5), STRIKES)
    assert error.max() < 1e-6
    assert_right(singular(**values), truth, uncertainty=error)


def test_an_infinite_variance_is_flagged_only_if_it_has_a_real_chance():
    model = four_halves(HESTON | {"a": 0.7, "b": 0.01, "omega": 0.42})
    with pytest.warns(km.AccuracyWarning):
        result = km.price(model, 1, 1, [DAY, 1], method=km.Auto(1e-4), full_output=True)
    assert list(result.ok) == [True, False]


def test_the_greeks_of_a_binary_whose_variance_starts_near_zero():
    values = (1e-8, 3, 0.04, 0.5, -0.5)
    found, truth = (
        km.greeks(model, 100, [96, 100, 104], 0.1, payoff="binary_call", only=["delta", "gamma"])
        for model in (km.StochasticVariance(*values, 0.5), km.Heston(*values))
    )
    assert np.all(found.ok & (found.method == km.Route.COLLOCATION))
    assert_near(found.gamma, truth.gamma, 1e-5 * np.abs(truth.gamma).max())
