"""Theta is the change as a day passes: the expiry's date and the formulas' calendar stay."""

import numpy as np
import pytest

import pyfront as km
from audits.finding import greek
from audits.harness import quiet
from support.clocks import RATE, SPOT, STRIKES, assert_promised, black_greeks
from support.greek_checks import assert_greeks_are_derivatives

RISING = km.LocalVol("0.1 + 0.2*t")
METHODS = [km.Auto(), km.FiniteDifference(1e-6), km.PagliaraniPascucci(4), km.KristensenMele(12), km.Xiu(6)]
METHODS += [km.HaganWoodward(), km.HenryLabordere("density"), km.Gatheral(2), km.MonteCarlo(2**13)]


def rising_variance(t):
    return ((0.1 + 0.2 * t) ** 3 - 0.1**3) / 0.6


def theta(model, maturity, strike=STRIKES, **options):
    return km.greeks(model, SPOT, strike, maturity, rate=RATE, only="theta", **options).theta


@pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)
@pytest.mark.parametrize("payoff", ["call", "binary_call"])
def test_under_every_method(method, payoff):
    """The derivative by the maturity is a third larger here."""
    expected = black_greeks(rising_variance, {}, 0.1, payoff)["theta"]
    got = quiet(km.greeks, RISING, SPOT, STRIKES, 0.1, rate=RATE, payoff=payoff, method=method, only="theta")
    assert (abs(got.theta - expected) <= got.error["theta"] + 1e-12).all()
    np.testing.assert_allclose(got.theta, expected, rtol=0, atol=2e-3 * abs(expected).max())


def test_of_richer_payoffs():
    calls = black_greeks(rising_variance, {}, 1.0)["theta"]
    assert theta(RISING, 1.0, 100, payoff=km.CappedCall(120)) == pytest.approx(calls[1] - calls[2], rel=1e-6)
    # The log contract is worth the discounted ln F less half of the variance to come.
    value = np.exp(-RATE) * (np.log(SPOT) + RATE - rising_variance(1) / 2)
    expected = RATE * value + np.exp(-RATE) * (0.1**2 / 2 - RATE)
    assert theta(RISING, 1.0, None, payoff=km.Payoff(np.log)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("how", ["linear", "constant"])
def test_of_a_grid(how):
    model = km.LocalVol.from_grid([0, 1], [SPOT], [[0.1], [0.3]], time_interpolation=how)
    variance = rising_variance if how == "linear" else lambda t: 0.09 * t
    np.testing.assert_allclose(theta(model, 1.0), black_greeks(variance, {}, 1.0)["theta"], rtol=1e-4)


@pytest.mark.parametrize("reads_spot", [False, True])
def test_with_jumps(reads_spot):
    """Merton's price at the mean variance, a moment before and after."""

    def price(today):
        sigma = np.sqrt((rising_variance(1) - rising_variance(today)) / (1 - today))
        return km.price(
            km.Merton(sigma, 1, -0.1, 0.15), SPOT, STRIKES, 1 - today, rate=RATE, method=km.Exact()
        )

    model = km.Diffusion("0.1 + 0.2*t" + " + 1e-9*log(S)" * reads_spot, jumps=km.NormalJumps(1, -0.1, 0.15))
    np.testing.assert_allclose(theta(model, 1.0), (price(1e-4) - price(-1e-4)) / 2e-4, rtol=1e-4)


@pytest.mark.parametrize(
    ("method", "allowed"), [(km.Auto(), 1e-4), (km.FiniteDifference(1e-5), 1e-3), (km.MonteCarlo(2**14), 0.1)]
)
def test_with_a_factor(method, allowed):
    """Heston's model on the clock t + t^2."""

    def price(today):
        elapsed, heston = 0.75 - today - today**2, km.Heston(0.04, 2, 0.05, 0.4, -0.5)
        return km.price(heston, SPOT, STRIKES, elapsed, method=km.Exact())

    factor = km.Factor(0.04, "(1 + 2*t)*2*(0.05 - v)", "0.4*sqrt((1 + 2*t)*v)")
    model = km.Diffusion("sqrt((1 + 2*t)*v)", factors={"v": factor}, correlations={("S", "v"): -0.5})
    got = quiet(km.greeks, model, SPOT, STRIKES, 0.5, method=method, only="theta")
    expected = (price(1e-4) - price(-1e-4)) / 2e-4
    np.testing.assert_allclose(got.theta, expected, rtol=0, atol=allowed * abs(expected).max())


@pytest.mark.parametrize("sigma0", [None, 0.25])
def test_a_series_in_several_states_is_differentiated_by_the_calendar(sigma0):
    model = km.Diffusion(
        "sqrt(v)*exp(rise*(t + today))",
        factors={"v": km.Factor(0.04, "2*(0.05 + 0.1*(t + today) - v)", "0.4*sqrt(v)")},
        params={"rise": 0.5, "today": 0.0},
    )
    market = {"spot": 100.0, "strike": STRIKES, "maturity": 0.1, "rate": RATE, "dividend": 0.01}
    assert_greeks_are_derivatives(model, market, "put", km.KristensenMele(3, sigma0))


FLOORED = {"level": 0.3, "fall": 0.2, "floor": 0.2}


def floored_variance(t, level, fall, floor):
    knot = min(t, (level - floor) / fall)
    return (level**3 - (level - fall * knot) ** 3) / (3 * fall) + floor**2 * (t - knot)


@pytest.mark.parametrize("maturity", [0.5, 0.4999, 0.5001, 1.0])
def test_every_greek_when_the_maturity_is_on_a_kink(maturity):
    market = km.LocalVol("max(level - fall*t, floor)", FLOORED), SPOT, STRIKES, maturity
    expected = black_greeks(floored_variance, FLOORED, maturity)
    assert_promised(km.greeks(*market, rate=RATE), expected, FLOORED)
    series = quiet(km.greeks, *market, rate=RATE, method=km.PagliaraniPascucci(4))
    for name, values in expected.items():
        assert (abs(greek(series, name) - values) <= series.error[name] + 1e-9).all(), name
