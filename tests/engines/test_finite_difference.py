"""The finite-difference solver against closed forms, transforms, another solver and published prices."""

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import pyfront as km
from audits import finite_difference as audit
from audits.reference import sabr
from audits.reference.quadrature import gauss_panels
from support import quantlib
from support.comparisons import assert_near, greek_pairs
from support.specimens import HESTON, PAYOFFS

STRIKES = np.array([40, 63, 81, 95, 100, 104, 117, 150, 230.0])
MARKET = {"rate": 0.04, "dividend": 0.01}


def assert_honest(result, truth, allowed, uncertainty=1e-9):
    """Every row is accepted, within what is allowed, and within its own estimate."""
    assert np.all(result.ok)
    assert np.all(result.method == km.Route.FINITE_DIFFERENCE)
    np.testing.assert_array_less(
        np.abs(result.value - truth), np.minimum(allowed, result.error) + uncertainty
    )


def solve(model, strikes, maturity, tol=1e-6, spot=100, **options):
    return km.price(
        model, spot, strikes, maturity, method=km.FiniteDifference(tol), full_output=True, **options
    )


def exact(model, strikes, maturity, spot=100, **options):
    return km.price(model, spot, strikes, maturity, method=km.Exact(), **options)


@pytest.mark.parametrize("payoff", PAYOFFS)
@pytest.mark.parametrize("maturity", [1 / 365, 1, 10])
@pytest.mark.parametrize("beta", [0, 0.5, 1, 2])
def test_one_state_reaches_eight_digits(beta, maturity, payoff):
    model, strikes = km.CEV.from_vol(0.3, beta, 100), 100 * (STRIKES / 100) ** min(1, np.sqrt(maturity))
    truth = exact(model, strikes, maturity, payoff=payoff, **MARKET)
    allowed = 1e-8 if "binary" in payoff else 1e-6
    assert_honest(
        solve(model, strikes, maturity, 1e-8, payoff=payoff, **MARKET), truth, allowed, allowed / 1000
    )


@pytest.mark.parametrize(
    ("parameters", "maturity", "tol"),
    [
        ((0.04, 2, 0.05, 0.6, -0.7), 1, 1e-6),
        ((0.04, 0.5, 0.04, 1, 0), 10, 1e-6),  # Feller's ratio is 0.04
        ((0.16, 1, 0.16, 2, -0.8), 10, 1e-5),
        ((0, 2, 0.05, 0.6, -0.7), 0.5, 1e-6),
        ((0.04, 2, 0.09, 0, 0), 1, 1e-6),  # the variance only drifts
        ((0.04, 0, 0.09, 0, 1), 1, 1e-6),  # or stands still
        ((0.04, 2, 0.05, 0.6, -1), 1, 1e-4),
    ],
)
def test_heston(parameters, maturity, tol):
    model = km.Heston(*parameters)
    truth = exact(model, STRIKES, maturity, **MARKET)
    assert_honest(solve(model, STRIKES, maturity, tol, **MARKET), truth, 100 * tol)


def test_every_instruction_set(instruction_set):
    for model in (HESTON, km.CEV(2, 0.5)):
        truth = exact(model, STRIKES, 1, payoff="binary_call", **MARKET)
        assert_honest(solve(model, STRIKES, 1, 1e-5, payoff="binary_call", **MARKET), truth, 1e-5)


@pytest.mark.parametrize("model", [HESTON, km.CEV(6, 0.5)], ids=["Heston", "CEV"])
def test_densities(model):
    result = km.density(model, 100, STRIKES, 1, method=km.FiniteDifference(1e-5), full_output=True, **MARKET)
    assert_honest(result, km.density(model, 100, STRIKES, 1, method=km.Exact(), **MARKET), 1e-6, 1e-12)


@pytest.mark.parametrize("beta", [0, 0.5, 0.8])
def test_the_mass_at_zero(beta):
    model, strikes = km.CEV.from_vol(0.9, beta, 100), [0, 1e-4, 10]
    truth = exact(model, strikes, 10, payoff="binary_put")
    as_sabr = km.SABR(model.sigma, beta, 0, 0)  # CEV's own mass at zero never reaches a solver
    assert_honest(solve(as_sabr, strikes, 10, payoff="binary_put"), truth, 1e-6)


@pytest.mark.parametrize("payoff", ["call", "binary_put"])
@pytest.mark.parametrize(
    "model",
    [km.CEV(2, 0.5), km.CEV(0.003, 2), km.Heston(0.04, 2, 0.05, 0.4, -0.5), km.Heston(0, 2, 0.05, 0.3, -0.5)],
    ids=["CEV", "bubble", "Heston", "no variance today"],
)
def test_greeks(model, payoff):
    got, truth = (
        km.greeks(model, 100, STRIKES, 1, payoff=payoff, method=method, **MARKET)
        for method in (km.FiniteDifference(1e-5), km.Exact())
    )
    assert np.all(got.status == km.Status.OK)
    names = ("delta", "gamma", "theta", "rho", "dividend_rho")
    for _, ours, theirs in greek_pairs(got, truth, names, with_params=True):
        np.testing.assert_array_less(np.abs(ours - theirs), 1e-3 * np.abs(theirs).max())


