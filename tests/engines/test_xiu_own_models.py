"""Xiu's series on typed-in models: copies of the built-in ones, and convergence to independent references."""

import numpy as np
import pytest

import pyfront as km
from audits.harness import quiet
from audits.reference import spectral
from audits.reference.black_scholes import black
from audits.reference.own_jumps import normal_moment, two_sided_moment
from support.greek_checks import assert_greeks_are_derivatives

STRIKES = np.array([60, 90, 99.9, 100, 104, 115, 170])
MARKET = {"spot": 100.0, "strike": STRIKES, "maturity": 0.1, "rate": 0.03, "dividend": 0.0}
NORMAL = {"intensity": 1.0, "jump_mean": -0.1, "jump_std": 0.2}
TWO_SIDED = {"intensity": 1.0, "p_up": 0.4, "eta_up": 14.0, "eta_down": 11.0}
LAWS = {
    "normal": (km.NormalJumps(*NORMAL), NORMAL, normal_moment(-0.1, 0.2), km.Merton),
    "double_exponential": (
        km.DoubleExponentialJumps(*TWO_SIDED),
        TWO_SIDED,
        two_sided_moment(0.4, 14, 11),
        km.Kou,
    ),
}
each_law = pytest.mark.parametrize("law", LAWS)

OWN_DRIFT = km.Diffusion(
    volatility="sigma*S**(beta - 1)",
    drift="a/S + b + c*S + d*S**2",
    params={"sigma": 0.03, "beta": 1.5, "a": 5000.0, "b": 20.0, "c": -0.3, "d": -0.005},
)
TWO_FACTORS = km.Diffusion(
    volatility="sigma/sqrt(S)",
    drift="kappa*(y - S)",
    factors={"y": km.Factor(start="theta", drift="speed*(level - y)", diffusion="noise*sqrt(y)")},
    correlations={("S", "y"): "rho"},
    params={
        "kappa": 2.0,
        "theta": 110.0,
        "sigma": 3.0,
        "speed": 1.0,
        "level": 90.0,
        "noise": 2.5,
        "rho": 0.0,
    },
)
SHORT_RATE = km.Diffusion(
    volatility="sigma",
    short_rate="x",
    factors={"x": km.Factor(start="x0", drift="trend", diffusion="noise")},
    correlations={("S", "x"): "rho"},
    params={"sigma": 0.2, "x0": 0.05, "trend": 0.1, "noise": 0.15, "rho": -0.6},
)
IN_TIME = km.LocalVol(
    "(level + rise*(t + today))*(S/100)**e", {"level": 0.2, "rise": 0.3, "e": 0.0, "today": 0}
)


@pytest.fixture(autouse=True)
def short_other_series(monkeypatch):
    """Deriving Kristensen and Mele's series, which is not used here, would take most of the time."""
    monkeypatch.setattr("kmgen.kristensen_mele.HIGHEST_ORDER", 2)


def with_jumps(law, volatility="sigma*(S/100)**e", **more):
    jumps, params, *_ = LAWS[law]
    own = {"sigma": 0.2, "e": -0.5} if "**e" in volatility else {"sigma": 0.2}
    return km.Diffusion(volatility=volatility, params=own | params, jumps=jumps, **more)


def assert_same_series(typed, built_in, orders=(0, 3, 6)):
    for order in orders:
        for payoff in ("put", "binary_call"):
            found, expected = (
                quiet(km.price, m, **MARKET, payoff=payoff, method=km.Xiu(order)) for m in (typed, built_in)
            )
            assert found == pytest.approx(expected, abs=1e-11)


def scaled_strikes(maturity):
    """At the same number of standard deviations for each maturity, where the order of the error shows."""
    return 100 * np.exp(0.2 * np.sqrt(maturity) * np.array([-8, -2, -0.5, 0, 0.01, 1, 2, 8]))


def assert_converges(model, maturity, truth, rate=0.0, orders=(1, 2, 3)):
    """Halving the maturity divides the error of order n by 2^(n + 1), and the estimate covers it.

    `truth` gives prices by payoff, from the strikes and the maturity.
    """
    errors = {}
    for time in (maturity, maturity / 2):
        market = MARKET | {"strike": scaled_strikes(time), "maturity": time, "rate": rate}
        for payoff, expected in truth(market["strike"], time).items():
            for order in orders:
                result = quiet(
                    km.price, model, **market, payoff=payoff, method=km.Xiu(order), full_output=True
                )
                error = abs(result.value - expected)
                assert np.all(error <= result.error + 1e-8)
                errors.setdefault((payoff, order), []).append(error.max())
    for (payoff, order), (longer, shorter) in errors.items():
        assert np.log2(longer / shorter) > order + 0.7, payoff


def lognormal(strikes, forward, variance, discount):
    values = black(forward, strikes, variance, discount)
    return {payoff: values[payoff] for payoff in ("call", "binary_call")}


def test_copies_of_the_diffusions():
    assert_same_series(OWN_DRIFT, km.NonlinearMeanReversion(*OWN_DRIFT.params.values()))
    square_root = OWN_DRIFT.replace(sigma=3, beta=0.5, a=0, b=220, c=-2, d=0)
    assert_same_series(square_root, km.SquareRootMeanReversion(2, 110, 3))
    assert_same_series(TWO_FACTORS, km.DoubleMeanReversion(2, 110, 3, 1, 90, 2.5))
    assert_same_series(IN_TIME.replace(rise=0), km.BlackScholes(0.2))
    assert_same_series(IN_TIME.replace(rise=0, e=-0.5), km.CEV(2, 0.5))
    assert_same_series(IN_TIME.replace(level=-0.2, rise=0), km.BlackScholes(0.2))


