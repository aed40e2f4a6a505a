"""Monte Carlo prices against exact ones, and its error estimate against its true error."""

import warnings
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import pyfront as km
from audits.reference import one_factor
from audits.reference.black_scholes import black
from support.specimens import HESTON, RATES

MILD = km.Heston(0.04, 2.0, 0.05, 0.3, -0.7)
PAYOFFS = np.array(["call", "put", "binary_call", "binary_put"])[:, None]
QUICK = km.MonteCarlo(paths=2**14, seed=1)

# Few paths rightly draw the warning that an error is over 1e-3 of the spot. The tests read the error itself.
pytestmark = pytest.mark.filterwarnings("ignore::pyfront.AccuracyWarning")


def strikes_for(maturity, deviations=(-3, -1, 0, 1, 3)):
    return 100 * np.exp(0.2 * np.sqrt(maturity) * np.array(deviations))


def assert_covers(result, truth, most):
    """`most` keeps an estimate from passing by being huge."""
    np.testing.assert_array_less(np.abs(result.value - truth), result.error + 1e-11)
    np.testing.assert_array_less(result.error, np.broadcast_to(most, np.shape(result.error)))


def simulated(*inputs, method=QUICK, **options):
    return km.price(*inputs, method=method, full_output=True, **options)


CASES = {
    "lognormal": (km.BlackScholes(0.25), 2.0, 0.05),
    "square root": (km.CEV.from_vol(0.3, 0.5, 100), 1.0, 0.05),
    "absorbed": (km.CEV.from_vol(0.4, 0.0, 100), 5.0, 1.0),
    "strict local martingale": (km.CEV.from_vol(0.4, 2.5, 100), 3.0, 3.0),
    "equity": (HESTON, 1.0, 0.2),
    "one day": (HESTON, 1 / 365, 0.005),
    "Feller violated": (km.Heston(0.02, 5.0, 0.05, 2.0, -0.75), 1.0, 0.3),
    "ten years": (km.Heston(0.04, 0.5, 0.04, 1.0, -0.9), 10.0, 1.0),
    "stiff and singular": (km.Heston(0.02, 40.0, 0.05, 3.0, -1.0), 0.5, 0.3),
    "heavy right tail": (km.Heston(0.04, 1.0, 0.04, 1.0, 0.9), 5.0, 2.0),
    "no variance today": (km.Heston(0.0, 2.0, 0.05, 0.4, -0.5), 1.0, 0.2),
    "no noise in the variance": (km.Heston(0.09, 2.0, 0.04, 0.0, 0.0), 1.0, 0.05),
}


@pytest.mark.parametrize(("model", "maturity", "most"), CASES.values(), ids=CASES)
def test_prices_and_densities_match_the_exact_ones(model, maturity, most):
    terms = model, 100, strikes_for(maturity), maturity
    result = simulated(*terms, **RATES, payoff=PAYOFFS)
    exact = km.price(*terms, **RATES, payoff=PAYOFFS, method=km.Exact())
    assert (result.method == km.Route.MONTE_CARLO).all()
    assert_covers(result, exact, np.array([most, most, 0.06, 0.06])[:, None])

    exact = km.density(*terms, **RATES, method=km.Exact())
    assert_covers(km.density(*terms, **RATES, method=QUICK, full_output=True), exact, exact.max())


def test_each_instruction_set(instruction_set):
    terms = HESTON, 100, strikes_for(1), 1
    result = simulated(*terms, method=km.MonteCarlo(4096))
    assert_covers(result, km.price(*terms, method=km.Exact()), 0.4)


@pytest.mark.parametrize("model", [HESTON, km.CEV.from_vol(0.5, 0.3, 100)], ids=["Heston", "CEV"])
@pytest.mark.parametrize(("paths", "steps"), [(1, 1), (2000, None), (8192, 16)])
def test_the_error_covers_the_truth_over_seeds(model, paths, steps):
    terms = model, 100, strikes_for(1, (-6, -3, -1, 0, 1, 3, 6)), 1
    exact = km.price(*terms, payoff=PAYOFFS[1:3], method=km.Exact())
    shares = []
    for seed in range(72):
        result = simulated(*terms, payoff=PAYOFFS[1:3], method=km.MonteCarlo(paths, steps, seed))
        shares.append(np.abs(result.value - exact) / result.error)
    assert (np.array(shares) > 1).sum() <= 1  # of 1008
    assert np.max(shares) > 0.1


