"""The named methods: their terms, their choice of sigma0, their warnings and their errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq, minimize_scalar

import pyfront as km
from support.comparisons import Differences, assert_near
from support.specimens import (
    BLACK_SCHOLES,
    CEV,
    HESTON,
    MILD,
    PAYOFFS,
    RATES,
    SERIES,
    flags_allowed,
    label,
    unit_of,
)

THESIS = km.Heston(v0=0.5172, kappa=0.1465, theta=0.5172, vol_of_vol=0.5786, rho=-0.0243)
SPX = km.Heston(v0=0.0213, kappa=3.74, theta=0.0573, vol_of_vol=1.36, rho=-0.75)
STRIKES = np.array([88.0, 96.0, 103.0, 113.0])
PAYOFF = np.array(PAYOFFS)[:, None]
BOOK = {"spot": 100.0, "strike": STRIKES, "maturity": 0.25, "payoff": PAYOFF, **RATES}
FIXED_SIGMA0 = [pair for pair in SERIES if getattr(pair[1], "sigma0", None) != "optimal"]


@pytest.mark.parametrize(("model", "method"), SERIES, ids=label)
def test_the_terms_add_up_from_black_scholes_to_the_price(model, method):
    with flags_allowed():
        parts = km.series_terms(model, **BOOK, method=method)
        result = km.price(model, **BOOK, method=method, full_output=True)
    assert len(parts.terms) == getattr(method, "order", 1) + 1
    assert_near(parts.base, km.price(km.BlackScholes(parts.sigma0), **BOOK), 1e-12)
    assert_near([parts.base + sum(parts.terms), parts.price], [result.value] * 2, 1e-12)
    assert_allclose(parts.error, result.error, rtol=1e-6)
    assert_array_equal(parts.status, result.status)
    assert {"sigma0", "base", "term_0", "price"} <= set(parts.to_frame())


@pytest.mark.parametrize(
    ("model", "kind"),
    [(CEV, km.KristensenMele), (MILD, km.KristensenMele), (MILD, km.Yang), (MILD, km.Lewis)],
    ids=label,
)
def test_each_order_is_a_partial_sum_and_the_last_is_close(model, kind):
    with flags_allowed():
        parts = km.series_terms(model, **BOOK, method=kind(kind.highest_order))
        by_order = [km.price(model, **BOOK, method=kind(order)) for order in range(kind.highest_order + 1)]
    assert_near(by_order, parts.base + np.cumsum(parts.terms, axis=0), 1e-11)
    misses = abs(by_order - km.price(model, **BOOK, method=km.Exact())).max(axis=(1, 2))
    assert misses[-1] < 1e-3 * misses[0]


def test_sigma0_is_todays_volatility_unless_given():
    for model, method, expected in [
        (MILD, km.KristensenMele(2), np.sqrt(MILD.v0)),
        (CEV, km.KristensenMele(2), 0.25),
        (MILD, km.KristensenMele(4, sigma0=[0.21, 0.22]), [0.21, 0.22]),
        (MILD, km.FastMeanReversion(), np.sqrt(MILD.theta)),
    ]:
        with flags_allowed():
            assert_allclose(km.series_terms(model, 100, 100, 0.1, method=method).sigma0, expected, rtol=1e-14)


@pytest.mark.parametrize(
    "model", [BLACK_SCHOLES, km.CEV(0.2, 1), km.Heston(0.04, 0, 0.1, 0, -0.5)], ids=label
)
@pytest.mark.parametrize("sigma0", [None, "optimal"])
def test_corrections_vanish_when_the_model_is_its_auxiliary(model, sigma0):
    parts = km.series_terms(model, **BOOK, method=km.KristensenMele(6, sigma0))
    assert_allclose(parts.terms, 0, atol=1e-12)
    assert_allclose(parts.sigma0, 0.2, rtol=1e-12)


def test_the_optimal_sigma0_of_the_thesis():
    # Gaspar (2025), the parameters of Table 2.3.
    parts = km.series_terms(THESIS, 1000, 1000, 1 / 12, method=km.KristensenMele(3, sigma0="optimal"))
    assert parts.sigma0 == pytest.approx(0.717444, abs=5e-7)


def optimum_by_scipy(model, today, order, strike, maturity):
    """The root of the correction nearest today's volatility, or else its minimiser; and which it is."""

    def correction(sigma0):
        method = km.KristensenMele(order, sigma0)
        return sum(km.series_terms(model, 100, strike, maturity, **RATES, method=method).terms)

    grid = today * np.geomspace(0.5, 2, 801)
    values = correction(grid)
    if roots := [
        brentq(correction, *grid[n : n + 2], xtol=1e-14) for n in np.flatnonzero(np.diff(np.sign(values)))
    ]:
        return min(roots, key=lambda root: abs(root - today)), True
    best = abs(values).argmin()
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, 800)]
    return minimize_scalar(lambda x: abs(correction(x)), bounds=bounds, options={"xatol": 1e-10}).x, False


