"""Hostile numbers and odd arrays for the public functions other than the option pricers."""

import contextlib
import ctypes
import dataclasses
import math

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

import pyfront as km
from audits.reference import chains
from kmcore import callables, special
from support.hostile.checks import HOSTILE, MARKET, NOT_FINITE, black_scholes
from support.hostile.subjects import HUGE, METHODS, SUBJECTS, TINY, assert_layouts_agree
from support.specimens import BLACK_SCHOLES, CEV, HESTON, flags_allowed, label

pytestmark = pytest.mark.usefixtures("watchdog")

RATE_MODELS = [
    km.Vasicek(0.03, 0.5, 0.04, 0.01),
    km.CIR(0.03, 0.5, 0.04, 0.1),
    km.ShortRate(0.03, "kappa*(theta - r)", "sigma", {"kappa": 0.5, "theta": 0.04, "sigma": 0.01}),
]
ONE_FACTOR_METHODS = [km.Auto(1e-4), km.Exact(), km.KristensenMele(3), km.FiniteDifference(1e-3)]
CONTRACT = {"spot": 100.0, "strike": 105.0, "maturity": 0.5, "rate": 0.03, "dividend": 0.01}
BY_OTHER_TESTS_HERE = """
    price greeks density model_vol series_terms absorbed_mass implied_vol bond_price variance_strike simulate
    pricer calibrate read_chain Market QuoteFilter Fit CappedCall CappedPut Payoff Factor year_fraction
    kristensen_mele_formula set_threads"""
TAKING_NO_NUMBERS = """
    AccuracyWarning CompilerWarning InvalidInputWarning ChainError FitFileError Model Method Route Status
    Result Greeks SeriesTerms Paths Chain Selection get_threads load_fit"""


@pytest.fixture(autouse=True)
def only_our_warnings():
    with flags_allowed():
        yield


def changed(usual, values=HOSTILE):
    """Each input at each value in turn."""
    return [(name, value, usual | {name: value}) for name in usual for value in values]


def columns(usual):
    """The same as arrays, with the usual row last, and which rows hold no number."""
    rows = [*(row for *_, row in changed(usual)), usual]
    table = {name: np.array([row[name] for row in rows]) for name in usual}
    return table, ~np.isfinite(list(table.values())).all(0)


def assert_sound(result, is_bad, highest=math.inf):
    assert np.isnan(result.value[is_bad]).all() and not result.ok[is_bad].any() and result.ok[-1]
    value, error = result.value[result.ok], result.error[result.ok]
    assert np.isfinite(value).all() and (value >= 0).all() and (value <= highest).all() and (error >= 0).all()


@contextlib.contextmanager
def refusal_allowed(value):
    """What is not finite must be refused, and anything else may be."""
    with contextlib.suppress(ValueError) if math.isfinite(value) else pytest.raises(ValueError):
        yield


def test_no_public_name_is_left_out():
    examples = [*METHODS, *RATE_MODELS, *(subject.model for subject in SUBJECTS.values())]
    covered = {*SUBJECTS, *(type(each).__name__ for each in examples)}
    assert covered | {*BY_OTHER_TESTS_HERE.split(), *TAKING_NO_NUMBERS.split()} == set(km.__all__)
    assert set(special.__all__) == {*SPECIAL, "gauss_hermite", "MOST_HERMITE_NODES"}
    assert set(callables._GIVING_A_STATUS) == {"greeks", "gauss_hermite"}


@pytest.mark.parametrize("method", METHODS, ids=label)
def test_a_methods_own_numbers(method):
    model = next(
        s.model for s in SUBJECTS.values() if method.applies_to(s.model) and s.model != BLACK_SCHOLES
    )
    exact = km.price(model, **CONTRACT)
    fields = {name: x for name, x in dataclasses.asdict(method).items() if not isinstance(x, str)}
    for _, value, row in changed(fields):
        with refusal_allowed(value):
            found = km.price(model, **CONTRACT, method=method.replace(**row), full_output=True)
            assert not found.ok or abs(found.value - exact) <= 3 * found.error + 0.5, row


