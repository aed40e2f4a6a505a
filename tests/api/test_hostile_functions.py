"""Hostile numbers and odd arrays for the public functions other than the option pricers.

Each input lists the values that it refuses, with the message. It must answer the rest, and a usual one.
"""

import dataclasses
import functools
import math
import re
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ive, ndtr
from scipy.stats import ncx2

import pyfront as km
from audits.reference import chains, rates, sabr, surfaces
from audits.reference.book import Book
from audits.reference.truth import truth
from kmcore import callables, special
from support.hostile.checks import HOSTILE, MARKET, NOT_FINITE, black_scholes
from support.hostile.subjects import HUGE, METHODS, SUBJECTS, TINY, assert_layouts_agree, mean_level
from support.specimens import BLACK_SCHOLES, CEV, HESTON, flags_allowed, label

pytestmark = pytest.mark.usefixtures("watchdog")

RATE_MODELS = [
    km.Vasicek(0.03, 0.5, 0.04, 0.01),
    km.CIR(0.03, 0.5, 0.04, 0.1),
    km.ShortRate(0.03, "kappa*(theta - r)", "sigma", {"kappa": 0.5, "theta": 0.04, "sigma": 0.01}),
]
ONE_FACTOR_METHODS = [km.Auto(1e-4), km.Exact(), km.KristensenMele(3), km.FiniteDifference(1e-3)]
CONTRACT = {"spot": 100.0, "strike": 105.0, "maturity": 0.5, "rate": 0.03, "dividend": 0.01}
X = sp.Symbol("x")
SMALL, NEGATIVE = [5e-324, TINY], [-TINY, -HUGE]
NOT_POSITIVE = [*NOT_FINITE, *NEGATIVE]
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


def answers(call, usual, refusals, values=HOSTILE):
    """By value, with `usual` first. `refusals` maps a message's pattern to the values that must get it."""
    found = {usual: call(usual)}
    for value in values:
        if messages := [message for message, refused in refusals.items() if value in refused]:
            with pytest.raises((TypeError, ValueError), match=messages[0]):
                call(value)
        else:
            found[value] = call(value)
    return found


def one_changed(function, usual, name):
    return lambda value: function(**usual | {name: value})


def test_no_public_name_is_left_out():
    examples = [*METHODS, *RATE_MODELS, *(subject.model for subject in SUBJECTS.values())]
    covered = {*SUBJECTS, *(type(each).__name__ for each in examples)}
    assert covered | {*BY_OTHER_TESTS_HERE.split(), *TAKING_NO_NUMBERS.split()} == set(km.__all__)
    assert set(special.__all__) == {*SPECIAL, "gauss_hermite", "MOST_HERMITE_NODES"}
    assert set(callables._GIVING_A_STATUS) == {"greeks", "gauss_hermite"}


@functools.cache
def reference_call(name):
    """Of CONTRACT, by code that is not the library's."""
    model = SUBJECTS[name].model
    if name == "HermiteSurface":
        return surfaces.truth(model, "call", **CONTRACT)["price"]
    if name == "SABR":
        calls = sabr.pde_calls(*model._values().values(), 100 * math.exp(0.01), np.array([105.0]), 0.5)
        return math.exp(-0.015) * calls[0]
    return truth(Book.of(name, model._values(), **CONTRACT)).value["call", "price"][0]


@pytest.mark.parametrize("method", METHODS, ids=label)
def test_a_methods_own_numbers(method):
    candidates = ("CEV", "Heston", "SABR", "HermiteSurface")
    name = next(name for name in candidates if method.applies_to(SUBJECTS[name].model))

    def price(**changes):
        return km.price(SUBJECTS[name].model, **CONTRACT, method=method.replace(**changes), full_output=True)

    checked = [price()]  # flagged or not, an ordinary answer is near its estimate
    for field, usual in dataclasses.asdict(method).items():
        if field in ("tol", "sigma0", "spacing", "damping"):
            refusals = {f"^{field} = .* is outside": NOT_POSITIVE}
        else:
            refusals = {f"^{field} (= .* is not|is only for)": HOSTILE}
        results = answers(one_changed(price, {}, field), usual, refusals).values()
        checked += [found for found in results if found.ok]
    for found in checked:
        assert abs(found.value - reference_call(name)) <= min(3 * found.error + 1e-4, 0.5)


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
    formula = rates.cir if isinstance(model, km.CIR) else rates.vasicek
    assert abs(found.value[-1] - formula(0.5, **model._values())) <= 3 * found.error[-1] + 1e-12
    both = found.ok & closed.ok
    assert (abs(found.value[both] - closed.value[both]) <= 3 * found.error[both] + 1e-3).all()
    assert found.value[(table["maturity"] == TINY) & found.ok] == pytest.approx([1], rel=1e-15)
    assert_layouts_agree(lambda **row: bond(model, method, **row).value, {"maturity": [1, 2], "r0": [0, 1]})


