"""Each method's Greeks are the derivatives of its own price."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import pyfront as km
from support.comparisons import Differences
from support.specimens import (
    BLACK_SCHOLES,
    CEV,
    HESTON,
    MODELS,
    PAIRS,
    PAYOFFS,
    RATES,
    SERIES,
    flags_allowed,
    label,
)

GREEKS = ("delta", "gamma", "theta", "rho", "dividend_rho", "vega", "black_vega")
STRIKES = np.array([88.0, 96.0, 103.0, 113.0])
PAYOFF = np.array(PAYOFFS)[:, None]
MARKET = {"spot": 100.0, "maturity": 0.25, **RATES}
CURVED_CEVS = [km.CEV.from_vol(0.6, beta, 100.0) for beta in (-1.0, 1.0, 1.8)]


def differences(model, method, step=1e-3):
    """Every Greek but black_vega, by the name of its column in a frame."""
    params = dataclasses.asdict(model)
    by = Differences(model, strike=STRIKES, **MARKET, payoff=PAYOFF, method=method)

    def slope(name, order=1):
        return by.nine_point(name, step * (1 if name in RATES else abs((params | MARKET)[name])), order)

    found = {f"dparam_{name}": slope(name) for name in params}
    if "v0" in params:
        found["vega"] = 2 * np.sqrt(model.v0) * found["dparam_v0"]
    elif "alpha" in params:
        forward = MARKET["spot"] * np.exp((MARKET["rate"] - MARKET["dividend"]) * MARKET["maturity"])
        found["vega"] = forward ** (1 - model.beta) * found["dparam_alpha"]
    else:
        found["vega"] = MARKET["spot"] ** (1 - params.get("beta", 1)) * found["dparam_sigma"]
    found |= {"delta": slope("spot"), "gamma": slope("spot", 2), "theta": -slope("maturity")}
    return found | {"rho": slope("rate"), "dividend_rho": slope("dividend")}


def assert_greeks_match(model, method, expected, share):
    """To a share of each Greek's largest size over the strikes, or of the price for one that vanishes."""
    greeks = km.greeks(model, strike=STRIKES, **MARKET, payoff=PAYOFF, method=method)
    frame = greeks.to_frame()
    for name, values in expected.items():
        size = np.maximum(abs(values), 1e-3 * abs(greeks.price)).max(axis=1, keepdims=True)
        assert_allclose(
            (frame[name].to_numpy().reshape(values.shape) - values) / size, 0, atol=share, err_msg=name
        )


@pytest.mark.parametrize(("model", "method"), SERIES, ids=label)
def test_a_series_greeks_are_its_derivatives(model, method):
    # The optimal sigma0 jumps where the nearest root changes, and the differences must not reach that far.
    step = 2e-4 if getattr(method, "sigma0", None) == "optimal" else 1e-3
    with flags_allowed():
        assert_greeks_match(model, method, differences(model, method, step), 1e-7)


@pytest.mark.parametrize("model", [*MODELS, *CURVED_CEVS, HESTON.replace(vol_of_vol=2.0, rho=0.3)], ids=label)
def test_exact_and_auto_greeks_are_the_exact_prices_derivatives(model):
    expected = differences(model, km.Exact(), 2e-3)
    assert_greeks_match(model, km.Exact(), expected, 1e-7)
    assert_greeks_match(model, km.Auto(), expected, 1e-4)


def test_the_ffts_greeks_are_its_derivatives():
    """It interpolates each Greek as it does the price, so the two agree only as far as its grid is fine."""
    method = km.CarrMadanFFT(2**15)
    assert_greeks_match(HESTON, method, differences(HESTON, method, 4e-3), 1e-6)


@pytest.mark.parametrize(("model", "method"), PAIRS, ids=label)
def test_black_vega_is_black_scholes_vega_at_the_implied_volatility(model, method):
    market = MARKET | {"strike": STRIKES}
    with flags_allowed():
        vol = km.model_vol(model, **market, method=method)
        found = km.greeks(model, **market, payoff=PAYOFF, method=method, only="black_vega").black_vega
    expected = Differences(km.BlackScholes(vol), **market, payoff=PAYOFF).nine_point("sigma", 1e-3)
    share = 1e-4 if method == km.Auto() else 1e-7
    assert_allclose((found - expected) / abs(expected).max(axis=1, keepdims=True), 0, atol=share)


def test_black_scholes_greeks_have_the_textbook_signs_and_units():
    greeks = km.greeks(km.BlackScholes(0.2), 49, 50, 0.3846, rate=0.05)
    # Hull, Options, Futures, and Other Derivatives, the running example of the chapter on the Greek letters.
    assert [round(greeks.delta, 3), round(greeks.gamma, 3), round(greeks.theta, 2)] == [0.522, 0.066, -4.31]
    assert [round(greeks.vega, 1), round(greeks.rho, 2)] == [12.1, 8.91]
    assert type(greeks.delta) is type(greeks.params["sigma"]) is type(greeks.error["delta"]) is float


