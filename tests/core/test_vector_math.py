"""Holds math/elementary.h and math/normal.h to the bounds in their comments, on every instruction set.

Half of each sample lies where a wider search found the largest errors.
"""

from functools import cache

import mpmath as mp
import numpy as np
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal

from kmcore._core import vector_math

pytestmark = pytest.mark.usefixtures("instruction_set")

HAS_LONG_DOUBLE = np.finfo(np.longdouble).nmant >= 63
SMALL_SAMPLE, LARGE_SAMPLE = 700, 50_000


def even(low, high):
    return lambda random, size: random.uniform(low, high, size)


def logarithmic(low, high, sign=1):
    return lambda random, size: sign * 10 ** random.uniform(np.log10(low), np.log10(high), size)


def mills(h):
    # mpmath's erfc cannot take the largest arguments, where two asymptotic terms are exact.
    return mp.ncdf(-h) / mp.npdf(h) if h < 1e6 else 1 / (h + 1 / h)


def log_ratio(a, b):
    return np.where((a < 2 * b) & (b < 2 * a), np.log1p(np.maximum(a - b, -b / 2) / b), np.log(a / b))


# name: long double reference or None, mpmath reference, ranges of the first argument, worst input known
FUNCTIONS = {
    "exp": (np.exp, mp.exp, [even(-708, 709), even(-2, 2)], [-472.33584902220548]),
    "expm1": (
        np.expm1,
        mp.expm1,
        [even(-50, 709), logarithmic(1e-300, 1, -1), even(-1.1, 1.1), even(0.34, 0.41)],
        [0.35037558433125204],
    ),
    "log": (
        np.log,
        mp.log,
        [logarithmic(1e-323, 1e308), even(0.3, 3), even(0.68, 0.72), even(1.38, 1.45)],
        [0.70479040923030933],
    ),
    "log1p": (
        np.log1p,
        mp.log1p,
        [logarithmic(1e-300, 1e308), logarithmic(1e-18, 1, -1), even(-1, 2), even(0.41, 0.65)],
        [0.43451136660095752],
    ),
    "sin": (np.sin, mp.sin, [even(-1e6, 1e6), even(-7, 7)], [2.3200232406674672]),
    "cos": (np.cos, mp.cos, [even(-1e6, 1e6), even(-7, 7)], [-407438.64991060796]),
    "mills": (
        None,
        mills,
        [logarithmic(1e-5, 1e300), even(0, 60), even(0, 6), even(0, 1)],
        [0.31363551220154617],
    ),
    "normal_cdf": (None, mp.ncdf, [even(-37.5, 9), even(-1.5, 0)], [-0.032599302544650488]),
    "atan2": (
        np.arctan2,
        mp.atan2,
        [logarithmic(1e-100, 1e100, -1), even(-3, 3), even(0.41, 0.5), even(2, 2.5)],
        [0.45907648036148779, 1.0160149197437847],
    ),
    "log_ratio": (
        log_ratio,
        lambda a, b: mp.log(a / b),
        [logarithmic(1e-100, 1e100), even(1 - 1e-13, 1 + 1e-13), even(0.3, 3), even(0.68, 0.75)],
        [1.5962104300230231, 2.2176806733892076],
    ),
}


@cache
def sample(name):
    """Arguments, and the true values as the sum of two doubles."""
    fast, slow, ranges, worst = FUNCTIONS[name]
    is_fast = fast is not None and HAS_LONG_DOUBLE
    random, size = np.random.default_rng(7), LARGE_SAMPLE if is_fast else SMALL_SAMPLE
    arguments = [np.concatenate([draw(random, size) for draw in ranges])]
    if len(worst) == 2:  # the ranges are then those of the ratio
        second = logarithmic(1e-190, 1e200)(random, len(arguments[0]))
        second *= random.choice([-1, 1], len(second)) if name == "atan2" else 1
        arguments = [arguments[0] * second, second]
    arguments = [np.append(column, known) for column, known in zip(arguments, worst, strict=True)]
    with mp.workdps(45):
        if is_fast:
            true = fast(*(column.astype(np.longdouble) for column in arguments))
        else:
            true = np.array([slow(*map(mp.mpf, row)) for row in zip(*arguments, strict=True)])
        high = true.astype(float)
        return arguments, high, (true - high).astype(float)


