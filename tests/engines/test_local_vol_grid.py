"""A local volatility from a grid, against closed forms, an independent solver and QuantLib."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import pyfront as km
from audits.reference.dupire import LATTICE, SPOT, call_prices
from support import quantlib
from support.comparisons import Differences, assert_near, greek_pairs

RATES = {"rate": 0.04, "dividend": 0.01}
STRIKES = np.array([60, 85, 100, 103.7, 120, 170])
PAYOFFS = np.array(["call", "put", "binary_call", "binary_put"])[:, None]
GREEKS = ("price", "delta", "gamma", "theta", "rho", "dividend_rho", "vega")
TIMES, SPOTS = [0.25, 1.0], [80.0, 100.0, 130.0]
VOLS = [[0.35, 0.2, 0.25], [0.3, 0.24, 0.18]]
GRID = km.LocalVol.from_grid(TIMES, SPOTS, VOLS)
both_interpolations = pytest.mark.parametrize("how", ["linear", "constant"])


def assert_covers(result, truth, slack=0.0):
    assert np.all(result.ok)
    np.testing.assert_array_less(np.abs(result.value - truth), result.error + slack + 1e-13)


@pytest.mark.parametrize("method", [km.Auto(), km.Exact(), km.FiniteDifference(1e-8)], ids=repr)
@pytest.mark.parametrize("maturity", [1e-5, 1 / 365, 1.0, 30.0])
def test_a_flat_grid_is_black_scholes(method, maturity):
    flat, exact = GRID.replace(vols=np.full((2, 3), 0.3)), km.BlackScholes(0.3)
    market = (SPOT, SPOT * (STRIKES / SPOT) ** np.sqrt(maturity), maturity)
    result = km.price(flat, *market, payoff=PAYOFFS, method=method, full_output=True, **RATES)
    assert_covers(result, km.price(exact, *market, payoff=PAYOFFS, **RATES))
    assert np.all(result.method == km.Route.FINITE_DIFFERENCE)
    result = km.density(flat, *market, method=method, full_output=True, **RATES)
    assert_covers(result, km.density(exact, *market, **RATES))


def test_a_flat_grids_greeks_are_black_scholes(instruction_set):
    got, truth = (
        km.greeks(model, SPOT, STRIKES, 0.7, payoff=PAYOFFS, **RATES)
        for model in (GRID.replace(vols=np.full((2, 3), 0.3)), km.BlackScholes(0.3))
    )
    for name, ours, theirs in greek_pairs(got, truth, GREEKS):
        np.testing.assert_array_less(np.abs(ours - theirs), got.error[name] + 1e-12)


@both_interpolations
@pytest.mark.parametrize("maturity", [0.1, 0.5, 0.5 + 1e-9, 0.51, 2.0, 3.0])
def test_a_term_structure_is_black_scholes_at_the_mean_variance(how, maturity):
    times, vols = np.array([0.25, 0.5, 2.0]), np.array([0.4, 0.1, 0.3])
    ends = np.array([0, *times[times < maturity], maturity])
    if how == "linear":
        at = np.interp(ends, times, vols)
        variances = (at[:-1] ** 2 + at[:-1] * at[1:] + at[1:] ** 2) / 3
    else:
        variances = vols[np.minimum(np.arange(len(ends) - 1), 2)] ** 2
    exact = km.BlackScholes(np.sqrt(variances @ np.diff(ends) / maturity))
    model = km.LocalVol.from_grid(times, [1.0], vols[:, None], time_interpolation=how)
    result = km.price(model, SPOT, STRIKES, maturity, payoff=PAYOFFS, full_output=True, **RATES)
    assert_covers(result, km.price(exact, SPOT, STRIKES, maturity, payoff=PAYOFFS, **RATES))


def test_a_fine_grid_of_cev():
    spots = np.geomspace(5, 500, 1000)
    model = km.LocalVol.from_grid([0], spots, [2 / np.sqrt(spots)])
    # The chords lie above the curve by up to 2e-6 of it, and vega is at most 40.
    truth = km.price(km.CEV(2, 0.5), SPOT, STRIKES, 1, **RATES)
    assert_covers(km.price(model, SPOT, STRIKES, 1, full_output=True, **RATES), truth, slack=2e-6 * 0.2 * 40)


def rough_grid(rng, time_interpolation):
    """A skew that flattens with time, times independent noise of up to 25% at every node."""
    times = np.sort(rng.choice([1, 3, 7, 14, 30, 61, 91, 182, 273, 365, 730, 1095], 7, replace=False)) / 365
    x = LATTICE * np.sort(rng.choice(np.arange(-35, 26), rng.integers(5, 40), replace=False))
    skew = np.tanh(x / (0.1 + 0.5 * np.sqrt(times[:, None])))
    vols = rng.uniform(0.1, 0.35) * (1 - 0.7 * skew + 0.5 * skew**2)
    vols *= np.exp(rng.uniform(0.02, 0.25) * rng.standard_normal(vols.shape))
    return km.LocalVol.from_grid(times, SPOT * np.exp(x), vols, time_interpolation=time_interpolation)


@both_interpolations
@pytest.mark.parametrize("seed", range(8))
def test_rough_grids_meet_the_tolerance(how, seed):
    rng = np.random.default_rng(seed)
    model = rough_grid(rng, how)
    maturity = rng.choice([rng.choice(model.times[2:]), rng.uniform(0.03, 3)])
    strike = SPOT * np.exp(0.25 * np.sqrt(maturity) * rng.uniform(-3, 3, 12))
    rate, dividend = rng.uniform(-0.01, 0.08), rng.uniform(0, 0.04)
    result = km.price(model, SPOT, strike, maturity, rate=rate, dividend=dividend, full_output=True)
    truth = call_prices(model, strike, maturity, rate, dividend)
    assert np.all(result.ok)
    np.testing.assert_array_less(np.abs(result.value - truth), 1e-6 * SPOT)


def test_quantlib_interpolates_alike():
    vols = ql.Matrix(np.transpose([VOLS[0], *VOLS]).tolist())
    surface = ql.FixedLocalVolSurface(quantlib.TODAY, [1e-6, *TIMES], SPOTS, vols, quantlib.DAY_COUNT)
    surface.enableExtrapolation()
    (spot, rate, dividend), local = quantlib.market(SPOT, **RATES), ql.LocalVolTermStructureHandle(surface)
    process = ql.GeneralizedBlackScholesProcess(spot, dividend, rate, quantlib.flat_vol(0.35), local)
    engine = ql.FdBlackScholesVanillaEngine(process, 400, 1600, 0, ql.FdmSchemeDesc.Douglas(), True)
    theirs = quantlib.value(engine, ql.Option.Put, 95, 365)
    assert_near(km.price(GRID, SPOT, 95, 1, payoff="put", **RATES), theirs, 2e-4)


@both_interpolations
@pytest.mark.parametrize("spot", [100.0, 100.00001, 93.0])
def test_greeks_are_differences_of_prices(how, spot):
    model = GRID.replace(time_interpolation=how)
    got = km.greeks(model, spot, STRIKES, 0.6, **RATES)
    prices = Differences(model, spot=spot, strike=STRIKES, maturity=0.6, method=km.Auto(1e-9), **RATES)
    by = {"delta": "spot", "rho": "rate", "dividend_rho": "dividend", "vega": "shift"}
    for greek, name in by.items():
        slope = prices.slope(name, 0.05 if name == "spot" else 1e-3)
        np.testing.assert_allclose(getattr(got, greek), slope, atol=1e-4 * np.abs(slope).max())
    now, soon, later = (
        km.price(
            model.replace(times=model.times - day), spot, STRIKES, 0.6 - day, method=km.Auto(1e-9), **RATES
        )
        for day in (0, 2e-5, 4e-5)
    )
    decay = (4 * soon - 3 * now - later) / 4e-5
    np.testing.assert_allclose(got.theta, decay, atol=1e-4 * np.abs(decay).max())
    # Gamma has a kink wherever the volatility has, so this difference is of first order only.
    bend = prices.bend("spot", 0.05)
    np.testing.assert_allclose(got.gamma, bend, atol=3e-3 * bend.max())


def test_theta_on_a_jump_is_that_of_the_time_before():
    model = km.LocalVol.from_grid([1, 2], [SPOT], [[0.2], [0.6]], time_interpolation="constant")
    got, truth = (km.greeks(m, SPOT, STRIKES, 1, **RATES).theta for m in (model, km.BlackScholes(0.2)))
    np.testing.assert_allclose(got, truth, atol=1e-4)


def test_strikes_next_to_nodes_and_to_each_other():
    strike = np.add.outer([80.0, 100.0], [0, 1e-12, 1e-8, 3e-6, -1e-5])
    result = km.price(GRID, SPOT, strike, 1, payoff=PAYOFFS[..., None], full_output=True, **RATES)
    assert np.all(result.ok)
    assert np.ptp(result.value, axis=-1).max() < 2e-5


@both_interpolations
def test_simulation_agrees(how):
    model = GRID.replace(time_interpolation=how)
    truth = km.price(model, SPOT, STRIKES, 1.5, **RATES)
    result = km.price(model, SPOT, STRIKES, 1.5, method=km.MonteCarlo(), full_output=True, **RATES)
    assert_covers(result, truth)
    payoff = np.maximum(km.simulate(model, SPOT, [0.5, 1.5], paths=20_000, **RATES)[:, -1] - 100, 0)
    assert abs(payoff.mean() * np.exp(-0.06) - truth[2]) < 4 * payoff.std() / np.sqrt(20_000)


def test_limits():
    forward = SPOT * np.exp(-0.01)
    assert km.price(GRID, SPOT, [0, 1e-9, 1e9], 1, **RATES) == pytest.approx([forward, forward, 0], abs=1e-8)
    assert km.price(GRID, SPOT, 90, 0) == 10
    assert km.price(GRID.replace(vols=np.zeros((2, 3))), SPOT, 90, 1) == 10
    far = km.price(GRID, 1e6, 1e6, 0.25)
    assert far == pytest.approx(km.price(km.BlackScholes(0.25), 1e6, 1e6, 0.25), abs=1)


def test_a_variance_beyond_the_meshes_is_flagged():
    with pytest.warns(km.AccuracyWarning):
        assert not km.price(GRID.replace(vols=np.full((2, 3), 10)), SPOT, 100, 30, full_output=True).ok


def test_a_shift_may_be_an_array():
    with pytest.warns(km.InvalidInputWarning, match="shift"):
        got = km.price(GRID.replace(shift=[0.05, -0.19]), SPOT, 100, 1)
    assert got[0] == pytest.approx(km.price(GRID.replace(vols=np.add(VOLS, 0.05)), SPOT, 100, 1), abs=1e-8)
    assert np.isnan(got[1])


def test_it_is_a_frozen_value():
    vols = np.array(VOLS)
    model = km.LocalVol.from_grid(TIMES, SPOTS, vols)
    vols[0, 0] = 9
    assert isinstance(model, km.LocalVolGrid) and model == GRID and hash(model) == hash(GRID)
    with pytest.raises(ValueError, match="read-only"):
        model.vols[0, 0] = 9
    for other in (
        GRID.replace(time_interpolation="constant"),
        GRID.replace(shift=0.01),
        GRID.replace(vols=vols),
    ):
        assert other != GRID and hash(other) != hash(GRID) and pickle.loads(pickle.dumps(other)) == other


@pytest.mark.parametrize("columns", [SPOTS, ["80", "100.0", "130"]])
def test_from_a_frame(columns):
    assert km.LocalVol.from_grid(pd.DataFrame(VOLS, index=TIMES, columns=columns)) == GRID


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": [1, 0.25]}, "times must increase, but 0.25 follows 1.0"),
        ({"spots": [80, 80, 90]}, "80.0 is repeated"),
        ({"spots": [80, 80.00001, 90]}, "too close"),
        ({"times": [-1, 1]}, r"times\[0\] is -1"),
        ({"spots": [80, np.nan, 90]}, r"spots\[1\] is nan"),
        ({"times": []}, "1 to 1000"),
        ({"spots": np.arange(1001)}, "1 to 1000"),
        ({"vols": np.transpose(VOLS)}, "transposed"),
        ({"vols": [[0.2, 0.2, 0.2], [0.2]]}, "rectangular"),
        ({"vols": [[0.2, 0.2, 0.2], [0.2, None, 0.2]]}, "at time 1 and spot 100 it is nan"),
        ({"vols": np.negative(VOLS)}, "from 0 to 10"),
        ({"vols": np.multiply(VOLS, 100)}, "write 20% as 0.2"),
        ({"shift": -0.2}, "shift = -0.2"),
        ({"time_interpolation": "cubic"}, "'linear' or 'constant'"),
    ],
)
def test_bad_grids(change, message):
    with pytest.raises(ValueError, match=message):
        GRID.replace(**change)


def test_bad_calls():
    with pytest.raises(TypeError, match="one DataFrame"):
        km.LocalVol.from_grid(VOLS)
    with pytest.raises(TypeError, match="year_fraction"):
        km.LocalVol.from_grid(pd.DataFrame(VOLS, pd.to_datetime(["2030-01-01", "2031-01-01"]), SPOTS))
    with pytest.raises(ValueError, match=r"these do: Auto, Exact, FiniteDifference, MonteCarlo$"):
        km.price(GRID, SPOT, 100, 1, method=km.KristensenMele(2))


def test_it_needs_no_sympy():
    script = (
        "import sys, pyfront as km; km.greeks(km.LocalVol.from_grid([1], [1, 2], [[.2, .3]]), 1, 1, 1);"
        "assert not {'sympy', 'scipy', 'pandas', 'pyfront.compiled'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
