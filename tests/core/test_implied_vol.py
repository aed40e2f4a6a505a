"""implied_vol and model_vol: round trips, edges, and the reasons for NaN."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pyfront as km
from audits.reference.book import Book
from audits.reference.quotes import quotes as rounded_quotes
from pyfront import Status
from support.specimens import BLACK_SCHOLES, CEV, HESTON, MILD, MODELS, RATES, SERIES, flags_allowed, label


@given(
    st.floats(0.001, 5), st.floats(1e-4, 2), st.floats(-30, 30), st.floats(-0.05, 0.15), st.integers(-50, 50)
)
def test_an_out_of_the_money_price_gives_its_volatility_back(sigma, maturity, deviations, rate, exponent):
    spot = 10.0**exponent
    strike = spot * np.exp(rate * maturity + deviations * sigma * np.sqrt(maturity))
    contract = {
        "spot": spot,
        "strike": strike,
        "maturity": maturity,
        "rate": rate,
        "payoff": "call" if deviations > 0 else "put",
    }
    quote = km.price(km.BlackScholes(sigma), **contract)
    if quote > 1e-300:
        assert km.implied_vol(quote, **contract) == pytest.approx(sigma, rel=1e-12, abs=0)


def test_the_error_covers_what_rounding_costs_in_the_money():
    strikes = (100 * np.exp(0.2 * np.linspace(-7, 7, 57))).tolist()
    book = Book.of("BlackScholes", {"sigma": 0.2}, 100, strikes, 1, **RATES)
    quotes = [quoted.price for quoted in rounded_quotes(book).values()]
    result = km.implied_vol(quotes, 100, strikes, 1, **RATES, payoff=[["call"], ["put"]], full_output=True)
    assert (abs(result.value - 0.2) <= result.error).all()
    assert result.error[0, 0] > 1e-8 > 1e-14 > result.error[1, 0]


@pytest.mark.parametrize(
    ("quote", "strike", "maturity", "payoff", "status"),
    [
        (9.99, 90, 1, "call", Status.BELOW_INTRINSIC),
        (9.99, 110, 1, "put", Status.BELOW_INTRINSIC),
        (-1e-300, 110, 1, "call", Status.BELOW_INTRINSIC),
        (99, 0, 1, "call", Status.BELOW_INTRINSIC),
        (100, 110, 1, "call", Status.ABOVE_MAXIMUM),
        (100, 90, 1, "call", Status.ABOVE_MAXIMUM),
        (90, 90, 1, "put", Status.ABOVE_MAXIMUM),
        (110, 110, 1, "put", Status.ABOVE_MAXIMUM),
        (1e300, 90, 1, "put", Status.ABOVE_MAXIMUM),
        (1, 0, 1, "put", Status.ABOVE_MAXIMUM),
        *((quote, 90, 1, "call", Status.INVALID_PRICE) for quote in (np.nan, np.inf, -np.inf)),
        (5, -1, 1, "call", Status.INVALID_STRIKE),
        (5, 100, -1, "call", Status.INVALID_MATURITY),
        (5, 100, 0, "call", Status.NO_IMPLIED_VOL),
        (10, 90, 0, "call", Status.NO_IMPLIED_VOL),
        (100, 0, 1, "call", Status.NO_IMPLIED_VOL),
    ],
)
def test_a_quote_with_no_volatility_says_why(quote, strike, maturity, payoff, status):
    with pytest.warns(
        (km.InvalidInputWarning, km.AccuracyWarning), match=f"1 of 2 .*{status.name}"
    ) as caught:
        result = km.implied_vol(
            [quote, 8], 100, [strike, 100], [maturity, 1], payoff=payoff, full_output=True
        )
    assert [warning.filename for warning in caught] == [__file__]
    assert result.status.tolist() == [status, Status.OK] and np.isnan(result.value[0])
    assert result.value[1] == km.implied_vol(8, 100, 100, 1, payoff=payoff)


def test_a_quote_at_the_maximum_is_refused_at_every_strike():
    strike = np.linspace(1, 400, 1000)
    with pytest.warns(km.InvalidInputWarning):
        result = km.implied_vol(
            [np.full(1000, 100.0), strike], 100, strike, 1, payoff=[["call"], ["put"]], full_output=True
        )
    assert_array_equal(result.status, Status.ABOVE_MAXIMUM)


def test_the_intrinsic_value_has_no_volatility_left():
    strike, maturity = np.linspace(20, 300, 141), np.array([[0.01], [1.0], [10.0]])
    gain = 100 * np.exp(-0.01 * maturity) - strike * np.exp(-0.03 * maturity)
    for payoff, quote in (("call", np.maximum(gain, 0)), ("put", np.maximum(-gain, 0))):
        result = km.implied_vol(quote, 100, strike, maturity, **RATES, payoff=payoff, full_output=True)
        assert (result.value[quote == 0] == 0).all()
        # A time value of one rounding can imply a sizeable volatility, but prices back to the quote.
        again = km.price(km.BlackScholes(result.value), 100, strike, maturity, **RATES, payoff=payoff)
        assert_allclose(again, quote, rtol=0, atol=2e-13)


def test_the_volatility_rises_with_the_quote_from_the_least_to_the_greatest():
    quotes = np.r_[5e-324, np.geomspace(1e-310, 50, 300), 100 - np.geomspace(40, 1e-12, 50)]
    vols = km.implied_vol(quotes, 100, 120, 1)
    assert (np.diff(vols) > 0).all() and np.isfinite(vols).all()
    assert_allclose(km.price(km.BlackScholes(vols[20:]), 100, 120, 1), quotes[20:], rtol=1e-11)


@pytest.mark.parametrize("model", MODELS, ids=label)
@pytest.mark.parametrize("tol", [1e-4, 1e-6, 1e-8])
def test_model_vol_holds_its_tolerance_far_into_the_wings(model, tol):
    maturity, deviations = np.array([[1 / 365], [0.1], [2.0]]), np.linspace(-8, 8, 33)
    contract = {
        "spot": 100,
        "strike": 100 * np.exp(0.2 * np.sqrt(maturity) * deviations),
        "maturity": maturity,
    }
    payoff = np.where(deviations > 0, "call", "put")
    expected = km.implied_vol(
        km.price(model, **contract, payoff=payoff, method=km.Exact()), **contract, payoff=payoff
    )
    result = km.model_vol(model, **contract, method=km.Auto(tol), full_output=True)
    assert_allclose(result.value, expected, rtol=0, atol=tol)
    assert (result.error <= tol).all()


def test_model_vol_of_black_scholes_is_sigma_even_where_the_price_underflows():
    assert_array_equal(km.model_vol(BLACK_SCHOLES, 100, [1e-9, 100, 1e9], 1e-3), 0.2)


@pytest.mark.parametrize(("model", "method"), SERIES, ids=label)
def test_model_vol_of_a_series_is_that_of_its_price(model, method):
    contract = {"spot": 100, "strike": [90, 100, 110], "maturity": 0.25, **RATES}
    with flags_allowed():
        expected = km.implied_vol(km.price(model, **contract, method=method), **contract)
        assert_allclose(km.model_vol(model, **contract, method=method), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("model", "strike", "maturity", "method"),
    [
        (HESTON, 100, 0, km.Auto()),
        (HESTON, 0, 1, km.Auto()),
        (CEV, 1e6, 1e-3, km.Auto()),
        (MILD.replace(vol_of_vol=1.0), 130, 0.25, km.FastMeanReversion()),
    ],
    ids=["expired", "no_strike", "underflow", "negative_price"],
)
def test_model_vol_flags_a_price_that_implies_none(model, strike, maturity, method):
    with pytest.warns(km.AccuracyWarning):
        result = km.model_vol(model, 100, strike, maturity, method=method, full_output=True)
    assert np.isnan(result.value) and not result.ok