def test_implied_vol():
    table, is_bad = columns({"price": 5.0, **CONTRACT})
    found = km.implied_vol(**table, full_output=True)
    assert_sound(found, is_bad)
    with np.errstate(all="ignore"):
        again = black_scholes([table[name] for name in MARKET], found.value)[0]
    assert_allclose(again[found.ok], table["price"][found.ok], rtol=1e-9, atol=TINY)
    assert_layouts_agree(
        km.implied_vol, {"price": [9, 12, 20], "spot": 100, "strike": [100, 99, 90], "maturity": 1}
    )


@pytest.mark.parametrize("method", [*ONE_FACTOR_METHODS, km.MonteCarlo(512, 8)], ids=label)
@pytest.mark.parametrize("model", RATE_MODELS, ids=lambda model: type(model).__name__)
def test_bond_price(model, method):
    def bond(kind, method, maturity, **parameters):
        return km.bond_price(kind.replace(**parameters), maturity, method=method, full_output=True)

    table, is_bad = columns({"maturity": 0.5, **model._values()})
    found = bond(model, method, **table)
    assert_sound(found, is_bad, 1 + 1e-3 if isinstance(model, km.CIR) else math.inf)
    closed = bond(model if isinstance(model, km.CIR) else RATE_MODELS[0], km.Exact(), **table)
    both = found.ok & closed.ok
    assert (abs(found.value[both] - closed.value[both]) <= 3 * found.error[both] + 1e-3).all()
    assert_allclose(found.value[(table["maturity"] == TINY) & found.ok], 1, rtol=1e-15)
    assert_layouts_agree(lambda **row: bond(model, method, **row).value, {"maturity": [1, 2], "r0": [0, 1]})


@pytest.mark.parametrize(
    "name", ["BlackScholes", "Heston", "ThreeHalves", "Merton", "Kou", "Hawkes", "Bates", "Diffusion"]
)
def test_variance_strike(name):
    def strike(method, maturity, **parameters):
        model = SUBJECTS[name].model.replace(**parameters)
        return km.variance_strike(model, maturity, method=method, full_output=True)

    table, is_bad = columns({"maturity": 0.1, **SUBJECTS[name].parameters})
    first, *others = (strike(method, **table) for method in ONE_FACTOR_METHODS)
    for found in (first, *others):
        assert_sound(found, is_bad)
        both = found.ok & first.ok
        assert_allclose(found.value[both], first.value[both], rtol=1e-9, atol=3e-3)
    assert_layouts_agree(lambda maturity: strike(km.Auto(), maturity).value, {"maturity": [1, 2]})


@pytest.mark.parametrize("name", SUBJECTS)
def test_simulate(name):
    subject = SUBJECTS[name]
    usual = {"spot": subject.spot, "times": 0.5, "rate": 0.03, "dividend": 0.0, **subject.parameters}
    for _, value, row in changed(usual, [math.nan, math.inf, 5e-324, HUGE, -HUGE]):
        with refusal_allowed(value):
            model = subject.model.replace(**{each: row[each] for each in subject.parameters})
            market = {each: row[each] for each in usual if each not in subject.parameters}
            paths = km.simulate(model, **market, paths=8, steps=4)
            assert not np.isnan(paths).any() and (not subject.is_traded or (paths >= 0).all()), row
            assert row["times"] > TINY or paths == pytest.approx(subject.spot), row


def test_simulate_takes_odd_arrays_of_times():
    assert_layouts_agree(
        lambda times: km.simulate(HESTON, 100, times, paths=4), {"times": [1, 2]}, empty=False
    )


@pytest.mark.parametrize("model", [BLACK_SCHOLES, CEV, HESTON], ids=label)
def test_payoff_objects(model):
    table, is_bad = columns(CONTRACT)
    call, put = (km.price(model, **table, payoff=each, full_output=True) for each in ("call", "put"))
    for payoff, plain in (
        (km.CappedCall(math.inf), call),
        (km.CappedPut(0), put),
        (km.Payoff(lambda terminal, strike: np.maximum(strike - terminal, 0)), put),
    ):
        found = km.price(model, **table, payoff=payoff, full_output=True)
        assert_sound(found, is_bad)
        both = found.ok & plain.ok
        assert (abs(found.value - plain.value) <= 2e-6 * table["spot"] + 1e-12 * plain.value)[both].all()
    caps = np.array([5e-324, 1e-200, 1e200, -TINY, -HUGE, math.nan])
    for kind, whole, out_of_reach in ((km.CappedCall, call, 2), (km.CappedPut, put, 1)):
        found = km.price(model, **CONTRACT, payoff=kind(caps), full_output=True)
        assert found.ok[out_of_reach] and not found.ok[3:].any()
        assert_allclose(found.value[found.ok], whole.value[-1], rtol=0, atol=2e-4)
        assert_layouts_agree(
            lambda cap, kind=kind: km.price(model, **CONTRACT, payoff=kind(cap)), {"cap": [90, 120]}
        )
    for value in HOSTILE:
        with contextlib.suppress(*() if math.isfinite(value) else (ValueError,)):
            found = km.price(
                model, **CONTRACT, payoff=km.Payoff(lambda s, c=value: c + 0 * s), full_output=True
            )
            assert not found.ok or found.value == pytest.approx(value * math.exp(-0.015), rel=1e-9, abs=1e-4)
        with refusal_allowed(value):
            found = km.price(model, **CONTRACT, payoff=km.Payoff(lambda s: s, kinks=[value]))
            assert found == pytest.approx(100 * math.exp(-0.005), abs=1e-4)


