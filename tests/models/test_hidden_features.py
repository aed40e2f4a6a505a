"""Typed-in models whose formulas hide something from any sampler, under the default method."""

import numpy as np
import pytest
from scipy.integrate import quad

import pyfront as km

DAY, EARNINGS = 1 / 365, 0.05**2
RAMPS = "sqrt(0.04 + e*(min(max((t - t0)/(0.01*w), 0), 1) - min(max((t - t0 - w)/(0.01*w), 0), 1))/w)"
TENT = "e*max(0, 1 - abs(t - t0)/w)/w"
BELL = "e*exp(-(t - t0)^2/(2*(w/4)^2))/((w/4)*sqrt(2*pi))"
WINDOW = "min(1, max(0, (t - t1)*365))*min(1, max(0, (t2 - t)*365))"
VARIANCE = {"v": km.Factor(0.04, "2*(0.04 - v)", "0.4*sqrt(v)")}
SMILE = [85, 100, 120]
FOUR_HALVES = km.Diffusion(
    "a*sqrt(v) + b/sqrt(v)",
    {"v": km.Factor("v0", "k*(th - v)", "om*sqrt(v)")},
    {("S", "v"): "rho"},
    {"a": 0.7, "b": 0.01, "v0": 0.04, "k": 2, "th": 0.04, "om": 0.39, "rho": -0.5},
)


def event(day, days, variance):
    return {"t0": day * DAY, "w": days * DAY, "e": variance}


# The model, the spot, the strikes, the maturity, and the calls. A comment names where those come from.
CALLS = {
    # Black's formula at the total variance.
    "a day": (
        km.LocalVol(RAMPS, event(104, 1, EARNINGS)),
        100,
        SMILE,
        1,
        [17.324823262, 8.209864933, 2.326133798],
    ),
    "an hour": (
        km.LocalVol(RAMPS, event(35, 1 / 24, EARNINGS)),
        100,
        SMILE,
        1,
        [17.324823262, 8.209864933, 2.326133798],
    ),
    "a tent": (
        km.LocalVol(f"sqrt(0.04 + {TENT})", event(10, 0.5, 0.0064)),
        100,
        SMILE,
        1,
        [17.576167044, 8.576894522, 2.602677919],
    ),
    "a steep step": (
        km.LocalVol("0.3 + 0.1*tanh(k*(t - t1))", {"k": 1e4, "t1": 304 * DAY}),
        100,
        100,
        1,
        9.751941162,
    ),
    # Heston's prices, averaged over the event's lognormal move.
    "a bell beside a factor": (
        km.Diffusion(f"sqrt(v + {BELL})", VARIANCE, params=event(104, 1, EARNINGS)),
        100,
        SMILE,
        1,
        [17.2502913, 7.9055597, 2.2788227],
    ),
    "an early tent beside a factor": (
        km.Diffusion(f"sqrt(v + {TENT})", VARIANCE, params=event(10, 0.5, 0.0064)),
        100,
        SMILE,
        1,
        [17.4970131, 8.3119626, 2.5437062],
    ),
    "a late tent beside a factor": (
        km.Diffusion(f"sqrt(v + {TENT})", VARIANCE, params=event(211.7, 3.5, 0.0064)),
        100,
        SMILE,
        1,
        [17.4970131, 8.3119626, 2.5437062],
    ),
    # Dupire's equation, to 2e-5.
    "a month of skew": (
        km.Diffusion(
            f"sqrt(v)*(1 + 0.5*{WINDOW}*tanh(3*(1 - S/100)))",
            {"v": km.Factor(0.04, "2*(0.04 - v)", "om*sqrt(v)")},
            {("S", "v"): -0.5},
            {"om": 0, "t1": 7 / 12, "t2": 8 / 12},
        ),
        100,
        [80, 125],
        1,
        [21.244283, 1.415817],
    ),
    "a bump in the spot": (
        km.LocalVol("0.2 + a*exp(-((S - c)/w)^2)", {"a": 0.2, "c": 105, "w": 0.5}),
        100,
        100,
        1,
        8.098066,
    ),
    # The transform of Grasselli (2017).
    "the 4/2 model": (FOUR_HALVES, 100, [100, 140], 1, [9.105400111, 2.080681376]),
    # The noncentral chi-square and normal laws.
    "a level that leaves zero": (
        km.Diffusion("s/sqrt(S)", drift="k*(th - S)", params={"s": 0.6, "k": 2, "th": 0.04}),
        0.04,
        0.04,
        3,
        0.0201935497567,
    ),
    "a level that crosses zero": (
        km.Diffusion("s/S", drift="k*(th - S)", params={"s": 2, "k": 1, "th": 1}),
        1,
        1,
        1,
        0.52462493991,
    ),
}


@pytest.mark.parametrize("method", [km.Auto(), km.Exact()], ids=repr)
@pytest.mark.parametrize("name", CALLS)
def test_prices(name, method):
    *option, expected = CALLS[name]
    result = km.price(*option, method=method, full_output=True)
    assert np.all(result.ok)
    assert result.value == pytest.approx(expected, abs=1e-6 * option[1])


def test_the_variance_strike_of_the_four_halves_model():
    result = km.variance_strike(FOUR_HALVES, 1.0, full_output=True)
    assert result.ok
    assert result.value == pytest.approx(0.07055015991290255, abs=1e-8)


def test_gamma_with_next_to_no_variance_today():
    model = km.StochasticVariance(1e-8, 3, 0.04, 0.5, -0.5, 0.5)
    risk = km.greeks(model, 100, [96, 100, 104], 0.1)
    assert risk.ok.all()
    assert risk.gamma == pytest.approx([0.0274882, 0.2014088, 0.0244821], abs=2e-5)


