"""The references of audits/formulas against known values and second methods. The library plays no part."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erf
from scipy.stats import poisson

from audits.formulas.expiry import Address, draw
from audits.formulas.families import FAMILIES
from audits.formulas.spellings import HELD_OUT, USUAL
from audits.reference import affine, clocks, local_vol, one_factor, own_jumps, spectral, truth
from audits.reference.black_scholes import black
from audits.reference.book import PAYOFFS, Book
from audits.reference.differences import Reference, room
from audits.reference.elements import Dupire
from audits.reference.setting import Marks, Setting, evaluate

STRIKES = np.array([85.0, 100.0, 120.0])
LINE = 0.5 + 1j * np.array([0.0, 1, 5, 20])
VOCABULARIES = pytest.mark.parametrize("words", [USUAL, HELD_OUT], ids=["usual", "held out"])


def setting(params=None, time=(), spots=(), **fields):
    fields = {"spot": 100.0, "expiry": 1.0, "strikes": STRIKES, "fineness": 2} | fields
    return Setting(params or {}, Marks(list(time), list(spots)), **fields)


def knots(*places):
    return [(place, "0") for place in places]


def with_event(variance):
    return affine.Sum((affine.Heston("0.04", "0.08", "2", "0.4"), affine.Lognormal(variance)))


RAMPS = "e*(min(max((t - t0)/(0.01*w), 0), 1) - min(max((t - t0 - w)/(0.01*w), 0), 1))/w"
TENT = "e*max(0, 1 - abs(t - t0)/w)/w"
AT_RAMPS, AT_TENT = knots("t0", "t0 + 0.01*w", "t0 + w", "t0 + 1.01*w"), knots("t0 - w", "t0", "t0 + w")
GATE = "min(1, max(0, (t - 7/12)*365))*min(1, max(0, (8/12 - t)*365))"
KNOWN = {
    "an hour's ramps": (
        clocks.Black(f"sqrt(0.04 + {RAMPS})"),
        setting({"t0": 35 / 365, "w": 1 / 8760, "e": 0.0025}, AT_RAMPS),
        [17.32482326186377, 8.209864933284791, 2.3261337984920445],
        1e-9,
    ),
    "a tent": (
        clocks.Black(f"sqrt(0.04 + {TENT})"),
        setting({"t0": 10 / 365, "w": 0.5 / 365, "e": 0.0064}, AT_TENT),
        [17.57616704416138, 8.576894521792283, 2.602677918842687],
        1e-9,
    ),
    "a steep step": (
        clocks.Black("0.3 + 0.1*tanh(1e4*(t - 304/365))"),
        setting(time=[("304/365", "1e-4")], strikes=STRIKES[1:2]),
        [9.751941161985307],
        1e-9,
    ),
    "Heston with a normal bump": (
        with_event("e*exp(-(t - t0)^2/(2*(w/4)^2))/((w/4)*sqrt(2*pi))"),
        setting({"t0": 104 / 365, "w": 1 / 365, "e": 0.0025}, [("t0", "w/4")]),
        [17.250291345375565, 7.905559675351692, 2.2788226893123436],
        1e-7,
    ),
    "Heston with a tent": (
        with_event(TENT),
        setting({"t0": 0.58, "w": 3.5 / 365, "e": 0.0064}, AT_TENT),
        [17.4970130908813, 8.311962582075864, 2.5437061656239495],
        1e-7,
    ),
    "a passing skew": (
        Dupire(f"0.2*(1 + 0.5*{GATE}*tanh(3*(1 - S/100)))"),
        setting(time=knots("7/12", "7/12 + 1/365", "8/12 - 1/365", "8/12"), strikes=np.array([80.0, 125])),
        [21.244283477224904, 1.4158171935525419],
        2e-5,
    ),
    "a bump in the spot": (
        Dupire("0.2 + 0.2*exp(-((S - 105)/0.5)^2)"),
        setting(spots=[("105", "0.5")], strikes=STRIKES[1:2]),
        [8.098065848226797],
        2e-5,
    ),
    "4/2": (
        affine.Sum((affine.FourHalves(("0.7", "0.01", "0.04", "2", "0.04", "0.39", "-0.5")),)),
        setting(strikes=np.array([100.0, 140])),
        [9.105400111441426, 2.0806813761459324],
        1e-6,
    ),
    "a level that leaves zero": (
        clocks.RootLevel("2", "0.04", "0.6"),
        setting(spot=0.04, expiry=3.0, strikes=np.array([0.04])),
        [0.0201935497567002],
        1e-8,
    ),
    "a level that crosses zero": (
        clocks.NormalLevel("1", "1", "2"),
        setting(spot=1.0, strikes=np.ones(1)),
        [0.52462493991431],
        1e-10,
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_calls(name):
    law, s, expected, tolerance = KNOWN[name]
    assert law.prices(s)[0] == pytest.approx(expected, abs=tolerance)


def test_known_greeks():
    rising = Reference(clocks.Black("0.1 + 0.2*t"), setting(rate=0.03))
    assert rising.derivative("today", 0.2, side=1)[0][0, 1] == pytest.approx(-2.4313149112, abs=1e-6)

    s = replace(setting({"f": 52.0}, expiry=2.004), marks=Marks(periods=["1/f"]))
    weekly = Reference(clocks.Black("0.2*(1 + 0.5*sin(2*pi*f*t))"), s)
    assert weekly.derivative("f", room(s, "f", 52))[0][0, 1] == pytest.approx(0.10851337606, abs=1e-7)

    s = setting(expiry=0.1, strikes=np.array([96.0, 100, 104]))
    calm = Reference(affine.Sum((affine.Heston("1e-8", "0.12", "3", "0.5", "-0.5"),)), s)
    gamma = calm.derivative("spot", 2, is_second=True)[0][0]
    assert gamma == pytest.approx([0.027488202842818058, 0.2014087840403652, 0.02448214586059372], abs=2e-6)


@pytest.mark.parametrize("side", [-1, 0, 1])
def test_differences_are_within_their_uncertainty_of_hestons_exact_greeks(side):
    params = {"v0": 0.04, "kappa": 2.0, "theta": 0.05, "vol_of_vol": 0.6, "rho": -0.7}
    exact = truth.vectorised(Book.of("Heston", params, 100, STRIKES, 1.0, 0.04, 0.01), with_greeks=True)
    law = affine.Sum((affine.Heston("v0", "kappa*theta", "kappa", "vol_of_vol", "rho"),))
    reference = Reference(law, setting(params, rate=0.04, dividend=0.01))
    for name, (value, uncertainty) in {
        "price": reference.prices(),
        "delta": reference.derivative("spot", 20, side),
        "gamma": reference.derivative("spot", 20, side, is_second=True),
        "theta": reference.derivative("today", 0.2, side=1),
        "rho": reference.derivative("rate", 0.2),
        "dparam_vol_of_vol": reference.derivative("vol_of_vol", 0.3, side),
    }.items():
        expected = np.array([exact[payoff, name] for payoff in PAYOFFS])
        size = np.abs(expected).max(axis=1, keepdims=True)
        assert (np.abs(value - expected) <= uncertainty + 1e-9 * size).all(), name
        assert (uncertainty <= 1e-5 * size).all(), name


@pytest.mark.parametrize(
    ("name", "law", "marks"),
    [
        ("seasonal_cev", clocks.CEV("(0.25 + 0.05*sin(2*t))*100^0.3", "0.7"), {}),
        ("kink_in_time", clocks.CEV("max(0.2, 0.3 - 0.2*t)*100^0.2", "0.8"), {"time": knots("0.5")}),
        ("kink", None, {"spots": knots("90")}),
        ("far_bump", None, {"spots": [("70", "7")]}),
        ("fading_skew", None, {}),
    ],
)
def test_local_volatilities_agree_with_crank_and_nicolson(name, law, marks):
    volatility = local_vol.VOLATILITIES[name]
    strikes, expected = local_vol.prices(volatility, 0.9)
    s = setting(expiry=0.9, strikes=strikes, rate=local_vol.RATE, dividend=local_vol.DIVIDEND, **marks)
    found = dict(zip(PAYOFFS, (law or Dupire(volatility.formula)).prices(s), strict=True))
    for payoff, (values, errors) in expected.items():
        assert (np.abs(found[payoff] - values) <= errors + (1e-8 if "binary" in payoff else 1e-7)).all()


def test_a_step_at_the_spot_agrees_with_the_closed_form_at_the_money():
    def part(x):
        return np.sqrt(8 / np.pi) / x * np.exp(-x * x / 8) + (4 / x**2 + 1) * erf(x / np.sqrt(8))

    below, above = 0.3, 0.15
    expected = 100 * (below * above) ** 2 / (4 * (below**2 - above**2)) * (part(above) - part(below))
    found = Dupire("0.3 - 0.15*step(S - 100)").prices(setting(spots=knots("100")))
    assert found[0, 1] == pytest.approx(expected, abs=1e-8)


BUMP = "exp(-(log(S/110)/0.15)^2)"


def test_a_bump_with_jumps_agrees_with_fourier_collocation():
    volatility, s = f"0.2*(1 + 0.3*{BUMP})", setting(spots=[("110", "16")], dividend=-0.03)
    found = Dupire(volatility, affine.Jumps("1", ("-0.1", "0.15"))).prices(s)
    moment = own_jumps.normal_moment(-0.1, 0.15)
    expected = own_jumps.local_volatility(
        lambda x: s(volatility, S=100 * x), 1, 0.03, 1, moment, STRIKES / 100
    )
    assert found[0] == pytest.approx(100 * expected["call"], abs=1e-6)
    assert found[2] == pytest.approx(expected["binary_call"], abs=1e-8)


@pytest.mark.parametrize(
    ("law", "volatility", "growth"),
    [
        (
            clocks.Warped(clocks.Black("0.2"), f"(1 + 0.3*{BUMP})"),
            f"0.2*(1 + 0.3*{BUMP})",
            f"0.02*(1 + 0.3*{BUMP})*0.3*{BUMP}*(1 - 2*log(S/110)/0.15^2)",
        ),
        (clocks.BoundedLevel("0.3", "20", "250"), "0.3*(S - 20)*(250 - S)/(230*S)", "0*S"),
    ],
    ids=["warped", "bounded"],
)
def test_changes_of_variable_agree_with_the_forward_equation(law, volatility, growth):
    functions = (lambda S, formula=formula: evaluate(formula, S=S) for formula in (volatility, growth))
    s = setting(spots=[("110", "16")], expiry=0.02, rate=0.03, strikes=np.array([97.0, 100, 104]))
    found, expected = law.prices(s), spectral.pricer(*functions, 100.0, 0.03, span=1)(s.strikes, 0.02)
    assert found[0] == pytest.approx(expected["call"], abs=1e-7)
    assert found[2] == pytest.approx(expected["binary_call"], abs=1e-8)


def test_a_warp_that_changes_nothing_leaves_hestons_prices():
    law, s = with_event("0.01"), setting(expiry=0.5)
    assert clocks.Warped(law, "1").prices(s) == pytest.approx(law.prices(s), abs=1e-7)


def backwards(slopes, start):
    """Runge and Kutta's solution at time 0, from time 1 and across a step at 0.4."""
    for span in ((1, 0.4 + 1e-14), (0.4 - 1e-14, 0)):
        start = solve_ivp(slopes, span, start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    return start


def test_riccatis_equation_in_stages_agrees_with_runge_and_kutta():
    fields = "0.1*(1 + t)", "2 + step(t - 0.4)", "0.5 - 0.2*step(t - 0.4)", "1 + exp(-((t - 0.7)/0.05)^2)"
    s = setting(time=[("0.4", "0"), ("0.7", "0.05")], fineness=8)

    def slopes(t, both):
        (pull, kappa, omega, scale), b = (s(field, t=t) for field in fields), both[: LINE.size]
        rate = scale**2 * LINE * (LINE - 1) / 2 - (kappa + 0.6 * omega * scale * LINE) * b
        return -np.r_[rate + (omega * b) ** 2 / 2, pull * b]

    b, a = np.split(backwards(slopes, np.zeros(2 * LINE.size, complex)), 2)
    found = affine.Heston("0.04", *fields[:3], "-0.6", fields[3]).exponent(s, LINE)
    assert np.exp(found) == pytest.approx(np.exp(a + 0.04 * b), abs=1e-9)


def test_a_gaussian_rate_agrees_with_runge_and_kutta():
    level, noise, s = "0.03 + 0.02*step(t - 0.4)", "0.02*(1 + t)", setting(time=knots("0.4"))

    def slopes(t, both):
        b, eta = both[: LINE.size], s(noise, t=t)
        return -np.r_[LINE - 1 - 0.5 * b, b * (0.5 * s(level, t=t) + eta * (eta * b / 2 + 0.1 * LINE))]

    b, a = np.split(backwards(slopes, np.zeros(2 * LINE.size, complex)), 2)
    found = affine.GaussianRate("0.01", "0.5", level, noise, "0.1").exponent(s, LINE)
    assert found == pytest.approx(a + 0.01 * b, abs=1e-11)


def test_the_four_halves_model_holds_hestons_and_the_three_halves():
    def transform(a, b):
        law = affine.FourHalves((a, b, "0.04", "2", "0.05", "0.3", "-0.5"))
        return np.exp(law.exponent(setting(), LINE))

    assert transform("1", "0") == pytest.approx(np.exp(own_jumps.heston(1, 0.04, 2, 0.05, 0.3, -0.5)(LINE)))
    # The variance b² / v has a 3/2 law, and its noise has the other sign.
    square, pull = 0.04**2, 0.1 - 0.3**2
    expected = one_factor.three_halves(
        LINE, 1, square / 0.04, pull / square, 2 * square / pull, 0.3 / 0.04, 0.5
    )
    assert transform("0", "0.04") == pytest.approx(expected, abs=1e-10)


def test_jumps_agree_with_mertons_sum_and_with_the_forward_equation():
    jumps, counts = affine.Jumps("2", ("-0.1", "0.15")), np.arange(40)[:, None]
    growth = -0.1 + 0.15**2 / 2
    terms = black(100 * np.exp(counts * growth - 2 * np.expm1(growth)), STRIKES, 0.04 + counts * 0.15**2)
    expected = np.array([(poisson.pmf(counts, 2) * terms[payoff]).sum(axis=0) for payoff in PAYOFFS])
    assert affine.Sum((affine.Lognormal("0.04"), jumps)).prices(setting()) == pytest.approx(
        expected, abs=1e-10
    )

    jumps = affine.Jumps("1", ("0.3", "25", "20"))
    law = affine.Sum((), affine.RevertingLogarithm(clocks.NormalLevel("0.8", "log(110)", "0.3"), jumps))
    moment = own_jumps.two_sided_moment(0.3, 25, 20)
    pricer = spectral.pricer(
        lambda S: 0.3 + 0 * S, lambda S: 0.8 * np.log(110 / S) + 0.045, 100, 0, 1, moment, 9
    )
    assert law.prices(setting())[0] == pytest.approx(pricer(STRIKES, 1.0)["call"], abs=1e-6)


@VOCABULARIES
def test_the_marks_of_every_spelling_resolve_it(words):
    """Against the midpoint rule on a million cells, whose edges hold the knots."""
    dense = (np.arange(10**6) + 0.5) / 1e6
    for spelling in (*words.windows, *words.rises, *(profile.bump for profile in words.profiles)):
        text = spelling.text.format(d="t - 0.4", w="0.01", u="((t - 0.4)/0.01)")
        marks = knots(*(f"0.4 + 0.01*{knot}" for knot in spelling.knots))
        marks += [(f"0.4 + 0.01*{place}", f"0.01*{width}") for place, width in spelling.smooth]
        s = setting(time=marks, fineness=1)
        assert s.integral(f"({text})^2") == pytest.approx(np.mean(s(text, t=dense) ** 2), abs=3e-9), text


@VOCABULARIES
def test_a_profiles_parts_are_each_others_derivatives(words):
    u = np.linspace(-3.05, 3.05, 24)
    for profile in words.profiles:
        parts = [text.format(u="(u)") for text in (profile.integral, profile.bump.text, profile.slope)]
        for function, slope in ((parts[0], parts[1]), (parts[1], parts[2])):
            difference = (evaluate(function, u=u + 1e-6) - evaluate(function, u=u - 1e-6)) / 2e-6
            assert difference == pytest.approx(evaluate(slope, u=u), abs=1e-8), function


@pytest.mark.parametrize("is_held_out", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_shapes_expiries_share_their_formulas_and_have_settled_prices(family, is_held_out):
    first, second = (draw(Address(family, number, 0, is_held_out)) for number in (0, 1))
    assert first.fields | {"params": None} == second.fields | {"params": None}
    assert list(first.fields["params"]) == list(second.fields["params"])
    assert first.fields["params"] != second.fields["params"]
    assert (first.truth("price")[1] <= 2e-7 * np.array([[first.setting.spot]] * 2 + [[1]] * 2)).all()
