"""The generated expansions against their definitions in mpmath: a test of rounding, not of truncation."""

import numpy as np
import pytest

import pyfront as km
from audits.finding import greek, run
from audits.reference import precise, series
from audits.reference.book import PAYOFFS, Book

HESTON = {"v0": 0.05, "kappa": 1.3, "theta": 0.08, "vol_of_vol": 0.35, "rho": -0.6}
MARKET = {"spot": 100, "strike": [82, 101, 124], "maturity": 0.25, "rate": 0.04, "dividend": 0.015}
BOOKS = {
    "Heston": Book.of("Heston", HESTON, **MARKET),
    "CEV below 1": Book.of("CEV", {"sigma": 0.23 * 100**0.7, "beta": 0.3}, **MARKET),
    "CEV above 1": Book.of("CEV", {"sigma": 0.23 * 100**-0.6, "beta": 1.6}, **MARKET),
}


def assert_prices_match(book, method, pricer):
    rows = [precise.columns(pricer, book.row(index)) for index in range(len(book))]
    for payoff in (*PAYOFFS, "density"):
        if payoff == "density":
            got = run(km.density, book, method=method) * book.strike
        else:
            got = run(km.price, book, payoff=payoff, method=method)
        unit = book.spot[0] if payoff in PAYOFFS[:2] else 1
        expected = [row[payoff, "price"] for row in rows]
        np.testing.assert_allclose(got, expected, rtol=1e-10, atol=1e-10 * unit, err_msg=payoff)


def assert_greeks_match(book, method, pricer):
    rows = [precise.columns(pricer, book.row(index), with_greeks=True) for index in range(len(book))]
    for payoff in PAYOFFS:
        greeks = run(km.greeks, book, payoff=payoff, method=method)
        for name in (name for of, name in rows[0] if of == payoff):
            got = greek(greeks, name)
            expected = np.array([row[payoff, name] for row in rows])
            tolerance = 1e-8 * np.abs(expected).max() + 1e-14
            np.testing.assert_allclose(got, expected, rtol=0, atol=tolerance, err_msg=f"{payoff} {name}")


def checks(of_prices, of_greeks):
    """Runs a test on the prices at some orders, and on the Greeks at others."""
    pairs = [(assert_prices_match, n) for n in of_prices] + [(assert_greeks_match, n) for n in of_greeks]
    return pytest.mark.parametrize(("check", "order"), pairs)


@pytest.mark.parametrize("sigma0", [None, 0.25])
@checks(of_prices=range(13), of_greeks=[0, 2, 4, 7])
@pytest.mark.parametrize("model", BOOKS)
def test_kristensen_mele(model, check, order, sigma0):
    check(BOOKS[model], km.KristensenMele(order, sigma0), series.kristensen_mele(order, sigma0))


@checks(of_prices=range(7), of_greeks=[0, 1, 3, 6])
def test_yang(check, order):
    check(BOOKS["Heston"], km.Yang(order), series.yang(order))


def heston_reverting(times):
    """The Heston book with kappa × maturity set to `times`."""
    return Book.of("Heston", HESTON | {"kappa": times / MARKET["maturity"]}, **MARKET)


# Closed forms cancel at the low end and Taylor series at the high end, so the middle is sampled densely.
@pytest.mark.parametrize("times", [0, 1e-9, 1e-3, 0.1, 0.5, 1, 1.5, 2, 3, 4, 6, 9, 15, 40, 200, 1000])
@pytest.mark.parametrize("order", range(9))
def test_lewis_prices(order, times):
    assert_prices_match(heston_reverting(times), km.Lewis(order), series.lewis(order))


@pytest.mark.parametrize("times", [0, 0.7, 5, 100])
@pytest.mark.parametrize("order", [0, 2, 5, 8])
def test_lewis_greeks(order, times):
    assert_greeks_match(heston_reverting(times), km.Lewis(order), series.lewis(order))
