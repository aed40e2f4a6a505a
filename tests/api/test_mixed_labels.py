"""Inputs that carry labels of different libraries."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pyfront as km

MODEL = km.BlackScholes(0.2)
NAMES, STRIKES, YEARS = ["a", "b", "c"], np.array([90.0, 100, 110]), np.array([0.5, 1, 2])
EXPECTED = km.price(MODEL, 100, STRIKES, YEARS)
held = pytest.mark.parametrize(
    "hold", [lambda array: array, lambda array: array.chunk()], ids=["now", "lazy"]
)


@held
def test_a_series_in_another_order_is_not_paired_by_position(hold):
    strike = hold(xr.DataArray(STRIKES, {"trade": NAMES}))
    maturity = pd.Series(YEARS, NAMES)
    np.testing.assert_array_equal(km.price(MODEL, 100, strike, maturity), EXPECTED)
    with pytest.raises(ValueError, match="index of maturity differs from the coordinates along 'trade'"):
        km.price(MODEL, 100, strike, maturity[::-1])
    with pytest.raises(ValueError, match=r"sigma.* differs"):
        km.greeks(km.BlackScholes(maturity[::-1] / 10), 100, strike, 1)


@held
def test_a_series_named_for_another_dimension_is_refused(hold):
    strike = hold(xr.DataArray(np.tile(STRIKES, (3, 1)), dims=["expiry", "strike"]))
    with pytest.raises(ValueError, match="along 'strike'"):
        km.price(MODEL, 100, strike, pd.Series(YEARS).rename_axis("expiry"))
    np.testing.assert_array_equal(km.price(MODEL, 100, strike, pd.Series(YEARS, NAMES))[0], EXPECTED)


def test_a_frame_s_two_axes_are_compared():
    strike = xr.DataArray(np.tile(STRIKES, (3, 1)), {"day": [1, 2, 3], "trade": NAMES})
    maturity = pd.DataFrame(np.tile(YEARS, (3, 1)), [1, 2, 3], NAMES)
    np.testing.assert_array_equal(km.price(MODEL, 100, strike, maturity)[0], EXPECTED)
    with pytest.raises(ValueError, match="along 'day'"):
        km.price(MODEL, 100, strike, maturity[::-1])


@held
def test_a_variable_broadcasts_by_its_dimensions(hold):
    strike, sigma = hold(xr.Variable("strike", STRIKES)), xr.Variable("vol", [0.1, 0.2])
    maturity = xr.DataArray(YEARS, {"expiry": NAMES})
    prices = km.price(km.BlackScholes(sigma), 100, strike, maturity, payoff=xr.Variable((), "call"))
    assert dict(prices.sizes) == {"strike": 3, "expiry": 3, "vol": 2}
    np.testing.assert_array_equal(np.diag(prices.isel(vol=1)), EXPECTED)


def test_a_dataset_is_refused_by_name():
    with pytest.raises(TypeError, match=r"strike must be .*Dataset"):
        km.price(MODEL, 100, xr.Dataset({"strike": ("trade", STRIKES)}), 1)