@pytest.mark.parametrize(
    ("vol", "beta", "nu", "forward", "maturity"),
    [(0.4, 0, 0.6, 0.02, 5), (0.25, 0.3, 2, 5000, 0.25), (0.6, 0.8, 0.5, 1, 10)],
)
def test_uncorrelated_sabr_against_its_exact_formula(vol, beta, nu, forward, maturity):
    alpha, strikes = vol * forward ** (1 - beta), forward * np.array([0.2, 0.8, 1, 1.3, 4])
    truth = [sabr.uncorrelated_call(alpha, beta, nu, forward, strike, maturity) for strike in strikes]
    result = solve(km.SABR(alpha, beta, nu, 0), strikes, maturity, spot=forward)
    assert_honest(result, truth, 1e-6 * forward, 1e-10 * forward)


# BENCHOP-SLV (2018), set I.
BENCHOP_STRIKES = [0.43406172269729243, 0.5, 0.5759549550844545]
BENCHOP_CALLS = [0.221383196830866, 0.193836689413803, 0.166240814653231]


def test_the_two_sabr_references_agree():
    formula = [sabr.uncorrelated_call(0.5, 0.5, 0.4, 0.5, strike, 2) for strike in BENCHOP_STRIKES]
    assert_near(formula, BENCHOP_CALLS, 1e-10)
    assert_near(sabr.pde_calls(0.5, 0.5, 0.4, 0, 0.5, BENCHOP_STRIKES, 2), BENCHOP_CALLS, 1e-7)


