"""The edges of the ranges are prices, with no warning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyfront as km
from audits.reference.black_scholes import black
from support.specimens import CEV, HESTON, MODELS, PAIRS, PAYOFFS, RATES, flags_allowed, label, unit_of

STRIKES = np.array([50.0, 90.0, 100.0, 110.0, 200.0])
PAYOFF = np.array(PAYOFFS)[:, None]
solvers = pytest.mark.parametrize(
    ("method", "tol"), [(km.Auto(), 1e-6), (km.Exact(), 1e-10)], ids=["Auto", "Exact"]
)


def assert_within(found, expected, tol):
    assert_allclose((found - expected) / unit_of(PAYOFF), 0, atol=tol)


@pytest.mark.parametrize(("model", "method"), PAIRS, ids=label)
def test_at_expiry_the_price_is_the_payoff(model, method):
    found = km.price(model, 100, STRIKES, 0, **RATES, payoff=PAYOFF, method=method)
    gain = 100 - STRIKES
    assert_array_equal(
        found, [np.maximum(gain, 0), np.maximum(-gain, 0), np.heaviside(gain, 0.5), np.heaviside(-gain, 0.5)]
    )
    assert not np.signbit(found).any()


@solvers
@pytest.mark.parametrize(
    "model",
    [
        km.BlackScholes(0),
        km.CEV(0, 0.5),
        km.CEV(0, 2),
        HESTON.replace(v0=0, theta=0),
        HESTON.replace(v0=0, kappa=0),
    ],
    ids=label,
)
def test_with_no_volatility_the_forward_is_certain(model, method, tol):
    gain = 100 * np.exp(0.04) - STRIKES
    expected = np.exp(-0.06) * np.array([np.maximum(gain, 0), np.maximum(-gain, 0), gain > 0, gain < 0])
    assert_within(km.price(model, 100, STRIKES, 2, **RATES, payoff=PAYOFF, method=method), expected, 1e-15)
    assert_array_equal(km.model_vol(model, 100, STRIKES, 2, **RATES, method=method), 0)


@pytest.mark.parametrize(("model", "method"), PAIRS, ids=label)
def test_a_call_struck_at_zero_is_the_prepaid_forward(model, method):
    found = km.price(model, 100, 0, 2, **RATES, payoff=["call", "put"], method=method)
    assert_allclose(found, [100 * np.exp(-0.02), 0], rtol=1e-15)


def test_a_binary_put_struck_at_zero_pays_on_absorption():
    # For beta = 1/2 the spot is Feller's diffusion, whose extinction probability is elementary.
    carry, maturity = 0.02, 30
    extinct = np.exp(-2 * carry * 100 / (CEV.sigma**2 * -np.expm1(-carry * maturity)))
    assert km.absorbed_mass(CEV, 100, maturity, **RATES) == pytest.approx(extinct, rel=1e-12)
    found = km.price(CEV, 100, 0, maturity, **RATES, payoff=["binary_put", "binary_call"])
    assert_allclose(found, np.exp(-0.03 * maturity) * np.array([extinct, 1 - extinct]), rtol=1e-12)
    for model in (km.BlackScholes(0.2), HESTON, km.CEV(0.02, 1.5)):
        assert km.absorbed_mass(model, 100, maturity) == 0


@solvers
@pytest.mark.parametrize("rates", [RATES, {"rate": -0.02, "dividend": -0.05}], ids=["positive", "negative"])
@pytest.mark.parametrize(
    ("model", "variance"),
    [
        (km.BlackScholes(0.2), 0.08),
        *((km.CEV(0.2, beta), 0.08) for beta in (1, 1 - 1e-13, 1 + 1e-13)),
        *((HESTON.replace(vol_of_vol=omega), 0.1 + 0.005 * np.expm1(-4)) for omega in (0, 1e-300, 1e-12)),
        *((HESTON.replace(vol_of_vol=0, kappa=kappa), 0.08) for kappa in (0, 1e-300, 1e-12)),
        (HESTON.replace(vol_of_vol=0, v0=0), 0.1 + 0.025 * np.expm1(-4)),
    ],
    ids=label,
)
def test_models_that_reduce_to_black_scholes(model, variance, rates, method, tol):
    found = km.price(model, 100, STRIKES, 2, **rates, payoff=PAYOFF, method=method)
    forward, discount = 100 * np.exp(2 * (rates["rate"] - rates["dividend"])), np.exp(-2 * rates["rate"])
    assert_within(found, list(black(forward, STRIKES, variance, discount).values()), tol)


@solvers
@pytest.mark.parametrize(
    ("name", "edge", "near"),
    [
        ("kappa", 0, 1e-12),
        ("rho", 1, 1 - 1e-13),
        ("rho", -1, -1 + 1e-13),
        ("v0", 0, 1e-14),
        ("theta", 0, 1e-14),
    ],
)
@pytest.mark.parametrize("vol_of_vol", [0.3, 2.0], ids=["Feller", "not_Feller"])
def test_heston_is_continuous_at_its_edges(name, edge, near, vol_of_vol, method, tol):
    model, keywords = HESTON.replace(vol_of_vol=vol_of_vol), {"payoff": PAYOFF, **RATES}
    found = km.price(model.replace(**{name: edge}), 100, STRIKES, 1, **keywords, method=method)
    assert_within(
        found, km.price(model.replace(**{name: near}), 100, STRIKES, 1, **keywords, method=km.Exact()), tol
    )


def test_perfect_negative_correlation_caps_the_spot():
    model = HESTON.replace(rho=-1)
    highest = 100 * np.exp((model.v0 + model.kappa * model.theta) / model.vol_of_vol)
    below, above = km.price(model, 100, [0.99 * highest, 1.01 * highest], 1, method=km.Exact())
    assert below > 1e-8 and 0 <= above < 1e-28


@solvers
def test_a_strict_local_martingale_keeps_parity(method, tol):
    call, put = km.price(km.CEV.from_vol(0.8, 2, 100), 100, STRIKES, 10, payoff=PAYOFF[:2], method=method)
    assert_allclose(call - put, 100 - STRIKES, atol=1e-12)


@pytest.mark.parametrize("model", MODELS, ids=label)
@pytest.mark.parametrize("maturity", [1 / 31_536_000, 1e-12, 1e-20])
def test_a_moment_before_expiry_only_todays_volatility_matters(model, maturity):
    vol = 0.25 if model is CEV else 0.2
    found = km.price(model, 100, 100, maturity, method=km.Exact())
    assert found == pytest.approx(100 * vol * np.sqrt(maturity / (2 * np.pi)), rel=1e-6, abs=0)


def test_a_vast_volatility_gives_the_upper_bound_unflagged():
    result = km.price(km.BlackScholes([1e3, 1e6, 1e20]), 100, 105, 0.5, full_output=True)
    assert result.value.tolist() == [100] * 3 and result.ok.all()


@pytest.mark.parametrize("model", MODELS, ids=label)
def test_a_density_with_no_variance_is_a_flagged_spike(model):
    with pytest.warns(km.AccuracyWarning, match="1 of 3"):
        result = km.density(model, 100, [99, 100, 101], 0, full_output=True)
    assert result.value.tolist() == [0, np.inf, 0] and result.status[1] == km.Status.SINGULAR


@pytest.mark.parametrize("model", MODELS, ids=label)
def test_the_smallest_tolerance_is_met_or_flagged(model):
    with flags_allowed():
        result = km.price(model, 100, STRIKES, 1, method=km.Auto(5e-324), full_output=True)
    assert_allclose(result.value, km.price(model, 100, STRIKES, 1, method=km.Exact()), rtol=0, atol=1e-8)
    assert (result.error[result.ok] <= 2e-14 * result.value[result.ok]).all()