def errors(name):
    arguments, high, low = sample(name)
    return np.abs((vector_math(name, *arguments) - high) - low), np.spacing(np.abs(high))


@pytest.mark.parametrize(
    ("name", "bound"),
    [
        ("exp", 1.1),
        ("expm1", 2.2),
        ("log", 1.1),
        ("log1p", 1.7),
        ("log_ratio", 0.55),  # 0.05, and the rounding of its two parts to one double
        ("atan2", 2.6),
        ("mills", 7.5),
        ("normal_cdf", 10),
    ],
)
def test_error_in_units_of_the_last_place(name, bound):
    error, last_place = errors(name)
    assert (error / last_place).max() <= bound


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_absolute_error_on_the_circle(name):
    assert errors(name)[0].max() <= 1.8e-16


@pytest.mark.parametrize(("name", "true"), [("sin", np.sin), ("cos", np.cos)])
def test_a_huge_angle_errs_by_no_more_than_its_own_rounding(name, true):
    x = np.geomspace(1e6, 1e15, 1000)
    assert (np.abs(vector_math(name, x) - true(x)) <= np.spacing(x)).all()


@pytest.mark.parametrize(
    ("name", "pairs"),
    [
        ("exp", {0: 1, -708.1: 0, -1e300: 0, -inf: 0, 709.1: inf, 1e300: inf, inf: inf, nan: nan}),
        ("expm1", {0: 0, 5e-324: 5e-324, -800: -1, -inf: -1, 709.1: inf, inf: inf, nan: nan}),
        ("log", {1: 0, 0: -inf, -5e-324: nan, -1: nan, -inf: nan, inf: inf, nan: nan}),
        ("log1p", {0: 0, 5e-324: 5e-324, -1: -inf, -2: nan, -inf: nan, inf: inf, nan: nan}),
        ("sin", {0: 0, 5e-324: 5e-324, 2e15: 0, -inf: 0, nan: nan}),
        ("cos", {0: 1, 2e15: 1, inf: 1, nan: nan}),
        ("mills", {inf: 0, nan: nan}),
        ("normal_cdf", {-inf: 0, -1e300: 0, -37.7: 0, 9: 1, 1e300: 1, inf: 1, nan: nan}),
    ],
)
def test_special_values(name, pairs):
    # Repeated, so that each value meets both a vector lane and the loop's remainder.
    x, expected = (np.tile(np.array(list(side), float), 9) for side in (pairs, pairs.values()))
    assert_array_equal(vector_math(name, x), expected)


def test_arctangent_on_the_axes_and_of_nan():
    y = np.array([0.0, -0.0, 0.0, -0.0, 1, -1, 1, nan, 1])
    x = np.array([1.0, 1, -1, -1, 0, 0, -0.0, 1, nan])
    angle = vector_math("atan2", y, x)
    assert_array_equal(angle, np.arctan2(y, x))
    assert_array_equal(np.signbit(angle[:-2]), np.signbit(y[:-2]))


def test_log_ratio_at_the_ends_of_its_domain():
    a, b = np.array([1e307, 1e-307, 3e-307, 1e307]), np.array([1e-307, 1e307, 3e-307, 1e307])
    assert_allclose(vector_math("log_ratio", a, b), np.log(a) - np.log(b), rtol=3e-16)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_value_has_the_same_bits_in_a_vector_and_alone(name):
    arguments = [np.ascontiguousarray(column[:: len(column) // 64]) for column in sample(name)[0]]
    alone = [vector_math(name, *(column[[i]] for column in arguments))[0] for i in range(len(arguments[0]))]
    assert_array_equal(vector_math(name, *arguments), alone)
