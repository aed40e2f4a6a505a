"""Fits of HermiteSurface and its benchmarks, with their arbitrage checks."""

import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyfront as km
from audits.market_fits import surface_figures
from audits.surfaces import PAPER, TABLES
from pyfront.calibration.hermite_residuals import SurfaceErrors
from pyfront.calibration.problem import Target


@functools.cache
def quotes():
    table = TABLES["heston_surface"]
    columns = {name: table[name] for name in ("maturity", "implied_vol")}
    market = {"spot": 1.0, "rate": 0.0, "dividend": 0.0, "strike": table["strike_over_forward"]}
    return km.read_chain(pd.DataFrame(market | columns)).select()


@functools.cache
def fitted():
    return km.calibrate(km.HermiteSurface, quotes(), order=(2, 2))


def test_fits_to_a_heston_surface_have_their_listed_figures():
    found = [(title, each) for title, figures in surface_figures("heston", quotes()) for each in figures]
    assert found and [(title, each) for title, each in found if not each.passed] == []


@pytest.mark.parametrize("in_vols", [False, True])
@pytest.mark.parametrize("normalize", [False, True])
def test_the_jacobian_is_that_of_the_residuals(in_vols, normalize):
    model, x = PAPER.replace(normalize=normalize), np.array(list(PAPER._values().values()))
    errors = SurfaceErrors(Target.from_columns(1.0, quotes().columns), model, np.ones(8, bool), in_vols)
    differences = [(errors.values(x + step) - errors.values(x - step)) / 2e-7 for step in 1e-7 * np.eye(8)]
    assert_allclose(errors.jacobian(x), np.transpose(differences), atol=2e-8)


def test_a_surfaces_own_prices_are_fitted_back():
    truth = km.HermiteSurface(0.25, 1.5, (-0.3, 0.2), (0.2, -0.05), terms=30)
    maturity = np.repeat([0.1, 0.5, 1.5], 9)
    strike = 50 * np.exp(0.25 * np.sqrt(maturity) * np.tile(np.linspace(-2, 2, 9), 3))
    table = {"spot": 50.0, "strike": strike, "maturity": maturity, "rate": 0.02, "dividend": 0.0}
    frame = pd.DataFrame(table).assign(payoff="call", price=km.price(truth, **table))
    fit = km.calibrate(km.HermiteSurface, frame, order=(1, 1), terms=30)
    assert fit.model.terms == 30 and fit.rmse < 1e-4


def test_fixed_values_bounds_and_a_start_are_kept():
    start = fitted().model
    fit = km.calibrate(start, quotes(), order=(3, 2), fixed={"gamma": 1.0}, bounds={"sigma": (0.25, 1)})
    assert len(fit.model.a) == 4 and fit.model.gamma == 1 and fit.rmse < 0.01
    assert fit.model.sigma >= 0.25 and list(fit.at_bound) == ["sigma"]


def test_a_fit_warns_beyond_its_last_expiry_and_survives_a_file(tmp_path):
    fit = fitted()
    fit.save(tmp_path / "fit.json")
    loaded = km.load_fit(tmp_path / "fit.json")
    assert loaded.model == fit.model and "negative mass" in loaded.summary()
    assert loaded.price(1.0, 2.0) == fit.price(1.0, 2.0)
    with pytest.warns(km.AccuracyWarning, match="beyond its last"):
        loaded.price(1.0, 2.5)


def test_a_search_cut_short_says_so():
    with pytest.warns(km.AccuracyWarning, match="did not converge"):
        fit = km.calibrate(km.HermiteSurface, quotes(), max_evaluations=5)
    assert fit.evaluations <= 5 and fit.rmse < 0.05


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (km.HermiteSurface, {"order": 4}, "two degrees"),
        (km.HermiteSurface, {"order": (11, 2)}, "from 0 to 10"),
        (km.HermiteSurface, {"degree": 2}, "order and terms"),
        (km.HermiteSurface, {"fixed": {"a7": 0.0}}, "no parameter 'a7'"),
        (km.HermiteSurface, {"method": km.GaussHermite(100)}, "exact prices"),
        (PAPER.replace(gamma=-40), {}, "no positive mass"),
    ],
)
def test_bad_requests_are_named(model, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        km.calibrate(model, quotes(), **options)
