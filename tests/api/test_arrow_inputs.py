"""Polars Series and Arrow arrays as inputs."""

import datetime as dt
from decimal import Decimal

import dask.array as da
import numpy as np
import polars as pl
import pyarrow as pa
import pytest

import pyfront as km
from support.books import CALL, PUT
from support.specimens import BLACK_SCHOLES


@pytest.fixture(params=["array", "slice", "chunked", "dictionary", "polars"])
def column(request):
    def make(values, kind=None):
        array = pa.array(values, kind)
        if request.param == "slice":
            return pa.concat_arrays([array, array])[len(array) :]
        if request.param == "chunked":
            return pa.chunked_array([array[:1], array[:0], array[1:]])
        if request.param == "dictionary" and array.type != pa.null():
            return pa.chunked_array([array[:1].dictionary_encode(), array[1:].dictionary_encode()])
        return pl.Series(array) if request.param == "polars" else array

    return make


@pytest.mark.parametrize("kind", [pa.float64(), pa.float32(), pa.int64(), pa.uint8(), pa.decimal128(9, 2)])
def test_a_null_number_flags_its_row(column, kind):
    hundred = Decimal(100) if pa.types.is_decimal(kind) else 100
    model = km.BlackScholes(column([0.2, 0.2, None]))
    with pytest.warns(km.InvalidInputWarning, match="2 of 3 rows"):
        result = km.price(model, 100, column([hundred, None, hundred], kind), 1, rate=0.05, full_output=True)
    assert type(result.value) is np.ndarray
    np.testing.assert_allclose(result.value, [CALL, np.nan, np.nan], rtol=1e-13)
    assert result.to_frame().status.tolist() == ["OK", "INVALID_STRIKE", "INVALID_PARAMETER"]


def test_a_null_payoff_flags_its_row(column):
    payoff, spot = column(["put", None, "call"]), [[100], [-1]]
    with pytest.warns(km.InvalidInputWarning, match="4 of 6 rows are NaN: 2 with a spot.*2 with a payoff"):
        risk = km.greeks(BLACK_SCHOLES, spot, 100, 1, rate=0.05, payoff=payoff)
    np.testing.assert_allclose(risk.price[0], [PUT, np.nan, CALL], rtol=1e-13)
    assert risk.to_frame().status.tolist()[:4] == ["OK", "INVALID_PAYOFF", "OK", "INVALID_SPOT"]
    with pytest.warns(km.InvalidInputWarning, match=r"1 of 3 rows are NaN: 1 with a payoff that is null \("):
        vols = km.implied_vol(column([PUT, 5, CALL]), 100, 100, 1, rate=0.05, payoff=payoff)
    np.testing.assert_allclose(vols, [0.2, np.nan, 0.2])


def test_a_null_payoff_beside_a_lazy_input(column):
    lazy = km.price(
        BLACK_SCHOLES,
        da.full(3, 100, chunks=2),
        100,
        1,
        payoff=column(["put", "call", None]),
        full_output=True,
    )
    with pytest.warns(km.InvalidInputWarning):
        assert lazy.compute(scheduler="synchronous").status.tolist() == [0, 0, km.Status.INVALID_PAYOFF]


def test_columns_with_no_values(column):
    strike, payoff = column([], pa.float64()), column([], pa.string())
    assert km.price(BLACK_SCHOLES, 100, strike, 1, payoff=payoff).shape == (0,)
    with pytest.warns(km.InvalidInputWarning):
        assert np.isnan(km.price(BLACK_SCHOLES, 100, column([None] * 2), 1, payoff=column([None] * 2))).all()
    assert np.isnan(km.year_fraction("2026-03-13", column([None] * 2))).all()


@pytest.mark.parametrize("kind", [pl.Categorical, pl.Enum(["put", "unused", "call"])])
def test_polars_categories(kind):
    prices = km.price(BLACK_SCHOLES, 100, 100, 1, rate=0.05, payoff=pl.Series(["call", "put"], dtype=kind))
    np.testing.assert_allclose(prices, [CALL, PUT], rtol=1e-13)


@pytest.mark.parametrize(
    ("cell", "kind"),
    [
        (dt.date(2027, 3, 13), pa.date32()),
        (dt.datetime(2027, 3, 13), pa.timestamp("ns")),
        (dt.datetime(2027, 3, 13, tzinfo=dt.UTC), pa.timestamp("us", "Asia/Tokyo")),
        ("2027-03-13T09:00+09:00", pa.string()),
    ],
)
def test_dates(column, cell, kind):
    np.testing.assert_array_equal(km.year_fraction("2026-03-13", column([cell, None], kind)), [1, np.nan])


def test_the_wrong_kind_of_column_is_refused(column):
    with pytest.raises(ValueError, match="'swap' is not one of"):
        km.price(BLACK_SCHOLES, 100, 100, 1, payoff=column(["call", "swap"]))
    with pytest.raises(TypeError, match="not a date"):
        km.price(BLACK_SCHOLES, 100, 100, column([dt.date(2027, 3, 13), None]))
    with pytest.raises(TypeError, match="must be a date"):
        km.year_fraction("2026-03-13", column([1.5, None]))
