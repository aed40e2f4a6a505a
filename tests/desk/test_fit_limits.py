"""A fit says how well it is determined, how far it reaches, and when it misses."""

import sys

import numpy as np
import pandas as pd
import pytest

import pyfront as km
from pyfront._call import progress

HESTON = km.Heston(0.04, 2.0, 0.05, 0.6, -0.7)


def vols_of(model, days=(30, 91, 365, 730), count=9, noise=0.0, seed=0):
    years = np.repeat(days, count) / 365
    strike = 100 * np.exp(0.2 * np.sqrt(years) * np.tile(np.linspace(-1.8, 1.4, count), len(days)))
    vols = km.model_vol(model, 100, strike, years) + np.random.default_rng(seed).normal(0, noise, len(years))
    return pd.DataFrame({"spot": 100, "strike": strike, "maturity": years, "implied_vol": vols})


def test_a_fit_that_misses_warns_and_exits_with_1(kmprice, price_book):
    table = vols_of(HESTON)
    table.to_csv("smile.csv", index=False)
    assert kmprice("calibrate smile.csv --model bs").status == 0
    table.assign(implied_vol=np.resize([0.1, 0.5], len(table))).to_csv("wild.csv", index=False)
    run = kmprice("calibrate wild.csv --model bs -o fit.json")
    assert (
        run.status == 1 and "NOT SOUND" in run.out and "misses the quotes by 20 volatility points" in run.err
    )
    assert "the fit is not sound" in price_book("strike,maturity\n100,1\n", "--fit fit.json").err


def test_the_standard_error_of_a_mean():
    table = vols_of(km.BlackScholes(0.2), noise=0.01)
    assert km.calibrate(km.BlackScholes, table).standard_errors == {
        "sigma": pytest.approx(table.implied_vol.sem())
    }


def test_standard_errors_are_the_scatter_of_fits_to_noisy_quotes(tmp_path):
    fits = [km.calibrate(km.Heston, vols_of(HESTON, noise=0.002, seed=seed)) for seed in range(100)]
    scatter = pd.DataFrame(fit.model._values() for fit in fits).std()
    np.testing.assert_allclose(
        pd.DataFrame(dict(fit.standard_errors) for fit in fits).mean(), scatter, rtol=0.2
    )
    fits[0].save(tmp_path / "fit.json")
    assert km.load_fit(tmp_path / "fit.json").standard_errors == fits[0].standard_errors
    assert f"+- {fits[0].standard_errors['kappa']:.2g}" in fits[0].summary()


def test_fixed_and_unseen_parameters():
    model = km.LocalVol("a*b + c", {"a": 0.5, "b": 0.3, "c": 0.05})
    fit = km.calibrate(model, vols_of(km.BlackScholes(0.21), [91], noise=1e-3), fixed=["c"])
    assert fit.standard_errors == {"a": np.inf, "b": np.inf, "c": 0} and "left open" in fit.summary()
    errors = km.calibrate(km.HermiteSurface, vols_of(HESTON), order=(1, 1)).standard_errors
    assert list(errors) == ["sigma", "gamma", "a0", "a1", "b0", "b1"] and min(errors.values()) > 0


@pytest.mark.parametrize("seed", range(10))
def test_one_expiry_leaves_the_long_run_near_its_start(seed):
    fit = km.calibrate(km.Heston, vols_of(HESTON, [35], 25, noise=0.001, seed=seed))
    assert fit.converged and fit.rmse < 0.0014
    assert km.model_vol(fit.model, 100, 100, 1) == pytest.approx(km.model_vol(HESTON, 100, 100, 1), abs=0.04)


def test_a_typed_in_parameter_with_no_bounds_stays_near_its_start():
    model = km.LocalVol("vol + slope*t", {"vol": 0.2, "slope": 0.01})
    table = vols_of(km.BlackScholes(0.2), [30, 30.01], noise=0.003)
    assert km.calibrate(model, table).model.params == pytest.approx({"vol": 0.2, "slope": 0.01}, abs=0.005)


def test_svi_on_one_expiry_with_a_steep_right_wing_is_a_distribution():
    table = vols_of(km.Heston(0.02, 150, 0.025, 10, -0.73), [28], 41)
    fit = km.calibrate(km.SVI, table, filter=km.QuoteFilter.everything().replace(delta=(0.05, 0.95)))
    assert fit.model.b < 5 and fit.rmse < 0.002
    terminal = np.geomspace(1, 1e4, 40_001)
    density = fit.density(terminal, 28 / 365, full_output=True).value
    assert np.trapezoid(np.abs(density), terminal) == pytest.approx(1, abs=1e-3)


def test_rows_well_beyond_the_expiries_keep_their_values_and_are_flagged(price_book):
    fit = km.calibrate(km.Heston, vols_of(HESTON, (14, 26)))
    maturity = pd.Series([0.1, 2.0], ["near", "far"])
    for call in (fit.price, fit.vol, fit.density, lambda *row, full_output: fit.greeks(*row)):
        with pytest.warns(km.AccuracyWarning, match="EXTRAPOLATED"):
            status = call(100, maturity, full_output=True).status
        assert status.to_dict() == {"near": km.Status.OK, "far": km.Status.EXTRAPOLATED}
    with pytest.warns(km.AccuracyWarning, match="well beyond"):
        assert fit.price(100, 2.0) == km.price(fit.model, 100, 100, 2.0)
        assert fit.price(100, 2.0, full_output=True).status is km.Status.EXTRAPOLATED
    fit.evaluate(vols_of(HESTON)).save("fit.json")  # scoring longer quotes does not lengthen its reach
    run = price_book("strike,maturity\n100,0.1\n100,2\n", "--fit fit.json")
    assert (run.status, run.column("status")) == (1, ["OK", "EXTRAPOLATED"])
    assert run.numbers() == pytest.approx(km.price(fit.model, 100, 100, [0.1, 2.0]))


@pytest.mark.parametrize("model", [km.Heston, km.HermiteSurface])
def test_a_long_calibration_shows_its_iteration_and_rmse(model, capsys, monkeypatch):
    table = vols_of(HESTON)
    km.calibrate(model, table)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    km.calibrate(model, table)
    assert f"fitting {model.__name__}, iteration 1, RMSE " in capsys.readouterr().err
