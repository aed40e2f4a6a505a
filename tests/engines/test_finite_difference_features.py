"""Finite differences on events, knots, narrow features, poles, and a zero that is left or crossed."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import pyfront as km
from support.comparisons import assert_near

GRID = km.FiniteDifference(1e-6)
STRIKES = np.array([60, 85, 100, 112, 150.0])


def assert_right(result, truth, allowed):
    assert np.all(result.ok)
    assert np.all(result.method == km.Route.FINITE_DIFFERENCE)
    assert_near(result.value, truth, allowed)


def assert_greek(got, truth):
    assert_near(got, truth, 1e-4 * np.abs(truth).max())


def solve(model, strikes, maturity, spot=100, method=GRID, **options):
    return km.price(model, spot, strikes, maturity, method=method, full_output=True, **options)


# Each event's spelling in u = (t - t0)/w, and its integral.
EVENTS = {
    "window": ("step(u)*step(1 - u)", lambda u: np.clip(u, 0, 1)),
    "tent": ("max(0, 1 - abs(u))", lambda u: (v := np.clip(u, -1, 1)) - v * abs(v) / 2),
    "bump": ("exp(-u^2)", lambda u: np.sqrt(np.pi) / 2 * special.erf(u)),
    "logistic": (
        "1/(1 + exp(-u)) - 1/(1 + exp(3 - u))",
        lambda u: np.logaddexp(0, u) - np.logaddexp(0, u - 3),
    ),
}


@cache
def with_event(name):
    event = EVENTS[name][0].replace("u", "((t - t0)/w)")
    return km.LocalVol(f"sqrt(0.04 + e*({event})/w)*sqrt(100/S)", {"e": 0.002, "t0": 0.3, "w": 0.01})


def on_its_clock(name, maturity, e, t0, w, **options):
    integral = EVENTS[name][1]
    variance = 0.04 * maturity + e * (integral((maturity - t0) / w) - integral(-t0 / w))
    return km.price(km.CEV(10 * np.sqrt(variance), 0.5), 100, STRIKES, 1, method=km.Exact(), **options)


@pytest.mark.parametrize("name", EVENTS)
@settings(max_examples=12, deadline=None)
@given(
    maturity=st.floats(0.05, 3),
    place=st.sampled_from([0, 1e-6, 1 - 1e-6, 1]) | st.floats(0, 1),
    digits=st.floats(-5.7, -1.1),
    e=st.floats(0, 0.02),
    payoff=st.sampled_from(["call", "binary_put"]),
)
def test_an_event_of_any_width_anywhere(name, maturity, place, digits, e, payoff):
    event = {"e": e, "t0": place * maturity, "w": 10**digits}
    result = solve(with_event(name).replace(**event), STRIKES, maturity, payoff=payoff)
    assert_right(
        result, on_its_clock(name, maturity, **event, payoff=payoff), 1e-4 if payoff == "call" else 1e-6
    )


@pytest.mark.parametrize(("e", "t0"), [(0, 0.3), (0.003, 1 - 2e-5), (0.003, 3e-5)])
def test_an_events_greeks(e, t0):
    event = {"e": e, "t0": t0, "w": 5e-5}
    got = km.greeks(with_event("bump").replace(**event), 100, STRIKES, 1, method=GRID)
    assert np.all(got.status == km.Status.OK)
    for name, step in {"e": 1e-7, "t0": 1e-8, "w": 1e-8}.items():
        up, down = (on_its_clock("bump", 1, **event | {name: event[name] + s}) for s in (step, -step))
        assert_near(
            got.params[name], (up - down) / (2 * step), 1e-4 * max(1, np.abs(up - down).max() / (2 * step))
        )


def test_weekends_without_variance():
    model = km.LocalVol("0.2*step(cos(2*pi*50*t) + 0.5)*sqrt(100/S)")
    truth = km.price(km.CEV(2 * np.sqrt(2 / 3), 0.5), 100, STRIKES, 2, method=km.Exact())
    assert_right(solve(model, STRIKES, 2), truth, 1e-4)


def test_a_density_after_a_quiet_start():
    result = km.density(
        km.LocalVol("2*step(t - 0.6)/sqrt(S)"), 100, STRIKES, 1, method=GRID, full_output=True
    )
    assert_right(result, km.density(km.CEV(2 * np.sqrt(0.4), 0.5), 100, STRIKES, 1), 1e-8)


def test_a_spike_that_holds_most_of_the_variance():
    model = km.LocalVol("2*sqrt((1 + min(1e4, 1e-4/(t - 0.77)^2))/S)")
    truth = km.price(
        km.CEV(2 * np.sqrt(5 - 1e-4 / 0.77 - 1e-4 / 0.23), 0.5), 100, STRIKES, 1, method=km.Exact()
    )
    assert_right(solve(model, STRIKES, 1), truth, 1e-4)


def test_an_event_that_todays_state_does_not_feel():
    """The factor is the time under another name, and zero today."""
    model = km.Diffusion("sqrt(0.04 + 5000*x^2*step(t - 0.5)*step(0.500004 - t))", {"x": km.Factor(0, 1, 0)})
    truth = km.price(km.BlackScholes(np.sqrt(0.04 + 5000 * 0.500002**2 * 4e-6)), 100, STRIKES, 1)
    assert_right(solve(model, STRIKES, 1), truth, 1e-4)


def two_valued_at_the_money(below, above, maturity):
    """The call on the step itself, per unit of spot (Pigato, 2019)."""

    def part(x):
        root = x * np.sqrt(maturity / 8)
        return maturity * np.exp(-(root**2)) / (root * np.sqrt(np.pi)) + (4 / x**2 + maturity) * special.erf(
            root
        )

    return (below * above) ** 2 / (4 * (below**2 - above**2)) * (part(above) - part(below))


@cache
def two_valued():
    return km.LocalVol("a + (b - a)*step(S - B*exp(g*t))", {"a": 0.3, "b": 0.1, "B": 100, "g": 0})


@pytest.mark.parametrize(("a", "b", "maturity"), [(0.3, 0.1, 1), (0.15, 0.9, 0.02), (0.6, 0.2, 10)])
def test_a_step_in_the_spot(a, b, maturity):
    result = solve(two_valued().replace(a=a, b=b), 100, maturity, method=km.FiniteDifference(1e-8))
    assert_right(result, 100 * two_valued_at_the_money(a, b, maturity), 1e-6)


def test_a_step_that_moves_with_the_forward():
    """In units of the forward, this is the model with no rate and a step that stays."""
    truth = solve(two_valued().replace(B=105), STRIKES, 1).value
    assert_right(
        solve(two_valued().replace(B=105, g=0.04), STRIKES * np.exp(0.04), 1, rate=0.04), truth, 1e-4
    )


def test_a_step_that_jumps_to_another_place():
    """Until it jumps, the step is out of reach or has nothing to multiply."""
    jumping = km.LocalVol("0.2 + a*step(S - 100 - c*step(0.5 - t))", {"a": 0.2, "c": 300})
    switched = km.LocalVol("0.2 + a*step(S - 100)*step(t - 0.5)", {"a": 0.2})
    truth = solve(switched, STRIKES, 1, payoff="binary_call").value
    assert_right(solve(jumping, STRIKES, 1, payoff="binary_call"), truth, 1e-6)


def test_the_density_jumps_by_the_variances_ratio():
    strikes = 105 + np.array([-1e-9, 1e-9])
    below, above = km.density(two_valued().replace(B=105), 100, strikes, 1, rate=0.05, method=GRID)
    assert above / below == pytest.approx(9, rel=1e-5)


def test_the_derivative_by_a_steps_place():
    """Prices are homogeneous in the spot, the strike and the step."""
    model = two_valued().replace(B=104)
    got = km.greeks(model, 100, STRIKES, 1, rate=0.05, only=["delta", "dparam_B"], method=GRID)
    binary = solve(model, STRIKES, 1, rate=0.05, payoff="binary_call").value
    assert np.all(got.status == km.Status.OK)
    assert_greek(got.params["B"], (got.price - 100 * got.delta + STRIKES * binary) / 104)


def test_the_derivative_by_the_end_of_a_formula():
    """The spot less the floor is a square-root process, which often touches zero."""
    model = km.Diffusion("4*sqrt(S - B)/S", drift="B + 3 - S", params={"B": 95})
    got = km.greeks(model, 100, STRIKES[2:4], 1, only="dparam_B", method=GRID)
    up, down = (
        km.price(km.SquareRootMeanReversion(1, 3, 4), 5 - s, STRIKES[2:4] - 95 - s, 1) for s in (1e-3, -1e-3)
    )
    assert np.all(got.status == km.Status.OK)
    assert_greek(got.params["B"], (up - down) / 2e-3)


@pytest.mark.parametrize(
    ("volatility", "drift", "diffusion"),
    [
        ("sqrt(v)*(1 + 0.5*step(v - 0.05))", "2*(0.04 - v)", "0.3*sqrt(v)"),
        ("sqrt(max(v, 0.03))", "(2 + 3*step(v - 0.06))*(0.04 - v)", "(0.2 + 0.3*step(v - 0.06))*sqrt(v)"),
        ("sqrt(v) + 0.3*exp(-((v - 0.05)/0.0005)^2)", "2*(0.04 - v)", "0.3*sqrt(v)"),
    ],
    ids=["a step in the volatility", "a floor and a step in the noise", "a narrow bump"],
)
def test_features_in_the_factor_against_collocation(volatility, drift, diffusion):
    model = km.Diffusion(volatility, {"v": km.Factor(0.04, drift, diffusion)}, {("S", "v"): -0.5})
    truth = solve(model, STRIKES, 1, method=km.Exact())
    assert np.all(truth.ok & (truth.method == km.Route.COLLOCATION))
    assert_right(solve(model, STRIKES, 1), truth.value, 1e-4)


@cache
def four_halves():
    factor = km.Factor(0.04, "2*(0.04 - v)", "omega*sqrt(v)")
    return km.Diffusion("0.7*sqrt(v) + 0.01/sqrt(v)", {"v": factor}, {("S", "v"): -0.5}, {"omega": 0.39})


def test_the_four_halves_model_at_a_feller_ratio_near_one():
    """The values are from Grasselli's transform, in mpmath."""
    assert_right(solve(four_halves(), [100, 140], 1), [9.105400111441426, 2.0806813761459324], 1e-5)


