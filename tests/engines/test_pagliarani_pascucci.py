"""Pagliarani and Pascucci's expansion, and Auto's use of it."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyfront as km
from audits.harness import quiet
from audits.local_vol import MOST_FLAGGED, audit
from audits.reference.cases import table
from audits.reference.local_vol import VOLATILITIES, sample
from audits.tabulated import computed
from support.comparisons import Differences
from support.specimens import BLACK_SCHOLES, CEV, HESTON, PAYOFFS, RATES, book, flags_allowed, label

CASES = table("pagliarani_pascucci")["cases"]
SERIES = km.Route.PAGLIARANI_PASCUCCI
STRIKES = np.array([70.0, 90, 100, 104, 130])
SKEW = "level - skew*exp(-t)*tanh(log(S/100)) + 0.02*t"


def cases(exact):
    chosen = [(n, case) for n, case in enumerate(CASES) if (case["method"] == "exact") == exact]
    return [pytest.param(case, id=f"{n}-{case['model']}") for n, case in chosen]


@pytest.mark.parametrize("case", cases(exact=False))
def test_tabulated_expansions(case):
    got = quiet(computed, case)
    np.testing.assert_allclose(got, case["value"], rtol=0, atol=case["tol"])
    if "printed" in case:
        np.testing.assert_allclose(got, case["printed"], rtol=0, atol=1e-6)


@pytest.mark.parametrize("case", cases(exact=True))
def test_auto_gives_the_tabulated_true_values(case):
    got = computed(case, km.Auto())
    unit = 1 if case.get("payoff") == "binary_call" else np.array(case["spot"])
    if case.get("quantity") == "density":
        unit = 1 / np.array(case["strike"])
    np.testing.assert_array_less(np.abs(got - case["value"]), case["tol"] + 1e-6 * unit)


@pytest.mark.parametrize("center", ["spot", "midpoint"])
@pytest.mark.parametrize("order", range(9))
def test_closed_forms_agree_with_the_recursion(order, center, instruction_set):
    """Listing the terms takes the recursion, and a plain price the generated formulas."""
    rows, method = book(70) | {"payoff": "call"}, km.PagliaraniPascucci(order, center)
    with flags_allowed():
        plain = km.price(CEV, **rows, method=method, full_output=True)
        parts = km.series_terms(CEV, **rows, method=method)
    np.testing.assert_allclose(parts.price, plain.value, rtol=0, atol=1e-12)
    np.testing.assert_allclose(parts.error, plain.error, rtol=1e-6, atol=1e-11)
    np.testing.assert_allclose(parts.base + sum(parts.terms), plain.value, rtol=0, atol=1e-12)
    centre = 100 if center == "spot" else np.sqrt(100 * rows["strike"])
    np.testing.assert_allclose(parts.sigma0, 0.25 * (centre / 100) ** -0.5, rtol=1e-13)


@pytest.mark.parametrize("center", ["spot", "midpoint"])
@pytest.mark.parametrize("order", [0, 2, 4, 6, 8])
def test_the_estimate_covers_the_error(order, center):
    rows = book(400)
    with flags_allowed():
        got = km.price(CEV, **rows, method=km.PagliaraniPascucci(order, center), full_output=True)
    exact = km.price(CEV, **rows, method=km.Exact(), full_output=True)
    np.testing.assert_array_less(np.abs(got.value - exact.value), got.error + exact.error + 1e-13)


def test_time_dependence_against_a_change_of_clock():
    """Without a drift, a CEV process whose sigma moves is a plain one at the root mean square."""
    model, maturity = km.LocalVol("(2 + t)*S**-0.5"), 0.5
    plain = km.CEV(np.sqrt((2.5**3 - 2**3) / 3 / maturity), 0.5)
    got = km.price(model, 100, STRIKES, maturity, method=km.PagliaraniPascucci(8))
    np.testing.assert_allclose(got, km.price(plain, 100, STRIKES, maturity, method=km.Exact()), atol=1e-9)


def test_black_scholes_has_no_corrections():
    rows = book(50)
    got = km.price(BLACK_SCHOLES, **rows, method=km.PagliaraniPascucci(5))
    np.testing.assert_allclose(got, km.price(BLACK_SCHOLES, **rows), rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("payoff", PAYOFFS)
@pytest.mark.parametrize(
    "method", [km.PagliaraniPascucci(*p) for p in ((1,), (4,), (7,), (3, "spot"))], ids=label
)
@pytest.mark.parametrize("typed", [False, True])
def test_greeks_are_derivatives_of_the_price(typed, method, payoff):
    params = {"level": 0.25, "skew": 0.1, "today": 0.0} if typed else {"sigma": 2.5, "beta": 0.5}
    model = km.LocalVol(re.sub(r"\bt\b", "(t + today)", SKEW), params) if typed else km.CEV(**params)
    market = {"spot": 101.0, "strike": STRIKES, "maturity": 0.8, "payoff": payoff, "method": method, **RATES}
    by = Differences(model, **market).nine_point
    with flags_allowed():
        got = km.greeks(model, **market)
        pairs = [(got.delta, by("spot", 0.5)), (got.gamma, by("spot", 0.5, 2))]
        calendar = by("today", 0.005) if typed else 0
        pairs += [(got.theta, calendar - by("maturity", 0.005)), (got.rho, by("rate", 0.005))]
        pairs += [(got.dividend_rho, by("dividend", 0.005))]
        pairs += [(got.params[name], by(name, 0.001)) for name in params]
    for analytic, numerical in pairs:
        np.testing.assert_allclose(analytic, numerical, rtol=0, atol=1e-8 * np.abs(numerical).max())


def test_the_default_centre_depends_on_what_is_asked():
    for function, center in ((km.price, "midpoint"), (km.density, "spot")):
        with flags_allowed():
            default, named = (
                function(CEV, 100, STRIKES, 0.3, method=km.PagliaraniPascucci(4, c)) for c in (None, center)
            )
        np.testing.assert_array_equal(default, named)


@settings(max_examples=30)
@given(st.floats(-1, 2), st.floats(-40, 0), st.floats(-3, 3), st.integers(0, 8))
def test_parity_holds_at_any_order_and_scale(beta, log_maturity, deviations, order):
    maturity = 10**log_maturity
    strike = 100 * np.exp(0.2 * deviations * np.sqrt(maturity))
    options = {"payoff": ["call", "put"], "method": km.PagliaraniPascucci(order), **RATES}
    with flags_allowed():
        call, put = km.price(km.CEV.from_vol(0.2, beta, 100), 100, strike, maturity, **options)
    forward = 100 * np.exp(-0.01 * maturity) - strike * np.exp(-0.03 * maturity)
    assert call - put == pytest.approx(forward, abs=1e-11)


@pytest.mark.parametrize("name", ["kink", "kink_in_time"])
def test_the_named_method_owns_up_to_a_kink(name):
    model = km.LocalVol(VOLATILITIES[name].formula)
    with flags_allowed():
        got = km.price(model, 100, STRIKES, 1, method=km.PagliaraniPascucci(4), full_output=True)
    true = km.price(model, 100, STRIKES, 1, method=km.FiniteDifference(1e-5))
    np.testing.assert_array_less(np.abs(got.value - true), got.error)


@pytest.mark.parametrize(
    ("formula", "strike"),
    [
        ("0.2 + 0.3*max(0.9 - S/100, 0)", 100),  # every term is zero
        ("0.1 + 0.45*(1 + tanh(40*log(S/300)))", 2000),  # flat at the midpoint, but not at the spot
        ("0.2 + exp(-((t - 0.35)/0.004)**2)", 100),  # between the nodes in time
        ("0.2 + 5*max(t - 0.998, 0)", 100),
    ],
)
def test_auto_leaves_to_the_solver_what_the_terms_cannot_show(formula, strike):
    with flags_allowed():
        assert km.price(km.LocalVol(formula), 100, strike, 1, full_output=True).method != SERIES


def test_a_quiet_midpoint_is_no_proof_of_a_quiet_path():
    """The drift carries the spot from where it moves to where it does not."""
    model, method = km.LocalVol("0.0001 + max(0, 10 - S/10.2)"), km.PagliaraniPascucci(4)
    with flags_allowed():
        got = km.price(model, 100, 108, 1, rate=0.1, payoff="put", method=method, full_output=True)
    assert got.status == km.Status.LARGE_ERROR


@pytest.mark.parametrize("order", [4, 8])
def test_a_wild_midpoint_is_flagged_though_its_terms_underflow(order):
    with flags_allowed():
        got = km.price(km.CEV(0.002, 2), 100, 1e8, 1, method=km.PagliaraniPascucci(order), full_output=True)
    assert got.status == km.Status.LARGE_ERROR


def test_auto_takes_the_series_far_from_a_kink():
    got = km.price(km.LocalVol(VOLATILITIES["kink"].formula), 100, [99, 101], 1 / 365, full_output=True)
    assert np.all(got.method == SERIES)


def test_autos_greeks_against_exact_cev():
    rows = book(60) | {"payoff": "call"}
    got = km.greeks(km.LocalVol("2.5*S**-0.5"), **rows)
    exact = km.greeks(CEV, **rows, method=km.Exact())
    assert np.mean(got.method == SERIES) > 0.8
    for name in ("delta", "gamma", "theta", "rho"):
        np.testing.assert_allclose(getattr(got, name), getattr(exact, name), rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("name", VOLATILITIES)
def test_a_sample_of_the_audit(name):
    rows = sample(name, expiries=3, strikes=20)
    for tol in (1e-4, 1e-6):
        outcome = audit(name, rows, tol)
        assert outcome.missed == 0
        assert outcome.is_flagged.mean() <= MOST_FLAGGED


@pytest.mark.parametrize("arguments", [(9,), (-1,), (2.0,), (2, "strike"), (2, ["spot"])])
def test_bad_settings_are_refused(arguments):
    with pytest.raises(ValueError, match=r"order|center"):
        km.PagliaraniPascucci(*arguments)


def test_only_local_volatilities_take_it():
    assert km.PagliaraniPascucci.applies_to(km.Diffusion("2.5*S**-0.5"))
    for model in (HESTON, km.SABR(0.2, 0.5, 0.3, 0), km.Diffusion("0.2", drift="100 - S")):
        assert not km.PagliaraniPascucci.applies_to(model)
