"""Bond prices: the paper's values, exact formulas in high precision, and the conventions of every call."""

import json

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
import sympy as sp
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pyfront as km
from audits.reference import rates
from audits.reference.cases import DATA
from support.specimens import assert_copies_are_equal

CASES = json.loads((DATA / "bonds.json").read_text(encoding="utf-8"))["cases"]
PAPER = km.CIR(0.1, 0.1, 0.06, 0.12)
TYPED = km.ShortRate(0.1, "kappa*(theta - r)", "sigma*sqrt(r)", {"kappa": 0.1, "theta": 0.06, "sigma": 0.12})
METHODS = [km.Auto(), km.Exact(), km.KristensenMele(6), km.FiniteDifference(), km.MonteCarlo(2000, 16)]
ignore_accuracy = pytest.mark.filterwarnings("ignore::pyfront.AccuracyWarning")


def hybrid(short_rate, **factors):
    factors = {"v": km.Factor(0.04, "2*(0.05 - v)", "0.3*sqrt(v)"), **factors}
    return km.Diffusion("sqrt(v)", factors, {("S", "v"): -0.5}, short_rate=short_rate)


@ignore_accuracy
@pytest.mark.parametrize("case", CASES, ids=lambda case: str(case["method"]))
def test_the_papers_values(case):
    if case["method"] == "exact":
        method, models = km.Exact(), [km.CIR(**case["params"])]
    else:
        method = km.KristensenMele(case["method"]["order"], auxiliary=case["method"]["auxiliary"])
        models = [km.CIR(**case["params"]), TYPED.replace(**case["params"])]
    for model in models:
        got = km.bond_price(model, case["maturity"], method=method)
        np.testing.assert_allclose(got, case["value"], rtol=0, atol=case["tol"])


def test_exact_formulas_agree_with_quantlib():
    for model, other in (
        (km.Vasicek(0.03, 0.4, 0.05, 0.02), ql.Vasicek(0.03, 0.4, 0.05, 0.02)),
        (km.CIR(0.03, 0.4, 0.05, 0.1), ql.CoxIngersollRoss(0.03, 0.05, 0.4, 0.1)),
    ):
        for maturity in (0.25, 7.0, 30.0):
            expected = other.discountBond(0, maturity, 0.03)
            assert km.bond_price(model, maturity) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("kind", "truth", "sigma"), [(km.Vasicek, rates.vasicek, 0.002), (km.CIR, rates.cir, 0.9)]
)
def test_exact_formulas_are_stable_at_the_limits(kind, truth, sigma):
    axes = [1e-9, 0.5, 9.99, 10.01, 300], [0, 1e-12, 1e-5, 0.1, 1e4], [0, 1e-10, sigma]
    maturity, kappa, sigma = np.meshgrid(*axes)
    got = km.bond_price(kind(0.03, kappa, 0.05, sigma), maturity, full_output=True)
    miss = np.abs(got.value - np.vectorize(truth)(maturity, 0.03, kappa, 0.05, sigma))
    assert np.all(got.method == km.Route.CLOSED_FORM)
    assert np.all(miss <= got.error) and np.all(got.error <= 2e-13 * got.value)


@given(st.floats(0, 1), st.floats(0, 1e3), st.floats(0, 1), st.floats(0, 10), st.floats(0, 1e6))
def test_cir_prices_fall_from_one_towards_zero(r0, kappa, theta, sigma, maturity):
    near, far = km.bond_price(km.CIR(r0, kappa, theta, sigma), [maturity, 2 * maturity])
    assert 0 <= far <= near * (1 + 1e-8) and near <= 1


@pytest.mark.parametrize("sigma0", [None, 0.03])
def test_the_series_equal_definition_one_on_a_nonlinear_model_in_time(sigma0):
    r, t, maturity, m, k, s = sp.symbols("r t T m k s")
    drift, diffusion = (
        sp.tanh(1 - 20 * r) / 20 + sp.sin(t) * r * sp.log(r) / 9,
        sp.exp(-t) * r**0.7 * sp.cos(r) / 4,
    )
    model, common = km.ShortRate(0.04, drift, diffusion), {"discount_rate": r}
    duration = (1 - sp.exp(-k * (maturity - t))) / k
    vasicek = sp.exp(
        (m - s**2 / (2 * k**2)) * (duration - maturity + t) - s**2 * duration**2 / (4 * k) - duration * r
    )
    today = {r: 0.04, t: 0}
    slope = -float(drift.diff(r).subs(today))
    tangent = {
        "k": slope,
        "m": 0.04 + float(drift.subs(today)) / slope,
        "s": sigma0 or float(diffusion.subs(today)),
    }
    around = {"auxiliary_price": vasicek, "auxiliary_drift": k * (m - r), "auxiliary_covariance": s**2}
    for method, parts, values in (
        (km.KristensenMele(3, sigma0), around, tangent),
        (km.KristensenMele(4, auxiliary="zero"), {"payoff_difference": 1}, {}),
    ):
        formula = km.kristensen_mele_formula(r, drift, diffusion**2, method.order, **parts, **common)
        expected = formula.compile()(r=0.04, T=0.5, **values)
        assert km.bond_price(model, 0.5, method=method) == pytest.approx(expected, abs=1e-14)


