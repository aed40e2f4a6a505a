"""`Auto` and the PDE on typed-in short rates, from one day to 30 years."""

import numpy as np
import pytest

import pyfront as km
from audits.bonds import FAMILIES, REFERENCE_ERROR, audit

TIMES = np.array([1 / 365, 0.5, 2, 10])
SLOW = ("seasonal", "stepped", "meetings", "moving_knots", "four_halves")


@pytest.mark.parametrize("family", FAMILIES)
def test_auto_flags_nothing_and_misses_nothing(family):
    miss, error, _, status = audit(family, 2 if family in SLOW else 6)
    assert not status.any() and miss.max() <= 1e-6
    assert np.all(miss <= error + REFERENCE_ERROR)


@pytest.mark.parametrize(
    "model",
    [
        km.CIR([[0], [0.02]], 0.2, 0.02, 0.9),
        km.CIR([[0], [0.03]], 0.5, 0, 0.1),
        km.CIR(0.03, [[0], [50]], 0.05, 0.3),
        km.CIR([[0], [0.08]], 1, 0.05, 0),
        km.Vasicek([[0], [0.03]], 0, 0, [[0], [0.02]]),
        km.Vasicek(0, 1, [[0.03], [-0.03]], 0),
    ],
    ids=["feller", "absorbed", "kappa", "no noise", "no drift", "leaves zero"],
)
def test_the_pde_at_the_limits(model):
    got = km.bond_price(model, TIMES, method=km.FiniteDifference(), full_output=True)
    assert np.all(np.abs(got.value - km.bond_price(model, TIMES)) <= got.error) and got.error.max() <= 1e-6


def test_the_pde_meets_a_tight_tolerance_on_a_whole_curve():
    model, times = km.CIR(0.1, 0.1, 0.06, 0.12), np.geomspace(1e-9, 30, 5000)
    got = km.bond_price(model, times, method=km.FiniteDifference(1e-9))
    np.testing.assert_allclose(got, km.bond_price(model, times), rtol=0, atol=1e-9)


def test_many_sets_of_parameters_in_any_order():
    model = km.CIR(np.random.default_rng(0).integers(0, 100, 300) / 1000, 0.3, 0.04, 0.1)
    times = np.linspace(0.1, 10, 300)
    got = km.bond_price(model, times, method=km.FiniteDifference())
    np.testing.assert_allclose(got, km.bond_price(model, times), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("drift", "discounting"),
    [
        ("exp(-((t - 1)/0.003)^2)", 0.003 * np.sqrt(np.pi) * np.maximum(TIMES - 1, 0)),
        ("0.01*(1 + abs(t - 1.3)/(t - 1.3))", 0.01 * np.maximum(TIMES - 1.3, 0) ** 2),
        ("(t/10)^40", 100 / (41 * 42) * (TIMES / 10) ** 42),
        ("exp(8*(t - 10))", np.exp(8 * (TIMES - 10)) / 64),
    ],
)
def test_auto_sees_what_todays_taylor_series_does_not(drift, discounting):
    expected = km.bond_price(km.Vasicek(0.03, 0, 0, 0.001), TIMES) * np.exp(-discounting)
    np.testing.assert_allclose(
        km.bond_price(km.ShortRate(0.03, drift, 0.001), TIMES), expected, rtol=0, atol=1e-6
    )


def test_a_wall_that_moves_and_a_wall_above():
    square_root = km.bond_price(km.CIR(0.03, 0.3, 0.04, 0.1), TIMES)
    shifted = km.ShortRate(0.03, "0.002 + 0.3*(0.04 + 0.002*t - r)", "0.1*sqrt(r - 0.002*t)")
    np.testing.assert_allclose(
        km.bond_price(shifted, TIMES), square_root * np.exp(-(TIMES**2) / 1000), atol=1e-6
    )
    factors = {"x": km.Factor(-0.03, "0.3*(-0.04 - x)", "0.1*sqrt(-x)")}
    mirrored = km.Diffusion(0.2, factors, short_rate="-x")
    np.testing.assert_allclose(km.bond_price(mirrored, TIMES), square_root, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "maturity", "status"),
    [
        (km.ShortRate(0.03, 0, "0.01*sqrt(2 - t)"), 10, km.Status.SINGULAR),
        (km.ShortRate(0.03, "-10*r^2", 0.01), 10, km.Status.TOLERANCE_NOT_MET),  # the price is infinite
        (km.ShortRate(0.03, "0.3*(0.04 - r)", "0.1*sqrt(r)"), 1e300, km.Status.TOLERANCE_NOT_MET),
        (
            km.Diffusion(0.2, {"x": km.Factor(0.01, 0, 0.005)}, short_rate="sqrt(x)"),
            10,
            km.Status.TOLERANCE_NOT_MET,
        ),
    ],
)
def test_a_row_without_an_answer_is_flagged_alone(model, maturity, status):
    with pytest.warns(km.AccuracyWarning, match="1 of 2 rows"):
        got = km.bond_price(model, [0.05, maturity], method=km.FiniteDifference(), full_output=True)
    assert list(got.status) == [km.Status.OK, status]