def test_a_pole_that_the_factor_reaches_is_flagged():
    with pytest.warns(km.AccuracyWarning):
        result = solve(four_halves().replace(omega=0.5), 100, 1, method=km.FiniteDifference(1e-3))
    assert not result.ok


@cache
def level(volatility):
    return km.Diffusion(volatility, drift="k*(m - S)", params={"s": 1, "k": 1, "m": 1})


@settings(max_examples=15, deadline=None)
@given(
    feller=st.floats(0.05, 1.5), k=st.floats(0.3, 4), spot=st.floats(0.005, 0.1), maturity=st.floats(0.1, 5)
)
def test_a_square_root_level_leaves_zero(feller, k, spot, maturity):
    s, strikes = np.sqrt(2 * k * 0.04 / feller), np.array([1e-4, 0.01, 0.04, 0.15])
    scale = -(s**2) * np.expm1(-k * maturity) / (4 * k)
    law = stats.ncx2(2 * feller, spot * np.exp(-k * maturity) / scale, scale=scale)
    result = solve(level("s/sqrt(S)").replace(s=s, k=k, m=0.04), strikes, maturity, spot, payoff="binary_put")
    assert_right(result, law.cdf(strikes), 1e-6)


def test_a_weak_noise_at_zero_reflects_as_the_built_in_model_does():
    strikes = [0.01, 0.3, 1, 2]
    truth = km.price(km.NonlinearMeanReversion(1.5, 0.3, 0, 0.5, -1, 0), 1, strikes, 2, method=km.Exact())
    assert_right(solve(level("s*S^(-0.7)").replace(s=1.5, m=0.5), strikes, 2, 1), truth, 2e-6)


