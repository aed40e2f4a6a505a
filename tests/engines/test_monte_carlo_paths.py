"""The bias of simulated paths: beside Andersen's scheme, near the ends of a range, and at narrow features."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pyfront as km
from audits import monte_carlo as audit
from audits.reference import andersen
from audits.reference.black_scholes import black

pytestmark = pytest.mark.filterwarnings("ignore:.*rows? (is|are) unreliable")

MONTHS = np.arange(1, 13) / 12
CLIQUET = 6.223  # Andersen's scheme in 384 steps on 2^20 paths, with a standard error of 0.005
QUICK = km.MonteCarlo(2**13, seed=2)


def assert_mean(samples, truth, doubt=0.0):
    np.testing.assert_array_less(np.abs(samples.mean(axis=0) - truth), 4 * stats.sem(samples) + doubt)


def assert_priced(truth, most, *terms, method=QUICK, **options):
    result = km.price(*terms, method=method, full_output=True, **options)
    np.testing.assert_array_less(np.abs(result.value - truth), result.error)
    assert np.max(result.error) < most


def fitted_cliquet(steps, paths):
    return audit.cliquet(km.simulate(km.Heston(*audit.FITTED), 1, MONTHS, paths=paths, steps=steps))


@pytest.mark.parametrize(("steps", "paths"), [(None, 50_000), (96, 200_000)])
def test_a_cliquet_on_a_real_heston_fit(steps, paths):
    assert_mean(fitted_cliquet(steps, paths), CLIQUET, 0.01)


@pytest.mark.parametrize("steps", [12, 24])
def test_long_steps_are_no_more_biased_than_andersens(steps):
    theirs = audit.cliquet(andersen.heston(audit.FITTED, 1, 12, steps, 200_000, 0))
    assert abs(fitted_cliquet(steps, 200_000).mean() - CLIQUET) < abs(theirs.mean() - CLIQUET)


def test_two_variances_that_add_up_to_hestons():
    """With no correlation the sum of two square-root processes is one. The spot then needs both draws."""
    factors = {name: km.Factor(0.02, f"3*(0.03 - {name})", f"1.2*sqrt({name})") for name in "vw"}
    spots = km.simulate(km.Diffusion("sqrt(v + w)", factors), 1, MONTHS, paths=100_000, steps=48)
    theirs = audit.cliquet(andersen.heston((0.04, 3, 0.06, 1.2, 0.0), 1, 12, 48, 100_000, 0))
    assert_mean(audit.cliquet(spots), theirs.mean(), 2 * stats.sem(theirs))


@pytest.mark.parametrize("steps", [None, 16])
@pytest.mark.parametrize(("beta", "vol"), [(-3, 0.2), (-20, 0.15), (0.7, 0.9), (2.5, 0.4)])
def test_steep_cev(beta, vol, steps):
    model, strikes = km.CEV.from_vol(vol, beta, 100), np.array([80.0, 110])
    spots = km.simulate(model, 100, 1, paths=200_000 if steps else 30_000, steps=steps)
    assert_mean(np.maximum(strikes - spots, 0), km.price(model, 100, strikes, 1, payoff="put"))
    assert_mean(spots == 0, km.absorbed_mass(model, 100, 1), 1e-9)


@pytest.mark.parametrize(
    "model",
    [
        km.SABR(0.25, 1, 1.2, -0.7),
        km.StochasticVariance(0.04, 3, 0.06, 2.5, -0.8, 1),
        km.SABR(25, 0, 0.5, 0.3),
    ],
    ids=["lognormal SABR", "GARCH", "normal SABR"],
)
def test_other_volatilities_need_few_steps(model):
    strikes = np.array([70.0, 100, 130])
    spots = km.simulate(model, 100, 1, paths=400_000, steps=24)
    assert_mean(
        np.maximum(strikes - spots, 0), km.price(model, 100, strikes, 1, payoff="put", method=km.Auto(2e-5))
    )


def test_a_rate_that_fails_fellers_condition_discounts_as_its_bond():
    model = km.Diffusion("0.1", {"r": km.Factor(0.05, "0.12*(0.08 - r)", "0.55*sqrt(r)")}, short_rate="r")
    assert_mean(km.simulate(model, 1, 10, paths=200_000, steps=40, full_output=True).discount, 0.75059)
    bond = km.bond_price(km.CIR(*audit.RATE), 10, method=km.MonteCarlo(2**16, 512), full_output=True)
    assert abs(bond.value - 0.75059) < bond.error < 1e-3


def test_a_level_leaves_zero():
    model = km.Diffusion("0.6/sqrt(S)", drift="2*(0.04 - S)")
    assert_priced(0.0201935497567002, 1.5e-3, model, 0.04, 0.04, 3)
    assert_mean(
        np.maximum(km.simulate(model, 0.04, 3, paths=100_000, steps=128) - 0.04, 0), 0.0201935497567002
    )


def test_a_level_bounces_off_zero_where_its_noise_is_strong():
    model, strikes = km.NonlinearMeanReversion(0.15, 0.1, 0, 0.08, -2, 0), np.array([0.02, 0.06])
    truth = km.price(model, 0.04, strikes, 1, payoff="put", method=km.FiniteDifference(1e-4))
    assert_mean(np.maximum(strikes - km.simulate(model, 0.04, 1, paths=30_000, steps=128), 0), truth)


def test_a_level_crosses_zero():
    model, strikes = km.Diffusion("2/S", drift="1 - S"), np.array([0, 1, 2.5])
    law = stats.norm(1, np.sqrt(2 * -np.expm1(-2)))
    assert stats.kstest(km.simulate(model, 1, 1, paths=100_000, steps=16)[:, 0], law.cdf).pvalue > 1e-3
    assert_priced(0.52462493991431, 0.02, model, 1, 1, 1)
    assert_priced(law.cdf(strikes), 0.02, model, 1, strikes, 1, payoff="binary_put")


def test_a_pole_that_the_paths_come_near_is_owned_up_to():
    """The 4/2 model at a Feller ratio of 1.05, against the transform of Grasselli (2017)."""
    variance = km.Factor(0.04, "2*(0.04 - v)", "0.39*sqrt(v)")
    model = km.Diffusion("0.7*sqrt(v) + 0.01/sqrt(v)", {"v": variance}, {("S", "v"): -0.5})
    assert_priced([9.105400111441426, 2.0806813761459324], 6, model, 100, [100, 140], 1)
    with pytest.warns(km.AccuracyWarning, match="infinite at an end"):
        km.simulate(model, 100, 1, paths=8)


@pytest.mark.parametrize("payoff", ["put", "binary_put"])
def test_a_greek_that_few_paths_see_gets_no_tiny_error(payoff):
    terms = km.CEV.from_vol(0.2, 0, 100), 100, np.linspace(20, 180, 17), 1
    found, exact = (km.greeks(*terms, payoff=payoff, method=m) for m in (km.MonteCarlo(1024), km.Exact()))
    for name in "delta", "gamma", "theta", "vega":
        np.testing.assert_array_less(np.abs(getattr(found, name) - getattr(exact, name)), found.error[name])


EVENTS = {
    "box": "step(t - t0)*step(t0 + w - t)/w",
    "tent": "2*max(0, 1 - abs(2*(t - t0)/w - 1))/w",
    "bell": "exp(-(8*(t - t0)/w)^2/2)*8/(w*sqrt(2*pi))",
}


@pytest.fixture(scope="module", params=EVENTS.values(), ids=EVENTS)
def eventful(request):
    return km.LocalVol(f"sqrt(0.04 + e*{request.param})", {"e": 0.01, "t0": 0.3, "w": 0.01})


@settings(max_examples=8, deadline=None, derandomize=True)
@given(date=st.floats(0.1, 0.85), width=st.floats(-13, -2.5).map(np.exp), steps=st.sampled_from([None, 16]))
def test_an_event_of_any_width_is_in_prices_and_paths(eventful, date, width, steps):
    model, truth = eventful.replace(t0=date, w=width), black(100, 100, 0.05)["call"]
    assert km.price(model, 100, 100, 1, method=km.MonteCarlo(128, steps)) == pytest.approx(truth, abs=1e-4)
    logarithms = np.log(km.simulate(model, 1, 1, paths=20_000, steps=steps))
    assert_mean((logarithms + 0.025) ** 2, 0.05)


def test_greeks_follow_an_event(eventful):
    found = km.greeks(eventful.replace(w=1e-5), 100, 100, 1, method=km.MonteCarlo(128))
    by_variance = 100 * stats.norm.pdf(0.05**0.5 / 2) / (2 * 0.05**0.5)
    assert found.params["e"] == pytest.approx(by_variance, rel=1e-3)
    assert found.params["t0"] == pytest.approx(0, abs=1e-3)
    assert found.theta == pytest.approx(-0.04 * by_variance, rel=1e-3)


def test_steps_end_on_a_grids_times():
    model = km.LocalVolGrid(
        [0.3, 0.3001, 1], [50, 150], [[0.2] * 2, [10] * 2, [0.2] * 2], time_interpolation="constant"
    )
    variance = 0.04 * 0.9999 + 0.01
    assert_mean(
        (np.log(km.simulate(model, 100, 1, paths=50_000, steps=4) / 100) + variance / 2) ** 2, variance
    )
    assert_priced(
        black(100, 100, variance)["call"], 0.15, model, 100, 100, 1, method=km.MonteCarlo(2**13, 16)
    )


@pytest.mark.parametrize("steps", [16, 256, None])
def test_a_bump_narrower_than_a_step_is_in_the_error(steps):
    """The value is from Dupire's equation."""
    model = km.LocalVol("0.2 + 0.2*exp(-((S - 105)/0.5)^2)")
    assert_priced(
        8.098065848226797, 2 if steps else 0.5, model, 100, 100, 1, method=km.MonteCarlo(2**13, steps)
    )
    if steps:
        with pytest.warns(km.AccuracyWarning, match="narrower than a step"):
            km.simulate(model, 100, 1, paths=8, steps=steps)