@pytest.mark.parametrize("name", ["SVI", "HermiteSurface"])
def test_a_surfaces_own_functions(name):
    surface = SUBJECTS[name].model
    table, is_bad = columns(CONTRACT)
    assert_sound(surface.local_vol(**table, full_output=True), is_bad)
    for value in HOSTILE:
        with refusal_allowed(value):
            assert not (surface.arbitrage([value]).negative_mass < 0).any()


def test_numbers_that_describe_a_model():
    for value in HOSTILE:
        for make in (
            lambda x: km.HermiteSurface(0.2, 1, [x, 0.05], [0.05], terms=12),
            lambda x: km.HermiteSurface(0.2, 1, [0.05], [0.05, x], terms=12),
            lambda x: km.LocalVolGrid([0, x], [80, 120], [[0.2, 0.2], [0.2, 0.3]]),
            lambda x: km.LocalVolGrid([0], [x, 120], [[0.2, 0.3]]),
            lambda x: km.LocalVolGrid([0], [80, x], [[0.2, 0.3]]),
            lambda x: km.LocalVolGrid([0], [80, 120], [[0.2, x]]),
            lambda x: km.CEV.from_vol(x, 0.5, 100),
            lambda x: km.CEV.from_vol(0.2, x, 100),
            lambda x: km.CEV.from_vol(0.2, 0.5, x),
        ):
            with refusal_allowed(value):
                found = km.price(make(value), **CONTRACT, method=km.Auto(1e-3), full_output=True)
                assert not found.ok or 0 <= found.value <= 100
    for value in NOT_FINITE:
        for make in (
            lambda x: km.Diffusion(x),
            lambda x: km.Diffusion("v", {"v": km.Factor(x, 0, 0)}),
            lambda x: km.Diffusion("v", {"v": km.Factor(0.2, x, 0)}),
            lambda x: km.NormalJumps(1, x, 0.1),
            lambda x: km.DoubleExponentialJumps(x, 0.5, 10, 10),
        ):
            with pytest.raises(ValueError):
                make(value)


def test_market():
    usual = {"spot": 100.0, "maturities": 1.0, "rates": 0.03, "dividends": 0.01}
    for _, value, row in changed(usual):
        with refusal_allowed(value):
            market = km.Market.from_rates(**row)
            time, (rate, dividend) = row["maturities"], market.rates(row["maturities"])
            assert market.discount(time) == pytest.approx(math.exp(-row["rates"] * time))
            assert market.forward(time) == pytest.approx(row["spot"] * math.exp((rate - dividend) * time))
    usual = {"spot": 100.0, "maturities": 1.0, "discounts": 0.97, "forwards": 102.0}
    for _, value, row in changed(usual):
        with refusal_allowed(value):
            market = km.Market(**row)
            for name, curve in (("discounts", market.discount), ("forwards", market.forward)):
                assert curve(row["maturities"]) == pytest.approx(row[name], rel=1e-9, abs=TINY)
    market = km.Market.flat(100, 0.03, 0.01)
    assert_array_equal(market.discount([math.nan, -math.inf, -TINY, 5e-324, HUGE]), [*[math.nan] * 3, 1, 0])
    assert_layouts_agree(market.forward, {"maturity": [1, 2]})
    assert_layouts_agree(
        lambda **row: km.Market(100, **row).forward(1.5),
        {"maturities": [1, 2], "discounts": [1, 0.5], "forwards": [101, 103]},
        empty=False,
    )