# A tenth of a year: the mean variance, plus the mean intensity times a jump's mean square.
VARIANCE_STRIKES = {
    "BlackScholes": 0.04,
    "Heston": mean_level(0.04, 2, 0.05, 0.1),
    "ThreeHalves": rates.three_halves_variance(0.1, 0.05, 20, 0.04, 2),
    "Merton": 0.04 + 0.25 * (0.7**2 + 0.2**2),
    "Kou": 0.04 + 2 * (0.4 / 2.5**2 + 0.6 / 3.2**2),
    "Hawkes": 0.04 + mean_level(1, 15 - 10, 15 * 0.8 / (15 - 10), 0.1) * (0.03**2 + 0.15**2),
    "Bates": mean_level(0.04, 2, 0.05, 0.1) + 0.5 * (0.1**2 + 0.15**2),
    "Diffusion": mean_level(0.05, 2, 0.04, 0.1),
}


@pytest.mark.parametrize("name", VARIANCE_STRIKES)
def test_variance_strike(name):
    def strike(method, maturity, **parameters):
        model = SUBJECTS[name].model.replace(**parameters)
        return km.variance_strike(model, maturity, method=method, full_output=True)

    table, is_bad = columns({"maturity": 0.1, **SUBJECTS[name].parameters})
    first, *others = (strike(method, **table) for method in ONE_FACTOR_METHODS)
    for found in (first, *others):
        assert_sound(found, is_bad)
        assert abs(found.value[-1] - VARIANCE_STRIKES[name]) <= 3 * found.error[-1] + 1e-12
        both = found.ok & first.ok
        assert_allclose(found.value[both], first.value[both], rtol=1e-9, atol=3e-3)
    assert_layouts_agree(lambda maturity: strike(km.Auto(), maturity).value, {"maturity": [1, 2]})


def simulation_refusal(subject, name, value):
    """The message for an input at a value, and whether it must come. It is None if paths must."""
    if name in subject.parameters:
        ((low, high),) = ((p.low, p.high) for p in subject.model.parameters if p.name == name)
        if not (math.isfinite(value) and low <= value <= high):
            return rf"^{name}\b.* (is outside|must be)", True
    elif not math.isfinite(value) or (value < 0 and name in ("spot", "times")):
        return f"^{name} must be (finite|positive)", True
    elif name == "dividend" and not subject.is_traded:
        return "^dividend must be 0", True
    elif abs(value) == HUGE and name != "spot":
        return r"^\(\|rate\| \+ \|dividend\|\) × the last time may be at most 100", True
    # Within its range, an extreme value can still leave a model with nothing to simulate.
    if name in ("rate", "dividend"):
        return None, False
    if isinstance(subject.model, km.SVI | km.HermiteSurface):
        return "^(the surface has no local volatility|spots must increase)", False
    if isinstance(subject.model, km.QuadraticVol) and name in ("spot", "lower", "upper"):
        return "must (lie between|be below) (lower|upper)", False
    if name == "times" or (value == 5e-324 and name != "spot"):
        return None, False
    return "^(the model cannot be simulated|the intensity explodes)", False


