"""Limits, bad input and the general methods, for the four models with a drift of their own."""

import csv

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import gammaincc

import pyfront as km
from audits.reference import reversion
from pyfront.cli import main
from support.reverting import EXAMPLES, Double, Nonlinear, Square, assert_same, named, values

FELLER_VIOLATED = [
    Square(1, 0.04, 0.5),
    Double(2, 0.04, 0.5, 1, 0.05, 0.3),
    Nonlinear(0.5, 0.5, 0, 0.04, -1, 0),
]


def end_of_path(model, spot, maturity):
    if isinstance(model, km.QuadraticVol):
        return spot
    if isinstance(model, Nonlinear):
        weights = [model.drift_quadratic, model.drift_linear, model.drift_constant, model.drift_inverse]
        path = solve_ivp(
            lambda _, v: np.polyval(weights, v) / v, (0, maturity), [spot], "DOP853", rtol=1e-13, atol=0
        )
        return path.y[0, -1]
    parameters = [getattr(model, parameter.name) for parameter in model.parameters]
    return reversion.double_moments(spot, maturity, *[*parameters, 0, 0, 0][:6])[0]


@pytest.mark.parametrize(("model", "spot"), EXAMPLES, ids=named)
@pytest.mark.parametrize("sigma", [0, 1e-20, 1e-9])
def test_without_noise_the_level_follows_its_drift(model, spot, sigma):
    still = model.replace(sigma=sigma, **({"level_sigma": sigma} if isinstance(model, Double) else {}))
    strikes, level = spot * np.array([0, 0.5, 0.97, 1.03, 2]), end_of_path(still, spot, 0.7)
    market, discount = {"rate": 0.05}, np.exp(-0.035)
    expected = np.maximum(0, level - strikes), np.maximum(0, strikes - level), level > strikes
    for payoff, value in zip(("call", "put", "binary_call"), expected, strict=True):
        got = km.price(still, spot, strikes, 0.7, payoff=payoff, **market)
        np.testing.assert_allclose(got, discount * value, 0, 1e-10 * spot)
    got = km.greeks(still, spot, strikes, 0.7, **market)
    delta = (end_of_path(still, spot * 1.0001, 0.7) - end_of_path(still, spot * 0.9999, 0.7)) / (2e-4 * spot)
    growth = (end_of_path(still, spot, 0.7001) - end_of_path(still, spot, 0.6999)) / 2e-4
    np.testing.assert_allclose(got.delta, discount * delta * expected[2], 0, 1e-6)
    np.testing.assert_allclose(got.theta, 0.05 * got.price - discount * growth * expected[2], 0, 1e-6 * spot)


@pytest.mark.parametrize(("model", "spot"), EXAMPLES, ids=named)
def test_at_expiry_theta_is_the_drift(model, spot):
    got = km.greeks(model, spot, 0.5 * spot, 0, rate=0.05)
    drift = (end_of_path(model, spot, 1e-7) - spot) / 1e-7
    assert (got.price, got.delta, got.status) == (0.5 * spot, 1, km.Status.OK)
    assert got.theta == pytest.approx(0.05 * got.price - drift, abs=1e-5 * spot)


@pytest.mark.parametrize("model", FELLER_VIOLATED, ids=named)
def test_a_strike_of_zero_buys_the_mean(model):
    mean = 0.04 + 0.06 * np.exp(-2) if not isinstance(model, Double) else end_of_path(model, 0.1, 2)
    got = km.price(model, 0.1, 0, 2, payoff=["call", "put", "binary_call", "binary_put"])
    np.testing.assert_allclose(got, [mean, 0, 1, 0], 0, 1e-7)


@pytest.mark.parametrize("model", [Square(2, 0, 0.5), Double(2, 0, 0.5, 1, 0, 0.3)], ids=named)
def test_with_nothing_to_revert_to_zero_absorbs(model):
    mass = np.exp(-0.1 * 2 * 2 / (0.25 * np.expm1(2)))
    assert km.price(model, 0.1, 0, 1, payoff="binary_put") == pytest.approx(mass, abs=1e-12)


