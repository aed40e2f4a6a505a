"""Fits of HermiteSurface and its benchmarks, with their arbitrage checks."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyfront as km
from audits.reference.surfaces import FITS, PAPER, TABLES
from pyfront.calibration.hermite_residuals import SurfaceErrors
from pyfront.calibration.problem import Target

MARKET = Path(__file__).resolve().parents[3] / "shared" / "market"
SETS = {data["data"]: data for data in TABLES["calibrations"]}
REFERENCES = {(name, *fit["order"]): fit for name, data in SETS.items() for fit in data["fits"]}


@functools.cache
def quotes(name):
    if name == "heston":
        table = TABLES["heston_surface"]
        columns = {
            "strike": table["strike_over_forward"],
            "maturity": table["maturity"],
            "implied_vol": table["implied_vol"],
        }
        return km.read_chain(pd.DataFrame({"spot": 1.0, "rate": 0.0, "dividend": 0.0, **columns})).select()
    if not MARKET.is_dir():
        pytest.skip("the market data are not here")
    if name == "dax":
        return km.read_chain(MARKET / "dax_2002-07-05_implied_vols.csv").select()
    kept = km.QuoteFilter(roots="SPX", parity="least_squares", parity_window=0.2, delta=(0.02, 0.98))
    return km.read_chain(MARKET / "cboe_old_spx_2011-01-24.csv").select(kept)


@functools.cache
def fitted(name, *order):
    return km.calibrate(km.HermiteSurface, quotes(name), order=order)


@pytest.mark.parametrize("key", REFERENCES, ids=str)
def test_fits_are_as_good_as_the_references(key):
    fit = fitted(*key)
    assert len(fit.quotes) == SETS[key[0]]["quotes"] and fit.converged
    assert (len(fit.model.a) - 1, len(fit.model.b) - 1) == key[1:]
    assert fit.rmse <= REFERENCES[key]["rmse_at_most"]
    assert fit.arbitrage.negative_mass.max() < 5e-3 and not fit.arbitrage.not_positive.any()


@pytest.mark.parametrize("key", REFERENCES, ids=str)
def test_reference_fits_have_their_listed_errors_and_arbitrage(key):
    fit, listed = km.calibrate(FITS[key], quotes(key[0]), fixed=list(FITS[key]._values())), REFERENCES[key]
    assert fit.model == FITS[key] and fit.converged
    assert fit.rmse == pytest.approx(listed["rmse"], rel=1e-5)
    assert fit.arbitrage.negative_mass.max() == pytest.approx(listed["negative_mass"], rel=0.05, abs=5e-7)
    assert fit.arbitrage.calendar_gap.max() == pytest.approx(listed["calendar_gap"], rel=0.05, abs=5e-7)
    assert fit.arbitrage.to_frame()["quotes"].sum() == len(fit.quotes)


@pytest.mark.parametrize("name", SETS)
def test_the_benchmarks_fit_as_listed(name):
    sabr = km.calibrate(km.SABR, quotes(name), fixed={"beta": 1.0}, method=km.Hagan())
    assert sabr.rmse == pytest.approx(SETS[name]["rmse_sabr_beta_1"], rel=5e-3)
    assert km.calibrate(km.SVI, quotes(name)).rmse == pytest.approx(SETS[name]["rmse_svi"], rel=5e-3)


@pytest.mark.parametrize("in_vols", [False, True])
@pytest.mark.parametrize("normalize", [False, True])
def test_the_jacobian_is_that_of_the_residuals(in_vols, normalize):
    model, x = PAPER.replace(normalize=normalize), np.array(list(PAPER._values().values()))
    errors = SurfaceErrors(
        Target.from_columns(1.0, quotes("heston").columns), model, np.ones(8, bool), in_vols
    )
    differences = [(errors.values(x + step) - errors.values(x - step)) / 2e-7 for step in 1e-7 * np.eye(8)]
    assert_allclose(errors.jacobian(x), np.transpose(differences), atol=2e-8)


def test_a_surfaces_own_prices_are_fitted_back():
    truth = km.HermiteSurface(0.25, 1.5, (-0.3, 0.2), (0.2, -0.05), terms=30)
    maturity = np.repeat([0.1, 0.5, 1.5], 9)
    strike = 50 * np.exp(0.25 * np.sqrt(maturity) * np.tile(np.linspace(-2, 2, 9), 3))
    table = {
        "spot": 50.0,
        "strike": strike,
        "maturity": maturity,
        "rate": 0.02,
        "dividend": 0.0,
        "payoff": "call",
    }
    frame = pd.DataFrame(table | {"price": km.price(truth, 50, strike, maturity, rate=0.02)})
    fit = km.calibrate(km.HermiteSurface, frame, order=(1, 1), terms=30)
    assert fit.model.terms == 30 and fit.rmse < 1e-4


def test_fixed_values_bounds_and_a_start_are_kept():
    start = fitted("heston", 2, 2).model
    fit = km.calibrate(
        start, quotes("heston"), order=(3, 2), fixed={"gamma": 1.0}, bounds={"sigma": (0.25, 1)}
    )
    assert len(fit.model.a) == 4 and fit.model.gamma == 1 and fit.rmse < 0.01
    assert fit.model.sigma >= 0.25 and list(fit.at_bound) == ["sigma"]


def test_a_fit_warns_beyond_its_last_expiry_and_survives_a_file(tmp_path):
    fit = fitted("heston", 2, 2)
    fit.save(tmp_path / "fit.json")
    loaded = km.load_fit(tmp_path / "fit.json")
    assert loaded.model == fit.model and "negative mass" in loaded.summary()
    assert loaded.price(1.0, 2.0) == fit.price(1.0, 2.0)
    with pytest.warns(km.AccuracyWarning, match="beyond its last"):
        loaded.price(1.0, 2.5)


def test_a_search_cut_short_says_so():
    with pytest.warns(km.AccuracyWarning, match="did not converge"):
        fit = km.calibrate(km.HermiteSurface, quotes("heston"), max_evaluations=5)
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
        km.calibrate(model, quotes("heston"), **options)