@pytest.mark.parametrize("name", SUBJECTS)
def test_simulate(name):
    subject = SUBJECTS[name]
    usual = {"spot": subject.spot, "times": 0.5, "rate": 0.03, "dividend": 0.0, **subject.parameters}

    def simulate(row, paths=8, steps=4):
        model = subject.model.replace(**{each: row[each] for each in subject.parameters})
        market = {each: row[each] for each in usual if each not in subject.parameters}
        return km.simulate(model, **market, paths=paths, steps=steps)

    puts = math.exp(-0.015) * np.maximum(subject.spot - simulate(usual, 4000, 32), 0)
    put = km.price(
        subject.model, subject.spot, subject.spot, 0.5, rate=0.03, payoff="put", method=km.Auto(1e-4)
    )
    assert abs(puts.mean() - put) < 4 * puts.std() / math.sqrt(puts.size)
    answered = 0
    for each, value, row in changed(usual, [math.nan, math.inf, 5e-324, HUGE, -HUGE]):
        message, is_due = simulation_refusal(subject, each, value)
        try:
            paths = simulate(row)
        except ValueError as error:
            assert message and re.search(message, str(error)), (row, error)
            continue
        assert not is_due and not np.isnan(paths).any() and (not subject.is_traded or (paths >= 0).all()), row
        assert row["times"] > TINY or paths == pytest.approx(subject.spot), row
        answered += 1
    assert answered >= 3


def test_simulate_takes_odd_arrays_of_times():
    assert_layouts_agree(
        lambda times: km.simulate(HESTON, 100, times, paths=4),
        {"times": [1, 2]},
        "^times must be a list of 1 to",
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

    def price(*function, **kinks):
        return km.price(model, **CONTRACT, payoff=km.Payoff(*function, **kinks), full_output=True)

    for value, found in answers(lambda c: price(lambda s: c + 0 * s), 7.0, {}).items():
        assert found.ok == math.isfinite(value)
        assert not found.ok or found.value == pytest.approx(value * math.exp(-0.015), rel=1e-9, abs=1e-4)
    for found in answers(
        lambda x: price(lambda s: s, kinks=[x]), 90.0, {"^kinks must be": NOT_POSITIVE}
    ).values():
        assert found.value == pytest.approx(100 * math.exp(-0.005), abs=1e-4)


@pytest.mark.parametrize("name", ["SVI", "HermiteSurface"])
def test_a_surfaces_own_functions(name):
    surface = SUBJECTS[name].model
    table, is_bad = columns(CONTRACT)
    assert_sound(surface.local_vol(**table, full_output=True), is_bad)
    refusals = {"^maturities must be one or more finite positive": NOT_POSITIVE}
    masses = answers(lambda x: surface.arbitrage([x]).negative_mass[0], 0.5, refusals)
    assert np.isnan(masses.pop(HUGE)) and set(masses.values()) == {0}


def grid(times=(0,), spots=(80, 120), vols=((0.2, 0.2),)):
    return km.LocalVolGrid(times, spots, vols)


BEYOND_A_FLOAT = r"^vol × spot\^\(1 − beta\) is beyond the range of a float"
# How to make a model of a number, a value at which it is Black–Scholes at 20%, and the refusals.
DESCRIBED = {
    "a": (lambda x: km.HermiteSurface(0.2, 1, [x, 0], [0], terms=12), 0.0, {"^a must be finite": NOT_FINITE}),
    "b": (lambda x: km.HermiteSurface(0.2, 1, [0], [0, x], terms=12), 0.0, {"^b must be finite": NOT_FINITE}),
    "time": (
        lambda x: grid([0, x], vols=[[0.2, 0.2], [0.2, 0.3]]),
        1e9,
        {"^times must be finite": NOT_POSITIVE},
    ),
    "low spot": (
        lambda x: grid(spots=[x, 1e4], vols=[[0.2, 0.3]]),
        9e3,
        {"^spots must be finite": NOT_POSITIVE, "^spots must increase": [HUGE]},
    ),
    "high spot": (
        lambda x: grid(spots=[80, x], vols=[[0.2, 0.3]]),
        1e9,
        {"^spots must be finite": NOT_POSITIVE, "^spots must increase": SMALL},
    ),
    "node": (lambda x: grid(vols=[[0.2, x]]), 0.2, {"^vols must be from 0 to 10": [*NOT_POSITIVE, HUGE]}),
    "vol": (lambda x: km.CEV.from_vol(x, 1, 100), 0.2, {"^vol = .* is outside": NOT_POSITIVE}),
    "beta": (
        lambda x: km.CEV.from_vol(0.2, x, 100),
        1.0,
        {"^beta = .* is outside": NOT_FINITE, BEYOND_A_FLOAT: [HUGE, -HUGE]},
    ),
    "spot": (lambda x: km.CEV.from_vol(0.2, 1, x), 50.0, {"^spot = .* is outside": NOT_POSITIVE}),
}


@pytest.mark.parametrize("name", DESCRIBED)
def test_numbers_that_describe_a_model(name):
    make, usual, refusals = DESCRIBED[name]
    found = answers(
        lambda x: km.price(make(x), **CONTRACT, method=km.Auto(1e-3), full_output=True), usual, refusals
    )
    assert found[usual].ok and found[usual].value == pytest.approx(reference_call("BlackScholes"), abs=0.1)
    assert all(0 <= each.value <= 100 for each in found.values() if each.ok)


def test_a_cev_whose_sigma_would_underflow_is_not_priced_as_one_with_no_volatility():
    found = km.price(km.CEV.from_vol(0.2, [150, 200], 100), 100, 100, 0.5, payoff="put", full_output=True)
    assert found.status.tolist() == [km.Status.OK, km.Status.INVALID_PARAMETER]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (km.Diffusion, "^volatility: .* is not a finite number"),
        (lambda x: km.Diffusion("v", {"v": km.Factor(x, 0, 0)}), "^the start of v: .* is not a finite"),
        (lambda x: km.Diffusion("v", {"v": km.Factor(0.2, x, 0)}), "^the drift of v: .* is not a finite"),
        (lambda x: km.NormalJumps(1, x, 0.1), "^the mean of the jumps is .* outside"),
        (lambda x: km.DoubleExponentialJumps(x, 0.5, 10, 10), "^the intensity of the jumps is .* outside"),
        (lambda x: km.kristensen_mele_formula([X], [x], [[1]], 1, coupon=X), "^drift holds .* not a finite"),
    ],
)
def test_formulas_hold_only_finite_numbers(make, message):
    answers(make, 0.2, {message: NOT_FINITE}, NOT_FINITE)


