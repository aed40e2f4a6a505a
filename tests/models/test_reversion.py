"""The exact routes of the four models with a drift of their own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfront as km
from audits.reference import reversion
from audits.reference.cases import table
from audits.reversion import PAYOFFS, REFERENCES, audit
from audits.tabulated import computed
from support.comparisons import assert_near, assert_passed
from support.reverting import EXAMPLES, Double, Nonlinear, Square, assert_same, named, values

CASES = table("reversion")["cases"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['set']} {case['payoff']}")
def test_tabulated_prices(case):
    tolerance = 1e-6 if case["model"] == "NonlinearMeanReversion" else 1e-10
    assert_near(computed(case, km.Exact()), case["value"], tolerance)


@pytest.mark.parametrize("kind", REFERENCES, ids=named)
def test_a_sample_of_the_audit(kind):
    findings = list(audit(kind, 8, with_greeks=1, seed=1))
    assert sum(finding.rows for finding in findings) > 1000
    assert_passed(findings)


@pytest.mark.parametrize("maturity", [0.01, 1, 10])
@pytest.mark.parametrize(
    "parameters", [(1, 0.04, 1), (0.1, 0.2, 3), (20, 0.1, 0.3), (0, 0.1, 0.5), (2, 0, 0.5)]
)
def test_the_larger_models_contain_the_square_root(parameters, maturity):
    (kappa, theta, sigma), strikes = parameters, np.array([1e-4, 0.02, 0.1, 0.11, 0.5])
    expected = reversion.square_root(0.1, strikes, maturity, *parameters)
    for model, tolerance in [
        (Square(*parameters), 1e-10),
        (Double(*parameters, 0, 0.3, 0), 1e-10),
        (Double(*parameters, 3, theta, 0), 1e-10),
        (Nonlinear(sigma, 0.5, 0, kappa * theta, -kappa, 0), 1e-6),
    ]:
        assert_same(values(model, 0.1, strikes, maturity), expected, 0.1, strikes, tolerance)


@pytest.mark.parametrize("beta", [0, 0.3, 0.8, 1])
def test_a_linear_drift_gives_cev(beta):
    cev, strikes = km.CEV.from_vol(0.6, beta, 20), np.array([0.5, 10, 20, 70])
    model = Nonlinear(cev.sigma, beta, 0, 0, -0.1, 0)
    assert_same(values(model, 20, strikes, 5), values(cev, 20, strikes, 5, dividend=0.1), 20, strikes, 1e-6)
    absorbed = km.price(cev, 20, 0, 5, dividend=0.1, payoff="binary_put")
    assert km.price(model, 20, 0, 5, payoff="binary_put") == pytest.approx(absorbed, abs=1e-6)


@pytest.mark.parametrize("maturity", [0.01, 10])
def test_a_stiff_three_halves_level_is_a_square_root_inverted(maturity):
    speed, theta, sigma, strikes = 100, 0.2, 2, np.array([0.1, 0.2, 0.4, 0.6])
    inverse = reversion.square_root(
        2, 1 / strikes, maturity, speed * theta, (speed + sigma**2) / speed / theta, sigma
    )
    got = km.price(
        Nonlinear(sigma, 1.5, 0, 0, speed * theta, -speed), 0.5, strikes, maturity, payoff="binary_put"
    )
    np.testing.assert_allclose(got, inverse["binary_call"], 0, 1e-6)


def test_the_square_root_keeps_its_digits_in_the_tails():
    strikes = np.array([0.45, 0.6, 1.0])
    expected = reversion.square_root(0.25, strikes, 0.25, 4, 0.2, 0.2)
    for payoff in ("call", "binary_call"):
        got = km.price(Square(4, 0.2, 0.2), 0.25, strikes, 0.25, payoff=payoff, method=km.Exact())
        np.testing.assert_allclose(got, expected[payoff], rtol=1e-6)


@pytest.mark.parametrize(("model", "spot"), EXAMPLES, ids=named)
@pytest.mark.parametrize("payoff", PAYOFFS)
def test_the_rate_only_discounts(model, spot, payoff):
    strikes = spot * np.array([0.8, 1.0, 1.1, 1.4])
    plain = km.greeks(model, spot, strikes, 0.5, payoff=payoff)
    got = km.greeks(model, spot, strikes, 0.5, payoff=payoff, rate=0.1)
    discount, unit = np.exp(-0.05), 1 if "binary" in payoff else spot
    np.testing.assert_allclose(got.price, discount * plain.price, 0, 1e-7 * unit)
    np.testing.assert_allclose(got.theta, discount * plain.theta + 0.1 * got.price, 0, 1e-5 * unit)
    np.testing.assert_allclose(got.rho, -0.5 * got.price, 1e-14)
    assert np.all(got.dividend_rho == 0)


@pytest.mark.parametrize(("model", "spot"), EXAMPLES, ids=named)
def test_a_row_does_not_depend_on_its_company(model, spot):
    strikes = spot * np.linspace(0.5, 2, 700)
    together = km.price(model, spot, strikes, 0.5)
    alone = [km.price(model, spot, strike, 0.5) for strike in strikes[::53]]
    np.testing.assert_allclose(together[::53], alone, 0, 1e-6 * spot)


@pytest.mark.parametrize("sigma", [1e-6, 1e-4, 3e-3])
def test_a_narrow_law_carried_far(sigma):
    mean, deviation = reversion.double_moments(0.1, 0.5, 2, 0.2, sigma, 0, 0, 0)
    strikes = mean + deviation * np.array([-20, -2, -0.3, 1, 4])
    for payoff in ("call", "binary_put"):
        expected = km.price(Square(2, 0.2, sigma), 0.1, strikes, 0.5, payoff=payoff, method=km.Auto(1e-8))
        got = km.price(Nonlinear(sigma, 0.5, 0, 0.4, -2, 0), 0.1, strikes, 0.5, payoff=payoff)
        np.testing.assert_allclose(got, expected, 0, 1e-7 if payoff == "call" else 1e-6)


@pytest.mark.parametrize(("model", "spot"), EXAMPLES, ids=named)
def test_every_instruction_set_agrees(model, spot, instruction_set):
    strikes, parameters = spot * np.linspace(0.8, 1.4, 11), [getattr(model, p.name) for p in model.parameters]
    expected = REFERENCES[type(model)](spot, strikes, 0.3, *parameters)
    tolerance = 1e-6 if isinstance(model, Nonlinear) else 1e-10
    assert_same(values(model, spot, strikes, 0.3), expected, spot, strikes, tolerance)


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


@settings(max_examples=60)
@given(st.tuples(*[st.one_of(st.just(0.0), decades(-3, 1.5))] * 6), decades(-3, 1.3), decades(-2, 1))
def test_double_mean_reversion_is_free_of_arbitrage(parameters, maturity, spot):
    mean, _ = reversion.double_moments(spot, maturity, *parameters)
    strikes = np.append(0, max(mean, 1e-3 * spot) * np.array([0.011, 0.31, 0.91, 1.01, 1.51, 4.1]))
    call, put, binary = (
        km.price(Double(*parameters), spot, strikes, maturity, payoff=payoff, method=km.Auto(1e-9))
        for payoff in PAYOFFS[:3]
    )
    np.testing.assert_allclose(call - put, mean - strikes, 1e-9, 2e-9 * spot)
    slope, slack = -np.diff(call) / np.diff(strikes), 2e-9 * spot / np.diff(strikes) + 2e-9
    assert np.all((binary[1:] - slack <= slope) & (slope <= binary[:-1] + slack))
