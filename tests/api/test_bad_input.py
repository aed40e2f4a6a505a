"""Bad arguments raise, bad rows are flagged, and nothing gives an unflagged number that is not one."""

import dataclasses
import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pyfront as km
from pyfront import Status
from support.hostile.checks import NOT_FINITE
from support.specimens import (
    BLACK_SCHOLES,
    CEV,
    HESTON,
    MILD,
    MODELS,
    PAIRS,
    PAYOFFS,
    RATES,
    SOLVED,
    flags_allowed,
    label,
    unit_of,
)

SMALL, LARGE = [5e-324, 1e-310, 1e-300, 1e-150, 1e-20], [1e20, 1e150, 1e300, 1.7e308]
EXTREMES = [*NOT_FINITE, 0.0, -0.0, *SMALL, *LARGE, -1e-300, -1e300]
MARKET = {"spot": 100.0, "strike": 105.0, "maturity": 0.5, **RATES}
BAD_ROWS = [
    *(("spot", value, Status.INVALID_SPOT) for value in (*NOT_FINITE, 0.0, -1.0)),
    *(("strike", value, Status.INVALID_STRIKE) for value in (*NOT_FINITE, -5e-324)),
    *(("maturity", value, Status.INVALID_MATURITY) for value in (*NOT_FINITE, -5e-324)),
    *(("rate", value, Status.INVALID_RATE) for value in NOT_FINITE),
    *(("dividend", value, Status.INVALID_DIVIDEND) for value in NOT_FINITE),
    ("rate", 1e300, Status.OVERFLOW),
]


@pytest.mark.parametrize("model", MODELS, ids=label)
def test_a_scalar_parameter_out_of_range_raises(model):
    for name, low, high in model.parameters:
        for value, kind in itertools.product(
            (*NOT_FINITE, low - 0.5, high + 0.5), (float, np.float32, np.array)
        ):
            with pytest.raises(ValueError, match=rf"{name} = {value} .* range [\[(]{low:g}, {high:g}"):
                model.replace(**{name: kind(value)})


@pytest.mark.parametrize(
    ("make", "named"),
    [
        *((lambda tol=tol: km.Auto(tol), "tol") for tol in (0, -1e-6, np.nan, np.inf, "1e-6", None, [1e-6])),
        *((lambda order=order: km.KristensenMele(order), "order") for order in (-1, 13, 2.5, "4", True)),
        *((lambda s=s: km.KristensenMele(2, sigma0=s), "sigma0") for s in (0, -0.2, np.nan, "best")),
        (lambda: km.Yang(7), "order"),
        (lambda: km.Lewis(9), "order"),
        (lambda: km.CarrMadanFFT(points=1000), "points"),
        (lambda: km.CarrMadanFFT(damping=0), "damping"),
        (lambda: km.CEV.from_vol(-0.2, 0.5, 100), "vol"),
        (lambda: km.CEV.from_vol(0.2, 0.5, 0), "spot"),
        (lambda: km.BlackScholes("0.2"), "sigma"),
        (lambda: km.price(km.Heston, 100, 100, 1), "model"),
        (lambda: km.price(None, 100, 100, 1), "model"),
        (lambda: km.greeks(None, 100, 100, 1), "model"),
        (lambda: km.price(HESTON, 100, 100, 1, method="exact"), "method"),
        (lambda: km.price(HESTON, 100, 100, 1, method=km.Exact), "method"),
        (lambda: km.KristensenMele(2, auxiliary=np.array(["zero", "zero"])), "auxiliary"),
        (lambda: km.series_terms(HESTON, 100, 100, 1, method=km.Auto()), "not a series"),
        (lambda: km.implied_vol(0.5, 100, 100, 1, payoff="binary_call"), "binary_call"),
    ],
)
def test_a_bad_argument_is_named(make, named):
    with pytest.raises((ValueError, TypeError), match=named):
        make()


