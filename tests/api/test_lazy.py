"""Dask arrays, Dask Series and Dask-backed xarray: lazy, in one pass, and equal to the eager result."""

import contextlib

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import mutually_broadcastable_shapes

import pyfront as km
from pyfront._call import threads
from pyfront.results import list_entries

BS = km.BlackScholes(0.2)
BOOK = pd.DataFrame(
    {
        "strike": np.linspace(80, 120, 12),
        "maturity": np.linspace(0.2, 2, 12),
        "vol": np.linspace(0.15, 0.4, 12),
        "payoff": ["call", "put", "put"] * 4,
    },
    pd.Index(range(100, 124, 2), name="trade"),
)
EXACT = {"method": km.Exact(), "full_output": True}
CALLS = {
    "price": lambda b: km.price(BS, 100, b["strike"], 1, payoff=b["payoff"]),
    "parameter": lambda b: km.price(km.Heston(b["vol"] ** 2, 2, 0.05, 0.6, -0.7), 100, 90, 1, **EXACT),
    "from_vol": lambda b: km.price(km.CEV.from_vol(b["vol"], 0.5, 100), 100, b["strike"], 1, **EXACT),
    "greeks": lambda b: km.greeks(km.BlackScholes(b["vol"]), 100, b["strike"], b["maturity"], payoff="put"),
    "only": lambda b: km.greeks(BS, 100, b["strike"], 1, only=iter(["delta", "sigma"])),
    "implied_vol": lambda b: km.implied_vol(25, 100, b["strike"], 1, payoff=b["payoff"], full_output=True),
    "density": lambda b: km.density(BS, 100, b["strike"], b["maturity"], full_output=True),
    "model_vol": lambda b: km.model_vol(km.CEV(2, 0.5), 100, b["strike"], 1, **EXACT),
    "absorbed_mass": lambda b: km.absorbed_mass(km.CEV(5, 0.5), 100, b["maturity"]),
    "sigma0": lambda b: km.series_terms(BS, 100, 100, 0.1, method=km.KristensenMele(4, 0.2 + b["vol"] / 50)),
    "cap": lambda b: km.greeks(BS, 100, 70, 1, payoff=km.CappedCall(b["strike"]), only="delta"),
    "function": lambda b: km.price(BS, b["strike"], None, 1, payoff=km.Payoff(lambda s: s * s)),
}
# Each gives a book's columns lazily and in memory.
KINDS = {
    "array": lambda: (
        {name: da.from_array(np.array(BOOK[name].tolist()), 5) for name in BOOK},
        {name: np.array(BOOK[name].tolist()) for name in BOOK},
    ),
    "series": lambda: (dd.from_pandas(BOOK, 3), BOOK),
    "xarray": lambda: (BOOK.astype({"payoff": object}).to_xarray().chunk(5), BOOK.to_xarray()),
}


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@contextlib.contextmanager
def no_computing():
    with dask.config.set(scheduler=lambda *graph, **options: pytest.fail("something was computed")):
        yield


@pytest.fixture
def jobs(monkeypatch):
    """The rows and the threads allowed of each job that the core is given."""
    seen, run = [], threads.run
    monkeypatch.setattr(
        threads, "run", lambda job: (seen.append((job.rows, threads.get_threads())), run(job))
    )
    return seen


