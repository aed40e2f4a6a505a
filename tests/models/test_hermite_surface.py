"""HermiteSurface's prices, Greeks, limits and flags, and the tabulated cases of both surfaces."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pyfront as km
from audits import surfaces
from audits.surfaces import FITS, PAPER, TABLES
from audits.tabulated import computed, method_of
from support.comparisons import assert_near
from support.specimens import PAYOFFS, RATES

RAW = PAPER.replace(normalize=False)
quietly = pytest.mark.filterwarnings("ignore::pyfront.AccuracyWarning")


@quietly
@pytest.mark.parametrize("case", TABLES["cases"], ids=lambda case: case["model"])
def test_tabulated_cases(case):
    for method in [km.Exact(), km.Auto()] if case["method"] == "exact" else [method_of(case)]:
        assert_near(computed(case, method), case["value"], case["tol"])


@pytest.mark.parametrize("case", TABLES["internals"], ids=lambda case: case["maturity"])
def test_coefficients_and_their_derivatives(case):
    model, close = km.HermiteSurface(**case["params"]), {"rtol": 0, "atol": case["tol"]}
    found = model.expansion(case["maturity"])
    assert list(found.derivatives) == ["gamma", "a0", "a1", "a2", "b0", "b1", "b2"]
    assert_allclose(found.coefficients[:8], case["coefficients"], **close)
    assert_allclose([row[:4] for row in found.derivatives.values()], case["derivatives"], **close)
    assert_allclose([found.mass, found.forward_ratio], [case["mass"], case["forward_ratio"]], **close)
    assert_allclose(model.arbitrage(case["maturity"]).negative_mass, case["negative_mass"], rtol=0.05)


@quietly
@pytest.mark.parametrize("seed", range(8))
def test_every_result_is_within_its_error(seed):
    rng = np.random.default_rng(seed)
    model = surfaces.random_surface(rng, 9)
    market = surfaces.random_market(rng, model)
    for payoff in PAYOFFS[seed % 2], PAYOFFS[3 - seed % 2], "density":
        _, found = surfaces.compare(model, payoff, market, with_greeks=True)
        assert found
        assert {name: pair for name, pair in found.items() if not pair[0] <= pair[1] + 1e-17} == {}


@quietly
def test_rounding_beyond_the_tolerance_is_flagged_and_covered():
    statuses = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        model = surfaces.ill_conditioned_surface(rng, 30)
        status, found = surfaces.compare(
            model, "call", surfaces.random_market(rng, model, 1.0), with_greeks=False
        )
        error, estimate = found["price"]
        assert error <= estimate and (status != km.Status.OK or estimate <= 1e-10 * 100)
        statuses.append(status)
    assert km.Status.TOLERANCE_NOT_MET in statuses


def test_a_stiff_fit_is_within_its_error_and_that_within_the_promise():
    market = {"spot": 100.0, "strike": 90.0, "maturity": 1.5, **RATES}
    status, found = surfaces.compare(FITS["spx", 4, 4], "put", market, with_greeks=False)
    error, estimate = found["price"]
    assert status == km.Status.OK and error <= estimate <= 1e-10 * 100


@pytest.mark.parametrize("payoff", PAYOFFS)
@pytest.mark.parametrize("a", [(), (0.0, 0.0), (0.3,)], ids=str)
def test_no_shape_or_a_pure_shift_is_black_scholes(a, payoff):
    contract = 100, [60, 100, 130], [[0.5], [4]]
    got = km.greeks(km.HermiteSurface(0.3, 0.5, a, ()), *contract, payoff=payoff, **RATES)
    wanted = km.greeks(km.BlackScholes(0.3), *contract, payoff=payoff, **RATES)
    for name in "price", "delta", "gamma", "theta", "rho", "dividend_rho", "vega", "black_vega":
        assert_allclose(getattr(got, name), getattr(wanted, name), rtol=1e-9, atol=1e-12, err_msg=name)


@quietly
@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(1, 70))
def test_parity_holds_with_the_surfaces_own_mass_and_mean(seed, terms):
    rng = np.random.default_rng(seed)
    model = surfaces.random_surface(rng, terms).replace(normalize=False)
    maturity, strike = rng.uniform(0.01, 1), rng.uniform(70, 130)
    got = km.price(model, 100, strike, maturity, payoff=PAYOFFS, full_output=True)
    raw, (call, put, above, below) = model.expansion(maturity), got.value
    assert abs(call - put - (100 * raw.forward_ratio - strike * raw.mass)) <= got.error[:2].sum() + 1e-13
    assert abs(above + below - raw.mass) <= got.error[2:].sum() + 1e-15


def test_the_papers_put_below_its_intrinsic_value_is_flagged_and_not_clipped():
    with pytest.warns(km.AccuracyWarning, match="OUTSIDE_BOUNDS"):
        got = km.price(RAW, 6419.33, [6400, 7500], 1, rate=0.005, payoff="put", full_output=True)
    assert got.status.tolist() == [km.Status.OK, km.Status.OUTSIDE_BOUNDS]
    assert got.value[1] == pytest.approx(1020.028648029)


@pytest.mark.parametrize("function", [km.price, km.density])
def test_ripples_below_zero_are_flagged(function):
    with pytest.warns(km.AccuracyWarning, match="OUTSIDE_BOUNDS"):
        got = function(FITS["dax", 4, 2], 100, np.linspace(110, 400, 200), 1.0, full_output=True)
    assert (got.value < 0).any()
    assert_array_equal(got.status == km.Status.OUTSIDE_BOUNDS, got.value < 0)


@pytest.mark.parametrize("method", [km.Auto(), km.GaussHermite(20), km.MonteCarlo(128)], ids=repr)
@pytest.mark.parametrize("normalize", [True, False])
def test_a_negative_mean_is_flagged(method, normalize):
    model = FITS["dax", 4, 2].replace(normalize=normalize)
    assert model.expansion(10).forward_ratio < 0
    with pytest.warns(km.AccuracyWarning, match="NO_DISTRIBUTION"):
        got = km.price(model, 100, 100, 10, method=method, full_output=True)
    assert got.status == km.Status.NO_DISTRIBUTION and np.isnan(got.value) == normalize


@pytest.mark.parametrize(
    "model",
    [
        km.HermiteSurface(0.2, 1, [1e300], [1e3]),
        PAPER.replace(gamma=-40),
        km.HermiteSurface(0.2, 0, [], [-0.6], 100),
    ],
    ids=["overflow", "endless", "backward heat"],
)
def test_what_doubles_cannot_hold_is_flagged(model):
    with pytest.warns(km.AccuracyWarning):
        got = km.price(model, 100, 100, 0.8, method=km.Exact(), full_output=True)
    assert not got.ok and got.error > 1e-8


def test_limits_are_prices():
    assert km.price(PAPER, 100, [90, 110], 0).tolist() == [10, 0]
    assert km.price(PAPER.replace(sigma=0), 100, [90, 100, 110], 1).tolist() == [10, 0, 0]
    assert km.model_vol(PAPER.replace(sigma=0), 100, 100, 1) == 0
    assert_allclose(km.price(PAPER, 100, 0, 1, payoff=PAYOFFS), [100, 0, 1, 0], atol=1e-13)
    assert km.density(PAPER, 100, 0, 1) == 0
    assert km.model_vol(PAPER, 100, 100, 1e-10) == pytest.approx(0.225, abs=1e-5)
    assert km.price(PAPER.replace(gamma=0), 100, 100, 0.1) == pytest.approx(
        km.price(PAPER.replace(gamma=1e-9), 100, 100, 0.1), abs=1e-8
    )


@quietly
def test_limits_without_normalising_keep_the_raw_mass_and_mean():
    raw = RAW.expansion(1)
    assert_allclose(
        km.price(RAW, 100, 0, 1, payoff=["call", "binary_call"]), [100 * raw.forward_ratio, raw.mass]
    )
    assert km.price(RAW.replace(sigma=0), 100, 90, 1) == pytest.approx(10 * raw.mass)


def test_a_row_has_the_same_bits_in_any_company():
    sigma, gamma, strike, maturity = np.random.default_rng(0).choice([0.9, 1, 1.1], (4, 700))
    model = PAPER.replace(sigma=0.2 * sigma, gamma=2 * gamma)
    together = km.greeks(model, 1, strike, maturity)
    for row in 0, 350, 699:
        alone = km.greeks(
            PAPER.replace(sigma=0.2 * sigma[row], gamma=2 * gamma[row]), 1, strike[row], maturity[row]
        )
        assert (alone.price, alone.theta) == (together.price[row], together.theta[row])
        assert alone.params["b2"] == together.params["b2"][row]


def test_a_bad_row_spoils_no_other():
    with pytest.warns(km.InvalidInputWarning, match="sigma out of range"):
        got = km.price(PAPER.replace(sigma=[0.225, -1]), 100, 100, 1)
    assert got[0] == km.price(PAPER, 100, 100, 1) and np.isnan(got[1])


def test_it_is_a_value():
    km.price(PAPER, 100, 100, 1)  # so that it holds a descriptor
    same = km.HermiteSurface(0.225, 2.2636, np.array(PAPER.a), list(PAPER.b))
    assert pickle.loads(pickle.dumps(PAPER)) == same and hash(same) == hash(PAPER)
    assert PAPER.replace(terms=44) != PAPER != PAPER.replace(a=PAPER.a[:2])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sigma": -0.1}, "sigma = -0.1"),
        ({"gamma": np.inf}, "gamma = inf"),
        ({"a": 0.5}, "a must be a list"),
        ({"a": [0.0] * 12}, "at most 11"),
        ({"b": [0, np.nan]}, r"b\[1\] is nan"),
        ({"terms": 129}, "from 1 to 128"),
        ({"terms": 4.5}, "whole number"),
        ({"normalize": "no"}, "True or False"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        PAPER.replace(**change)


def test_a_method_that_does_not_apply_lists_those_that_do():
    with pytest.raises(ValueError, match="these do: Auto, Exact, GaussHermite, MonteCarlo"):
        km.price(PAPER, 100, 100, 1, method=km.KristensenMele(2))
