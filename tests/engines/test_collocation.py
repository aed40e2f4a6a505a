"""Fourier inversion with spectral elements in one factor, against closed forms and other discretisations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfront as km
from audits.collocation import MODELS, TYPED, audit, typed_model
from audits.reference import rates
from audits.reference.black_scholes import black
from audits.reference.cases import table
from audits.reference.one_factor import (
    calls,
    difference_transform,
    exact_transform,
    schobel_zhu,
    three_halves,
)
from audits.reference.quadrature import gauss_panels
from audits.tabulated import computed
from support.comparisons import assert_near, assert_passed, greek_pairs

CASES = table("one_factor")["cases"]
EQUITY = (0.04, 2.0, 0.05, 0.6, -0.7)
STRIKES = np.array([0.6, 0.85, 1.0, 1.1, 1.5])
EXACT = km.Exact()
HESTON = {
    "equity": (EQUITY, 1),
    "a day": ((0.0676, 9.319, 0.049, 1.422, -0.9085), 1 / 365),
    "a second": (EQUITY, 1 / (365 * 86400)),
    "ten years": ((0.191, 15.56, 0.0746, 3.295, -0.512), 10),
    "far from Feller": ((0.01, 0.3, 0.02, 2.0, -0.9), 2),
    "no noise": ((0.2, 20, 0.02, 0, -0.5), 0.5),
    "little noise": ((0.02, 1, 0.2, 1e-3, 0.5), 0.5),
    "no reversion": ((0.04, 0, 0.05, 0.8, -0.5), 3),
    "constant": ((0.04, 0, 0.05, 0, 0), 1),
    "from zero": ((0, 3, 0.05, 0.7, -0.6), 0.1),
    "from nearly zero": ((1e-12, 3, 0.05, 0.7, -0.6), 0.1),
    "rho -1": ((0.0116, 0.13, 0.1, 0.3, -1), 0.8),
    "rho 1": ((0.0777, 0.64, 0.38, 0.71, 1), 0.19),
    "rho -0.99": ((0.0266, 0.34, 0.0153, 0.75, -0.99), 3),
}


def heston_pair(values):
    return km.StochasticVariance(*values, 0.5), km.Heston(*values)


def strikes_for(values, maturity):
    return np.exp(np.sqrt(max(values[0], values[2]) * maturity) * np.linspace(-4, 4, 17))


def assert_within(result, truth, tol, truth_error=1e-10):
    """The rows took this route and met the tolerance, and their estimates cover their errors."""
    assert np.all(result.method == km.Route.COLLOCATION)
    assert np.all(result.ok)
    assert np.all(result.error <= tol)
    assert np.all(np.abs(result.value - truth) <= result.error + truth_error)


def price(model, strike, maturity, method=EXACT, **market):
    return km.price(model, 1, strike, maturity, method=method, full_output=True, **market)


@pytest.mark.parametrize("name", HESTON)
def test_an_elasticity_of_a_half_is_heston(name):
    values, maturity = HESTON[name]
    model, heston = heston_pair(values)
    strike = strikes_for(values, maturity)
    assert_within(price(model, strike, maturity), price(heston, strike, maturity).value, 1e-6)


@pytest.mark.parametrize("payoff", ["call", "put", "binary_call", "binary_put"])
@pytest.mark.parametrize("tol", [1e-4, 1e-8, 1e-10])
def test_every_payoff_meets_every_tolerance(payoff, tol, instruction_set):
    model, heston = heston_pair(EQUITY)
    market = {"rate": 0.03, "dividend": 0.01, "payoff": payoff}
    truth = price(heston, STRIKES, 1, km.Auto(1e-13), **market).value
    assert_within(price(model, STRIKES, 1, km.Auto(tol), **market), truth, tol, 1e-12)


@pytest.mark.parametrize("name", ["equity", "a day", "ten years", "no noise", "from zero"])
def test_densities(name):
    values, maturity = HESTON[name]
    terminal = strikes_for(values, maturity)
    result, truth = (
        km.density(model, 1, terminal, maturity, rate=0.02, method=EXACT, full_output=True)
        for model in heston_pair(values)
    )
    assert_within(result, truth.value, 1e-5 * np.max(truth.value * terminal) / terminal, truth.error)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['model']}-{case['maturity']:.2g}")
def test_tabulated_prices(case):
    # Some tables hold more digits than Exact promises.
    method = km.Auto(1e-9) if case["tol"] < 1e-6 * case["spot"] else EXACT
    assert_near(computed(case, method), case["value"], case["tol"])


@pytest.mark.parametrize(
    ("values", "maturity"),
    [
        ((0.06, 20, 0.05, 4, -0.6), 1),
        ((0.06, 20.48, 0.218, 3.2, -0.99), 0.5),
        ((0.02, 100, 0.06, 50, -0.7), 5),
        ((0.09, 1, 0.09, 8, 0.9), 2),  # a strict local martingale: the reference's call obeys parity
    ],
)
def test_three_halves_against_its_transform(values, maturity):
    transform = exact_transform(lambda z: three_halves(z, maturity, *values))
    truth, error = calls(transform, STRIKES, 1e-11)
    assert error.max() < 1e-8
    assert_within(price(km.ThreeHalves(*values), STRIKES, maturity, km.Auto(1e-7)), truth, 1e-7, error)


@pytest.mark.parametrize(
    "values", [(0.2, 4, 0.2, 0.3, -0.6), (0, 1, 0, 0.4, 0.3), (-0.1, 0.5, 0.3, 0.2, -0.9)]
)
def test_a_volatility_that_changes_sign(values):
    truth, error = calls(exact_transform(lambda z: schobel_zhu(z, 2, *values)), STRIKES, 1e-12)
    result = price(typed_model(*TYPED["Schöbel-Zhu"], *values), STRIKES, 2, km.Auto(1e-8))
    assert_within(result, truth, 1e-8, error)


def test_a_short_rate_as_the_factor():
    r0, kappa, theta, omega, rho, sigma, maturity = 0.02, 0.3, 0.05, 0.03, -0.4, 0.2, 8
    model = typed_model(
        "kappa*(theta - y)", "omega", str(sigma), r0, kappa, theta, omega, rho, short_rate="y"
    )
    bond = rates.vasicek(maturity, r0, kappa, theta, omega)
    truth = black(1 / bond, STRIKES, rates.vasicek_forward_variance(maturity, kappa, omega, rho, sigma), bond)
    for payoff in ("call", "put", "binary_put"):
        assert_within(price(model, STRIKES, maturity, km.Auto(1e-8), payoff=payoff), truth[payoff], 1e-8)


@pytest.mark.parametrize(
    ("formula", "level"),
    [
        ("1 + sin(5*t)/2", lambda t: 1 + np.sin(5 * t) / 2),
        ("max(1, 4 - 8*t)", lambda t: np.maximum(1, 4 - 8 * t)),
    ],
)
def test_a_level_that_moves_with_time(formula, level):
    v0, kappa, theta, omega, rho = EQUITY
    time, weights = gauss_panels(np.linspace(0, 1, 9), 24)

    def transform(z):
        pull = kappa - rho * omega * z
        root = np.sqrt(pull**2 - omega**2 * (z * z - z))
        faded = np.expm1(-root * (1 - np.r_[0, time])[:, None])
        slope = -(z * z - z) * faded / (root * (2 + faded) - pull * faded)
        return np.exp(v0 * slope[0] + kappa * theta * (weights * level(time)) @ slope[1:])

    truth, error = calls(exact_transform(transform), STRIKES, 1e-11)
    model = typed_model(f"kappa*(theta*({formula}) - y)", "omega*sqrt(y)", "sqrt(y)", *EQUITY)
    assert_within(price(model, STRIKES, 1), truth, 1e-6, error)


def test_a_kink_in_the_factor():
    v0, kappa, theta, omega, rho = EQUITY
    step = np.log(0.09 / v0) / 8  # the reference has a node on the kink

    def coefficients(v):
        return kappa * (theta - v), omega * np.sqrt(v), np.sqrt(np.minimum(v, 0.09))

    transform = difference_transform(coefficients, rho, 1, lambda j: v0 * np.exp(step * j), 130, 50, 2)
    truth, error = calls(transform, STRIKES)
    assert error.max() < 1e-6
    model = typed_model("kappa*(theta - y)", "omega*sqrt(y)", "sqrt(min(y, 0.09))", *EQUITY)
    assert_within(price(model, STRIKES, 1, km.Auto(1e-8)), truth, 1e-8, error)


@pytest.mark.parametrize("payoff", ["call", "binary_put"])
@pytest.mark.parametrize("name", ["equity", "a day", "no noise", "no reversion", "from zero"])
def test_greeks(name, payoff):
    values, maturity = HESTON[name]
    strike = strikes_for(values, maturity)
    found, truth = (
        km.greeks(model, 1, strike, maturity, rate=0.03, payoff=payoff, method=EXACT)
        for model in heston_pair(values)
    )
    assert set(found.to_frame()["method"]) == {"COLLOCATION"}
    for _, value, expected in greek_pairs(found, truth, ("delta", "gamma", "theta", "rho"), with_params=True):
        assert_near(value, expected, 1e-4 * np.abs(expected).max() + 1e-8)


def test_a_parameter_that_moves_a_bound():
    def jacobi(low):
        factor = km.Factor(start="0.04", drift="0.05 - y", diffusion="sqrt((y - low)*(0.3 - y))")
        return km.Diffusion("sqrt(y)", {"y": factor}, {("S", "y"): "-0.5"}, {"low": low})

    found = km.greeks(jacobi(0.01), 1, STRIKES, 1, method=EXACT)
    above, below = (price(jacobi(0.01 + shift), STRIKES, 1, km.Auto(2e-9)).value for shift in (1e-4, -1e-4))
    assert set(found.to_frame()["method"]) == {"COLLOCATION"}
    assert_near(found.params["low"], (above - below) / 2e-4, 1e-5)


@pytest.mark.parametrize(("kink", "bump"), [(0, 0), (1, 0), (0, 1)])
def test_a_model_is_passed_on_if_it_depends_on_the_spot_anywhere(kink, bump):
    model = km.Diffusion(
        volatility="y*(1 + kink*max(0, S - 3) + bump*max(0, 0.02 - abs(S - 2)))",
        factors={"y": km.Factor(start="0.2", drift="0", diffusion="y/2")},
        params={"kink": kink, "bump": bump},
    )
    assert (price(model, 1.0, 1, km.Auto(1e-3)).method == km.Route.COLLOCATION) == (kink == bump == 0)


@pytest.mark.parametrize(("maturity", "is_taken"), [(0.5, True), (1, False)])
def test_a_model_is_passed_on_if_it_depends_on_the_spot_for_an_hour(maturity, is_taken):
    volatility = "y*(1 + step(t - 0.6)*step(0.6001 - t)*tanh(3*(1 - S)))"
    model = km.Diffusion(volatility, {"y": km.Factor(start="0.2", drift="0", diffusion="y/2")})
    assert (price(model, 1.0, maturity, km.Auto(1e-3)).method == km.Route.COLLOCATION) == is_taken


def test_sabr_is_taken_only_at_a_beta_of_one():
    assert price(km.SABR(0.2, 1, 1, -0.5), 1.0, 2).method == km.Route.COLLOCATION
    assert price(km.SABR(0.2, 0.999, 1, -0.5), 1.0, 2, km.Auto(1e-3)).method != km.Route.COLLOCATION


def test_the_derivative_by_beta_is_not_lost():
    found = km.greeks(km.SABR(0.2, 1, 1, -0.5), 100, 100, 1, method=km.Auto(1e-3))
    assert found.params["beta"] == pytest.approx(0.2 * np.log(100) * found.params["alpha"], rel=0.05)


def test_extreme_strikes_spoil_no_others():
    model, heston = heston_pair(EQUITY)
    strike = np.array([0, 1e-12, 1e-6, 1, 1e4])
    for payoff in ("put", "binary_put"):
        result, truth = (price(one, strike, 1, payoff=payoff) for one in (model, heston))
        assert_near(result.value, truth.value, 1e-6)


@settings(max_examples=25)
@given(st.floats(0.5, 1.5), st.floats(0, 3), st.floats(-0.95, 0.95), st.floats(0.01, 5))
def test_a_tighter_price_lies_within_the_estimate(elasticity, noise, rho, maturity):
    model = km.StochasticVariance(0.04, 2, 0.05, noise * 0.04 ** (0.5 - elasticity), rho, elasticity)
    loose, tight = (price(model, STRIKES, maturity, km.Auto(tol)) for tol in (1e-4, 1e-7))
    assert np.all(np.abs(loose.value - tight.value) <= loose.error + tight.error)


@pytest.mark.parametrize("name", MODELS)
def test_a_sample_of_the_audit(name):
    finding, unchecked = audit(name, 12, 1e-5)
    assert_passed([finding])
    assert unchecked <= finding.rows / 10