def assert_same(found, wanted):
    assert type(found) is type(wanted)
    for entry, expected in zip(list_entries(found), list_entries(wanted), strict=True):
        assert (type(entry), entry.dtype, entry.shape) == (type(expected), expected.dtype, expected.shape)
        np.testing.assert_allclose(entry, expected, rtol=0, atol=1e-8)
        if isinstance(expected, pd.Series):
            assert entry.name is None
            pd.testing.assert_index_equal(entry.index, expected.index)
        elif isinstance(expected, xr.DataArray):
            xr.testing.assert_identical(entry * 0, expected * 0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", CALLS)
def test_a_lazy_call_computes_nothing_and_then_gives_the_eager_result(name, kind):
    lazy_book, book = KINDS[kind]()
    with no_computing():
        lazy = CALLS[name](lazy_book)
    assert all(map(dask.is_dask_collection, list_entries(lazy)))
    assert_same(lazy.compute(), CALLS[name](book))


@pytest.mark.parametrize("kind", KINDS)
def test_one_pass_gives_every_field_and_the_frame(kind, jobs):
    lazy_book, book = KINDS[kind]()
    wanted = CALLS["greeks"](book)
    with no_computing():
        lazy = CALLS["greeks"](lazy_book)
        frame, ok = lazy.to_frame(), lazy.ok
    for compute in (lazy.compute, lambda: dask.compute(lazy.delta, lazy.error["sigma"], ok), frame.compute):
        jobs.clear()
        found = compute()
        assert sum(rows for rows, _ in jobs) == len(BOOK)
    pd.testing.assert_frame_equal(found.set_index("trade") if kind == "xarray" else found, wanted.to_frame())


@settings(max_examples=25)
@given(mutually_broadcastable_shapes(num_shapes=3, min_side=0, max_side=4, max_dims=3), st.data())
def test_arrays_broadcast_whatever_their_chunks(shapes, data):
    rng = np.random.default_rng(3)
    arrays = [np.asarray(rng.uniform(0.5, 1.5, shape)) for shape in shapes.input_shapes]
    chunks = [data.draw(st.integers(1, 3)), *(data.draw(st.integers(0, 3)) for _ in range(2))]
    sigma, strike, maturity = (
        da.from_array(a, size) if size else a for a, size in zip(arrays, chunks, strict=True)
    )
    lazy = km.price(km.BlackScholes(sigma), 1, strike, maturity)
    assert lazy.shape == shapes.result_shape
    np.testing.assert_array_equal(lazy.compute(), km.price(km.BlackScholes(arrays[0]), 1, *arrays[1:]))


def test_data_arrays_broadcast_by_name():
    strike = xr.DataArray([90.0, 100, 110], {"k": [1, 2, 3], "tag": ("k", list("abc"))}, "k")
    maturity, payoff = xr.DataArray([0.5, 1.0], {"t": [6, 12]}), xr.DataArray(["put", "call"], dims="side")
    wanted = km.price(BS, 100, strike, maturity, payoff=payoff, rate=[0.01, 0.02], full_output=True)
    with no_computing():
        lazy = km.price(
            BS, 100, strike, maturity.chunk(1), payoff=payoff, rate=[0.01, 0.02], full_output=True
        )
        frame = lazy.to_frame()
    assert_same(lazy.compute(), wanted)
    pd.testing.assert_frame_equal(frame.compute().reset_index(drop=True), wanted.to_frame().reset_index())


@pytest.mark.parametrize(
    "maturity",
    [
        lambda book: BOOK.maturity,
        lambda book: BOOK.maturity.tolist(),
        lambda book: da.from_array(BOOK.maturity.to_numpy(), 5),
        lambda book: book.maturity.values,
        lambda book: dd.from_pandas(BOOK.maturity, 2),
    ],
    ids=["pandas", "list", "dask array", "values", "other partitions"],
)
def test_a_series_lines_up_with_any_column(maturity):
    book = dd.from_pandas(BOOK, 3)
    with no_computing():
        lazy = km.price(BS, book.strike.mean(), book.strike, maturity(book), payoff=BOOK.payoff.to_numpy())
    wanted = km.price(BS, 100, BOOK.strike, BOOK.maturity, payoff=BOOK.payoff)
    assert_same(lazy.compute(), wanted)
    assert_same(lazy.partitions[1].compute(), wanted[4:8])


def test_a_pandas_series_labels_a_dask_array():
    for book in (BOOK, BOOK[::-1]):
        lazy = km.price(BS, 100, book.strike, da.from_array(book.maturity.to_numpy(), 5))
        assert_same(lazy.compute(), km.price(BS, 100, book.strike, book.maturity))


@pytest.mark.parametrize("in_memory", [False, True])
def test_prices_join_a_frame_with_repeated_labels_and_empty_partitions(tmp_path, in_memory):
    for part in range(4):
        BOOK[3 * part : 3 * part + 3].to_parquet(tmp_path / f"{part}.parquet", index=False)
    book, wanted = dd.read_parquet(tmp_path), BOOK[(BOOK.strike > 90) & ~BOOK.strike.between(100, 110)]
    book = book[(book.strike > 90) & ~book.strike.between(100, 110)]
    maturity = wanted.maturity.to_numpy() if in_memory else book.maturity
    with no_computing():
        book["price"] = km.price(BS, 100, book.strike, maturity, payoff=book.payoff)
    prices = km.price(BS, 100, wanted.strike, wanted.maturity, payoff=wanted.payoff)
    assert book[["strike", "price"]].compute().values.tolist() == np.c_[wanted.strike, prices].tolist()


def test_several_fields_join_a_frame_in_one_pass(jobs):
    book = dd.from_pandas(BOOK, 3)
    risk = CALLS["greeks"](book)
    assert list(book.assign(price=risk.price, delta=risk.delta).compute())[-2:] == ["price", "delta"]
    assert sum(rows for rows, _ in jobs) == len(BOOK)


def test_scalars_of_every_kind_mix_with_lazy_rows():
    wanted = km.price(BS, 100, BOOK.strike, 1).to_numpy()
    for spot in ([100], COLUMN.mean(), STRIKES.mean(), xr.DataArray(100, {"day": 3})):
        for strike in (STRIKES, COLUMN):
            with no_computing():
                lazy = km.price(BS, spot, strike, 1)
            np.testing.assert_allclose(lazy.compute(), wanted, rtol=1e-12)
    assert km.price(BS, xr.DataArray(100, {"day": 3}), BOOK.strike.to_xarray().chunk(5), 1).day == 3


@pytest.mark.parametrize("kind", ["array", "series"])
def test_calls_that_differ_only_in_a_setting_do_not_share_tasks(kind):
    settings = [(km.BlackScholes(sigma), "call") for sigma in (0.2, 0.3)]
    settings += [(BS, km.Payoff(lambda s, *, times=times: times * s)) for times in (1, 2)]
    lazy, eager = (
        [km.price(model, book["strike"], 100, 1, payoff=payoff) for model, payoff in settings]
        for book in KINDS[kind]()
    )
    np.testing.assert_allclose(dask.compute(*lazy), eager, rtol=1e-12)


def test_dates_stay_lazy():
    expiry = pd.Series(pd.to_datetime(["2027-03-13", None, "2028-03-12"], utc=True))
    for column in (expiry, expiry.dt.strftime("%Y-%m-%d")):
        with no_computing():
            years = km.year_fraction("2026-03-13", dd.from_pandas(column, 2))
        np.testing.assert_array_equal(years.compute(), [1, np.nan, 2])


STRIKES, COLUMN = da.from_array(BOOK.strike.to_numpy(), 5), dd.from_pandas(BOOK.strike, 3)


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: km.price(BS, 100, STRIKES, [1, 2]), ValueError, r"strike \(12,\), maturity \(2,\)"),
        (lambda: km.price(BS, 100, STRIKES, 1, payoff="cal"), ValueError, "'cal' is not one of"),
        (lambda: km.price(BS, 100, COLUMN, 1, payoff=["cal"] * 12), ValueError, "'cal' is not one of"),
        (lambda: km.price(BS, 100, 100, 1, payoff=COLUMN), ValueError, "must hold names"),
        (lambda: km.implied_vol(5, 100, STRIKES, 1, payoff=["binary_put"]), ValueError, "is not one of"),
        (lambda: km.price(BS, 100, COLUMN, 1, method=km.Hagan()), ValueError, "does not apply"),
        (lambda: km.greeks(BS, 100, COLUMN, 1, only="vanna"), ValueError, "no Greek 'vanna'"),
        (lambda: km.price(BS, 100, 100, STRIKES.astype("M8[D]")), TypeError, "not a date"),
        (lambda: km.BlackScholes(STRIKES.astype(complex)), TypeError, "sigma must be a real number"),
        (lambda: km.Heston(STRIKES, 2, 0.04, 0.5, -2), ValueError, "rho = -2"),
        (lambda: km.price(BS, 100, COLUMN, COLUMN.loc[104:]), ValueError, "different indexes"),
        (lambda: km.price(BS, 100, COLUMN, np.ones((2, 1))), ValueError, "2 dimensions"),
        (lambda: km.price(BS, 100, COLUMN.values, np.ones(12)), ValueError, "unknown size"),
        (lambda: km.price(BS, 100, COLUMN.to_frame(), 1), TypeError, "not a DataFrame"),
    ],
)
def test_what_can_be_known_is_raised_at_once(call, kind, message):
    with no_computing(), pytest.raises(kind, match=message):
        call()