@ignore_accuracy
@pytest.mark.parametrize("auxiliary", ["zero", "vasicek"])
@pytest.mark.parametrize("order", range(13))
def test_a_series_error_covers_its_miss_or_the_row_is_flagged(order, auxiliary):
    rng = np.random.default_rng(order)
    r0, kappa, theta, sigma = rng.uniform([0, 0, 0.01, 0], [0.15, 2, 0.1, 0.5], (300, 4)).T
    maturity, method = np.exp(rng.uniform(-6, 3.4, 300)), km.KristensenMele(order, auxiliary=auxiliary)
    truth = km.bond_price(km.CIR(r0, kappa, theta, sigma), maturity)
    model = TYPED.replace(r0=r0, kappa=kappa, theta=theta, sigma=sigma)
    got = km.bond_price(model, maturity, method=method, full_output=True)
    assert got.ok.sum() > 20
    assert np.all((np.abs(got.value - truth) <= got.error + 1e-15)[got.ok])


def test_a_diverged_series_is_not_clipped_and_warns_once():
    with pytest.warns(km.AccuracyWarning, match="2 of 3 rows") as caught:
        got = km.bond_price(
            PAPER, [1, 20, 30], method=km.KristensenMele(4, auxiliary="zero"), full_output=True
        )
    assert len(caught) == 1 and caught[0].filename == __file__
    assert got.value[2] < -1 and list(got.status) == [0, km.Status.LARGE_ERROR, km.Status.LARGE_ERROR]


@pytest.mark.parametrize(("drift", "unseen"), [("0.1*max(t - 1, 0)", 0.1 / 6), ("(t/2)^30", 4 / (31 * 32))])
def test_a_series_that_cannot_see_the_future_says_so(drift, unseen):
    model = km.ShortRate(0.03, drift, 0)
    with pytest.warns(km.AccuracyWarning):
        got = km.bond_price(model, 2, method=km.KristensenMele(8), full_output=True)
    assert got.value == pytest.approx(np.exp(-0.06)) and got.error >= np.exp(-0.06) - np.exp(-0.06 - unseen)


def test_monte_carlo_covers_its_bias_and_repeats():
    model, times = km.CIR(0.08, 1.5, 0.02, [[0.01], [0.4]]), [0.1, 1.0, 2.0]
    for steps in (24, None):
        method = km.MonteCarlo(30_000, steps, seed=3)
        got, again = (km.bond_price(model, times, method=method, full_output=True) for _ in range(2))
        assert np.all(np.abs(got.value - km.bond_price(model, times)) <= got.error) and got.error.max() < 1e-3
        np.testing.assert_array_equal(got.value, again.value)


def test_a_diffusion_with_a_short_rate_has_bonds():
    model = hybrid("x + 0.01*t", x=km.Factor(0.03, "0.4*(0.05 - x)", 0.02))
    times = np.array([0, 0.1, 20])
    expected = km.bond_price(km.Vasicek(0.03, 0.4, 0.05, 0.02), times) * np.exp(-0.005 * times**2)
    np.testing.assert_allclose(km.bond_price(model, times), expected, rtol=0, atol=1e-6)
    assert km.bond_price(model, 0.1, method=km.KristensenMele(8)) == pytest.approx(expected[1], abs=1e-14)
    assert km.bond_price(hybrid(0.05), 10) == pytest.approx(np.exp(-0.5), abs=1e-6)


@pytest.mark.parametrize("method", METHODS, ids=repr)
@pytest.mark.parametrize("model", [PAPER, TYPED], ids=["built-in", "typed"])
def test_bad_rows_are_nan_and_spoil_no_other(model, method):
    model = model.replace(r0=[0.1, 0.1, 0.1, np.nan, 0.1])
    with pytest.warns(
        km.InvalidInputWarning, match="3 of 5 rows.*2 with a maturity.*1 with r0 out of"
    ) as caught:
        got = km.bond_price(model, [0.2, -1, np.inf, 1, 0], method=method, full_output=True)
    assert len(caught) == 1
    assert list(got.status) == [0, *[km.Status.INVALID_MATURITY] * 2, km.Status.INVALID_PARAMETER, 0]
    assert np.isnan(got.value[1:4]).all() and (got.value[4], got.method[4]) == (1, km.Route.LIMIT)
    assert abs(got.value[0] - rates.cir(0.2, 0.1, 0.1, 0.06, 0.12)) <= got.error[0]
    assert km.bond_price(model.replace(r0=[]), 1, method=method).shape == (0,)


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_a_start_where_the_formulas_fail_is_a_bad_row(method):
    with pytest.warns(km.InvalidInputWarning, match="1 of 2 rows.*the starting state"):
        got = km.bond_price(TYPED.replace(r0=[0.1, -0.1]), 0.1, method=method, full_output=True)
    assert list(got.status) == [km.Status.OK, km.Status.INVALID_PARAMETER] and np.isnan(got.value[1])