def test_theta_is_the_change_as_a_day_passes():
    risk = km.greeks(km.LocalVol("0.1 + 0.2*t"), 100, 100, 1.0, rate=0.03)
    assert risk.ok
    assert risk.theta == pytest.approx(-2.431314911, abs=1e-6)


def test_the_derivative_by_a_weekly_cycles_frequency():
    risk = km.greeks(km.LocalVol("0.2*(1 + 0.5*sin(2*pi*f*t))", {"f": 52}), 100, 100, 2.004)
    assert risk.ok
    assert risk.params["f"] == pytest.approx(0.108513376, abs=1e-6)


@pytest.mark.filterwarnings("ignore::pyfront.AccuracyWarning")
@pytest.mark.parametrize(
    ("formula", "method"),
    [
        ("0.2*(100/S)^0.3 + h*exp(-((S - 101)/0.02)^2)", km.PagliaraniPascucci(4)),
        ("0.2*(100/S)^0.3 + h*exp(-((S - 101)/0.02)^2)", km.KristensenMele(4)),
        ("0.2*(100/S)^0.3 + h*step(t - 0.0131)*step(0.0132 - t)*(1 + S/100)", km.PagliaraniPascucci(4)),
        ("0.2*(100/S)^0.3 + h*step(t - 0.0131)*step(0.0132 - t)*(1 + S/100)", km.KristensenMele(4)),
        ("0.2*(100/S)^0.3 + h*step(t - 0.0131)*step(0.0132 - t)*(1 + S/100)", km.Xiu(4)),
        ("0.2*(100/S)^0.3 + h*3e5*t*exp(-1e5*t)", km.PagliaraniPascucci(4)),
    ],
)
def test_a_series_counts_what_it_cannot_see_as_error(formula, method):
    model = km.LocalVol(formula, {"h": [0, 0.5]})
    flat, truth = km.price(model, 100, 100, 0.05, method=km.FiniteDifference(1e-7))
    assert abs(truth - flat) > 1e-3
    assert km.price(model, 100, 100, 0.05) == pytest.approx([flat, truth], abs=1e-4)
    named = km.price(model, 100, 100, 0.05, method=method, full_output=True)
    assert abs(named.value[1] - truth) <= named.error[1]
    assert named.error[0] < 1e-3


@pytest.mark.parametrize("formula", ["min(0.6, 0.2*(100/S)^0.7)", "0.2*(100/S)^0.7 + step(t - 0.5)"])
def test_a_feature_out_of_reach_leaves_the_series_its_rows(formula):
    result = km.price(km.LocalVol(formula), 100, [90, 100, 110], 0.25, full_output=True)
    assert np.all(result.method == km.Route.PAGLIARANI_PASCUCCI)
    assert result.value == pytest.approx(
        km.price(km.CEV.from_vol(0.2, 0.3, 100), 100, [90, 100, 110], 0.25), abs=1e-4
    )


def test_the_date_of_an_event_that_the_maturity_cuts():
    model = km.Diffusion(
        "sqrt(v)*sqrt(1 + 1171.2/cosh((252*t - day)/0.00476)^4)",
        {"v": km.Factor(0.0918, "2.931*(0.0852 - v)", "1.026*sqrt(v)")},
        {("S", "v"): -0.384},
        {"day": 207.0},
    )
    option = 100, [60, 100, 132], 207 / 252
    later, earlier = km.price(
        model.replace(day=207 + np.array([[1e-5], [-1e-5]])), *option, method=km.Auto(1e-10)
    )
    slope, risk = (later - earlier) / 2e-5, km.greeks(model, *option, only="dparam_day")
    assert risk.ok.all()
    assert risk.params["day"] == pytest.approx(slope, abs=1e-4 * np.abs(slope).max())


def test_a_number_raised_to_an_awkward_power_today_is_derived_at_once():
    model = km.LocalVol(
        "sigma*1.049567544^((252*t - 12.075571)/(0.042043059 + abs(252*t - 12.075571)))", {"sigma": 0.2}
    )
    day, width = 12.075571, 0.042043059
    variance = quad(
        lambda t: 0.04 * 1.049567544 ** (2 * (252 * t - day) / (width + abs(252 * t - day))),
        0,
        1,
        points=[day / 252],
        limit=200,
    )[0]
    assert km.price(model, 100, 100, 1) == pytest.approx(
        km.price(km.BlackScholes(variance**0.5), 100, 100, 1), abs=1e-6
    )


@pytest.mark.parametrize("shape", ["1/cosh(u)^2", "1/(1 + exp(-u))", "exp(u)/(1 + exp(u))"])
def test_a_sharp_feature_in_log_moneyness_may_be_written_in_numbers(shape):
    in_numbers = km.LocalVol("0.2 + 0.1*" + shape.replace("u", "(log(S/4566.2658)/0.0091784)"))
    same = {"1/cosh(u)^2": "(1 - tanh(u)^2)"}.get(shape, "(1 + tanh(u/2))/2")
    by_name = km.LocalVol("0.2 + 0.1*" + same.replace("u", "(log(S/c)/w)"), {"c": 4566.2658, "w": 0.0091784})
    option = 4500, [4000, 4500, 5000], 0.25
    assert km.price(in_numbers, *option) == pytest.approx(km.price(by_name, *option), abs=4500e-6)


def test_a_level_that_can_neither_stay_at_zero_nor_cross_it_is_flagged():
    with pytest.warns(km.AccuracyWarning):
        result = km.price(km.Diffusion("2/S", drift="1 - sqrt(S)"), 1, 1, 1, full_output=True)
    assert result.status == km.Status.TOLERANCE_NOT_MET