LEWIS = (0.2, 1, 1, -0.75), 1000
# Parameters, forward, strikes, maturity, calls and the source's precision.
PUBLISHED = {
    "BENCHOP-SLV 2018": ((0.5, 0.5, 0.4, 0), 0.5, BENCHOP_STRIKES, 2, BENCHOP_CALLS, 1e-10),
    "Lewis 2016, 3 months": (
        *LEWIS,
        [500, 750, 1000, 1250],
        0.25,
        [500.027, 251.426, 39.6175, 0.03327],
        1e-3,
    ),
    "Lewis 2016, 2 years": (*LEWIS, [500, 1000, 1250, 2000], 2, [516.207, 103.37, 15.557, 0.7513], 1e-3),
    "Lewis 2016, 10 years": (*LEWIS, [500, 1000, 1250, 2000], 10, [544.323, 149.925, 44.86, 7.2], 1e-3),
    "Antonov and Spector 2012": (
        (0.25, 0.6, 0.3, -0.5),
        1,
        [0.2, 0.6, 1, 1.4, 2],
        10,
        [0.82875, 0.524707, 0.29108, 0.144208, 0.05005],
        5e-4,
    ),
    # From the PDE of the transform. Hagan's volatility is negative here.
    "15 years": ((0.3, 1, 1.2, -0.9), 100, [80, 100, 120], 15, [31.14599, 16.53311, 5.34077], 1e-4),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_sabr_prices(name):
    parameters, forward, strikes, maturity, calls, precision = PUBLISHED[name]
    assert_honest(
        solve(km.SABR(*parameters), strikes, maturity, spot=forward), calls, 1e-6 * forward, precision
    )


def test_sabr_against_quantlib():
    parameters, strikes = (0.25, 0.5, 0.4, -0.3), [0.7, 1.3]
    engine = ql.FdSabrVanillaEngine(1.0, *parameters, quantlib.market(1, 0, 0)[1], 50, 400, 100)
    theirs = [quantlib.value(engine, ql.Option.Call, strike, 1825) for strike in strikes]
    ours = solve(km.SABR(*parameters), strikes, 5, spot=1).value
    assert_near(ours, theirs, 3e-5)  # QuantLib's own error on this grid


@pytest.mark.parametrize("rho", [-1, 0.3, 1])
def test_sabr_with_a_fixed_volatility_is_cev(rho):
    assert_honest(solve(km.SABR(3, 0.5, 0, rho), STRIKES, 3), exact(km.CEV(3, 0.5), STRIKES, 3), 1e-4)


@pytest.mark.parametrize("rho", [-1, 1])
def test_sabr_with_perfect_correlation(rho):
    """At beta = 0 the forward is a shifted lognormal, and here it is too far from zero to be absorbed."""
    alpha, nu, maturity, strikes = 8, 0.2, 0.5, np.array([85, 95, 100, 107, 120.0])
    shift, payoff = alpha / nu, "call" if rho > 0 else "put"
    truth = exact(km.BlackScholes(nu), shift + rho * (strikes - 100), maturity, shift, payoff=payoff)
    assert_honest(solve(km.SABR(alpha, 0, nu, rho), strikes, maturity), truth, 1e-4)


@pytest.mark.parametrize("family", audit.FAMILIES)
def test_a_sample_of_the_audit(family):
    for number in range(3 if family == "sabr" else 8):
        expiry = audit.expiry(family, number)
        result = expiry.run(km.price, method=km.FiniteDifference(1e-5), full_output=True)
        assert_honest(result, expiry.calls, 1e-5 * expiry.spot, expiry.uncertainty + 1e-10 * expiry.spot)


@pytest.mark.parametrize(
    ("formula", "volatility", "maturity"),
    [
        (
            "sqrt(0.04 + 3*exp(-((t - 0.3)/0.002)^2))",
            lambda t: np.sqrt(0.04 + 3 * np.exp(-(((t - 0.3) / 0.002) ** 2))),
            1,
        ),
        ("0.25 + 0.2*cos(75.398*t)", lambda t: 0.25 + 0.2 * np.cos(75.398 * t), 8),
        ("max(0, t - 0.5)", lambda t: np.maximum(0, t - 0.5), 1),
    ],
    ids=["one wild day", "a monthly cycle", "still at first"],
)
def test_no_grid_steps_over_a_feature_in_time(formula, volatility, maturity):
    times = np.linspace(0, maturity, 400_001)
    sigma = np.sqrt(integrate.simpson(volatility(times) ** 2, x=times) / maturity)
    truth = exact(km.BlackScholes(sigma), STRIKES, maturity, **MARKET)
    assert_honest(solve(km.LocalVol(formula), STRIKES, maturity, **MARKET), truth, 1e-4)


def test_a_volatility_that_ends_at_a_floor():
    """The spot less the floor follows CEV, and is absorbed."""
    strikes = STRIKES[1:]
    truth = km.price(km.CEV(4, 0.5), 50, strikes - 50, 5, method=km.Exact())
    assert_honest(solve(km.LocalVol("4*sqrt(S - 50)/S"), strikes, 5), truth, 1e-4)


def test_a_volatility_that_overflows():
    """Past 1e100 the formula is of no use, and a cap that high changes nothing."""
    truth = solve(km.LocalVol("0.2*exp(min(S - 100, 1000)/50)"), STRIKES, 2, 1e-7)
    assert_honest(
        solve(km.LocalVol("0.2*exp((S - 100)/50)"), STRIKES, 2, 1e-5), truth.value, 1e-3, truth.error
    )


def test_a_factor_that_depends_on_the_spot():
    """The factor is the spot's logarithm under another name, so this is CEV."""
    model = km.Diffusion("0.2*exp(-x/2)", {"x": km.Factor(0, "-2/S", "2/sqrt(S)")}, {("S", "x"): 1})
    truth = exact(km.CEV(2, 0.5), STRIKES, 0.25)
    assert_honest(solve(model, STRIKES, 0.25, 1e-5), truth, 1e-3)


def test_a_factor_between_two_walls():
    """The options replicate the log contract, whose price is the mean variance."""
    factor = km.Factor(0.04, "2*(0.1 - v)", "1.2*sqrt((v - 0.01)*(0.3 - v))")
    model = km.Diffusion("sqrt(v)", {"v": factor}, {("S", "v"): -0.6})
    logs, weights = gauss_panels([0, 4], 60)
    puts, calls = (
        solve(model, 100 * np.exp(side * logs), 1, payoff=payoff).value
        for side, payoff in ((-1, "put"), (1, "call"))
    )
    variance = 2 * weights @ (puts * np.exp(logs) + calls * np.exp(-logs)) / 100
    assert variance == pytest.approx(0.1 + 0.06 * np.expm1(-2) / 2, abs=1e-5)


@pytest.mark.parametrize(
    "model",
    [
        lambda: km.Diffusion("sqrt(v)", {"v": km.Factor(0.04, "0.04 - v", 0.08)}),
        lambda: km.LocalVol("0.3*sqrt((S - 50)*(150 - S))/S"),
    ],
    ids=["the variance turns negative", "the drift leaves the range"],
)
def test_mass_that_leaves_the_formulas_range_is_flagged(model):
    with pytest.warns(km.AccuracyWarning):
        result = solve(model(), [90, 110], 3, rate=0.05)
    assert np.all(result.status == km.Status.TOLERANCE_NOT_MET)


def test_a_tolerance_out_of_reach_is_flagged_with_an_honest_error():
    model = km.CEV(2, 0.5)
    with pytest.warns(km.AccuracyWarning):
        result = solve(model, STRIKES, 1, 1e-14)
    assert not np.any(result.ok)
    np.testing.assert_array_less(np.abs(result.value - exact(model, STRIKES, 1)), result.error)


@settings(max_examples=25)
@given(
    vol=st.floats(0.05, 0.8),
    beta=st.floats(0, 1),
    spread=st.floats(0, 1.2),
    rho=st.floats(-0.8, 0.8),
    maturity=st.floats(0.003, 10),
    scale=st.floats(1e-4, 50),
)
def test_sabr_calls_are_convex_and_scale_with_the_forward(vol, beta, spread, rho, maturity, scale):
    def calls(forward):
        model = km.SABR(vol * forward ** (1 - beta), beta, spread / np.sqrt(maturity), rho)
        return solve(model, forward * np.linspace(0.2, 3, 15), maturity, 1e-5, forward).value / forward

    one, other = calls(100), calls(100 * scale)
    assert np.all(np.diff(one, 2) > -4e-5)
    assert_near(one, other, 2e-5)