FLAT = {"strike": [90.0, 100, 110], "maturity": [1.0] * 3, "implied_vol": [0.25] * 3, "spot": [100.0] * 3}
FLAT |= {"rate": [0.0] * 3, "dividend": [0.0] * 3}


@pytest.mark.parametrize("name", FLAT)
def test_one_hostile_quote_is_refused_or_left_out_or_seen_in_the_fit(name):
    for value in HOSTILE:
        with contextlib.suppress(km.ChainError):
            fit = km.calibrate(km.BlackScholes, km.read_chain(FLAT | {name: [*FLAT[name][:2], value]}))
            assert fit.model.sigma == pytest.approx(0.25, abs=1e-6) or fit.rmse > 0.01, value


def test_the_numbers_that_steer_a_calibration():
    chain = km.read_chain(FLAT)
    for value in HOSTILE:
        with refusal_allowed(value):
            assert km.read_chain(FLAT, spot=value).spot == value
        for options in (
            lambda x: {"weights": [1, 1, x]},
            lambda x: {"weights": [x] * 3},
            lambda x: {"start": {"sigma": x}},
            lambda x: {"max_evaluations": x},
            lambda x: {"market": km.Market.flat(100, x, x)},
        ):
            with refusal_allowed(value):
                fit = km.calibrate(km.BlackScholes, chain, **options(value))
                assert fit.model.sigma == pytest.approx(0.25, abs=1e-6) or fit.at_bound, value
        for options in (
            {"fixed": {"sigma": value}},
            *({"bounds": {"sigma": b}} for b in ((value, None), (0, value))),
        ):
            with contextlib.suppress(ValueError):
                fit = km.calibrate(km.BlackScholes, chain, **options)
                assert fit.rmse == pytest.approx(abs(fit.model.sigma - 0.25), abs=1e-6) or len(fit.flagged)
    fit = km.calibrate(km.BlackScholes, chain)
    table, is_bad = columns({"strike": 105.0, "maturity": 0.5})
    for function in (fit.price, fit.vol, fit.density):
        assert_sound(function(*table.values(), full_output=True), is_bad)
    assert_layouts_agree(
        lambda **row: km.calibrate(km.BlackScholes, km.read_chain(FLAT | row)).model.sigma,
        {"strike": [90, 100, 110], "implied_vol": [0.25, 0.5, 0.25]},
        empty=False,
    )


def test_quote_filter():
    chain = km.read_chain(chains.yfinance_frame(), chains.SPOT, chains.DATE)
    most = len(chain.select(km.QuoteFilter.everything()).quotes)
    for field in dataclasses.fields(km.QuoteFilter):
        if "float" not in str(field.type) and field.type is not int:
            continue
        for value in HOSTILE:
            given = (0, value) if "tuple" in str(field.type) else value
            with contextlib.suppress(ValueError):
                rule = km.QuoteFilter(**{field.name: given})
                assert value > 0 and len(chain.select(rule).quotes) <= most


def test_what_takes_only_counts_or_dates_refuses_the_rest():
    x = sp.Symbol("x")
    for value in HOSTILE:
        for call in (
            km.set_threads,
            special.gauss_hermite,
            lambda number: km.year_fraction(number, "2027-01-01"),
            lambda number: km.simulate(HESTON, 100, 1, paths=number),
            lambda number: km.simulate(HESTON, 100, 1, seed=number),
            lambda number: km.simulate(HESTON, 100, 1, steps=number),
            lambda number: km.kristensen_mele_formula([x], [0], [[1]], number),
        ):
            with pytest.raises((TypeError, ValueError)):
                call(value)
    for value in NOT_FINITE:
        with pytest.raises((TypeError, ValueError)):
            km.kristensen_mele_formula([x], [value], [[1]], 1, coupon=x)


SPECIAL = {
    **{name: {"x": 3.0, "df": 2.0, "nc": 1.0} for name in ("ncx2_cdf", "ncx2_sf", "ncx2_pdf")},
    "bessel_ive": {"order": 1.0, "x": 3.0},
}


