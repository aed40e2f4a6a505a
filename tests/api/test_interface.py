"""What goes in and what comes out: scalars, arrays of every kind, labels, results and immutable values."""

import dataclasses
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pyfront as km
from support.hostile.subjects import odd_layouts
from support.specimens import (
    CEV,
    HESTON,
    MILD,
    MODELS,
    PAIRS,
    PAYOFFS,
    RATES,
    assert_copies_are_equal,
    flags_allowed,
    label,
)

# Every public function, as one of a column of numbers near 100.
FUNCTIONS = {
    "price": lambda x: km.price(HESTON, 100.0, x, 1.0),
    "spot": lambda x: km.price(CEV, x, 100.0, 1.0, payoff="put"),
    "parameter": lambda x: km.price(MILD.replace(kappa=x), 100.0, 100.0, 1.0),
    "from_vol": lambda x: km.price(km.CEV.from_vol(0.2, 0.5, x), 100.0, 100.0, 1.0),
    "greeks": lambda x: km.greeks(HESTON, 100.0, x, 1.0).gamma,
    "density": lambda x: km.density(HESTON, 100.0, x, 1.0),
    "model_vol": lambda x: km.model_vol(HESTON, 100.0, x, 1.0),
    "implied_vol": lambda x: km.implied_vol(x, 500.0, 500.0, 1.0),
    "absorbed_mass": lambda x: km.absorbed_mass(CEV, x, 30.0),
    "absorbed_mass_rate": lambda x: km.absorbed_mass(km.CEV(500.0, 0.5), 100.0, 0.01, rate=x),
    "series_terms": lambda x: km.series_terms(MILD, 100.0, x, 1.0, method=km.Lewis(6)).terms[1],
}
COLUMN = np.array([90.0, 100.0, 110.0, 120.0])
FORMS = {
    "list": COLUMN.tolist(),
    "tuple": tuple(COLUMN),
    "range": range(90, 121, 10),
    **odd_layouts(COLUMN),
    "record_field": np.rec.fromarrays([np.zeros(4, np.int8), COLUMN])["f1"],
    "unmasked": np.ma.array(COLUMN),
    "decimals": [Decimal(90), Fraction(100), 110, np.float32(120)],
    "index": pd.Index(COLUMN),
    "categorical": pd.Series(COLUMN, dtype="category"),
    **{code: COLUMN.astype(code) for code in ("i1", "u1", "i2", "i8", "u8", "f2", "g", ">i4", "O")},
    **{code: pd.array(COLUMN, dtype=code) for code in ("Float64", "Float32", "Int64")},
}
GAPS = {
    "masked": np.ma.array(COLUMN, mask=[0, 1, 0, 0]),
    "masked_integers": np.ma.array(COLUMN.astype(int), mask=[0, 1, 0, 0]),
    "none": [90, None, 110, 120],
    "pandas_na": [90, pd.NA, 110, 120],
    **{code: pd.Series([90, None, 110, 120], dtype=code) for code in ("Float64", "Int64", "object")},
}
every_function = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)


@every_function
def test_any_form_of_the_same_numbers_gives_the_same_bits(function):
    expected = function(COLUMN)
    assert expected.dtype == float and np.isfinite(expected).all()
    for name, form in FORMS.items():
        assert_array_equal(np.asarray(function(form)), expected, err_msg=name, strict=True)


@every_function
def test_a_missing_entry_is_a_bad_row(function):
    for name, form in GAPS.items():
        with pytest.warns(km.InvalidInputWarning, match="1 of 4") as caught:
            found = np.asarray(function(form))
        assert len(caught) == 1 and np.isnan(found).tolist() == [False, True, False, False], name


@every_function
def test_scalars_give_a_float(function):
    for kind in (int, float, np.float64, np.float32, np.int64, np.array, Decimal):
        scalar = kind(100.0)
        assert type(function(scalar)) is float
        assert function(scalar) == function([100.0])[0]


@every_function
@pytest.mark.parametrize("shape", [(0,), (0, 3), (2, 0), (1,), (1, 1), (2, 1, 3)])
def test_the_shape_is_kept(function, shape):
    assert function(np.full(shape, 100.0)).shape == shape


@every_function
def test_memory_order_does_not_matter(function):
    grid = COLUMN.reshape(2, 2)
    assert_array_equal(function(np.asfortranarray(grid)), function(grid))


@every_function
def test_labels_are_kept(function):
    expected, index = function(COLUMN), pd.Index(list("dbba"), name="trade")
    pd.testing.assert_series_equal(function(pd.Series(COLUMN, index)), pd.Series(expected, index))
    pd.testing.assert_frame_equal(
        function(pd.DataFrame({"x": COLUMN}, index)), pd.DataFrame({"x": expected}, index)
    )
    coords = {"trade": [4, 3, 2, 1]}
    xr.testing.assert_equal(function(xr.DataArray(COLUMN, coords)), xr.DataArray(expected, coords))
    assert function(pd.Series([], dtype=float)).empty


@every_function
def test_inputs_are_left_alone(function):
    column = COLUMN.copy()
    assert not np.shares_memory(function(column), column)
    assert_array_equal(column, COLUMN)


