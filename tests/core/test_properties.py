"""Identities and inequalities that hold for any model, and need no reference."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import pyfront as km
from support.specimens import PAYOFFS, book, take, unit_of

PAYOFF = np.array(PAYOFFS)[:, None]
vols, variances, rates = st.floats(0.02, 1.5), st.floats(0.0004, 1), st.floats(-0.05, 0.15)
models = st.one_of(
    st.builds(km.BlackScholes, vols),
    st.builds(km.CEV.from_vol, vols, st.floats(-1, 2), st.just(100.0)),
    st.builds(km.Heston, variances, st.floats(0, 40), variances, st.floats(0, 4), st.floats(-1, 1)),
)
maturities = st.floats(np.log(1 / 8760), np.log(30)).map(np.exp)
markets = st.fixed_dictionaries({"maturity": maturities, "rate": rates, "dividend": rates})
tolerances = st.sampled_from([1e-4, 1e-6, 1e-8])


def strikes(market):
    return 100 * np.exp(np.linspace(-1, 1, 21) * np.sqrt(market["maturity"]))


def prices(model, market, tol, spot=100.0):
    return km.price(model, spot, strikes(market) * (spot / 100), **market, payoff=PAYOFF, method=km.Auto(tol))


def present_values(market):
    discount = np.exp(-market["rate"] * market["maturity"])
    return 100 * np.exp(-market["dividend"] * market["maturity"]), strikes(market) * discount, discount


@given(models, markets, tolerances)
def test_parity_and_bounds(model, market, tol):
    call, put, binary_call, binary_put = found = prices(model, market, tol)
    asset, cash, discount = present_values(market)
    rounding = 1e-14 * (asset + cash)
    assert (abs(call - put - asset + cash) <= 200 * tol + rounding).all()
    assert (abs(binary_call + binary_put - discount) <= 2 * tol).all()
    assert (found >= 0).all() and (found[2:] <= discount * (1 + 1e-14)).all()
    assert (asset - cash - rounding <= call).all() and (call <= asset + rounding).all()
    assert (cash - asset - rounding <= put).all() and (put <= cash + rounding).all()


@given(models, markets, tolerances)
def test_a_call_spread_lies_between_the_binaries_at_its_ends(model, market, tol):
    """So calls fall with the strike, and are convex in it."""
    call, _, binary, _ = prices(model, market, tol)
    gaps = np.diff(strikes(market))
    spread, slack = -np.diff(call), tol * (200 + gaps) + 1e-13 * call[0]
    assert (spread <= binary[:-1] * gaps + slack).all() and (spread >= binary[1:] * gaps - slack).all()


@given(models, markets, st.floats(1, 3), tolerances)
def test_without_carry_time_and_volatility_add_value(model, market, factor, tol):
    market = market | {"rate": 0.0, "dividend": 0.0}
    call, name = prices(model, market, tol)[0], model.parameters[0].name
    later = km.price(model, 100, strikes(market), min(30, factor * market["maturity"]), method=km.Auto(tol))
    wilder = prices(model.replace(**{name: factor * getattr(model, name)}), market, tol)[0]
    assert (later >= call - 200 * tol).all() and (wilder >= call - 200 * tol).all()


@given(models, markets, st.integers(-100, 100), tolerances)
def test_the_unit_of_money_does_not_matter(model, market, exponent, tol):
    scale = 10.0**exponent
    scaled = model.replace(sigma=model.sigma * scale ** (1 - model.beta)) if type(model) is km.CEV else model
    found = prices(scaled, market, tol, 100 * scale) / unit_of(PAYOFF, 100 * scale)
    expected = prices(model, market, tol) / unit_of(PAYOFF)
    assert (abs(found - expected) <= 2 * tol + 1e-13 * expected).all()


@given(models, markets, st.floats(0.01, 100), tolerances)
def test_the_unit_of_time_does_not_matter(model, market, speed, tol):
    powers = {"sigma": 0.5, "beta": 0, "rho": 0}
    faster = model.replace(
        **{name: getattr(model, name) * speed ** powers.get(name, 1) for name, *_ in model.parameters}
    )
    sooner = {name: value / speed if name == "maturity" else value * speed for name, value in market.items()}
    found = km.price(faster, 100, strikes(market), **sooner, payoff=PAYOFF, method=km.Auto(tol))
    assert (abs(found - prices(model, market, tol)) <= 2 * tol * unit_of(PAYOFF) + 1e-13 * found).all()


@given(models, st.integers(1, 300), st.integers(0, 1000), tolerances)
def test_batching_and_shuffling_stay_within_the_tolerance(model, rows, seed, tol):
    arguments, rng, method = book(rows, seed), np.random.default_rng(seed), km.Auto(tol)
    whole = km.price(model, **arguments, method=method)
    for part in np.split(rng.permutation(rows), [1, 2, 9, rows // 2 + 9]):
        batch = take(arguments, part)
        assert (
            abs(km.price(model, **batch, method=method) - whole[part]) <= tol * unit_of(batch["payoff"])
        ).all()


@given(models, markets, tolerances)
def test_the_error_is_within_the_tolerance_and_so_is_the_distance_from_exact(model, market, tol):
    inputs = {"spot": 100.0, "strike": strikes(market), "payoff": PAYOFF, **market}
    result = km.price(model, **inputs, method=km.Auto(tol), full_output=True)
    allowed = np.maximum(tol * unit_of(PAYOFF), 2e-14 * result.value)
    assert (result.error <= allowed).all()
    assert (abs(result.value - km.price(model, **inputs, method=km.Exact())) <= allowed).all()
