"""Bonds and variance strikes on formulas with events, knots and poles. `test_short_rates.py` draws more."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import comb

import pyfront as km
from audits.bond_features import power_sum_strike
from audits.reference.rates import three_halves_transform

TIMES = np.array([0.5, 2, 10])
GAUSSIAN = {"x": km.Factor(0.03, "0.3*(0.04 - x)", 0.01)}
VASICEK = km.bond_price(km.Vasicek(0.03, 0.3, 0.04, 0.01), TIMES)
FOUR_HALVES = 0.07055015991290255  # at a Feller ratio of 1.05, from the square-root process's moments

pytestmark = pytest.mark.filterwarnings("ignore::pyfront.AccuracyWarning")


def assert_right(result, truth):
    assert not np.any(result.status) and np.all(np.abs(result.value - truth) <= result.error + 1e-12)
    assert np.max(result.error) <= 1e-6


def four_halves(level="0.04", **params):
    factor = km.Factor("v0", f"2*({level} - v)", "s*sqrt(v)")
    return km.Diffusion("0.7*sqrt(v) + 0.01/sqrt(v)", {"v": factor}, params={"v0": 0.04, "s": 0.39} | params)


@pytest.mark.parametrize("method", [km.Auto(), km.Exact()], ids=repr)
@pytest.mark.parametrize(
    ("volatility", "factor"),
    [
        ("0.7*sqrt(x) + 0.01/sqrt(x)", (0.04, "2*(0.04 - x)", "0.39*sqrt(x)")),
        ("0.7*sqrt(x - 0.01) + 0.01/sqrt(x - 0.01)", (0.05, "2*(0.05 - x)", "0.39*sqrt(x - 0.01)")),
        ("0.7*sqrt(-x) + 0.01/sqrt(-x)", (-0.04, "2*(-0.04 - x)", "0.39*sqrt(-x)")),
        ("0.7*x + 0.01/x", (0.2, "(0.04 - 0.39^2/8)/x - x", 0.195)),
        ("0.7/sqrt(x) + 0.01*sqrt(x)", (25, "x*(2 - (0.08 - 0.39^2)*x)", "0.39*x^1.5")),
        ("0.7*sqrt(x - t) + 0.01/sqrt(x - t)", (0.04, "1 + 2*(0.04 + t - x)", "0.39*sqrt(x - t)")),
    ],
    ids=["plain", "shifted", "mirrored", "volatility", "reciprocal", "moving"],
)
def test_the_four_halves_model_in_any_variable(volatility, factor, method):
    model = km.Diffusion(volatility, {"x": km.Factor(*factor)})
    assert_right(km.variance_strike(model, 1.0, method=method, full_output=True), FOUR_HALVES)


@pytest.mark.parametrize(("v0", "s"), [(0.04, 0.3998), (1e-6, 0.39), (1.0, 0.39), (0.04, 0.05)])
def test_the_four_halves_model_at_its_limits(v0, s):
    values = {"x0": v0, "k": 2, "m": 0.04, "s": s}
    truth = power_sum_strike(TIMES[:2], values, [(0.49, 1), (0.014, 0), (1e-4, -1)])
    assert_right(km.variance_strike(four_halves(v0=v0, s=s), TIMES[:2], full_output=True), truth)


@pytest.mark.parametrize("method", [km.Auto(), km.Exact(), km.KristensenMele(4)], ids=repr)
def test_an_infinite_variance_is_flagged_at_every_maturity(method):
    gaussian = km.Diffusion("0.04/x", {"x": km.Factor(0.2, "2*(0.2 - x)", 0.1)})
    heavy = km.Diffusion("x^2", {"x": km.Factor(0.3, "x*(0.3 - x)", "1.2*x^1.5")})
    lognormal = km.Diffusion("0.2*exp(x)", {"x": km.Factor(0.1, 0, "0.5*x")})
    for model in (four_halves(s=[[0.4], [0.8]]), gaussian, heavy, lognormal):
        assert km.variance_strike(model, [1e-4, 1], method=method, full_output=True).status.all()


def test_a_variance_is_finite_until_fellers_condition_fails():
    got = km.variance_strike(four_halves("0.04 - 0.02*step(t - 1)"), [1, 1.001, 3], full_output=True)
    assert list(got.status) == [km.Status.OK, km.Status.SINGULAR, km.Status.SINGULAR]
    assert got.value[0] == pytest.approx(FOUR_HALVES, abs=1e-6) and np.isnan(got.value[1:]).all()


def test_a_rate_that_falls_without_bound_at_zero():
    factor = {"x": km.Factor(0.04, "2*(0.04 - x)", "s*sqrt(x)")}
    model = km.Diffusion(0.2, factor, params={"s": 0.2}, short_rate="-0.0004/x")
    truth = [float(three_halves_transform(t, 25, 0.04, 50, 0.2, -0.0004)) for t in TIMES]
    assert_right(km.bond_price(model, TIMES, full_output=True), truth)
    for method in (km.Auto(), km.MonteCarlo(1000)):
        assert np.isnan(km.bond_price(model.replace(s=[[0.399], [0.5]]), [0.01, 2], method=method)).all()


@pytest.mark.parametrize(
    ("shift", "speed", "integral"),
    [
        ("0.01*sin(t)", "0.01*cos(t)", 0.01 * (1 - np.cos(TIMES))),
        ("-0.002*min(t, 2)", "-0.002*step(2 - t)", -0.001 * (TIMES**2 - np.maximum(TIMES - 2, 0) ** 2)),
    ],
)
def test_a_square_root_rate_above_a_moving_floor(shift, speed, integral):
    model = km.ShortRate(0.03, f"{speed} + 0.5*(0.04 + {shift} - r)", f"0.3*sqrt(r - ({shift}))")
    truth = km.bond_price(km.CIR(0.03, 0.5, 0.04, 0.3), TIMES) * np.exp(-integral)
    assert_right(km.bond_price(model, TIMES, full_output=True), truth)


def test_poles_at_both_ends():
    """The stationary law is a beta law, and the start's effect on the total variance fades."""
    model = km.Diffusion("0.1/sqrt(x*(1 - x))", {"x": km.Factor(0.4, "2*(0.5 - x)", "1.3*sqrt(x*(1 - x))")})
    shape, (early, late) = 2 / 1.69, km.variance_strike(model, [10, 20])
    assert 2 * late - early == pytest.approx(0.02 * (2 * shape - 1) / (shape - 1), abs=3e-6)