def normal_put(mean, deviation, strike):
    z = (strike - mean) / deviation
    return deviation * (z * stats.norm.cdf(z) + stats.norm.pdf(z))


@settings(max_examples=15, deadline=None)
@given(s=st.floats(0.1, 20), k=st.floats(0.1, 3), m=st.floats(-3, 3), maturity=st.floats(0.01, 3))
def test_a_normal_level_crosses_zero(s, k, m, maturity):
    model, strikes = level("s/S").replace(s=s, k=k, m=m), np.array([0, 0.01, 1, 2.5])
    decay = np.exp(-k * maturity)
    mean, deviation = m + (1 - m) * decay, s * np.sqrt((1 - decay**2) / (2 * k))
    law, put = stats.norm(mean, deviation), normal_put(mean, deviation, strikes)
    truths = {
        "put": put,
        "call": put + mean - strikes,
        "binary_put": law.cdf(strikes),
        "binary_call": law.sf(strikes),
    }
    for payoff, truth in truths.items():
        assert_right(solve(model, strikes, maturity, 1, payoff=payoff), truth, 1e-6)
    density = km.density(model, 1, strikes[1:], maturity, method=GRID, full_output=True)
    assert_right(density, law.pdf(strikes[1:]), 1e-6)


def test_a_normal_level_with_a_factor():
    """The factor is a Brownian motion, so the spot is normal."""
    model = km.Diffusion("1/S", {"x": km.Factor(-0.5, 0, 0.8)}, {("S", "x"): 0.4}, drift="x")
    strikes = np.array([0, 0.5, 1, 3])
    truth = normal_put(0, np.sqrt(2 + 0.8**2 * 8 / 3 + 0.4 * 0.8 * 4), strikes)
    assert_right(solve(model, strikes, 2, 1, payoff="put"), truth, 1e-6)


