"""The series of the built-in and typed-in diffusions, and the guards on their error estimates."""

import numpy as np
import pytest
from scipy.integrate import quad

import pyfront as km
from audits.harness import quiet
from audits.reference.cases import table
from audits.tabulated import computed
from support.comparisons import assert_near
from support.specimens import HESTON, MILD, flags_allowed

CASES = table("diffusion_series")["cases"]
STRIKES = np.array([85.0, 100.0, 106.0, 120.0])


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['model']}-{case['method']['order']}")
def test_tabulated_series(case):
    assert_near(quiet(computed, case), case["value"], case["tol"])


@pytest.mark.parametrize(
    "method", [km.KristensenMele(4), km.KristensenMele(8), km.Yang(3), km.Yang(6)], ids=repr
)
def test_an_elasticity_of_one_half_is_heston(method):
    general = km.StochasticVariance(**HESTON._values(), elasticity=0.5)
    with flags_allowed():
        got, expected = (km.price(m, 100, STRIKES, 0.05, rate=0.03, method=method) for m in (general, HESTON))
    assert_near(got, expected, 1e-11)


@pytest.mark.parametrize("order", [2, 4, 8])
def test_sabr_with_a_constant_alpha_is_cev(order):
    models = km.SABR(2.0, 0.5, 0.0, -0.3), km.CEV(2.0, 0.5)
    with flags_allowed():
        got, expected = (km.price(m, 100, STRIKES, 0.25, method=km.KristensenMele(order)) for m in models)
    assert_near(got, expected, 1e-11)


@pytest.mark.parametrize(
    ("formula", "volatility"),
    [
        ("0.3*t", lambda t: 0.3 * t),
        ("sqrt(0.04 + 0.01*t^2)", lambda t: np.sqrt(0.04 + 0.01 * t**2)),
        ("0.2 + 0.1*t^5", lambda t: 0.2 + 0.1 * t**5),
        ("0.3 + 0.1*tanh(200*(t - 0.25))", lambda t: 0.3 + 0.1 * np.tanh(200 * (t - 0.25))),
    ],
)
def test_terms_that_vanish_do_not_pass_for_accuracy(formula, volatility):
    maturity = 1.5
    variance = quad(lambda t: volatility(t) ** 2, 0, maturity, points=[0.25], epsabs=1e-13)[0]
    truth = km.price(km.BlackScholes(np.sqrt(variance / maturity)), 100, STRIKES, maturity)
    model = km.LocalVol(formula)
    assert_near(km.price(model, 100, STRIKES, maturity), truth, 1e-4)
    with flags_allowed():
        series = km.price(model, 100, STRIKES, maturity, method=km.KristensenMele(4), full_output=True)
    assert np.all(~series.ok | (np.abs(series.value - truth) <= series.error))


@pytest.mark.parametrize("maturity", [0.1, 1.0, 5.0])
def test_a_ho_lee_rate_leaves_gaps_in_the_series(maturity):
    model = km.Diffusion(0.2, {"r": km.Factor(0.03, 0, 0.02)}, short_rate="r")
    rate_variance = 0.02**2 * maturity**2 / 3
    black = km.BlackScholes(np.sqrt(0.04 + rate_variance))
    for payoff in ("call", "put"):
        truth = km.price(black, 100, STRIKES, maturity, rate=0.03 - rate_variance / 2, payoff=payoff)
        got = km.price(model, 100, STRIKES, maturity, payoff=payoff)
        assert_near(got, truth, 1e-4)


def test_auto_takes_lewis_on_mild_scattered_rows_and_meets_its_tolerance():
    rng = np.random.default_rng(3)
    maturity = rng.uniform(0.02, 1, 2000)
    model = MILD.replace(v0=rng.uniform(0.02, 0.09, 2000), vol_of_vol=0.01)
    strike = 100 * np.exp(0.2 * np.sqrt(maturity) * rng.uniform(-4, 4, 2000))
    got = km.price(model, 100, strike, maturity, full_output=True)
    assert np.mean(got.method == km.Route.LEWIS) > 0.9
    missed = np.abs(got.value - km.price(model, 100, strike, maturity, method=km.Exact()))
    assert np.all(missed <= got.error + 1e-10) and got.error.max() <= 1e-4


@pytest.mark.parametrize("change", [{"kappa": 1e300}, {"v0": 1e30}, {"vol_of_vol": 1e30}])
def test_a_factor_too_fast_for_any_solver_is_flagged(change):
    model = km.ThreeHalves(v0=0.06, kappa=20.0, theta=0.05, vol_of_vol=4.0, rho=-0.6).replace(**change)
    with pytest.warns(km.AccuracyWarning):
        result = km.price(model, 100, 105, 0.5, full_output=True)
    assert result.status == km.Status.TOLERANCE_NOT_MET