def test_everything_broadcasts():
    def price(v0, spot, strike, maturity, rate, payoff):
        model = HESTON.replace(v0=v0)
        return km.price(model, spot, strike, maturity, rate=rate, payoff=payoff, method=km.Exact())

    axes = np.ix_([0.02, 0.06], [95, 105], [90, 110], [0.1, 1], [0, 0.05], PAYOFFS)
    found = price(*axes)
    assert found.shape == (2, 2, 2, 2, 2, 4)
    assert list(found.flat) == pytest.approx([price(*row) for row in np.broadcast(*axes)], abs=2e-10)


def test_data_arrays_broadcast_by_name():
    strike, maturity = (
        xr.DataArray(COLUMN, {"strike": COLUMN}),
        xr.DataArray([0.5, 1.0], {"expiry": ["Jun", "Dec"]}),
    )
    result = km.price(HESTON, 100, strike, maturity, full_output=True)
    assert result.value.dims == result.status.dims == ("strike", "expiry")
    assert_array_equal(result.value, km.price(HESTON, 100, COLUMN[:, None], [0.5, 1.0]))
    assert result.to_frame().loc[(110.0, "Dec"), "value"] == result.value.sel(strike=110, expiry="Dec")


def test_absorbed_mass_broadcasts_rates_by_name():
    rate, maturity = xr.DataArray([0.0, 0.05], dims="curve"), xr.DataArray([10.0, 20.0, 30.0], dims="expiry")
    found = km.absorbed_mass(CEV, 100, maturity, rate=rate).transpose("expiry", "curve")
    assert_array_equal(found, km.absorbed_mass(CEV, 100, maturity.values[:, None], rate=rate.values))


def test_payoffs_come_in_any_container():
    expected = [km.price(CEV, 100, 105, 1, payoff=payoff) for payoff in PAYOFFS]
    forms = [kind(PAYOFFS) for kind in (tuple, pd.Categorical, pd.Index, pd.array, xr.DataArray)]
    forms += [np.array(PAYOFFS, kind) for kind in "UOTS"]
    forms += [pd.Series(PAYOFFS, dtype=kind) for kind in ("object", "string", "category")]
    for form in forms:
        assert_allclose(km.price(CEV, 100, 105, 1, payoff=form), expected, rtol=1e-12)
    assert km.price(CEV, 100, 105, 1, payoff=[]).shape == (0,)


@pytest.mark.parametrize(("model", "method"), PAIRS, ids=label)
def test_full_output_changes_no_value(model, method):
    with flags_allowed():
        result = km.price(model, 100.0, 105.0, 0.25, **RATES, method=method, full_output=True)
        assert result.value == km.price(model, 100.0, 105.0, 0.25, **RATES, method=method)
    assert type(result.error) is float and result.error > 0
    assert isinstance(result.method, km.Route) and isinstance(result.status, km.Status)
    assert result.ok is (result.status == 0)
    assert len(result.to_frame()) == 1


def test_a_frame_has_the_index_and_names_the_codes():
    strike = pd.Series([100.0, -1.0, 0.0], ["fine", "bad", "limit"])
    with pytest.warns(km.InvalidInputWarning):
        result = km.price(MODELS[0], 100, strike, 1, full_output=True)
    frame = result.to_frame()
    assert list(frame) == ["value", "error", "method", "status"] and frame.index.equals(strike.index)
    assert frame["status"].tolist() == ["OK", "INVALID_STRIKE", "OK"]
    assert frame["method"].tolist() == ["CLOSED_FORM", "NONE", "LIMIT"]
    assert result.ok.tolist() == [True, False, True]
    assert result.status.dtype.kind in "iu" and result.method.dtype.kind in "iu"


@pytest.mark.parametrize("function", [km.price, km.density, km.model_vol])
def test_an_empty_book_gives_an_empty_frame(function):
    assert function(HESTON, 100, [], 1, full_output=True).to_frame().empty


def test_results_pickle():
    for result in (km.price(HESTON, 100, COLUMN, 1, full_output=True), km.greeks(HESTON, 100, COLUMN, 1)):
        pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).to_frame(), result.to_frame())


@pytest.mark.parametrize(("model", "method"), PAIRS, ids=label)
def test_models_and_methods_are_values(model, method):
    for value in (model, method):
        assert_copies_are_equal(value, value.replace(), eval(repr(value), vars(km)))
        for field in dataclasses.fields(value):
            with pytest.raises(dataclasses.FrozenInstanceError):
                setattr(value, field.name, 1)
    with flags_allowed():
        twins = pickle.loads(pickle.dumps((model, method)))
        assert km.price(twins[0], 100, 105, 0.25, method=twins[1]) == km.price(
            model, 100, 105, 0.25, method=method
        )


def test_replace_gives_a_changed_copy():
    changed = HESTON.replace(rho=-0.5)
    assert (changed.rho, HESTON.rho, changed.v0) == (-0.5, -0.7, HESTON.v0) and changed != HESTON
    assert km.Yang(2) != km.Lewis(2)


def test_models_with_arrays_are_values_too():
    model = HESTON.replace(v0=np.array([0.01, np.nan]))
    assert_copies_are_equal(model)
    assert model != HESTON.replace(v0=np.array([0.02, np.nan]))


def test_from_vol_sets_the_volatility_at_the_spot():
    for beta in (-1, 0.5, 1, 2):
        assert km.model_vol(km.CEV.from_vol(0.3, beta, 250), 250, 250, 1e-6) == pytest.approx(0.3, abs=2e-6)


def test_every_exported_name_exists_and_is_described():
    for name in km.__all__:
        assert getattr(km, name).__doc__, name