@pytest.mark.parametrize(
    ("maturity", "message"),
    [(np.ones(13), "do not broadcast"), (BOOK.maturity[::-1], "different indexes")],
)
def test_rows_that_do_not_line_up_are_never_priced(maturity, message):
    with pytest.raises(ValueError, match=message):
        km.price(BS, 100, COLUMN, maturity).compute()


def test_a_bad_row_is_flagged_when_it_is_computed():
    lazy = km.price(km.BlackScholes(da.from_array([0.2, -1], 1)), 100, 100, 1, full_output=True)
    with pytest.warns(km.InvalidInputWarning, match="sigma out of range"):
        assert lazy.compute().status.tolist() == [km.Status.OK, km.Status.INVALID_PARAMETER]


def test_a_later_change_to_an_input_changes_nothing():
    maturity = np.ones(12)
    results = [km.price(BS, 100, strike, maturity) for strike in (STRIKES, COLUMN)]
    maturity[:] = 2
    for result in results:
        np.testing.assert_array_equal(result.compute(), km.price(BS, 100, BOOK.strike, 1))


def test_a_task_takes_one_thread_unless_it_runs_alone(jobs, monkeypatch):
    monkeypatch.setenv("KMCORE_THREADS", "3")
    ours = km.price(BS, 100, STRIKES, 1, full_output=True).value
    theirs = STRIKES.map_blocks(lambda k: km.price(BS, 100, k, 1, full_output=True).value, meta=np.empty(0))
    for scheduler, allowed in (("threads", 1), ("synchronous", 3)):
        jobs.clear()
        dask.compute(ours, theirs, scheduler=scheduler)
        assert [count for _, count in jobs] == [allowed] * 6
    assert dask.delayed(threads.get_threads)().compute(scheduler="processes", num_workers=1) == 1