def test_the_bias_of_long_steps_is_in_the_error():
    terms = km.Heston(0.04, 8.0, 0.05, 1.5, -0.8), 100, strikes_for(2), 2
    exact = km.price(*terms, method=km.Exact())
    first, second = (simulated(*terms, method=km.MonteCarlo(2**17, 16, n)) for n in (1, 2))
    assert np.abs(first.value - exact).max() > 5 * np.abs(first.value - second.value).max()
    assert_covers(first, exact, 10)


def test_a_strike_that_no_path_reaches_gets_no_tiny_error():
    terms = km.Heston(0.01, 1.0, 0.01, 1.0, -0.9), 100, 60, 0.1
    result = simulated(*terms, payoff=PAYOFFS[1::2], method=km.MonteCarlo(256))
    exact = km.price(*terms, payoff=PAYOFFS[1::2], method=km.Exact())
    assert (result.value < exact / 100).all()
    assert_covers(result, exact, 0.3)


def test_a_tail_too_heavy_to_sample_is_not_taken_for_a_price():
    terms = km.Heston(50, 0, 0, 0, 1), 100, 1e30, 1
    assert_covers(simulated(*terms, method=km.MonteCarlo(256)), 0, 200)


def test_the_absorbed_mass():
    model = km.CEV.from_vol(0.5, 0.3, 100)
    typed = km.LocalVol("0.5*(S/100)^-0.7")
    result = simulated(typed, 100, 0, 3, payoff="binary_put")
    assert_covers(result, km.absorbed_mass(model, 100, 3), 0.03)


def test_a_lognormal_spot_is_never_absorbed_however_far_it_falls():
    result = km.price(km.SABR(1, 1, 1.5, -0.5), 100, 0, 10, payoff="binary_put", method=km.MonteCarlo(1024))
    assert result == 0


@pytest.mark.parametrize("model", [MILD, km.CEV.from_vol(0.3, 0.5, 100)], ids=["Heston", "CEV"])
@pytest.mark.parametrize("payoff", ["call", "binary_put"])
def test_greeks(model, payoff):
    terms = model, 100, strikes_for(0.5, (-1, 0, 1)), 0.5
    result, exact = (km.greeks(*terms, **RATES, payoff=payoff, method=m) for m in (QUICK, km.Exact()))
    for name in ("delta", "gamma", "theta", "rho", "vega"):
        truth, error = getattr(exact, name), result.error[name]
        np.testing.assert_array_less(np.abs(getattr(result, name) - truth), error, err_msg=name)
        if payoff == "call":
            assert error.max() < 0.25 * np.abs(truth).max(), name


def test_a_seed_gives_the_same_bits_however_the_rows_are_batched():
    strikes, method = np.linspace(60, 150, 600), km.MonteCarlo(512, seed=7)
    together = simulated(HESTON, 100, strikes, [[0.5], [1.0]], method=method)
    for row in (0, 300, 599):
        alone = simulated(HESTON, 100, strikes[row], 1.0, method=method)
        assert (alone.value, alone.error) == (together.value[1, row], together.error[1, row])
    assert km.price(HESTON, 100, strikes[300], 1.0, method=method.replace(seed=8)) != together.value[1, 300]


def test_a_seed_gives_the_same_bits_on_any_number_of_threads():
    strikes, results = np.linspace(60, 150, 40_000), []
    try:
        for threads in (1, 2):
            km.set_threads(threads)
            results.append(km.price(HESTON, 100, strikes, 1.0, method=km.MonteCarlo(128, 16)))
    finally:
        km.set_threads(None)
    np.testing.assert_array_equal(*results)


def test_three_halves_matches_its_transform():
    """Lewis's (2000) formula, on the transform of Carr and Sun (2007), for the set of Drimus (2012)."""
    values, maturity, strikes = (0.06, 22.84, 0.218, 8.56, -0.99), 0.5, np.array([80.0, 100, 120])
    transform = one_factor.exact_transform(lambda z: one_factor.three_halves(z, maturity, *values))
    calls, _ = one_factor.calls(transform, strikes / 100)
    assert_covers(simulated(km.ThreeHalves(*values), 100, strikes, maturity), 100 * calls, 0.15)


def test_a_stiff_spot_with_its_own_drift():
    model = km.Diffusion("0.5", drift="40*(log(110) - log(S))*S")
    variance = 0.25 / 80
    forward, strikes = 110 * np.exp(variance / 2 - 0.125 / 40), np.array([100.0, 110, 120])
    truth = black(forward, strikes, variance, np.exp(-0.05))
    result = simulated(model, 100, strikes, 1, rate=0.05, payoff=PAYOFFS[:2])
    assert_covers(result, [truth["call"], truth["put"]], 0.2)


