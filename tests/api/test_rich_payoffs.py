"""Capped options and arbitrary functions, against plain options and known expectations."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

import pyfront as km
from support.specimens import BLACK_SCHOLES, HESTON, MILD, RATES, flags_allowed, label

ABSORBED = km.CEV.from_vol(0.8, 0.3, 100.0)
BUBBLE = km.CEV.from_vol(0.6, 2.0, 100.0)
STEEP = km.Heston(0.0213, 3.74, 0.0573, 1.36, -0.75)
PLAIN = {
    "call": lambda s, k: np.maximum(s - k, 0),
    "put": lambda s, k: np.maximum(k - s, 0),
    "binary_call": lambda s, k: s > k,
    "binary_put": lambda s, k: s <= k,
}


def exact(model, strike, maturity, payoff):
    return km.price(model, 100, strike, maturity, payoff=payoff, method=km.Exact(), **RATES)


def of(function, model=BLACK_SCHOLES, maturity=1.0, **more):
    return km.price(model, 100, None, maturity, payoff=km.Payoff(function), full_output=True, **RATES, **more)


def test_a_capped_option_is_its_payoff_against_the_lognormal_law():
    def expected(payoff, *corners):
        def integrand(z):
            return payoff(100 * math.exp(0.2 * z)) * norm.pdf(z)

        points = [math.log(corner / 100) / 0.2 for corner in corners]
        return math.exp(-0.03) * quad(integrand, -10, 10, points=points, epsabs=1e-12)[0]

    call = km.price(BLACK_SCHOLES, 100, 95, 1, payoff=km.CappedCall(120), **RATES)
    put = km.price(BLACK_SCHOLES, 100, 105, 1, payoff=km.CappedPut(80), **RATES)
    assert call == pytest.approx(expected(lambda s: min(max(s - 95, 0), 25), 95, 120), abs=1e-10)
    assert put == pytest.approx(expected(lambda s: min(max(105 - s, 0), 25), 105, 80), abs=1e-10)


def test_caps_broadcast_and_keep_labels():
    caps = pd.Series([100.0, 110.0, np.inf], index=list("abc"))
    prices = km.price(HESTON, 100, 100, 1, payoff=km.CappedCall(caps), **RATES)
    calls = exact(HESTON, [100, 110], 1, "call")
    assert list(prices.index) == list("abc")
    assert prices.to_numpy() == pytest.approx([0, calls[0] - calls[1], calls[0]], abs=1e-4)
    assert km.price(HESTON, 100, 90, 1, payoff=km.CappedPut(0), **RATES) == pytest.approx(
        exact(HESTON, 90, 1, "put"), abs=1e-4
    )


@pytest.mark.parametrize("payoff", [km.CappedCall([90, 110, np.nan]), km.CappedPut([np.inf, 90, -1])])
def test_a_cap_on_the_wrong_side_spoils_only_its_row(payoff):
    with pytest.warns(km.InvalidInputWarning, match="2 of 3 rows .* cap on the wrong side") as caught:
        result = km.price(HESTON, 100, 100, 1, payoff=payoff, full_output=True)
    assert [w.filename for w in caught] == [__file__]
    assert np.isnan(result.value).tolist() == [True, False, True] == (~result.ok).tolist()


def test_a_named_series_gives_the_difference_of_its_own_prices():
    method = km.KristensenMele(4)
    legs = km.price(MILD, 100, [100, 105], 0.1, method=method)
    assert km.price(MILD, 100, 100, 0.1, payoff=km.CappedCall(105), method=method) == legs[0] - legs[1]


@pytest.mark.parametrize("model", [BLACK_SCHOLES, HESTON, STEEP, ABSORBED, BUBBLE], ids=label)
@pytest.mark.parametrize("name", PLAIN)
def test_plain_payoffs_as_functions_are_exact_at_their_kinks(model, name):
    strike, maturity = np.array([61.3, 100.0, 103.7, 180.0]), np.array([[0.004], [1.0], [10.0]])
    for function, strikes in (PLAIN[name], strike), (lambda s: PLAIN[name](s, 103.7), 103.7):
        options = {"payoff": km.Payoff(function), "method": km.Exact(), **RATES}
        result = km.price(model, 100, strikes, maturity, **options, full_output=True)
        assert np.abs(result.value - exact(model, strikes, maturity, name)).max() < 1e-9
        assert (result.method == km.Route.QUADRATURE).all()


@settings(max_examples=25)
@given(st.floats(0.01, 1.0), st.floats(0.002, 10), st.floats(-2, 3))
def test_powers_have_their_lognormal_moments(sigma, maturity, power):
    result = of(lambda s: (s / 100) ** power, km.BlackScholes(sigma), maturity)
    truth = math.exp(maturity * (0.02 * power + sigma**2 * power * (power - 1) / 2 - 0.03))
    assert abs(result.value - truth) <= min(1e-8 * truth, result.error + 1e-14 * truth)


@pytest.mark.parametrize("logarithm", [np.log, math.log])
def test_the_log_contract_gives_the_variance_strike(logarithm):
    mean_log = math.log(100) + 0.02 - km.variance_strike(STEEP, 1.0) / 2
    assert of(logarithm, STEEP).value == pytest.approx(math.exp(-0.03) * mean_log, abs=1e-9)


def test_mass_at_zero_is_paid():
    mass = km.absorbed_mass(ABSORBED, 100, 2.0, **RATES)
    assert mass > 0.1
    assert of(lambda s: s == 0, ABSORBED, 2.0).value == pytest.approx(math.exp(-0.06) * mass, abs=1e-12)


def test_many_jumps_and_a_narrow_feature():
    floor = of(np.floor).value
    assert floor == pytest.approx(exact(BLACK_SCHOLES, np.arange(1, 1000), 1, "binary_call").sum(), abs=1e-7)
    narrow = km.Payoff(lambda s: 1e4 * ((s > 110) & (s < 110.0001)), kinks=(110, 110.0001))
    ends = exact(BLACK_SCHOLES, [110, 110.0001], 1, "binary_call")
    assert km.price(BLACK_SCHOLES, 100, 0, 1, payoff=narrow, **RATES) == pytest.approx(
        1e4 * (ends[0] - ends[1])
    )


def test_functions_of_one_price_at_a_time_and_constants():
    assert of(lambda s: max(s - 90, 0)).value == pytest.approx(exact(BLACK_SCHOLES, 90, 1, "call"), abs=1e-8)
    assert of(lambda s: 7).value == pytest.approx(7 * math.exp(-0.03), rel=1e-14)


def test_with_no_variance_the_forward_is_paid():
    assert of(np.sqrt, maturity=0.0).value == 10
    still = of(np.sqrt, km.BlackScholes(0.0))
    assert still.value == pytest.approx(10 * math.exp(0.01 - 0.03), rel=1e-14)


@pytest.mark.parametrize(
    ("function", "model"),
    [
        (np.log, ABSORBED),
        (np.exp, BLACK_SCHOLES),
        (lambda s: s**3, km.Heston(0.04, 0.5, 0.04, 1.5, 0.5)),
        (lambda s: np.sqrt(s - 90), BLACK_SCHOLES),
    ],
    ids=["log of zero", "too steep", "exploded moment", "undefined"],
)
def test_an_expectation_that_does_not_exist_is_flagged(function, model):
    with pytest.warns(km.AccuracyWarning):
        assert not of(function, model, 3.0).ok


def test_a_typed_in_model_and_a_simulation():
    straddle = km.Payoff(lambda s: np.abs(s - 105))
    truth = exact(km.CEV.from_vol(0.2, 0.6, 100), 105, 1, ["call", "put"]).sum()
    typed = km.LocalVol("0.2*(100/S)**0.4")
    assert km.price(typed, 100, 0, 1, payoff=straddle, **RATES) == pytest.approx(truth, abs=1e-4)
    result = of(lambda s: np.abs(s - 105), MILD, method=km.MonteCarlo(20_000))
    assert abs(result.value - exact(MILD, 105, 1, ["call", "put"]).sum()) < result.error


@pytest.mark.parametrize("payoff", [km.CappedCall(115), km.Payoff(lambda s: np.clip(s - 95, 0, 20))])
def test_greeks_are_those_of_the_plain_options(payoff):
    rich = km.greeks(HESTON, 100, 95, 0.7, payoff=payoff, **RATES).to_frame()
    plain = km.greeks(HESTON, 100, [95, 115], 0.7, method=km.Exact(), **RATES).to_frame()
    names = [name for name in rich.columns[:-2] if not name.endswith("_error")]
    assert len(names) >= 12
    assert rich[names].to_numpy()[0] == pytest.approx([1, -1] @ plain[names].to_numpy(), abs=2e-4)


def test_bad_rows_and_empty_calls():
    with pytest.warns(km.InvalidInputWarning, match="2 of 3 rows .*spot.*sigma"):
        prices = km.price(
            km.BlackScholes([0.2, 0.2, -1]), [100, -1, 100], 0, 1, payoff=km.Payoff(lambda s: s)
        )
    assert prices == pytest.approx([100, np.nan, np.nan], nan_ok=True)
    for payoff in km.Payoff(np.sqrt), km.CappedCall(120):
        assert km.price(HESTON, np.ones((0, 2)), 100, 1, payoff=payoff).shape == (0, 2)
        assert pickle.loads(pickle.dumps(payoff)) == payoff


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: km.Payoff("s - 100"), TypeError, "function of the terminal price"),
        (lambda: km.Payoff(abs, kinks=[np.nan]), ValueError, "kinks"),
        (lambda: km.CappedCall(-1), ValueError, "cap = -1"),
        (lambda: of(lambda s: "much"), TypeError, "Payoff's value"),
        (lambda: of(lambda s: None), TypeError, "returned None"),
        (lambda: of(lambda s: [1, 2]), ValueError, "one number"),
    ],
)
def test_mistakes_are_named(make, error, words):
    with pytest.raises(error, match=words):
        make()


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("method", [km.Exact(), km.GaussHermite(100), km.MonteCarlo(5000)], ids=label)
def test_a_function_on_a_surface_is_its_plain_option(method, normalize):
    a, b = (-1.4561, 0.1086, 0.4159), (-0.1694, 0.149, 0.0496)  # Mazzoni (2018)
    option = km.HermiteSurface(0.225, 2.2636, a, b, normalize=normalize), 100, [90, 105], 1
    with flags_allowed():
        found = km.price(*option, payoff=km.Payoff(PLAIN["put"]), method=method, **RATES)
        assert found == pytest.approx(km.price(*option, payoff="put", method=method, **RATES), abs=1e-9)


def test_gauss_hermite_is_exact_for_a_polynomial_in_the_log_price():
    result = of(lambda s: np.log(s / 100) ** 4, method=km.GaussHermite(3))
    assert result.value == pytest.approx(3 * 0.2**4 * math.exp(-0.03), rel=1e-13)
    assert result.method == km.Route.GAUSS_HERMITE


def test_mass_at_a_point_and_an_underlying_with_its_own_drift():
    only_jumps = km.Merton(0.0, 0.5, -0.1, 0.2)
    assert of(lambda s: s**2, only_jumps).value == pytest.approx(
        1e4 * math.exp(0.01 + 0.5 * (math.exp(-0.12) - 1 - 2 * math.expm1(-0.08))), abs=1e-4
    )
    mean = km.price(km.SquareRootMeanReversion(4, 0.2, 0.2), 0.25, None, 0.5, payoff=km.Payoff(lambda v: v))
    assert mean == pytest.approx(0.2 + 0.05 * math.exp(-2), abs=1e-10)


@pytest.mark.parametrize("tol", [1e-3, 1.8e-4, 1e-5])
def test_a_solver_refines_its_options_until_their_sum_meets_the_tolerance(tol):
    factors = {"v": km.Factor(0.08, "3*(0.05 - v)", "1.5*sqrt(v)")}
    typed = km.Diffusion("sqrt(v)", factors, {("S", "v"): -0.7})
    built_in = km.Heston(0.08, 3, 0.05, 1.5, -0.7)
    payoff = km.Payoff(lambda s: 8 * np.maximum(s - 95, 0) - 7 * np.maximum(s - 105, 0) + 50 * (s > 90))
    legs = exact(built_in, [95, 105, 90], 0.3, ["call", "call", "binary_call"])
    got = km.price(typed, 100, None, 0.3, payoff=payoff, method=km.Auto(tol), full_output=True, **RATES)
    assert got.ok and abs(got.value - legs @ [8, -7, 50]) <= tol * 100


@pytest.mark.parametrize("corner", [1e3, 1e5, 1e7, 1e9, 1e20])
@pytest.mark.parametrize("model", [km.CEV(0.05, 1.6), km.Heston(0.07, 0.07, 0.23, 0.5, 0.4)], ids=repr)
def test_a_far_corner_does_not_hide_the_straight_end(model, corner):
    def worth(payoff, strike):
        return km.price(model, 100, strike, 24.0, payoff=payoff, method=km.Exact())

    stepped = km.Payoff(lambda s: np.maximum(s - 120, 0) + 50 * (s > corner))
    expected = worth("call", 120) + 50 * worth("binary_call", corner)
    assert worth(stepped, None) == pytest.approx(expected, abs=1e-7)
    capped = km.Payoff(lambda s: np.clip(s, 120, corner) - 120)
    with flags_allowed():  # Heston's tail is so heavy here that its binaries' rounding counts
        found = km.price(model, 100, None, 24.0, payoff=capped, full_output=True)
    assert abs(found.value - worth(km.CappedCall(corner), 120)) <= found.error + 1e-7
    assert found.ok or isinstance(model, km.Heston)