@pytest.mark.parametrize(("mean", "std"), [(0.3, 0.2), (-0.4, 0.01)])
def test_a_jump_multiplies_a_negative_spot(mean, std):
    """Given the jumps' times and sizes, the spot is normal. Those are integrated on Sobol's points."""
    model = km.Diffusion("1.5/S", drift=0, jumps=km.NormalJumps(0.4, "m", "d"), params={"m": mean, "d": std})
    strikes, truth = np.array([0, 0.5, 1, 3]), 0
    for count in range(10):
        points = stats.qmc.Sobol(2 * count + 1, seed=1).random_base2(15)
        lengths = np.diff(np.sort(points[:, :count]), prepend=0, append=1)
        growth = np.exp(
            np.cumsum(np.c_[0 * points[:, -1], mean + std * stats.norm.ppf(points[:, count:-1])], axis=1)
        )
        deviation = 1.5 * np.sqrt((lengths * growth**2).sum(axis=1))
        truth += stats.poisson.pmf(count, 0.4) * normal_put(growth[:, -1], deviation, strikes[:, None]).mean(
            axis=1
        )
    assert_right(solve(model, strikes, 1, 1, method=km.Exact(), payoff="put"), truth, 5e-6)


def test_switching_the_formulas_off_holds_the_spot_at_zero():
    """By reflection, the absorbed call is the normal one from 1 less that from -1."""
    model = km.Diffusion("step(S - 1e-9)*2/S", drift="0*step(S - 1e-9)")
    strikes = np.array([0.2, 1, 3])
    assert_right(solve(model, strikes, 1, 1), normal_put(strikes, 2, 1) - normal_put(strikes, 2, -1), 1e-6)
