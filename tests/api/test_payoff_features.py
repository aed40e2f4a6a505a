"""Payoffs with narrow features, in many spellings, against binaries and the density."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from scipy.integrate import quad

import pyfront as km
from support.specimens import BLACK_SCHOLES, RATES

HESTON = km.Heston(0.04, 2, 0.05, 0.6, -0.7)


def masked(s, a, b):
    paid = np.zeros_like(s)
    paid[s > a] = 1
    paid[s > b] -= 1
    return paid


def branched(s, a, b):
    if s <= a:
        return 0.0
    return 1.0 if s < b else 0.0


# Each is 1 between a and b.
RANGES = {
    "and": lambda s, a, b: (s > a) & (s < b),
    "not or": lambda s, a, b: ~np.logical_or(s < a, s > b),
    "abs": lambda s, a, b: abs(s - (a + b) / 2) < (b - a) / 2,
    "product": lambda s, a, b: np.where((s - a) * (s - b) < 0, 1.0, 0.0),
    "log": lambda s, a, b: np.abs(np.log(s / math.sqrt(a * b))) < math.log(b / a) / 2,
    "sign": lambda s, a, b: (np.sign(s - a) - np.sign(s - b)) / 2,
    "heaviside": lambda s, a, b: np.heaviside(s - a, 0.5) * np.heaviside(b - s, 0.5),
    "floor": lambda s, a, b: np.floor((s - a) / (b - a)) == 0,
    "select": lambda s, a, b: np.select([s < a, s < b], [0, 1]),
    "piecewise": lambda s, a, b: np.piecewise(s, [s > a, s > b], [lambda x: x / x, 0]),
    "isclose": lambda s, a, b: np.isclose(s, (a + b) / 2, 0, (b - a) / 2).astype(float),
    "minimum": lambda s, a, b: np.minimum(s - a, b - s) > 0,
    "masks": masked,
    "if": branched,
    "chained": lambda s, a, b: 1 if a < s < b else 0,
}
UNTRACED = {
    "asarray": lambda s, a, b: (np.asarray(s) > a) & (np.asarray(s) < b),
    "math": lambda s, a, b: float(math.fabs(s - (a + b) / 2) < (b - a) / 2),
    "scipy": lambda s, a, b: (b - a) * stats.uniform.pdf(s, a, b - a),
}
# Of x = (s - centre)/width, with their areas.
BUMPS = {
    "normal": (lambda x: np.exp(-(x**2)), math.sqrt(math.pi)),
    "hollow": (lambda x: x**2 * np.exp(-(x**2)), math.sqrt(math.pi) / 2),
    "sech": (lambda x: 1 / np.cosh(x) ** 2, 2),
    "tanh": (lambda x: np.tanh(x + 1) - np.tanh(x - 1), 4),
    "logistic": (lambda x: 1 / (1 + np.exp(-x - 1)) - 1 / (1 + np.exp(1 - x)), 2),
    "ndtr": (lambda x: special.ndtr(x + 1) - special.ndtr(x - 1), 2),
    "rational": (lambda x: 1 / (1 + x**4), math.pi / math.sqrt(2)),
    "tent": (lambda x: np.maximum(1 - abs(x), 0), 1),
    "max": (lambda x: max(1 - abs(x), 0), 1),
    "clip": (lambda x: np.clip(x + 1, 0, 1) - np.clip(x, 0, 1), 1),
    "interp": (lambda x: np.interp(x, [-1, 0, 1], [0, 1, 0]), 1),
    "dome": (lambda x: np.where(x * x < 1, np.sqrt(1 - x * x), 0), math.pi / 2),
}


def priced(function, model=BLACK_SCHOLES, maturity=1.0, strike=None, **more):
    payoff = km.Payoff(function)
    return km.price(model, 100, strike, maturity, payoff=payoff, full_output=True, **RATES, **more)


def between(a, b, model=BLACK_SCHOLES, maturity=1.0):
    return quad(lambda s: km.density(model, 100, s, maturity, method=km.Exact(), **RATES), a, b)[
        0
    ] * math.exp(-0.03 * maturity)


def test_a_narrow_range_in_ten_years():
    payoff = km.Payoff(lambda s: 100 * ((s > 125) & (s < 125.05)))
    assert km.price(HESTON, 100, None, 10, payoff=payoff) == pytest.approx(0.02245, abs=5e-6)


@pytest.mark.parametrize("name", RANGES)
@pytest.mark.parametrize("width", [0.05, 1e-6])
def test_a_traced_range_of_any_width(name, width):
    result = priced(lambda s: RANGES[name](s, 125.0, 125 + width) / width, HESTON, 10.0)
    assert result.value == pytest.approx(between(125, 125 + width, HESTON, 10.0) / width, abs=1e-8)


@pytest.mark.parametrize("name", BUMPS)
@pytest.mark.parametrize("width", [0.01, 1e-6])
def test_a_traced_bump_of_any_width(name, width):
    shape, area = BUMPS[name]
    strikes = np.array([81.3, 125.0])
    result = priced(lambda s, k: shape((s - 1.1 * k) / width) / width, strike=strikes)
    density = km.density(BLACK_SCHOLES, 100, 1.1 * strikes, 1.0, **RATES)
    assert result.value == pytest.approx(math.exp(-0.03) * area * density, rel=2e-6)


@settings(max_examples=30)
@given(st.sampled_from([*UNTRACED.values()]), st.floats(50, 220), st.floats(0.01, 0.05))
def test_an_untraced_range_of_a_basis_point(spelling, low, width):
    result = priced(lambda s: spelling(s, low, low + width) / width)
    assert abs(result.value - between(low, low + width) / width) <= result.error < 1e-6


def test_an_untraced_function_of_the_strike_and_its_error():
    strikes = np.array([90.0, 125.0, 1e4])
    result = priced(lambda s, k: math.exp(-(((s - 1.1 * k) / 0.01) ** 2)), strike=strikes)
    density = km.density(BLACK_SCHOLES, 100, 1.1 * strikes, 1.0, **RATES)
    assert result.value == pytest.approx(math.exp(-0.03) * 0.01 * math.sqrt(math.pi) * density, rel=1e-6)
    assert (result.error > 0).all()


def test_a_trace_that_differs_from_the_function_is_not_used():
    def two_faced(s):
        return np.sqrt(s) + (np.abs(s - 125) < 0.01) if isinstance(s, np.ndarray) else s

    truth = priced(np.sqrt).value + between(124.99, 125.01)
    assert priced(two_faced).value == pytest.approx(truth, abs=1e-8)


def test_a_vectorized_function_is_traced():
    result = priced(np.vectorize(lambda s: 1e6 * branched(s, 110, 110 + 1e-6)))
    assert result.value == pytest.approx(1e6 * between(110, 110 + 1e-6), rel=1e-6)


def test_branches_that_agree_are_no_corners():
    result = priced(lambda s: np.maximum(np.minimum(np.log(s), 5), np.minimum(np.log(s), 4.5)))
    assert result.value == pytest.approx(priced(lambda s: np.minimum(np.log(s), 5)).value, abs=1e-8)


@pytest.mark.parametrize("model", [HESTON, km.LocalVol("0.2*(100/S)**0.4")], ids=["transform", "solver"])
def test_the_greeks_of_a_narrow_range_are_those_of_the_density(model):
    known = model if model is HESTON else km.CEV.from_vol(0.2, 0.6, 100)
    payoff = km.Payoff(lambda s: 1e5 * (abs(s - 110) < 5e-4))
    found = km.greeks(model, 100, None, 1.0, payoff=payoff)
    down, level, up = 100 * km.density(known, [99.99, 100, 100.01], 110, 1.0, method=km.Exact())
    assert found.price == pytest.approx(level, abs=1e-4)
    assert found.delta == pytest.approx((up - down) / 0.02, abs=1e-4)


def normal_level(function, mean):
    """Its price on an Ornstein-Uhlenbeck level that goes from 1 towards `mean`, and the truth."""
    model = km.Diffusion("s/S", drift="mean - S", params={"s": 0.8, "mean": mean})
    law = stats.norm(mean + (1 - mean) / math.e, 0.8 * math.sqrt(-math.expm1(-2) / 2))
    truth = quad(lambda s: function(s) * law.pdf(s), -7, 7, points=[-0.3, -0.299, 0, 0.7, 0.701])[0]
    return km.price(model, 1, None, 1, payoff=km.Payoff(function), full_output=True), truth


@pytest.mark.parametrize("mean", [0.5, -2.0])
@pytest.mark.parametrize(
    "function",
    [abs, lambda s: s < 0, lambda s: max(s, 0), lambda s: math.fabs(s - 0.7), lambda s: 0.7 < s < 0.701],
)
def test_a_straight_line_below_zero_is_paid(function, mean):
    result, truth = normal_level(function, mean)
    assert result.value == pytest.approx(truth, abs=1e-6)


@pytest.mark.parametrize(
    "function", [np.square, lambda s: -0.3 < s < -0.299, lambda s: math.fabs(s + 0.2995) < 5e-4]
)
def test_anything_else_below_zero_is_flagged(function):
    with pytest.warns(km.AccuracyWarning):
        result, truth = normal_level(function, 0.5)
    assert abs(result.value - truth) < result.error


def test_a_greek_that_does_not_exist_flags_its_row():
    option = km.LocalVol("0.2 + sqrt(a)*t", {"a": 0.0}), 100, None, 1.0
    options = {"payoff": km.Payoff(np.sqrt), "method": km.FiniteDifference()}
    assert km.greeks(*option, **options, only="delta").ok
    with pytest.warns(km.AccuracyWarning):
        assert not km.greeks(*option, **options, only="dparam_a").ok


def test_a_narrow_range_around_mass_at_a_point():
    without_jumps = 100 * math.exp(0.02 - 0.5 * math.expm1(-0.08))
    result = priced(lambda s: abs(s - without_jumps) < 1e-7, km.Merton(0.0, 0.5, -0.1, 0.2))
    assert result.value == pytest.approx(math.exp(-0.5 - 0.03), abs=1e-8)