def test_a_level_that_dies_lets_zero_absorb():
    """Far to the left C is -w'/(e w), where w'' + level_kappa w' + e kappa B w = 0 from w = 0."""

    def rates(time, w):
        return w[1], -w[1] + 0.5 * 2 * 2 / (0.125 * np.expm1(2 * time)) * w[0]

    w, slope = solve_ivp(rates, (1e-12, 3), [1e-12, 1], "DOP853", rtol=1e-12, atol=1e-20).y[:, -1]
    mass = np.exp(-0.1 * 2 / (0.125 * np.expm1(6)) - 0.05 * slope / (0.5 * w))
    got = km.price(Double(2, 0.05, 0.5, 1, 0, 1), 0.1, 0, 3, payoff="binary_put")
    assert got == pytest.approx(mass, abs=1e-9)


@pytest.mark.parametrize("unit", [1e-290, 1e290])
def test_extreme_units_are_right_or_flagged(unit):
    parameters, contract = (4, 0.2 * unit, 0.2 * np.sqrt(unit)), (0.25 * unit, 0.2625 * unit, 0.5)
    expected = km.price(Square(4, 0.2, 0.2), 0.25, 0.2625, 0.5, method=km.Exact())
    assert km.price(Square(*parameters), *contract) / unit == pytest.approx(expected, abs=1e-10)
    with pytest.warns(km.AccuracyWarning):
        assert not km.price(Double(*parameters, 0, 0, 0), *contract, full_output=True).ok


def test_only_the_level_has_noise():
    model, strikes = Double(2, 0.2, 0, 1, 0.3, 0.5), np.array([0.07, 0.1, 0.2, 0.3, 0.6])
    expected = reversion.double(0.25, strikes, 1, 2, 0.2, 0, 1, 0.3, 0.5)
    assert_same(values(model, 0.25, strikes, 1), expected, 0.25, strikes, 1e-10)
    assert km.price(model, 0.25, 0.25 * np.exp(-2.01), 1, payoff="binary_put") == 0


@pytest.mark.parametrize("name", ["kappa", "level_kappa", "theta", "level_theta"])
def test_greeks_by_a_parameter_at_zero(name):
    model = Double(2, 0.2, 0.3, 1, 0.3, 0.5).replace(**{name: 0})
    near, far = (km.price(model.replace(**{name: x}), 0.25, 0.24, 1, method=km.Exact()) for x in (1e-5, 2e-5))
    got = km.greeks(model, 0.25, 0.24, 1, method=km.Exact())
    assert got.params[name] == pytest.approx((4 * near - far - 3 * got.price) / 2e-5, abs=1e-7)


def test_quadratic_vol_outside_its_bounds():
    model = km.QuadraticVol(3, 5, 30)
    got = values(model, 10, [1, 5, 30, 40], 9)
    np.testing.assert_allclose(got["call"], [9, 5, 0, 0], 0, 1e-14)
    np.testing.assert_allclose(got["put"], [0, 0, 20, 30], 0, 1e-14)
    np.testing.assert_allclose(got["binary_call"], [1, 1, 0, 0], 0, 1e-15)
    assert not got["density"].any()
    with pytest.warns(km.InvalidInputWarning):
        result = km.price(model, [4, 5, 10, 31], 4, 1, full_output=True)
    assert result.ok.tolist() == [False, True, True, False]
    with pytest.warns(km.InvalidInputWarning):
        result = km.price(model.replace(lower=[5, 30, 31]), 30, 4, 1, full_output=True)
    assert result.ok.tolist() == [True, False, False]
    with pytest.raises(ValueError, match="must be below upper"):
        km.QuadraticVol(1, 30, 30)
    with pytest.raises(ValueError, match="must lie between"):
        km.simulate(model, 31, [1])