def test_market_from_rates():
    usual = {"spot": 100.0, "maturities": 1.0, "rates": 0.03, "dividends": 0.01}
    for name, refusals in {
        "spot": {"^spot must be positive and finite": NOT_POSITIVE},
        "maturities": {"^maturities must be positive": NOT_POSITIVE, "^discounts must be positive": [HUGE]},
        "rates": {"^rates must be finite": NOT_FINITE, "^discounts must be": [HUGE, -HUGE]},
        "dividends": {"^dividends must be finite": NOT_FINITE, "^forwards must be": [HUGE, -HUGE]},
    }.items():
        for value, market in answers(
            one_changed(km.Market.from_rates, usual, name), usual[name], refusals
        ).items():
            spot, time, rate, dividend = (usual | {name: value}).values()
            assert market.discount(time) == pytest.approx(math.exp(-rate * time))
            for carry in (rate - dividend, np.subtract(*market.rates(time))):
                assert market.forward(time) == pytest.approx(spot * math.exp(carry * time))


def test_market():
    usual = {"spot": 100.0, "maturities": 1.0, "discounts": 0.97, "forwards": 102.0}
    for name in usual:
        refusals = {f"^{name} must be (positive and )?finite": NOT_POSITIVE}
        refusals["give a rate that is not finite"] = [] if name == "discounts" else [5e-324]
        for value, market in answers(one_changed(km.Market, usual, name), usual[name], refusals).items():
            row = usual | {name: value}
            for key, curve in (("discounts", market.discount), ("forwards", market.forward)):
                assert curve(row["maturities"]) == pytest.approx(row[key], rel=1e-9, abs=TINY)
    market = km.Market.flat(100, 0.03, 0.01)
    assert_array_equal(market.discount([math.nan, -math.inf, -TINY, 5e-324, HUGE]), [*[math.nan] * 3, 1, 0])
    assert_layouts_agree(market.forward, {"maturity": [1, 2]})
    assert_layouts_agree(
        lambda **row: km.Market(100, **row).forward(1.5),
        {"maturities": [1, 2], "discounts": [1, 0.5], "forwards": [101, 103]},
        "^maturities must be a number or a list",
    )


