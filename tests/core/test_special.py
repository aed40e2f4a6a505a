"""kmcore.special against mpmath, SciPy and identities."""

import subprocess
import sys

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import scipy.special
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from audits.reference import special as reference
from kmcore.special import bessel_ive, gauss_hermite, ncx2_cdf, ncx2_pdf, ncx2_sf

quick = settings(max_examples=200)
positive = st.floats(5e-324, sys.float_info.max)


def assert_within_bound(got, true):
    """The bound of special.h, which widens with the logarithm of the result."""
    if true < 1e-300:
        assert 0 <= got < 1.001e-300
    else:
        assert abs(got / true - 1) <= 8 * 2.0**-52 * (10 + abs(mp.log(true)))


def points_across(df, nc):
    deviation = np.sqrt(2 * df + 4 * nc)
    points = [df + nc + count * deviation for count in (-35, -8, -1, 0.01, 2, 9, 35)]
    return [float(x) for x in points if x > 0] + ([1e-100, 1e-4, 0.7, 900.0] if df + nc < 1e4 else [])


# Each side of every change of method: df = 2, 20 and 100, and nc x = 2,500.
@pytest.mark.parametrize(
    ("df", "nc"),
    [
        *((df, nc) for df in (1e-10, 0.3, 2, 7.5, 20, 99.9, 100, 1500) for nc in (0, 1e-9, 3, 45, 700)),
        (0.01, 1e20),
        (3, 1e28),
        (1e20, 0),
        (1e20, 5),
        (3e21, 1e22),
    ],
)
def test_noncentral_chi_square_is_relatively_accurate_in_both_tails(df, nc):
    for x in points_across(df, nc):
        cdf, sf = reference.tails(x, df, nc)
        assert_within_bound(ncx2_cdf(x, df, nc), cdf)
        assert_within_bound(ncx2_sf(x, df, nc), sf)
        assert_within_bound(ncx2_pdf(x, df, nc), reference.pdf(x, df, nc))


