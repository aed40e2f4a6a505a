"""Hagan-Woodward, Henry-Labordere and Gatheral et al."""

import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import quad

import pyfront as km
from audits.harness import quiet
from audits.reference.cases import table
from audits.tabulated import computed
from support.comparisons import Differences, assert_near
from support.specimens import flags_allowed

CASES = table("local_vol_benchmarks")["cases"]
SMILES = [km.HaganWoodward(), km.HenryLabordere(), km.Gatheral(0), km.Gatheral(1), km.Gatheral(2)]
DENSITIES = [km.HaganWoodward("density"), km.HenryLabordere("density")]
CEV = km.CEV(2.5, 0.5)
QUADRATIC = km.LocalVol("0.2*sqrt(1 + (S - 1)**2)")
RATES = {"rate": 0.05, "dividend": 0.01}
STRIKES = np.array([70, 99, 100, 104, 140.0])
PAYOFFS = np.array(["call", "put", "binary_call", "binary_put"])[:, None]


@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(case["method"].values()))
def test_tabulated_values(case):
    """`printed` is from Tables 1 and 2 of Pagliarani and Pascucci (2011)."""
    got = quiet(computed, case)
    assert_near(got, case["value"], case["tol"])
    assert_near(got, case.get("printed", got), 1e-6)


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("beta", [-1, 0.5, 1.4])
def test_gatherals_error_falls_with_the_next_power(order, beta):
    model, strike, maturity = km.CEV(0.3, beta), [0.8, 0.97, 1, 1.1, 1.25], np.array([[0.1], [0.05]])
    with flags_allowed():
        got = km.model_vol(model, 1, strike, maturity, method=km.Gatheral(order))
    longer, shorter = got - km.model_vol(model, 1, strike, maturity, method=km.Exact())
    np.testing.assert_allclose(longer / shorter, 2 ** (order + 1), rtol=0.1)


@pytest.mark.parametrize("strike", [0.4, 0.9, 1 - 1e-9, 1 + 1e-4, 1.05, 1.2, 2.5])
def test_gatheral_has_no_cancellation_near_the_money(strike):
    """Against the same expansion in 60 digits, written in the price and not in its logarithm."""

    def noise(s):
        return s * mp.sqrt(1 + (s - 1) ** 2) / 5

    def potential(s):
        return (2 * noise(s) * mp.diff(noise, s, 2) - mp.diff(noise, s) ** 2) / 8

    with mp.workdps(60):
        k = mp.mpf(strike)
        distance = mp.quad(lambda s: 1 / noise(s), [1, k], method="gauss-legendre")
        mean = mp.quad(lambda s: potential(s) / noise(s), [1, k], method="gauss-legendre") / distance
        vol = mp.log(k) / distance
        first = mp.log(mp.sqrt(noise(mp.mpf(1)) * noise(k) / k) / vol) / distance**2
        second = 1.5 * first**2 + (mean + vol**2 / 8 - 3 * first) / distance**2
        truth = km.price(km.BlackScholes(float(vol * (1 + first + second))), 1, strike, 1)
    assert km.price(QUADRATIC, 1, strike, 1, method=km.Gatheral(2)) == pytest.approx(truth, abs=1e-9)


def test_gatheral_converges_for_a_curved_volatility():
    strike, exact = [0.85, 1, 1.2], km.FiniteDifference(1e-10)
    truth = km.price(QUADRATIC, 1, strike, 0.25, method=exact)
    errors = [
        np.abs(km.price(QUADRATIC, 1, strike, 0.25, method=km.Gatheral(n)) - truth).max() for n in range(3)
    ]
    assert errors[2] < errors[1] / 30 < errors[0] / 900