@pytest.mark.parametrize(
    ("spread", "integral"),
    [
        ("0.05*step(cos(2*pi*t) - cos(pi/365))", 0.05 * TIMES / 365),
        ("0.05*sin(pi*t)^64", 0.05 * comb(64, 32) / 2**64 * TIMES),
        ("0.01*sin(8*pi*t)", 0),
    ],
)
def test_what_returns_every_year(spread, integral):
    model = km.Diffusion(0.2, GAUSSIAN, short_rate=f"x + {spread}")
    assert_right(km.bond_price(model, TIMES, full_output=True), VASICEK * np.exp(-integral))


@pytest.mark.parametrize(
    ("drift", "integral"),
    [("t^12", 1 / 182), ("0.1*sin(pi*t)^64", 0.05 * comb(64, 32) / 2**64)],
)
def test_the_series_knows_what_it_has_not_met(drift, integral):
    model, truth = km.ShortRate([0.01, 0.02], drift, 0), np.exp(-np.array([0.01, 0.02]) - integral)
    assert_right(km.bond_price(model, 1, full_output=True), truth)
    named = km.bond_price(model, 1, method=km.KristensenMele(4), full_output=True)
    assert named.status.all() and np.all(np.abs(named.value - truth) <= named.error)


def test_each_set_has_its_own_dates_and_knots():
    dates, knots = np.array([[0.1], [3], [20]]), np.array([[0.03], [0.05], [3]])
    params = {"date": dates, "knot": knots, "height": 0}
    model = km.Diffusion(
        0.2, GAUSSIAN, params=params, short_rate="x + 0.01*step(t - date) + height*step(x - knot)"
    )
    truth = VASICEK * np.exp(-0.01 * np.maximum(TIMES - dates, 0))
    assert_right(km.bond_price(model, TIMES, full_output=True), truth)


def test_more_parameters_than_a_model_of_the_core_has():
    dates, moves = 0.1 + np.arange(16) / 8, 0.0025 * (-1) ** (np.arange(16) // 5)
    params = {f"date{n}": dates[n] for n in range(16)} | {f"move{n}": moves[n] for n in range(16)}
    drift = " + ".join(f"move{n}*step(t - date{n})" for n in range(16))
    model = km.ShortRate(0.03, drift, 0.01, params).replace(move9=np.array([[moves[9]], [0]]))
    areas = np.maximum(TIMES - dates[:, None], 0) ** 2 / 2
    truth = km.bond_price(km.Vasicek(0.03, 0, 0, 0.01), TIMES) * np.exp(-moves @ areas)
    truth = truth * np.exp([[0], [moves[9]]] * areas[9])
    assert_right(km.bond_price(model, TIMES, full_output=True), truth)
    simulated = km.bond_price(model, TIMES, method=km.MonteCarlo(4000), full_output=True)
    assert np.all(np.abs(simulated.value - truth) <= simulated.error)


def test_a_formula_that_ends_in_time_spoils_only_later_rows():
    ending = km.bond_price(km.ShortRate(0.03, "0.01*sqrt(2 - t)", 0), [2, 2.0001, 3], full_output=True)
    assert list(ending.status) == [km.Status.OK, km.Status.SINGULAR, km.Status.SINGULAR]
    assert ending.value[0] == pytest.approx(np.exp(-0.06 - 0.004 * 2**2.5), abs=1e-6)
    pole = km.bond_price(km.ShortRate(0.03, "0.001/(2 - t)", 0.01), [1.9, 3], full_output=True)
    assert list(pole.status) == [km.Status.OK, km.Status.TOLERANCE_NOT_MET]


@pytest.mark.parametrize("function", ["atan", "asinh", "erf", "ncdf", "step"])
def test_every_method_takes_every_function(function):
    model = km.ShortRate(0.03, f"0.02 - 0.03*{function}(9*r)", 0.01)
    truth = km.bond_price(model, 0.2, method=km.FiniteDifference(1e-11))
    assert km.bond_price(model, 0.2, method=km.KristensenMele(10)) == pytest.approx(truth, abs=1e-10)
    for method in (km.Auto(), km.Exact(), km.MonteCarlo(4000)):
        got = km.bond_price(model, 0.2, method=method, full_output=True)
        assert got.status == km.Status.OK and abs(got.value - truth) <= got.error + 1e-11


def test_simulation_where_fellers_condition_fails():
    got = km.bond_price(km.CIR(0.05, 0.12, 0.08, 0.55), 10, method=km.MonteCarlo(), full_output=True)
    assert abs(got.value - 0.75059) <= got.error < 5e-3


def test_simulation_of_a_rate_that_stays_negative():
    model = km.ShortRate([-0.01, 0.01], 0, "0.2*r")
    assert_allclose(km.bond_price(model, 1, method=km.MonteCarlo(4000)), km.bond_price(model, 1), atol=1e-5)