@pytest.mark.parametrize("name", SPECIAL)
def test_special_functions(name):
    function, usual = getattr(special, name), SPECIAL[name]
    grid = np.meshgrid(*([*HOSTILE, value] for value in usual.values()))
    found = function(*grid)
    assert np.isnan(found[np.isnan(grid).any(0)]).all() and not (found < 0).any()
    assert not np.isnan(found[(np.isfinite(grid) & (np.array(grid) > 0)).all(0)]).any()
    assert found.flat[-1] == function(**usual)
    assert_array_equal(list(map(callables.function(name), *map(np.ravel, grid))), found.ravel())
    assert_layouts_agree(function, {each: [value, 2 * value] for each, value in usual.items()})


def test_special_functions_meet_their_limits():
    x, df, nc = np.meshgrid(*[[5e-324, TINY, 1.0, HUGE]] * 3)
    assert_allclose(special.ncx2_cdf(x, df, nc) + special.ncx2_sf(x, df, nc), 1, rtol=1e-13)
    assert_allclose(special.ncx2_cdf(4.0, 1.0, [5e-324, TINY]), 2 * ndtr(2) - 1, rtol=1e-13)
    assert_allclose(special.ncx2_cdf(HUGE, [HUGE, 1], [0, HUGE]), 0.5, rtol=1e-13)
    assert_allclose(special.bessel_ive([TINY, 1], HUGE), (2 * math.pi * HUGE) ** -0.5, rtol=1e-13)


def _same_in_python(name, row):
    """What `pyfront` gives for a scalar function's arguments."""
    market = {each: np.array(row[each]) for each in MARKET}
    if name == "implied_vol":
        return km.implied_vol(row["price"], **market, full_output=True)
    kind = {"black_scholes_price": km.BlackScholes, "cev_price": km.CEV}.get(name, km.Heston)
    model = kind(*([row[parameter.name]] for parameter in kind.parameters))
    function = {"density": km.density, "model_vol": km.model_vol}.get(name, km.price)
    method = km.KristensenMele(row["order"]) if name == "heston_series" else km.Auto()
    *contract, rate, dividend = market.values()
    return function(model, *contract, rate=rate, dividend=dividend, method=method, full_output=True)


@pytest.mark.parametrize("name", [name for name in callables._INTEGRABLE if name not in SPECIAL])
def test_scalar_functions_answer_as_pyfront_does(name):
    arguments, function = callables._arguments(name, callables._INTEGRABLE), callables.function(name)
    pricer, report = km.pricer(HESTON), np.zeros(1, callables.REPORT)
    known = {**CONTRACT, "price": 5.0, "sigma": 0.3, "beta": 0.9, **HESTON._values()}
    wanted = {*arguments, "strike", *(HESTON._values() if "pricer" in arguments else ())}
    for _, _, row in changed({each: value for each, value in known.items() if each in wanted}):
        parameters = np.array([row.get(each, 0.0) for each in HESTON._values()])
        row |= {"terminal": row["strike"], "payoff": callables.CALL, "order": 2, "tol": 1e-6}
        row |= {"pricer": pricer.address, "parameters": parameters.ctypes.data, "report": report.ctypes.data}
        value, expected = function(*(row[each] for each in arguments)), _same_in_python(name, row)
        assert report["status"] == expected.status, row
        assert_allclose(value, expected.value, rtol=1e-12, err_msg=str(row))


def test_scalar_functions_refuse_hostile_settings():
    report, out = np.zeros(1, callables.REPORT), np.zeros((2, 64))
    heston, address = HESTON._values().values(), report.ctypes.data
    for count in (-(2**31), -1, 2**31 - 1):
        assert math.isnan(callables.function("heston_series")(*CONTRACT.values(), 0, *heston, count, address))
        assert math.isnan(callables.function("black_scholes_price")(*CONTRACT.values(), count, 0.2, address))
        assert callables.function("gauss_hermite")(count, out[0].ctypes.data, out[1].ctypes.data) != 0
    for tol in HOSTILE:
        value = callables.function("heston_price")(*CONTRACT.values(), 0, *heston, tol, address)
        assert report["status"] or abs(value - km.price(HESTON, **CONTRACT)) <= 100 * (tol + 1e-6)
    pricer, everything = km.pricer(HESTON), ctypes.c_uint64(2**64 - 1)
    for _, value, row in changed(CONTRACT):
        status = callables.function("greeks")(
            pricer.address, 0, *row.values(), 0, everything, out[0].ctypes.data, out[1].ctypes.data
        )
        assert status or (math.isfinite(value) and np.isfinite(out).all()), row