def test_an_overflow_is_nan():
    with pytest.warns(km.InvalidInputWarning, match="OVERFLOW"):
        assert np.isnan(km.bond_price(km.Vasicek(0, 0, 0, 1), 100))


def test_labels_and_scalars():
    times = pd.Series([0.1, 5.0], index=["near", "far"])
    frame = km.bond_price(TYPED, times, full_output=True).to_frame()
    assert list(frame.index) == ["near", "far"]
    assert list(frame.method) == ["KRISTENSEN_MELE", "FINITE_DIFFERENCE"]
    grid = km.bond_price(
        PAPER.replace(r0=xr.DataArray([0.01, 0.02, 0.03], dims="r")), xr.DataArray([1, 2], dims="t")
    )
    assert dict(grid.sizes) == {"t": 2, "r": 3}
    one = km.bond_price(PAPER, 1, full_output=True)
    assert type(one.value) is float and one.method is km.Route.CLOSED_FORM and one.status is km.Status.OK
    with pytest.raises(ValueError, match=r"maturity \(3,\), r0 \(2,\)"):
        km.bond_price(PAPER.replace(r0=[0.1, 0.2]), [1, 2, 3])


def test_models_are_frozen_values():
    for model in (PAPER, TYPED, TYPED.replace(kappa=np.array([1.0, 2.0]))):
        assert_copies_are_equal(model)
        assert model.replace(sigma=0.2) != model
        with pytest.raises(AttributeError):
            model.r0 = 0.2
    assert TYPED.replace(sigma=0.2).sigma == 0.2 and TYPED.replace(drift="0") != TYPED


def test_a_parameter_that_python_respells_can_be_replaced():
    model = km.ShortRate(0.03, "ϕ", 0.01, {"ϕ": 0.1})
    assert model.replace(ϕ=0.2).params == {"ϕ": 0.2}
    with pytest.raises(TypeError, match="no parameter or field 'drif'; did you mean 'drift'"):
        model.replace(drif="0")


def test_new_values_derive_nothing():
    from pyfront.one_factor.sources import of_short_rate

    km.bond_price(TYPED, 1)
    before = of_short_rate.cache_info().misses
    km.bond_price(TYPED.replace(r0=0.02, kappa=[0.3, 0.4]), 1)
    assert of_short_rate.cache_info().misses == before


@pytest.mark.parametrize(
    ("action", "kind", "message"),
    [
        (lambda: km.CIR(-0.01, 1, 1, 1), ValueError, r"r0 = -0.01 is outside its allowed range \[0, inf\)"),
        (lambda: km.Vasicek(0, -1, 1, 1), ValueError, "kappa = -1 is outside"),
        (lambda: km.ShortRate(0.1, "kapa*r", 0, {"kappa": 1}), ValueError, "drift: unknown name 'kapa'"),
        (lambda: km.ShortRate(0.1, 0, 0, {"t": 1}), ValueError, "t is the time"),
        (lambda: km.ShortRate(-0.1, 0, "sqrt(r)"), ValueError, "diffusion is not finite at the start"),
        (lambda: TYPED.replace(kapa=1), TypeError, "did you mean 'kappa'"),
        (lambda: km.price(PAPER, 100, 100, 1), ValueError, "use bond_price"),
        (lambda: km.greeks(TYPED, 100, 100, 1), ValueError, "use bond_price"),
        (lambda: km.bond_price(km.CIR, 1), TypeError, "model must be Vasicek"),
        (lambda: km.bond_price(PAPER, 1, method="auto"), TypeError, "method must be"),
    ],
)
def test_refusals(action, kind, message):
    with pytest.raises(kind, match=message):
        action()


@pytest.mark.parametrize(
    ("model", "method", "message"),
    [
        (km.BlackScholes(0.2), km.Auto(), "no short rate; bond_price takes Vasicek"),
        (PAPER, km.Yang(2), "Yang does not apply.*these do: Auto"),
        (PAPER, km.KristensenMele(2, auxiliary="black_scholes"), "bonds take"),
        (PAPER, km.KristensenMele(2, sigma0="optimal"), "is for options"),
        (PAPER, km.KristensenMele(2, sigma0=0.1, auxiliary="zero"), "no sigma0"),
        (hybrid("2*v"), km.KristensenMele(2, auxiliary="vasicek"), "use 'zero'"),
        (hybrid("v + 1/S"), km.Auto(), "depends on the spot and v"),
        (hybrid("x", x=km.Factor(0, "v - x", 0)), km.Auto(), "of x depend on v"),
        (
            km.CIR(0.03, 0.5, 0.04, 0.1),
            km.MonteCarlo(sampling="importance"),
            "sampling is for a HermiteSurface",
        ),
    ],
)
def test_models_and_methods_that_give_no_bond(model, method, message):
    with pytest.raises(ValueError, match=message):
        km.bond_price(model, 1, method=method)
