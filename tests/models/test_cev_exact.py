"""The three exact CEV routes against Schroder's formula."""

from functools import cache

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyfront as km
from audits.reference import special as reference
from kmcore.special import ncx2_cdf, ncx2_sf
from support.comparisons import Differences

SPOT, RATE, DIVIDEND = 80.0, 0.04, 0.01
MARKET = {"rate": RATE, "dividend": DIVIDEND, "method": km.Exact()}
ASYMPTOTIC, SERIES, INTEGRAL = km.Route.BESSEL_ASYMPTOTIC, km.Route.BESSEL_SERIES, km.Route.BESSEL_INTEGRAL


def schroder(payoff, tails, lib, spot, strike, maturity, sigma, beta, rate=RATE, dividend=DIVIDEND):
    """`tails(x, df, nc)` gives (cdf, sf), and `lib` is NumPy or mpmath. Calls obey parity for beta > 1."""
    b, growth = 1 - beta, (rate - dividend) * maturity
    time = sigma**2 * maturity * lib.expm1(2 * b * growth) / (2 * b * growth)
    forward = spot * lib.exp(growth)
    at_spot, at_strike = forward ** (2 * b) / (b * b * time), strike ** (2 * b) / (b * b * time)
    by_spot, by_strike = tails(at_spot, 1 / abs(b), at_strike), tails(at_strike, 2 + 1 / abs(b), at_spot)
    (above, below), (share_below, share_above) = (by_spot, by_strike) if b > 0 else (by_strike, by_spot)
    values = {
        "call": forward * share_above - strike * above,
        "put": strike * below - forward * share_below,
        "binary_call": above,
        "binary_put": below,
    }
    return lib.exp(-rate * maturity) * values[payoff]


def own_tails(x, df, nc):
    return ncx2_cdf(x, df, nc), ncx2_sf(x, df, nc)


@pytest.mark.parametrize("beta", [-1, 0, 0.5, 0.9, 0.999, 1.001, 1.1, 1.5, 2])
@pytest.mark.parametrize("payoff", ["call", "put", "binary_call", "binary_put"])
def test_schroder_on_our_chi_square_agrees(beta, payoff):
    vol, maturity, deviations = np.meshgrid([0.05, 0.3, 1.2], [0.01, 1, 10], [-4, -1, 0, 0.5, 3])
    strike, sigma = SPOT * np.exp(deviations * vol * np.sqrt(maturity)), vol * SPOT ** (1 - beta)
    got = km.price(km.CEV(sigma, beta), SPOT, strike, maturity, payoff=payoff, **MARKET)
    expected = schroder(payoff, own_tails, np, SPOT, strike, maturity, sigma, beta)
    # The formula's arguments are rounded, which shifts ln(strike) by a few ULP over |1 - beta|.
    shift = 1e-15 / abs(1 - beta)
    size = 1 / (vol * np.sqrt(maturity)) if "binary" in payoff else np.maximum(SPOT, strike)
    assert (np.abs(got - expected) <= (2e-12 + shift) * size).all()


# route, beta, volatility at the spot, maturity, strike
ROWS = [
    (ASYMPTOTIC, 0.5, 0.3, 0.5, 60),
    (ASYMPTOTIC, 0.5, 0.3, 0.5, 700),
    (ASYMPTOTIC, 0, 0.2, 0.25, 85),  # the expansion ends after one term, but its derivative by beta does not
    (ASYMPTOTIC, -1, 0.15, 0.2, 70),
    (ASYMPTOTIC, 1.6, 0.25, 0.5, 25),
    (ASYMPTOTIC, 0.95, 0.9, 4, 200),
    (ASYMPTOTIC, 0.5, 0.06, 1, 0.25),  # a price of 1e-222
    (SERIES, 0.5, 0.8, 5, 30),
    (SERIES, 0.5, 0.3, 0.5, 1e-3),
    (SERIES, -1, 0.5, 3, 400),
    (SERIES, -6, 1.0, 10, 90),
    (SERIES, 2, 0.6, 2, 15),
    (SERIES, 2, 0.6, 2, 1e9),
    (SERIES, 1.05, 1.5, 30, 50),
    (INTEGRAL, 0.995, 1.5, 30, 100),
    (INTEGRAL, 0.995, 1.5, 30, 1e17),
    (INTEGRAL, 1.005, 1.5, 30, 50),
    (INTEGRAL, 1.005, 1.5, 30, 1e19),
    (INTEGRAL, 0.985, 1.5, 30, 100),
]


def contract(row, is_binary):
    """The row's model, and the out-of-the-money payoff, which shows the relative error."""
    _, beta, vol, maturity, strike = row
    side = "call" if strike > SPOT * np.exp((RATE - DIVIDEND) * maturity) else "put"
    return km.CEV(vol * SPOT ** (1 - beta), beta), ("binary_" if is_binary else "") + side