@each_law
def test_copies_of_the_jump_models_in_closed_form_and_by_quadrature(law):
    built_in = LAWS[law][3](0.2, **LAWS[law][1])
    assert_same_series(with_jumps(law, "sigma"), built_in)
    assert_same_series(with_jumps(law).replace(e=0), built_in)


@each_law
@pytest.mark.parametrize("has_own_drift", [False, True])
def test_jumps_under_a_local_volatility_converge(law, has_own_drift):
    moment = LAWS[law][2]
    model = with_jumps(law, drift="1.5*(105 - S)") if has_own_drift else with_jumps(law)

    def growth(level):
        return 1.5 * (105 / level - 1) if has_own_drift else 0.03 - (moment(1) - 1)

    truth = spectral.pricer(lambda level: 2 / np.sqrt(level), growth, 100, 0.03, 1.0, moment)
    assert_converges(model, 0.008, truth, rate=0.03, orders=(0, 1, 2))
    sixth = quiet(km.price, model, **MARKET | {"maturity": 0.04}, method=km.Xiu(6))
    assert sixth == pytest.approx(truth(STRIKES, 0.04)["call"], abs=3e-8)


def test_a_formula_of_many_functions_converges():
    model = km.LocalVol("0.25 - 0.08*tanh(2*log(S/100)) + 0.02*sin(S/50)*cos(log(1 + S))")

    def volatility(level):
        ripple = 0.02 * np.sin(level / 50) * np.cos(np.log1p(level))
        return 0.25 - 0.08 * np.tanh(2 * np.log(level / 100)) + ripple

    assert_converges(model, 0.05, spectral.pricer(volatility, lambda level: 0.5, 100, 0.5), rate=0.5)


def test_a_volatility_that_depends_on_time_converges():
    def truth(strikes, time):
        variance = ((0.2 + 0.3 * time) ** 3 - 0.2**3) / 0.9
        return lognormal(strikes, 100 * np.exp(0.3 * time), variance, np.exp(-0.3 * time))

    assert_converges(IN_TIME, 0.04, truth, rate=0.3)


def test_a_correlated_short_rate_converges():
    def truth(strikes, time):
        bond = np.exp(-0.05 * time - 0.1 * time**2 / 2 + 0.15**2 * time**3 / 6)
        variance = 0.2**2 * time - 0.6 * 0.2 * 0.15 * time**2 + 0.15**2 * time**3 / 3
        return lognormal(strikes, 100 / bond, variance, bond)

    assert_converges(SHORT_RATE, 0.2, truth, orders=(1, 2, 3, 4))


def test_a_correlated_level_agrees_with_the_solver():
    model = TWO_FACTORS.replace(rho=-0.7)
    series = quiet(km.price, model, **MARKET, method=km.Xiu(5), full_output=True)
    assert series.error.max() < 1e-4
    assert series.value == pytest.approx(km.price(model, **MARKET, method=km.Exact()), abs=1e-4)
    assert abs(series.value - quiet(km.price, TWO_FACTORS, **MARKET, method=km.Xiu(5))).max() > 0.05


@pytest.mark.parametrize(
    "model",
    [TWO_FACTORS, TWO_FACTORS.replace(rho=0.5), IN_TIME.replace(e=-0.4), *map(with_jumps, LAWS)],
    ids=["uncorrelated", "correlated", "time", *LAWS],
)
def test_greeks_are_derivatives_of_the_truncated_series(model):
    assert_greeks_are_derivatives(model, MARKET, "put", km.Xiu(2))


@each_law
def test_a_density_by_quadrature(law):
    local, built_in = with_jumps(law).replace(e=0), LAWS[law][3](0.2, **LAWS[law][1])
    found, expected = (km.density(m, 100, STRIKES, 0.05, method=km.Xiu(4)) for m in (local, built_in))
    assert found == pytest.approx(expected, abs=1e-12)


def test_a_quadrature_that_cannot_resolve_the_jumps_says_so():
    changes = {"sigma": 0.01, "jump_mean": -0.5, "jump_std": 0.004}
    market = MARKET | {"strike": np.array([60.5, 61, 37]), "maturity": 0.02}
    local = quiet(
        km.price, with_jumps("normal").replace(e=0, **changes), **market, method=km.Xiu(4), full_output=True
    )
    closed = quiet(km.price, km.Merton(intensity=1, **changes), **market, method=km.Xiu(4))
    assert np.all(abs(local.value - closed) <= local.error)


def test_a_kink_near_the_spot_is_in_the_estimate_and_a_far_one_is_harmless():
    model = km.LocalVol("max(floor, 0.2*100/S)", {"floor": 0.02})
    far = km.price(model, 100, STRIKES[1:6], 0.1, method=km.Xiu(4))
    assert far == pytest.approx(km.price(km.CEV(20, 0), 100, STRIKES[1:6], 0.1), abs=1e-9)
    model = model.replace(floor=0.198)
    near = quiet(km.price, model, 100, STRIKES, 0.25, method=km.Xiu(4), full_output=True)
    assert not np.any(
        abs(near.value - km.price(model, 100, STRIKES, 0.25, method=km.Exact())) > near.error + 1e-4
    )


def test_a_volatility_that_wakes_later_is_flagged():
    with pytest.warns(km.AccuracyWarning):
        km.price(IN_TIME.replace(level=0.001, rise=0.5), 100, 110, 1.0, method=km.Xiu(4))
