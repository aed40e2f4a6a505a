"""Rough, market-like volatility grids, and Dupire's equation for them by Crank-Nicolson in the log-strike."""

import itertools

import numpy as np
from scipy.interpolate import CubicSpline, interp1d
from scipy.linalg import solve_banded

import pyfront as km

SPOT = 100.0
LATTICE = 0.02  # the grids' spots lie on it, so that even meshes have a node on every kink


def rough_grid(rng, time_interpolation):
    """A skew that flattens with time, times independent noise of up to 25% at every node."""
    times = np.sort(rng.choice([1, 3, 7, 14, 30, 61, 91, 182, 273, 365, 730, 1095], 7, replace=False)) / 365
    x = LATTICE * np.sort(rng.choice(np.arange(-35, 26), rng.integers(5, 40), replace=False))
    skew = np.tanh(x / (0.1 + 0.5 * np.sqrt(times[:, None])))
    vols = rng.uniform(0.1, 0.35) * (1 - 0.7 * skew + 0.5 * skew**2)
    vols *= np.exp(rng.uniform(0.02, 0.25) * rng.standard_normal(vols.shape))
    return km.LocalVol.from_grid(times, SPOT * np.exp(x), vols, time_interpolation=time_interpolation)


def _calls(model, maturity, carry, level):
    """Undiscounted, per unit of spot."""
    h = LATTICE / level
    half = level * int((6 * model.vols.max() * np.sqrt(maturity) + abs(carry) * maturity) / LATTICE + 5)
    x = h * np.arange(-half, half + 1)
    rows = [np.interp(SPOT * np.exp(x[1:-1]), model.spots, row) for row in model.vols]
    kind = "linear" if model.time_interpolation == "linear" else "next"
    vol = interp1d(model.times, rows, kind, axis=0, bounds_error=False, fill_value=(rows[0], rows[-1]))
    roots = np.sqrt([0, *model.times[model.times < maturity], maturity])
    call = np.maximum(1 - np.exp(x), 0)
    for start, end in itertools.pairwise(roots):
        times = np.linspace(start, end, level * (3 + int(20 * (end - start) / roots[-1])) + 1) ** 2
        for now, later in itertools.pairwise(times):
            spread = vol((now + later) / 2) ** 2 / 2
            below = (later - now) / 2 * (spread / h**2 + (spread + carry) / (2 * h))
            above = (later - now) / 2 * (spread / h**2 - (spread + carry) / (2 * h))
            centre = (later - now) / 2 * carry - below - above
            right = below * call[:-2] + (1 + centre) * call[1:-1] + above * call[2:]
            call[0] = np.exp(carry * later) - np.exp(x[0])
            right[0] += below[0] * call[0]
            bands = [np.roll(-above, 1), 1 - centre, np.roll(-below, -1)]
            call[1:-1] = solve_banded((1, 1), bands, right, check_finite=False)
    return CubicSpline(x, call)


def call_prices(model, strike, maturity, rate, dividend, level=4):
    coarse, fine = (
        _calls(model, maturity, rate - dividend, n)(np.log(strike / SPOT)) for n in (level, 2 * level)
    )
    return SPOT * np.exp(-rate * maturity) * (4 * fine - coarse) / 3