def test_quadratic_vol_below_zero():
    model, strikes = km.QuadraticVol(1, -30, 50), np.array([0.0, 10])
    expected = reversion.quadratic_vol(10, strikes, 2, 1, -30, 50)
    for name, value in values(model, 10, strikes, 2).items():
        np.testing.assert_allclose(value, expected[name], 1e-12)
    paths = km.simulate(model, 10, [0, 2], paths=4000)
    assert np.all(paths[:, 0] == 10)
    assert -30 <= paths.min() < -20
    assert np.mean(paths[:, 1] < 0) == pytest.approx(expected["binary_put"][0], abs=0.03)


def test_wide_bounds_give_bachelier():
    got = km.price(km.QuadraticVol(1e-9, -4e9, 4e9), 20, 20, 1, method=km.Exact())
    assert got == pytest.approx(2 / np.sqrt(2 * np.pi), abs=1e-12)


def test_an_exploding_level_has_puts_but_no_calls():
    model = Nonlinear(0.3, 1, 0, 0, 0, 0.05)
    with pytest.warns(km.AccuracyWarning):
        assert not km.price(model, 20, 20, 1, full_output=True).ok
    with pytest.warns(km.AccuracyWarning):
        assert not km.price(model.replace(sigma=0), 20, 20, 2, full_output=True).ok
    # 1/V has a constant drift downwards, and is absorbed when V explodes.
    inverse = km.price(Nonlinear(0.3, 1, 0, -0.05, 0.09, 0), 0.05, 0.01, 1, payoff="binary_call")
    assert km.price(model, 20, 100, 1, payoff="binary_put") == pytest.approx(inverse, abs=2e-6)
    assert 0.1 < inverse < 0.9


def test_a_negative_inverse_drift_is_absorbed():
    """V² is then a squared Bessel process of dimension 1/2, whose mass at zero is a gamma tail."""
    got = km.price(Nonlinear(1, 0, -0.25, 0, 0, 0), 1, 0, 2, payoff="binary_put")
    assert got == pytest.approx(gammaincc(0.75, 0.25), abs=1e-6)


@pytest.mark.filterwarnings("ignore::pyfront.AccuracyWarning")
@pytest.mark.parametrize("method", [km.MonteCarlo(4096, 64, seed=3), km.FiniteDifference(1e-3)], ids=named)
@pytest.mark.parametrize(
    ("model", "spot"),
    [(km.QuadraticVol(1, -30, 50), 10), *((model, 0.04) for model in FELLER_VIOLATED)],
    ids=named,
)
def test_the_general_solvers_price_the_same_model(model, spot, method):
    contract = {
        "strike": spot * np.array([0.3, 1, 2]),
        "maturity": 1.5,
        "payoff": [["call"], ["put"]],
        "rate": 0.03,
    }
    got = km.price(model, spot, **contract, method=method, full_output=True)
    np.testing.assert_array_less(
        np.abs(got.value - km.price(model, spot, **contract, method=km.Auto(1e-7))), got.error
    )
    assert got.error.max() < 0.1 * spot


@pytest.mark.parametrize("model", FELLER_VIOLATED, ids=named)
def test_paths_leave_zero(model):
    ends = km.simulate(model, 0.04, [2], paths=4000, steps=256)[:, 0]
    below = km.price(model, 0.04, 0.01, 2, payoff="binary_put")
    assert np.mean(ends < 0.01) == pytest.approx(below, abs=0.03)


def test_a_mixed_book_on_the_command_line(tmp_path):
    rows = [
        {"model": named(model), "spot": spot, "strike": spot, "maturity": 0.5, "rate": 0.03, "dividend": 0}
        | {parameter.name: getattr(model, parameter.name) for parameter in model.parameters}
        for model, spot in EXAMPLES
    ]
    with (tmp_path / "book.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list({name: 0 for row in rows for name in row}))
        writer.writeheader()
        writer.writerows(rows)
    assert main(["price", str(tmp_path / "book.csv"), "--greeks", "-o", str(tmp_path / "out.csv")]) == 0
    with (tmp_path / "out.csv").open(newline="") as file:
        for row, (model, spot) in zip(csv.DictReader(file), EXAMPLES, strict=True):
            assert float(row["price"]) == pytest.approx(
                km.price(model, spot, spot, 0.5, rate=0.03), abs=2e-6 * spot
            )