@pytest.mark.parametrize(("df", "nc"), [(4, 1e5), (1e7, 1e3), (1e9, 1e10), (0.5, 1e13)])
def test_tails_differ_by_the_integral_of_the_density(df, nc):
    """Covers the sizes that are too large for a Poisson sum and too small for the saddlepoint formula."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    step = np.round(np.sqrt(2 * df + 4 * nc))
    for centre, tail, sign in ((df + nc - 6 * step, ncx2_cdf, 1), (df + nc + 6 * step, ncx2_sf, -1)):
        with mp.workdps(40):
            values = [reference.pdf(centre + mp.mpf(node) * step / 4, df, nc) for node in nodes]
            mass = float(mp.fdot(weights, values) * step / 4)
        change = tail(centre + step / 4, df, nc) - tail(centre - step / 4, df, nc)
        assert sign * change == pytest.approx(mass, rel=1e-13, abs=0)


@pytest.mark.parametrize("order", [-0.999999, -0.5, -1e-20, 0, 0.3, 1, 9.99, 10, 49.9, 50, 500, 1e5, 1e12])
def test_bessel_function(order):
    for x in (1e-200, 1e-3, 0.9, 12, 49.9, 50, 420, 1e4, 9e9, 1e23, 1e200):
        assert_within_bound(bessel_ive(order, x), reference.ive(order, x))


def test_bessel_function_where_the_cev_density_has_broken_others():
    assert bessel_ive(500, 9e9) == pytest.approx(4.2051624646522e-6, rel=2e-14, abs=0)


def test_agrees_with_scipy_on_ordinary_arguments():
    random = np.random.default_rng(1)
    df, nc = random.uniform(0.1, 200, 2000), random.uniform(0, 500, 2000)
    x = (df + nc) * random.uniform(0.6, 1.6, 2000)
    assert_allclose(ncx2_cdf(x, df, nc), scipy.stats.ncx2.cdf(x, df, nc), rtol=1e-11)
    assert_allclose(ncx2_sf(x, df, nc), scipy.stats.ncx2.sf(x, df, nc), rtol=1e-11)
    assert_allclose(ncx2_pdf(x, df, nc), scipy.stats.ncx2.pdf(x, df, nc), rtol=1e-11)
    assert_allclose(bessel_ive(df / 2 - 1, x), scipy.special.ive(df / 2 - 1, x), rtol=1e-11)


@quick
@given(x=positive, df=positive, nc=st.floats(0, sys.float_info.max))
def test_any_valid_arguments_give_a_distribution(x, df, nc):
    cdf, sf = ncx2_cdf(x, df, nc), ncx2_sf(x, df, nc)
    assert 0 <= cdf <= 1
    assert cdf + sf == pytest.approx(1, rel=0, abs=3e-16)
    assert ncx2_pdf(x, df, nc) >= 0
    assert 0 <= bessel_ive(df, x) <= 1


@quick
@given(x=st.floats(1e-3, 400), half_df=st.integers(1, 2000), nc=st.floats(0, 400))
def test_two_more_degrees_of_freedom_move_twice_the_density(x, half_df, nc):
    df = half_df / 8
    moved = 2 * ncx2_pdf(x, df + 2, nc)
    assert ncx2_cdf(x, df + 2, nc) + moved == pytest.approx(ncx2_cdf(x, df, nc), rel=2e-12, abs=1e-300)
    assert ncx2_sf(x, df, nc) + moved == pytest.approx(ncx2_sf(x, df + 2, nc), rel=2e-12, abs=1e-300)


@quick
@given(eighths=st.integers(1, 1000), x=st.floats(1, 1e6))
def test_bessel_recurrence(eighths, x):
    order = eighths / 8
    lower = bessel_ive(order + 1, x) + 2 * order / x * bessel_ive(order, x)
    assert lower == pytest.approx(bessel_ive(order - 1, x), rel=2e-12, abs=0)


def test_ends_of_the_domain():
    assert_array_equal(ncx2_cdf([-np.inf, -1, 0, np.inf], 3, 2), [0, 0, 0, 1])
    assert_array_equal(ncx2_sf([-np.inf, -1, 0, np.inf], 3, 2), [1, 1, 1, 0])
    assert_array_equal(ncx2_pdf([-1, np.inf], 1, 2), [0, 0])
    assert_allclose(ncx2_pdf(0, [1, 2, 3], 2), [np.inf, np.exp(-1) / 2, 0], rtol=1e-15)
    assert_array_equal(bessel_ive([-0.5, 0, 0.5], 0), [np.inf, 1, 0])
    assert bessel_ive(3, np.inf) == 0


@pytest.mark.parametrize("function", [ncx2_cdf, ncx2_sf, ncx2_pdf])
def test_a_bad_element_gives_nan_and_spoils_no_other(function):
    rows = [(np.nan, 1, 1), (1, 0, 1), (1, -1, 1), (1, np.inf, 1), (1, np.nan, 1), (1, 1, -1), (1, 1, np.inf)]
    result = function(*np.transpose([*rows, (1, 2, 3)]))
    assert np.isnan(result[:-1]).all()
    assert result[-1] == function(1, 2, 3)


def test_bad_bessel_arguments_give_nan():
    assert np.isnan(bessel_ive([-1, np.nan, np.inf, 1, 1], [1, 1, 1, -1, np.nan])).all()


def test_arguments_broadcast():
    x, df = np.arange(1.0, 13).reshape(3, 4).T[::-1], [1, 2, 300]
    assert_array_equal(ncx2_sf(x, df, 2), np.vectorize(ncx2_sf)(x, df, 2))
    assert type(ncx2_sf(1, np.float32(2), np.array(3))) is float
    assert ncx2_sf(np.empty((0, 3)), df, 1).shape == (0, 3)


def test_a_series_keeps_its_index():
    x = pd.Series([1.0, 2.0], index=["a", "b"])
    pd.testing.assert_series_equal(bessel_ive(1, x), pd.Series(bessel_ive(1, [1, 2]), index=x.index))
    with pytest.raises(ValueError, match="order and x are Series with different indexes"):
        bessel_ive(x[::-1], x)


def test_unusable_arguments_are_named():
    with pytest.raises(ValueError, match=r"x \(2,\), df \(3,\)"):
        ncx2_cdf([1, 2], [1, 2, 3], 1)
    with pytest.raises(TypeError, match="nc must hold numbers"):
        ncx2_cdf(1, 1, "many")
    with pytest.raises(TypeError, match="x must be real"):
        bessel_ive(1, 1j)


def test_scipy_is_not_imported():
    code = "import sys, kmcore.special; sys.exit('scipy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("count", [1, 2, 3, 10, 64, 201, 1000])
def test_gauss_hermite_against_mpmath(count):
    nodes, weights = gauss_hermite(count)
    with mp.workdps(40):
        for index in range(0, (count + 1) // 2, 1 + count // 40):
            x = mp.mpf(nodes[index])
            x -= mp.hermite(count, x) / (2 * count * mp.hermite(count - 1, x))
            weight = 2 ** (count - 1) * mp.factorial(count) * mp.sqrt(mp.pi)
            weight /= (count * mp.hermite(count - 1, x)) ** 2
            assert abs(nodes[index] - x) <= 3e-16 * max(1, abs(x))
            assert abs(weights[index] - weight) <= 5e-14 * weight + 1e-320


@pytest.mark.parametrize("count", [*range(1, 30), 100, 371, 640, 999, 1000])
def test_gauss_hermite_is_a_symmetric_rule_with_the_right_moments(count):
    nodes, weights = gauss_hermite(count)
    assert (np.diff(nodes) > 0).all()
    assert_array_equal(nodes, -nodes[::-1])
    assert_array_equal(weights, weights[::-1])
    for half_degree in range(min(count, 20)):
        moment = weights @ nodes ** (2 * half_degree)
        assert moment == pytest.approx(scipy.special.gamma(half_degree + 0.5), rel=2e-14)


def test_gauss_hermite_follows_numpys_convention():
    assert_allclose(gauss_hermite(40), np.polynomial.hermite.hermgauss(40), rtol=1e-12)


def test_gauss_hermite_refuses_what_it_cannot_do():
    for count in (0, -3, 1001):
        with pytest.raises(ValueError, match=f"nodes must be from 1 to 1000, not {count}"):
            gauss_hermite(count)
    with pytest.raises(TypeError, match="whole number"):
        gauss_hermite(2.5)