@pytest.mark.parametrize(("model", "method"), PAIRS, ids=label)
def test_only_gives_just_those_and_the_same_values(model, method):
    inputs = MARKET | {"strike": STRIKES, "payoff": PAYOFF, "method": method}
    with flags_allowed():
        every = km.greeks(model, **inputs)
        for name in GREEKS:
            one = km.greeks(model, **inputs, only=[name])
            assert [other for other in GREEKS if getattr(one, other) is not None] == [name]
            assert not one.params and set(one.error) == {"price", name}
            share = 2e-4 if method == km.Auto() else 2e-7
            assert_allclose(
                getattr(one, name), getattr(every, name), rtol=0, atol=share * abs(getattr(every, name)).max()
            )


def test_only_tells_parameters_from_greeks_of_the_same_name():
    assert list(km.greeks(HESTON, 100, 100, 1, only="params").params) == [p.name for p in HESTON.parameters]
    greek, parameter = (km.greeks(HESTON, 100, 100, 1, only=name) for name in ("theta", "dparam_theta"))
    assert greek.theta < 0 and not greek.params
    assert parameter.params["theta"] > 0 and parameter.theta is None
    assert km.greeks(HESTON, 100, 100, 1, only=("kappa",)).error["kappa"] >= 0
    with pytest.raises(ValueError, match=r"'charm'.*delta"):
        km.greeks(HESTON, 100, 100, 1, only=["delta", "charm"])


def test_a_frame_has_every_greek_and_its_error():
    strike = pd.Series(STRIKES, list("abcd"))
    greeks = km.greeks(HESTON, 100, strike, 1)
    frame = greeks.to_frame()
    names = ["price", *GREEKS, *(f"dparam_{name}" for name in greeks.params)]
    assert list(frame) == [*names, *(f"{name}_error" for name in names), "method", "status"]
    assert frame.index.equals(strike.index) and frame["dparam_rho"].equals(greeks.params["rho"])


@pytest.mark.parametrize("model", MODELS, ids=label)
def test_autos_errors_cover_its_distance_from_exact(model):
    inputs = {
        "spot": 100,
        "strike": np.geomspace(60, 160, 30),
        "maturity": [[[0.05]], [[2]]],
        "payoff": PAYOFF,
    }
    auto, exact = (km.greeks(model, **inputs, method=method).to_frame() for method in (km.Auto(), km.Exact()))
    for error in auto.filter(like="_error"):
        name = error.removesuffix("_error")
        assert (abs(auto[name] - exact[name]) <= auto[error] + exact[error]).all(), name


@pytest.mark.parametrize(
    ("model", "method", "maturity"),
    [
        *((model, method, 0.0) for model, method in PAIRS),
        (km.BlackScholes(0), km.Auto(), 0.5),
        (CEV.replace(sigma=0), km.Auto(), 0.5),
        (HESTON.replace(v0=0, theta=0, vol_of_vol=0), km.Auto(), 0.5),
    ],
    ids=label,
)
def test_with_no_variance_the_greeks_are_a_forwards_or_nothing(model, method, maturity):
    greeks = km.greeks(model, 100, STRIKES, maturity, **RATES, payoff=PAYOFF, method=method)
    asset, discount = 100 * np.exp(-0.01 * maturity), np.exp(-0.03 * maturity)
    above = (asset > STRIKES * discount) * 1.0
    assets = asset * np.array([above, above - 1, 0 * above, 0 * above])
    cash = discount * np.array([-STRIKES * above, STRIKES * (1 - above), above, 1 - above])
    expected = {
        "delta": assets / 100,
        "theta": 0.01 * assets + 0.03 * cash,
        "rho": -maturity * cash,
        "dividend_rho": -maturity * assets,
    }
    for name in GREEKS:
        assert_allclose(getattr(greeks, name), expected.get(name, 0), atol=1e-12, err_msg=name)
    assert_array_equal(list(greeks.params.values()), 0)


@pytest.mark.parametrize("model", MODELS, ids=label)
def test_a_greek_that_is_singular_is_flagged(model):
    with pytest.warns(km.AccuracyWarning, match="4 of 8.*SINGULAR") as caught:
        greeks = km.greeks(model, 100, [100, 101], 0, payoff=PAYOFF)
    assert [warning.filename for warning in caught] == [__file__]
    assert greeks.status.tolist() == [[km.Status.SINGULAR, km.Status.OK]] * 4
    assert greeks.delta[:, 0].tolist() == [0.5, -0.5, np.inf, -np.inf]
    assert (greeks.gamma[:2, 0] == np.inf).all() and (greeks.theta[:2, 0] == -np.inf).all()
    assert (greeks.error["gamma"][:, 0] == np.inf).all()
    assert km.greeks(model, 100, 100, 0, only=["delta", "rho", "vega"]).ok


@pytest.mark.parametrize("model", [BLACK_SCHOLES, CEV], ids=label)
def test_vega_at_the_money_survives_zero_volatility(model):
    greeks = km.greeks(model.replace(sigma=0), 100, 100, 4, only=["vega", "black_vega"])
    assert greeks.vega == pytest.approx(200 * norm.pdf(0)) == greeks.black_vega


@pytest.mark.parametrize("model", MODELS, ids=label)
def test_a_call_struck_at_zero_has_the_prepaid_forwards_greeks(model):
    greeks, asset = km.greeks(model, 100, 0, 2, **RATES), 100 * np.exp(-0.02)
    assert_allclose(
        [getattr(greeks, name) for name in GREEKS],
        [asset / 100, 0, 0.01 * asset, 0, -2 * asset, 0, 0],
        atol=1e-12,
    )