@cache
def truth(row, is_binary):
    """The price, its Greeks and the density, by central differences at 70 digits."""
    model, payoff = contract(row, is_binary)
    inputs = {"spot": SPOT, "strike": row[4], "maturity": row[3], "rate": RATE, "dividend": DIVIDEND}
    inputs |= {"sigma": float(model.sigma), "beta": float(model.beta)}
    with mp.workdps(70):
        step = mp.mpf(10) ** -15

        @cache
        def moved(name, steps):
            at = {key: mp.mpf(value) + (key == name) * steps * step for key, value in inputs.items()}
            return schroder(payoff, reference.poisson_tails, mp, **at)

        def slope(name):
            return (moved(name, 1) - moved(name, -1)) / (2 * step)

        price = moved("spot", 0)
        values = {
            "price": price,
            "delta": slope("spot"),
            "gamma": (moved("spot", 1) - 2 * price + moved("spot", -1)) / step**2,
            "theta": -slope("maturity"),
            "rho": slope("rate"),
            "sigma": slope("sigma"),
            "beta": slope("beta"),
        }
        if is_binary:
            values["density"] = abs(slope("strike")) * mp.exp(RATE * row[3])
    return {name: float(value) for name, value in values.items()}


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("is_binary", [False, True], ids=["vanilla", "binary"])
@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join([row[0].name, *map(str, row[1:])]))
def test_each_route_against_mpmath(row, is_binary):
    route, _, _, maturity, strike = row
    (model, payoff), true = contract(row, is_binary), truth(row, is_binary)

    result = km.price(model, SPOT, strike, maturity, payoff=payoff, full_output=True, **MARKET)
    assert result.method == route
    assert result.ok
    assert abs(result.value - true["price"]) <= result.error
    assert result.value == pytest.approx(true["price"], rel=1e-7, abs=0)

    greeks = km.greeks(model, SPOT, strike, maturity, payoff=payoff, **MARKET)
    for name in ("delta", "gamma", "theta", "rho", "sigma", "beta"):
        got = greeks.params[name] if name in ("sigma", "beta") else getattr(greeks, name)
        assert abs(got - true[name]) <= greeks.error[name], name
        assert got == pytest.approx(true[name], rel=1e-7, abs=0), name

    if is_binary:
        density = km.density(model, SPOT, strike, maturity, full_output=True, **MARKET)
        assert abs(density.value - true["density"]) <= density.error
        assert density.value == pytest.approx(true["density"], rel=1e-7, abs=0)


@pytest.mark.parametrize("beta", [1, 1 - 2**-53, 1 + 2**-52])
@pytest.mark.parametrize(("vol", "maturity"), [(0.02, 1 / 8760), (0.3, 1), (1.5, 30)])
def test_beta_at_and_next_to_one_is_black_scholes(beta, vol, maturity):
    strike = SPOT * np.exp(np.linspace(-6, 6, 13) * vol * np.sqrt(maturity))
    payoff = np.where(strike > SPOT, "call", "put")
    got = km.price(km.CEV(vol, beta), SPOT, strike, maturity, payoff=payoff, **MARKET)
    expected = km.price(km.BlackScholes(vol), SPOT, strike, maturity, payoff=payoff, **MARKET)
    assert_allclose(got, expected, rtol=1e-7)
    assert_allclose(got, expected, rtol=0, atol=2e-12 * SPOT)


@pytest.mark.parametrize("vol", [1e-29, 1e-15, 1e-7])
def test_a_tiny_variance_at_the_money(vol):
    got = km.price(km.CEV(vol, 0.3), 1.0, 1.0, 1.0, method=km.Exact())
    assert got == pytest.approx(vol / np.sqrt(2 * np.pi), rel=1e-13, abs=0)


@pytest.mark.parametrize(("beta", "vol", "maturity"), [(-1, 0.4, 2), (0.5, 0.6, 5), (0.995, 2.5, 30)])
def test_the_mass_at_zero_is_the_limit_of_the_binary_put(beta, vol, maturity):
    model = km.CEV.from_vol(vol, beta, SPOT)
    b, growth = 1 - beta, (RATE - DIVIDEND) * maturity
    variance = vol**2 * maturity * -np.expm1(-2 * b * growth) / (2 * b * growth)
    mass = float(mp.gammainc(0.5 / b, 0.5 / (b * b * variance), mp.inf, regularized=True))
    at_zero = km.greeks(model, SPOT, 0.0, maturity, payoff="binary_put", **MARKET)
    assert at_zero.price == pytest.approx(mass * np.exp(-RATE * maturity), rel=1e-11, abs=0)
    by = Differences(model, spot=SPOT, strike=0.0, maturity=maturity, payoff="binary_put", **MARKET)
    assert at_zero.delta == pytest.approx(by.slope("spot", 1e-4), rel=1e-6)
    assert at_zero.params["beta"] == pytest.approx(by.slope("beta", 1e-8), rel=1e-6)


def test_the_square_root_model_has_a_finite_density_at_zero():
    at_zero, near_zero = km.density(km.CEV(4.0, 0.5), SPOT, [0, 1e-12], 3.0, **MARKET)
    assert at_zero == pytest.approx(near_zero, rel=1e-10)


@pytest.mark.usefixtures("instruction_set")
def test_a_row_does_not_depend_on_its_neighbours():
    random = np.random.default_rng(3)
    beta, vol, maturity = random.uniform([-1, 0.02, 0.01], [2, 1, 5], (150, 3)).T
    strike = SPOT * np.exp(random.uniform(-3, 3, 150) * vol * np.sqrt(maturity))
    rows = np.array([vol * SPOT ** (1 - beta), beta, strike, maturity])

    def price(sigma, beta, strike, maturity):
        return km.price(km.CEV(sigma, beta), SPOT, strike, maturity, **MARKET)

    assert_array_equal(price(*rows), [price(*row) for row in rows.T])


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
def test_extreme_inputs_give_a_bounded_price_or_a_flag():
    sigma, beta, strike, maturity = np.meshgrid(
        [1e-300, 1e-20, 0.3, 1e20, 1e150],
        [-1e300, -1e6, -30, 0.5, 1, 1 + 1e-9, 30, 1e300],
        [1e-300, 1e-9, 1, 1 + 1e-12, 1e9, 1e300],
        [1e-300, 1, 1e300],
    )
    result = km.price(km.CEV(sigma, beta), 1.0, strike, maturity, method=km.Exact(), full_output=True)
    value, floor = result.value[result.ok], np.maximum(1 - strike, 0)[result.ok]
    assert result.ok.mean() > 0.5
    assert ((value >= floor - 1e-12) & (value <= 1 + 1e-12)).all()