@pytest.mark.parametrize("dimension", [0.5, 1.8])
def test_a_spot_leaves_zero_where_its_own_drift_points_up(dimension):
    """A squared Bessel process has a noncentral chi-square law."""
    model = km.Diffusion("2/sqrt(S)", drift="dimension", params={"dimension": dimension})
    result = simulated(model, 1, [1e-9, 0.2], 1, payoff=["call", "binary_call"])
    assert_covers(result, [1 + dimension, stats.ncx2(dimension, 1).sf(0.2)], 0.03)


@pytest.mark.parametrize("dimension", [0.0, -1.5])
def test_a_spot_stays_at_zero_where_its_own_drift_does_not(dimension):
    """It gets there at an inverse gamma time; until then its mean moves steadily."""
    model = km.Diffusion("2/sqrt(S)", drift="dimension", params={"dimension": dimension})
    survival = stats.invgamma(1 - dimension / 2, scale=0.5).sf
    result = simulated(model, 1, [1e-9, 0], 1, payoff=["call", "binary_call"])
    assert_covers(result, [1 + dimension * integrate.quad(survival, 0, 1)[0], survival(1)], 0.04)


def test_a_factor_whose_formulas_hold_only_in_a_range():
    """A Jacobi factor that reaches both ends is the spot's drift, so the forward is nearly known."""
    x = km.Factor(start=0.5, drift="2*(-0.2 - x)", diffusion="2*sqrt(1 - x^2)")
    model = km.Diffusion("0.2", {"x": x}, drift="0.001*x*S")
    forward = 100 * np.exp(0.001 * (-0.2 + 0.7 * -np.expm1(-2) / 2))  # convexity adds under 2e-5
    assert km.price(model, 100, 1, 1, method=QUICK) == pytest.approx(forward - 1, abs=1e-3)


def test_a_formula_that_is_undefined_before_maturity_gives_no_price():
    with warnings.catch_warnings(action="ignore"):
        result = simulated(km.LocalVol("0.2*sqrt(1 - t)"), 100, 100, [0.9, 1.1])
    assert result.value[0] == pytest.approx(black(100, 100, 0.04 * (0.9 - 0.405))["call"])
    assert np.isnan(result.value[1])
    assert not result.ok[1]


@pytest.fixture(scope="module")
def four_states():
    """Three copies of one variance, on a correlation matrix of rank two: Heston in disguise."""
    factors = {n: km.Factor(0.04, f"2*(0.05 - {n})", f"0.3*sqrt({n})") for n in "abc"}
    correlations = {("S", n): -0.7 for n in "abc"} | dict.fromkeys(combinations("abc", 2), 1)
    return km.Diffusion("sqrt((a + b + c)/3)", factors, correlations)


def test_auto_simulates_until_it_meets_the_tolerance(four_states):
    terms = 100, strikes_for(1), 1
    result = simulated(four_states, *terms, method=km.Auto(tol=2e-4))
    assert result.ok.all()
    assert (result.method == km.Route.MONTE_CARLO).all()
    assert_covers(result, km.price(MILD, *terms, method=km.Exact()), 2e-2)


def test_auto_flags_a_tolerance_that_simulation_cannot_meet(four_states):
    with pytest.warns(km.AccuracyWarning):
        result = simulated(four_states, 100, 100, 1, method=km.Auto(tol=1e-9))
    assert result.status == km.Status.TOLERANCE_NOT_MET
    assert_covers(result, km.price(MILD, 100, 100, 1, method=km.Exact()), 2e-2)


@settings(max_examples=25)
@given(
    model=st.builds(
        km.Heston, st.floats(0, 1), st.floats(0, 40), st.floats(0.005, 0.5), st.floats(0, 3), st.floats(-1, 1)
    ),
    maturity=st.floats(1 / 365, 10),
    strike=st.floats(20, 500),
)
def test_any_heston_price_is_covered_and_obeys_parity(model, maturity, strike):
    terms = model, 100, strike, maturity
    result = simulated(*terms, payoff=["call", "put"], method=km.MonteCarlo(1024))
    assert_covers(result, km.price(*terms, payoff=["call", "put"], method=km.Exact()), 100)
    assert result.value[0] - result.value[1] == pytest.approx(100 - strike, abs=1e-10)