def test_the_optimal_sigma0_is_what_scipy_finds():
    rng, kinds, wrong = np.random.default_rng(3), set(), []
    for _ in range(300):
        today, maturity, order = rng.uniform(0.1, 0.6), rng.uniform(0.02, 1), int(rng.integers(1, 7))
        model = km.Heston(today**2, *rng.uniform([0, 0.01, 0.05, -0.9], [4, 0.3, 0.9, 0.5]))
        if rng.random() < 0.3:
            model = km.CEV.from_vol(today, rng.uniform(-1, 2), 100)
        strike = 100 * np.exp(today * np.sqrt(maturity) * rng.uniform(-2, 2))
        with flags_allowed():
            expected, is_root = optimum_by_scipy(model, today, order, strike, maturity)
            found = km.series_terms(
                model, 100, strike, maturity, **RATES, method=km.KristensenMele(order, "optimal")
            ).sigma0
        kinds.add(is_root)
        if found != pytest.approx(expected, rel=1e-9 if is_root else 1e-6):
            wrong.append((model, order, strike, maturity, found / today, expected / today, is_root))
    assert not wrong and kinds == {True, False}


@flags_allowed()
def test_the_optimal_sigma0_is_chosen_row_by_row():
    method = km.KristensenMele(3, "optimal")
    alone = [km.series_terms(MILD, 100, strike, 0.25, method=method).sigma0 for strike in STRIKES]
    assert_allclose(km.series_terms(MILD, 100, STRIKES, 0.25, method=method).sigma0, alone, rtol=1e-12)


@pytest.mark.parametrize(
    "method", [km.KristensenMele(4), km.Yang(4), km.Lewis(4), km.FastMeanReversion()], ids=label
)
def test_a_series_far_from_the_truth_warns_once_and_is_not_clipped(method):
    strike, maturity = np.geomspace(50, 200, 40), np.array([[0.1], [0.5], [2.0]])
    with pytest.warns(km.AccuracyWarning) as caught:
        result = km.price(SPX, 100, strike, maturity, method=method, full_output=True)
    assert [warning.filename for warning in caught] == [__file__]
    is_outside = (result.value < np.maximum(100 - strike, 0) - 1e-12) | (result.value > 100)
    assert is_outside.any() and not result.ok[is_outside | (result.error > 0.1)].any()
    assert set(result.status[~result.ok]) <= {km.Status.LARGE_ERROR, km.Status.OUTSIDE_BOUNDS}
    is_far = abs(result.value - km.price(SPX, 100, strike, maturity)) > 1
    assert is_far.any() and not result.ok[is_far].any()


def test_a_scalar_call_warns_too():
    with pytest.warns(km.AccuracyWarning, match="LARGE_ERROR"):
        km.price(SPX, 100.0, 100.0, 2.0, method=km.KristensenMele(4))


@pytest.mark.parametrize(("model", "method"), FIXED_SIGMA0, ids=label)
def test_binaries_and_densities_are_the_calls_strike_derivatives(model, method):
    market, discount = {"maturity": 0.25, "method": method, **RATES}, np.exp(-0.03 * 0.25)
    by = Differences(model, spot=100, strike=STRIKES, **market).nine_point
    with flags_allowed():
        binary_call, binary_put = km.price(model, 100, STRIKES, **market, payoff=PAYOFF[2:])
        assert_near([binary_call, discount - binary_put], [-by("strike", 0.2)] * 2, 1e-10)
        assert_near(discount * km.density(model, 100, STRIKES, **market), by("strike", 0.2, 2), 1e-10)


@pytest.mark.parametrize(
    "method", [km.CarrMadanFFT(), km.CarrMadanFFT(256), km.CarrMadanFFT(1024, 1.0, 0.75)], ids=label
)
def test_the_ffts_error_is_its_distance_from_exact(method):
    with flags_allowed():
        result = km.price(HESTON, **BOOK, method=method, full_output=True)
    distance = abs(result.value - km.price(HESTON, **BOOK, method=km.Exact()))
    assert_allclose((result.error - distance) / unit_of(PAYOFF), 0, atol=2e-10)
    assert (result.method == km.Route.CARR_MADAN_FFT).all()


def test_the_fft_converges_as_its_grid_is_refined():
    errors = [
        km.price(HESTON, **BOOK, method=km.CarrMadanFFT(2**n, 0.125), full_output=True).error.max()
        for n in (12, 14, 16)
    ]
    assert errors[0] > 30 * errors[1] > 900 * errors[2] and errors[2] < 1e-7


def test_the_fft_flags_a_damping_whose_moment_is_infinite_and_a_strike_off_its_grid():
    for model, strike in ((km.Heston(0.04, 0.1, 0.04, 2.0, 0.9), 100), (HESTON, 1e-8)):
        with pytest.warns(km.AccuracyWarning):
            assert not km.price(model, 100, strike, 5, method=km.CarrMadanFFT(), full_output=True).ok