@pytest.mark.parametrize("method", SMILES, ids=repr)
def test_black_scholes_is_exact(method, instruction_set):
    model, market = km.BlackScholes(0.3), (100, STRIKES, 2)
    got, truth = (km.greeks(model, *market, payoff=PAYOFFS, method=m, **RATES) for m in (method, km.Exact()))
    for name in ("price", "delta", "gamma", "theta", "rho", "vega"):
        np.testing.assert_allclose(getattr(got, name), getattr(truth, name), rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("method", SMILES + DENSITIES, ids=repr)
def test_errors_are_distances_from_the_truth(method):
    with flags_allowed():
        got = km.greeks(CEV, 100, STRIKES, 0.5, payoff=PAYOFFS, method=method, **RATES)
    truth = km.greeks(CEV, 100, STRIKES, 0.5, payoff=PAYOFFS, method=km.Exact(), **RATES)
    for name in ("price", "delta", "gamma", "theta", "rho", "dividend_rho", "vega"):
        exact = getattr(truth, name)
        np.testing.assert_array_less(np.abs(getattr(got, name) - exact), got.error[name] + 1e-11)
        assert np.all(got.error[name] < 0.02 * np.abs(exact).max(axis=1, keepdims=True))


@pytest.mark.parametrize("method", SMILES + DENSITIES, ids=repr)
@pytest.mark.parametrize("payoff", ["call", "put"])
def test_derivatives_are_differences_of_prices(method, payoff):
    market = {"spot": 100.0, "strike": STRIKES, "maturity": 3.0, "method": method, **RATES}
    by, side = Differences(CEV, **market, payoff=payoff), 1 if payoff == "call" else -1
    with flags_allowed():
        got = km.greeks(CEV, **market, payoff=payoff)
        pairs = [
            (got.delta, by.slope("spot", 0.02)),
            (got.gamma, by.bend("spot", 0.02)),
            (got.theta, -by.slope("maturity", 0.001)),
            (km.price(CEV, **market, payoff=f"binary_{payoff}"), -side * by.slope("strike", 0.02)),
            (
                km.density(CEV, 100, STRIKES, 3, method=method, **RATES),
                np.exp(0.15) * by.bend("strike", 0.02),
            ),
        ]
    for value, difference in pairs:
        np.testing.assert_allclose(value, difference, rtol=2e-5)


@pytest.mark.parametrize("method", SMILES + DENSITIES, ids=repr)
def test_a_separable_volatility_is_a_change_of_clock(method):
    clock = quad(lambda t: (1 + np.exp(-3 * t)) ** 2 * np.exp(0.04 * (1 - t)), 0, 1)[0]
    typed, same = km.LocalVol("2*(1 + exp(-3*t))/sqrt(S)"), km.CEV(2 * np.sqrt(clock), 0.5)
    with flags_allowed():
        got = km.price(typed, 100, STRIKES, 1, method=method, **RATES)
        truth = np.exp(-0.05) * km.price(same, 100 * np.exp(0.04), STRIKES, 1, method=method)
    assert_near(got, truth, 1e-8)


@pytest.mark.parametrize("method", SMILES + DENSITIES, ids=repr)
@pytest.mark.parametrize(("model", "rate"), [(QUADRATIC, 0.01), (km.LocalVol("0.2 + 0.1*t/(1 + S)"), 0)])
def test_other_carry_or_time_dependence_is_flagged(method, model, rate):
    with pytest.warns(km.AccuracyWarning):
        result = km.price(model, 1, 1, 1, rate=rate, method=method, full_output=True)
    assert np.isnan(result.value) and not result.ok


@pytest.mark.parametrize(
    "model",
    [
        km.Heston(0.04, 1, 0.04, 0.3, -0.5),
        km.LocalVol("0.2 + 0.1*abs(S - 1)"),
        km.LocalVol.from_grid([1], [1, 2], [[0.2, 0.3]]),
    ],
    ids=["factor", "kink", "grid"],
)
def test_models_that_the_formulas_do_not_fit(model):
    for method in SMILES + DENSITIES:
        with pytest.raises(ValueError, match="does not apply"):
            km.price(model, 1, 1, 1, method=method)


def test_a_kernel_with_infinite_mass_is_flagged():
    with pytest.warns(km.AccuracyWarning):
        assert np.isnan(
            km.price(km.CEV(1, 0.75), 1, 1, 10, payoff="put", method=km.HenryLabordere("density"))
        )


def test_bad_settings():
    with pytest.raises(ValueError, match="'implied_vol' or 'density'"):
        km.HaganWoodward("price")
    with pytest.raises(ValueError, match="from 0 to 2"):
        km.Gatheral(3)