@pytest.mark.parametrize(
    "value",
    [
        *("100", None, 1j, [1j], ["100"], [[1, 2], [3]], {"a": 1}, {1.0}, object(), 10**400, [10**400]),
        *(datetime.date(2027, 1, 1), np.timedelta64(30, "D"), pd.Timedelta(days=30), pd.Series(["a"])),
        *(np.array([np.timedelta64(30, "D"), None]), np.array([np.datetime64("2027-01-01"), None])),
        np.array([np.complex128(1 + 1j), None]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_is_not_a_number_is_refused_by_name(value):
    with pytest.raises((TypeError, ValueError), match="maturity"):
        km.price(HESTON, 100.0, 100.0, value)
    with pytest.raises((TypeError, ValueError), match="maturity"):
        km.implied_vol(5.0, 100.0, 100.0, value)


@pytest.mark.parametrize(
    "payoff",
    [
        "straddle",
        "",
        0,
        None,
        ["call", "cal"],
        ["call", None],
        [0, 1],
        pd.Series(["call", None]),
        np.ma.array(["call", "put"], mask=[0, 1]),
    ],
    ids=str,
)
def test_an_unknown_payoff_raises_and_lists_the_known(payoff):
    with pytest.raises(ValueError, match=r"payoff .*'call', 'put'"):
        km.price(HESTON, 100.0, 100.0, 1.0, payoff=payoff)


def test_shapes_that_do_not_broadcast_are_listed():
    with pytest.raises(ValueError, match=r"strike \(3,\), v0 \(2,\)"):
        km.price(HESTON.replace(v0=[0.04, 0.05]), 100, [90, 100, 110], 1)


def test_labels_that_differ_raise():
    one, other = pd.Series([1.0, 2.0], ["a", "b"]), pd.Series([1.0, 2.0], ["b", "a"])
    for call in (
        lambda: km.price(HESTON, 100, one, other),
        lambda: km.price(km.BlackScholes(one), 100, 100, other),
        lambda: km.price(HESTON, 100, one, 1, payoff=pd.Series(["call", "put"])),
        lambda: km.price(MILD, 100, one, 1, method=km.KristensenMele(2, sigma0=other)),
        lambda: km.price(HESTON, xr.DataArray([100.0, 100.0]), one, other),
        lambda: km.absorbed_mass(CEV, 100, one, rate=other),
    ):
        with pytest.raises(ValueError, match="different indexes"):
            call()
    with pytest.raises(ValueError, match="different coordinates"):
        km.price(HESTON, 100, one.to_xarray(), other.to_xarray())


def test_a_method_that_does_not_apply_lists_those_that_do():
    with pytest.raises(ValueError, match=r"Lewis does not apply to CEV.*Auto.*Exact.*KristensenMele"):
        km.price(CEV, 100.0, 100.0, 1.0, method=km.Lewis(2))


@pytest.mark.parametrize(("model", "method"), PAIRS, ids=label)
@pytest.mark.parametrize("function", [km.price, km.density, km.model_vol])
def test_a_bad_row_names_its_cause_and_spoils_no_other(function, model, method):
    columns = {name: np.full(2 * len(BAD_ROWS), value) for name, value in MARKET.items()}
    for row, (name, value, _) in enumerate(BAD_ROWS):
        columns[name][2 * row] = value
    *inputs, rate, dividend = columns.values()
    with flags_allowed():
        result = function(model, *inputs, rate=rate, dividend=dividend, method=method, full_output=True)
        alone = function(model, 100.0, 105.0, 0.5, **RATES, method=method, full_output=True)
    assert result.status[::2].tolist() == [status for *_, status in BAD_ROWS]
    assert np.isnan(result.value[::2]).all() and np.isnan(result.error[::2]).all()
    assert (result.status[1::2] == alone.status).all()
    allowed = (
        result.error.max(where=result.ok, initial=0) + alone.error if (model, method) in SOLVED else 1e-12
    )
    assert_allclose(result.value[1::2], alone.value, rtol=0, atol=allowed)


@pytest.mark.parametrize("function", [km.price, km.greeks, km.density, km.model_vol])
def test_one_warning_counts_the_causes_and_points_at_the_caller(function):
    model = HESTON.replace(rho=[0, 0, 0, 2, 0])
    with pytest.warns(km.InvalidInputWarning) as caught:
        function(model, [np.nan, -1, 100, 100, 100], 100, [1, 1, -1, 1, 1])
    (warning,) = caught
    assert warning.filename == __file__
    for part in ("4 of 5 rows", "2 with a spot", "1 with a maturity", "1 with rho out of range"):
        assert part in str(warning.message)


def test_a_bad_scalar_row_warns_too():
    with pytest.warns(km.InvalidInputWarning, match="spot") as caught:
        assert np.isnan(km.price(BLACK_SCHOLES, -1.0, 100.0, 1.0))
    assert [warning.filename for warning in caught] == [__file__]


def test_a_bad_sigma0_is_a_bad_row():
    with pytest.warns(km.InvalidInputWarning, match="2 with sigma0"):
        found = km.price(MILD, 100, 100, 0.1, method=km.KristensenMele(6, sigma0=[0.22, 0, np.nan]))
    assert np.isnan(found).tolist() == [False, True, True]


def test_absorbed_mass_names_a_bad_rate_or_dividend():
    with flags_allowed():
        result = km.absorbed_mass(
            CEV, 100, 1, rate=[np.inf, 0, 1.7e308], dividend=[0, np.nan, -1.7e308], full_output=True
        )
    assert result.status[:2].tolist() == [Status.INVALID_RATE, Status.INVALID_DIVIDEND]
    assert np.isnan(result.value).all()


def _extreme_book(model, mixed_rows):
    """Each input at each extreme alone, and then several at once."""
    usual = MARKET | dataclasses.asdict(model)
    alone = [list((usual | {name: value}).values()) for name in usual for value in EXTREMES]
    rng, shape = np.random.default_rng(7), (mixed_rows, len(usual))
    mixed = np.where(rng.random(shape) < 0.3, rng.choice(EXTREMES[3:], shape), list(usual.values()))
    columns = dict(zip(usual, np.vstack([alone, mixed]).T, strict=True))
    return type(model)(**{name: columns.pop(name) for name in dataclasses.asdict(model)}), columns


def _assert_sound(value, error, status):
    is_void = (status > Status.OK) & (status <= Status.OVERFLOW)
    assert np.isnan(value[is_void]).all()
    assert np.isfinite(value[status == 0]).all()
    assert (error[status == 0] >= 0).all()


@pytest.mark.parametrize(("model", "method"), PAIRS, ids=label)
def test_extreme_numbers_give_a_number_or_a_flag(model, method):
    model, market = _extreme_book(model, 20 if isinstance(method, km.CarrMadanFFT) else 300)
    *inputs, rate, dividend = market.values()
    keywords = {"rate": rate, "dividend": dividend, "method": method}
    payoff = np.array(PAYOFFS)[:, None]
    with flags_allowed():
        for function, extra in ((km.price, {"payoff": payoff}), (km.density, {}), (km.model_vol, {})):
            result = function(model, *inputs, **keywords, **extra, full_output=True)
            _assert_sound(result.value, result.error, result.status)
        greeks = km.greeks(model, *inputs, **keywords, payoff=payoff[1:3])
    frame = greeks.to_frame()
    for name, error in greeks.error.items():
        _assert_sound(frame[name].to_numpy(), error.ravel(), greeks.status.ravel())


@pytest.mark.parametrize("model", MODELS, ids=label)
def test_unflagged_prices_at_extremes_agree_and_are_free_of_arbitrage(model):
    model, market = _extreme_book(model, 1000)
    payoff = np.array(PAYOFFS)[:, None]
    with flags_allowed():
        auto, exact = (
            km.price(model, **market, payoff=payoff, method=m, full_output=True)
            for m in (km.Auto(), km.Exact())
        )
    spot, strike, maturity, rate, dividend = market.values()
    with np.errstate(all="ignore"):
        discount = np.exp(-rate * maturity)
        ceiling = np.array([spot * np.exp(-dividend * maturity), strike * discount, discount, discount])
        is_outside = (auto.value < 0) | (auto.value > ceiling * (1 + 1e-12) + 1e-300)
        is_apart = abs(auto.value - exact.value) > 1.001e-6 * unit_of(payoff, spot) + 1e-13 * exact.value
    assert np.argwhere(auto.ok & is_outside).tolist() == []
    assert np.argwhere(auto.ok & exact.ok & is_apart).tolist() == []


def test_extreme_numbers_in_the_other_functions():
    model, market = _extreme_book(CEV, 1000)
    with flags_allowed():
        vols = km.implied_vol(np.array([*EXTREMES, 5.0])[:, None], **market, full_output=True)
        terms = km.series_terms(model, **market, method=km.KristensenMele(4))
        del market["strike"]
        mass = km.absorbed_mass(model, **market, full_output=True)
    _assert_sound(vols.value, vols.error, vols.status)
    _assert_sound(mass.value, mass.error, mass.status)
    _assert_sound(terms.base + sum(terms.terms), terms.error, terms.status)
    assert (vols.value[vols.ok] >= 0).all()
    assert ((mass.value[mass.ok] >= 0) & (mass.value[mass.ok] <= 1)).all()
