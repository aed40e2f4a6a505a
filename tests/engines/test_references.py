"""The references against each other, QuantLib and the tables. Nothing here imports the library."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import solve_ivp

from audits.reference import black_scholes, cev, heston, precise, samples, series, truth
from audits.reference.book import PAYOFFS, Book
from audits.reference.cases import CASES, names
from support import quantlib

HESTON = {"v0": 0.04, "kappa": 2.0, "theta": 0.05, "vol_of_vol": 0.6, "rho": -0.7}
ORDINARY = {
    "BlackScholes": ("BlackScholes", {"sigma": 0.3}),
    "Heston": ("Heston", HESTON),
    "CEV below 1": ("CEV", {"sigma": 4.0, "beta": 0.5}),
    "CEV above 1": ("CEV", {"sigma": 0.05, "beta": 1.5}),
}
EDGES = {
    "no reversion or noise": ("Heston", HESTON | {"kappa": 0, "vol_of_vol": 0}),
    "Feller violated": ("Heston", HESTON | {"v0": 0.0004, "kappa": 0.01, "vol_of_vol": 4}),
    "rho 1": ("Heston", HESTON | {"rho": 1, "kappa": 0.1}),
    "rho -1": ("Heston", HESTON | {"rho": -1}),
    "beta 1": ("CEV", {"sigma": 0.3, "beta": 1}),
    "beta nearly 1": ("CEV", {"sigma": 0.3, "beta": 1 - 1e-9}),
    "mostly absorbed": ("CEV", {"sigma": 15_000, "beta": -1}),
    "large defect": ("CEV", {"sigma": 0.015, "beta": 2}),
}


def in_mpmath(book, index, with_greeks=False):
    return precise.columns(precise.pricer_for(book, index), book.row(index), with_greeks)


@pytest.mark.parametrize("name", [*EDGES, "BlackScholes"])
def test_prices_and_greeks_agree_with_differences_in_mpmath(name):
    book = Book.of(*(ORDINARY | EDGES)[name], 100, [105, 85, 100], 1.5, 0.04, 0.01)
    book = replace(book, expiry=np.zeros(3, int))
    fast = truth.vectorised(book, with_greeks=True)
    index = len(name) % 3  # so that both sides of the forward get their turn
    for (payoff, quantity), expected in in_mpmath(book, index, with_greeks=True).items():
        size = truth.greek_size(book, payoff, quantity, fast[payoff, quantity])[index]
        tolerance = 1e-12 if quantity == "price" else 1e-9
        assert abs(fast[payoff, quantity][index] - expected) <= tolerance * size, (payoff, quantity)


@pytest.mark.parametrize("sampler", [samples.scattered, samples.wings])
@pytest.mark.parametrize("model", samples.MODELS)
def test_random_rows_agree_with_mpmath_to_nine_digits(model, sampler):
    book = sampler(model, 100)
    fast = truth.vectorised(book)
    for index in np.flatnonzero(truth.out_of_the_money(book, fast) > truth.SMALLEST_WING * book.spot)[:4]:
        slow = in_mpmath(book, index)
        for payoff in (*PAYOFFS, "density"):
            assert fast[payoff, "price"][index] == pytest.approx(slow[payoff, "price"], rel=1e-9, abs=0)


def test_a_row_that_double_precision_does_not_settle_goes_to_mpmath(monkeypatch):
    book = Book.of("CEV", {"sigma": 4.0, "beta": 0.5}, 100, [90, 110], 1)
    expected, sound_law = truth.truth(book), cev.law

    def spoilt_law(*arguments):
        law = sound_law(*arguments)
        law.value[1] = np.nan
        return law

    monkeypatch.setattr(cev, "law", spoilt_law)
    found = truth.truth(book)
    assert (list(expected.by_mpmath), list(found.by_mpmath)) == ([], [1])
    np.testing.assert_allclose(found.value["call", "price"], expected.value["call", "price"], rtol=1e-13)


def test_hestons_logarithm_stays_on_the_branch_that_the_riccati_equation_gives():
    book = samples.scattered("Heston", 60)
    start, direction, width = heston.contour(book)
    for index, inputs in enumerate(heston.inputs_of(book).T):
        v0, kappa, theta, omega, rho, maturity = inputs
        a = start[index] + direction[index] * width[index] * np.array([0.3, 3, 30])

        def riccati(_, state, a=a, kappa=kappa, omega=omega, rho=rho):
            b = state[:3]
            return np.concatenate([a * (a - 1) / 2 - (kappa - rho * omega * a) * b + (omega * b) ** 2 / 2, b])

        path = solve_ivp(riccati, (0, maturity), np.zeros(6, complex), "DOP853", rtol=1e-10, atol=1e-13)
        end = path.y[:, -1]
        with np.errstate(all="ignore"):
            closed_form = heston.log_transform(a, *inputs)
        np.testing.assert_allclose(closed_form, v0 * end[:3] + kappa * theta * end[3:], rtol=1e-7, atol=1e-10)


def quantlib_put(row, model):
    spot, rate, dividend = quantlib.market(row["spot"], row["rate"], row["dividend"])
    if model == "Heston":
        process = ql.HestonProcess(rate, dividend, spot, *(row[name] for name in HESTON))
        engine = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-13, 100_000)
    elif model == "CEV":
        engine = ql.AnalyticCEVEngine(row["spot"], row["sigma"], row["beta"], rate)
    else:
        process = ql.BlackScholesMertonProcess(spot, dividend, rate, quantlib.flat_vol(row["sigma"]))
        engine = ql.AnalyticEuropeanEngine(process)
    return quantlib.value(engine, ql.Option.Put, row["strike"], round(365 * row["maturity"]))


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_puts_agree_with_quantlib(name):
    model, params = ORDINARY[name]
    dividend = 0.04 if model == "CEV" else 0.01  # QuantLib's CEV has no drift
    book = Book.of(model, params, 100, [70, 95, 100, 130], [[0.2], [1], [5]], 0.04, dividend)
    expected = [quantlib_put(book.row(index), model) for index in range(len(book))]
    np.testing.assert_allclose(truth.truth(book).value["put", "price"], expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", names())
def test_tabulated_prices(name):
    case = CASES[name]
    got = truth.truth(case["book"]).value[case["payoff"], "price"]
    np.testing.assert_allclose(got, case["value"], rtol=1e-12, atol=case["tol"])


@pytest.mark.parametrize("name", names(exact=False))
def test_tabulated_expansions(name):
    case = CASES[name]
    arguments = dict(case["method"])
    expansion = {"KristensenMele": series.kristensen_mele, "Yang": series.yang, "Lewis": series.lewis}
    pricer = expansion[arguments.pop("name")](**arguments)
    got = precise.columns(pricer, case["book"].row(1))[case["payoff"], "price"]
    assert got == pytest.approx(case["value"][1], abs=case["tol"], rel=0)


def test_bisection_recovers_the_volatility_and_its_vega():
    book = samples.scattered("BlackScholes", 500)
    found = truth.truth(book, with_greeks=True).value
    vol = black_scholes.implied_vol(book, truth.out_of_the_money(book, found))
    np.testing.assert_allclose(vol, book.params["sigma"], rtol=1e-10)
    for payoff in PAYOFFS:
        np.testing.assert_allclose(found[payoff, "black_vega"], found[payoff, "vega"], rtol=1e-8)


@pytest.mark.parametrize("kappa", [0, 2, 1000])
def test_lewis_expansion_converges_to_the_transforms_price(kappa):
    book = Book.of("Heston", HESTON | {"kappa": kappa, "vol_of_vol": 0.004}, 100, 110, 1, 0.04, 0.01)
    got = precise.columns(series.lewis(8), book.row(0))["call", "price"]
    assert got == pytest.approx(truth.truth(book).value["call", "price"][0], rel=1e-12)