FLAT = {"strike": [90.0, 100, 110], "maturity": [1.0] * 3, "implied_vol": [0.25] * 3, "spot": [100.0] * 3}
FLAT |= {"rate": [0.0] * 3, "dividend": [0.0] * 3}


REFUSED_QUOTES = {
    "maturity": {"'maturity' runs to .* long for years": [HUGE]},
    "spot": {"spot column runs from .* one underlying at one time": [*SMALL, HUGE]},
    "dividend": {"'dividend' holds numbers .* may be cash": [HUGE, -HUGE]},
}


@pytest.mark.parametrize("name", FLAT)
def test_one_hostile_quote_is_refused_or_left_out_or_seen_in_the_fit(name):
    def calibrate(value):
        return km.calibrate(km.BlackScholes, km.read_chain(FLAT | {name: [*FLAT[name][:2], value]}))

    for value, fit in answers(calibrate, FLAT[name][2], REFUSED_QUOTES.get(name, {})).items():
        if name == "implied_vol" and value in SMALL:
            assert fit.excluded.reason.tolist() == ["a placeholder, not a volatility"]
        assert fit.model.sigma == pytest.approx(0.25, abs=1e-6), value


BAD_WEIGHTS = {"^weights must be finite and not negative": NOT_POSITIVE}
BAD_SIGMA = {"sigma = .* is not finite": NOT_FINITE, "^sigma = .* is outside": NEGATIVE}
NO_ROOM = "^the bounds of sigma, .* hold no number"
# The options of `calibrate` for a number, an ordinary value, and the refusals.
STEERING = {
    "one weight": (lambda x: {"weights": [1, 1, x]}, 2.0, BAD_WEIGHTS),
    "every weight": (lambda x: {"weights": [x] * 3}, 2.0, BAD_WEIGHTS),
    "start": (lambda x: {"start": {"sigma": x}}, 0.5, BAD_SIGMA),
    "budget": (lambda x: {"max_evaluations": x}, 50, {"^max_evaluations = .* is not a whole": HOSTILE}),
    "market": (
        lambda x: {"market": km.Market.flat(100, x, x)},
        0.02,
        {"^rates must be finite": NOT_FINITE, "^discounts must be": [HUGE, -HUGE]},
    ),
    "fixed": (lambda x: {"fixed": {"sigma": x}}, 0.25, BAD_SIGMA),
    "floor": (
        lambda x: {"bounds": {"sigma": (x, None)}},
        0.1,
        {NO_ROOM: [math.nan, math.inf], "^the model gives no prices at its start": [HUGE]},
    ),
    "cap": (lambda x: {"bounds": {"sigma": (0, x)}}, 1.0, {NO_ROOM: [math.nan, -math.inf, *NEGATIVE]}),
}


@pytest.mark.parametrize("name", STEERING)
def test_the_numbers_that_steer_a_calibration(name):
    options, usual, refusals = STEERING[name]
    chain = km.read_chain(FLAT)
    for value, fit in answers(
        lambda x: km.calibrate(km.BlackScholes, chain, **options(x)), usual, refusals
    ).items():
        if (name, value) == ("fixed", HUGE):
            assert len(fit.flagged) == 3
            continue
        assert fit.rmse == pytest.approx(abs(fit.model.sigma - 0.25), abs=1e-6), value
        if name in ("fixed", "cap") and value in SMALL:
            assert fit.model.sigma == value
        else:  # a start where no price moves may end on a bound, and the fit must then say so
            assert fit.rmse < 1e-6 or ((name, value) == ("start", HUGE) and fit.at_bound), value


def test_a_chains_spot_and_a_fits_functions():
    refusals = {"^the spot must be a positive number": NOT_POSITIVE}
    spots = answers(lambda x: km.read_chain(FLAT, spot=x).spot, 101.0, refusals)
    assert list(spots) == list(spots.values())
    chain = km.read_chain(FLAT)
    fit = km.calibrate(km.BlackScholes, chain)
    table, is_bad = columns({"strike": 105.0, "maturity": 0.5})
    for function in (fit.price, fit.vol, fit.density):
        assert_sound(function(*table.values(), full_output=True), is_bad)
    assert_layouts_agree(
        lambda **row: km.calibrate(km.BlackScholes, km.read_chain(FLAT | row)).model.sigma,
        {"strike": [90, 100, 110], "implied_vol": [0.25, 0.5, 0.25]},
        "holds no list of option quotes",
    )


NO_QUOTES = "^none of the 36 quotes can be used .*"
LARGE = [HUGE, math.inf]
# For each number of a filter: a value that keeps some quotes, and the refusals beyond those of its range.
FILTERS = {
    "min_days": (7, {"^min_days .* is above max_days": LARGE}),
    "max_days": (400, {"^min_days .* is above max_days": SMALL}),
    "traded_within": (3, {}),
    "min_volume": (1, {NO_QUOTES + "volume under": LARGE}),
    "min_open_interest": (1, {NO_QUOTES + "open_interest under": LARGE}),
    "min_pairs": (2, {NO_QUOTES + "no forward": LARGE}),
    "parity_window": (0.2, {}),
    "delta": (1, {"^delta must be .* within": LARGE, NO_QUOTES + "delta outside": SMALL}),
    "moneyness": (2, {NO_QUOTES + "strike / forward outside": SMALL}),
    "max_vol_spread": (0.5, {NO_QUOTES + "volatility spread over": SMALL}),
}


@pytest.mark.parametrize("name", FILTERS)
def test_quote_filter(name):
    types = {field.name: str(field.type) for field in dataclasses.fields(km.QuoteFilter)}
    assert {each for each, kind in types.items() if re.search(r"\b(float|int)\b", kind)} == set(FILTERS)
    chain, (usual, refusals) = km.read_chain(chains.yfinance_frame(), chains.SPOT, chains.DATE), FILTERS[name]

    def kept(value):
        rule = km.QuoteFilter(**{name: (0, value) if "tuple" in types[name] else value})
        return len(chain.select(rule).quotes)

    counts = answers(kept, usual, {f"^{name} must be": [math.nan, -math.inf, *NEGATIVE]} | refusals)
    assert all(0 < count <= 18 for count in counts.values())  # half of the quotes are in the money


@pytest.mark.parametrize(
    ("call", "usual", "message"),
    [
        (km.set_threads, None, "^the thread count must be a whole number"),
        (special.gauss_hermite, 3, "^nodes must be a whole number"),
        (lambda start: km.year_fraction(start, "2027-01-01"), "2026-01-01", "^start must be a date"),
        (lambda n: km.simulate(HESTON, 100, 1, paths=n), 3, "^paths = .* is not a whole number"),
        (lambda n: km.simulate(HESTON, 100, 1, paths=3, seed=n), 3, "^seed = .* is not a whole number"),
        (lambda n: km.simulate(HESTON, 100, 1, paths=3, steps=n), 3, "^steps = .* is not a whole number"),
        (lambda n: km.kristensen_mele_formula([X], [0], [[1]], n, coupon=X), 1, "^order = .* is not a whole"),
    ],
)
def test_what_takes_only_counts_or_dates_refuses_the_rest(call, usual, message):
    answers(call, usual, {message: HOSTILE})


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
    by_scipy = ive if name == "bessel_ive" else getattr(ncx2, name.removeprefix("ncx2_"))
    assert found.flat[-1] == pytest.approx(by_scipy(*usual.values()), rel=1e-12)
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
    usual = {each: value for each, value in known.items() if each in wanted}
    for row in [*(row for *_, row in changed(usual)), usual]:
        parameters = np.array([row.get(each, 0.0) for each in HESTON._values()])
        row |= {"terminal": row["strike"], "payoff": callables.CALL, "order": 2, "tol": 1e-6}
        row |= {"pricer": pricer.address, "parameters": parameters.ctypes.data, "report": report.ctypes.data}
        value, expected = function(*(row[each] for each in arguments)), _same_in_python(name, row)
        assert report["status"] == expected.status, row
        assert_allclose(value, expected.value, rtol=1e-12, err_msg=str(row))
    assert value > 0  # of the usual row


def test_scalar_functions_refuse_hostile_settings():
    report, out = np.zeros(1, callables.REPORT), np.zeros((2, 64))
    heston, address = HESTON._values().values(), report.ctypes.data
    for count in (-(2**31), -1, 2**31 - 1):
        assert math.isnan(callables.function("heston_series")(*CONTRACT.values(), 0, *heston, count, address))
        assert math.isnan(callables.function("black_scholes_price")(*CONTRACT.values(), count, 0.2, address))
        assert callables.function("gauss_hermite")(count, out[0].ctypes.data, out[1].ctypes.data) != 0
    for tol in (1e-6, *HOSTILE):
        value = callables.function("heston_price")(*CONTRACT.values(), 0, *heston, tol, address)
        assert report["status"] or abs(value - reference_call("Heston")) <= 100 * (tol + 1e-6)
        assert tol != 1e-6 or not report["status"]
    pricer, every_greek = km.pricer(HESTON), 2 ** (8 + len(heston)) - 1

    def greeks(row, wanted=every_greek):
        return callables.function("greeks")(
            pricer.address, 0, *row.values(), 0, wanted, out[0].ctypes.data, out[1].ctypes.data
        )

    assert greeks(CONTRACT) == km.Status.OK and out[0, 0] == pytest.approx(reference_call("Heston"), abs=1e-4)
    assert greeks(CONTRACT, 2**64 - 1) < 0
    for _, value, row in changed(CONTRACT):
        status = greeks(row)
        assert status > 0 or (status == 0 and math.isfinite(value) and np.isfinite(out).all()), row


def refusing_everything(_):
    def stand_in(*_, **__):
        raise ValueError("refused")

    return stand_in


def refusing_without_a_cause(function):
    def stand_in(*arguments, **keywords):
        try:
            return function(*arguments, **keywords)
        except ValueError:
            raise ValueError("bad input") from None

    return stand_in


def doubling(function):
    """Twice the right number, with the status and the error estimate of the right one."""

    def stand_in(*arguments, **keywords):
        found = function(*arguments, **keywords)
        if isinstance(found, km.Fit):
            return SimpleNamespace(model=km.BlackScholes(2 * found.model.sigma), rmse=found.rmse)
        with np.errstate(over="ignore"):
            if isinstance(found, km.Result):
                return dataclasses.replace(found, value=2 * found.value)
            return 2 * found

    return stand_in


# A case of a test above, and the function that it is about.
CASES = [
    *((test_a_methods_own_numbers, [method], km, "price") for method in METHODS),
    (test_implied_vol, [], km, "implied_vol"),
    (test_bond_price, [RATE_MODELS[1], km.Exact()], km, "bond_price"),
    (test_variance_strike, ["Heston"], km, "variance_strike"),
    (test_simulate, ["Heston"], km, "simulate"),
    (test_payoff_objects, [BLACK_SCHOLES], km, "price"),
    (test_numbers_that_describe_a_model, ["node"], km, "price"),
    (test_market, [], km.Market, "forward"),
    (test_one_hostile_quote_is_refused_or_left_out_or_seen_in_the_fit, ["spot"], km, "calibrate"),
    (test_the_numbers_that_steer_a_calibration, ["start"], km, "calibrate"),
    (test_special_functions, ["ncx2_cdf"], special, "ncx2_cdf"),
]
REFUSING_CASES = [
    (test_a_methods_own_numbers, [km.Auto()], km.Auto, "replace"),
    (test_simulate, ["Heston"], km, "simulate"),
    (test_numbers_that_describe_a_model, ["beta"], km.CEV, "from_vol"),
    (test_market_from_rates, [], km.Market, "from_rates"),
    (test_one_hostile_quote_is_refused_or_left_out_or_seen_in_the_fit, ["spot"], km, "read_chain"),
    (test_the_numbers_that_steer_a_calibration, ["start"], km, "calibrate"),
    (test_quote_filter, ["min_volume"], km.Chain, "select"),
]


@pytest.mark.parametrize(
    ("spoil", "test", "arguments", "owner", "name"),
    [
        *((spoil, *case) for case in CASES for spoil in (refusing_everything, doubling)),
        *(
            (spoil, *case)
            for case in REFUSING_CASES
            for spoil in (refusing_everything, refusing_without_a_cause)
        ),
    ],
)
def test_a_faulty_library_fails_these_tests(spoil, test, arguments, owner, name, monkeypatch):
    monkeypatch.setattr(owner, name, spoil(getattr(owner, name)))
    failure, message = (ValueError, "^refused$") if spoil is refusing_everything else (AssertionError, None)
    with pytest.raises(failure, match=message):
        test(*arguments)
