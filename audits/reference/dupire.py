"""Dupire's equation in the log-strike: by Crank-Nicolson for a grid, and on a contour for a function."""

import itertools

import numpy as np
from scipy.interpolate import CubicSpline, interp1d
from scipy.linalg import solve_banded

SPOT = 100.0
LATTICE = 0.02  # the grids' spots lie on it, so that even meshes have a node on every kink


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


def steady_calls(volatility, strikes, maturity, carry, reach, count):
    """Undiscounted calls on a spot of 1, by Dupire's equation in ln K on a fine even grid, and Talbot's
    contour in time (Trefethen, Weideman and Schmelzer, 2006)."""
    x, h = np.linspace(-reach, reach, 2 * count + 1, retstep=True)
    half = volatility(np.exp(x)) ** 2 / 2
    down, up = half / h**2 + (half + carry) / (2 * h), half / h**2 - (half + carry) / (2 * h)
    down[[0, -1]] = up[[0, -1]] = 0
    bands = maturity * np.array([np.roll(up, 1), -(down + up), np.roll(down, -1)])
    start, points = np.maximum(1 - np.exp(x), 0), 32
    angle = np.pi * (np.arange(points // 2) + 0.5) / (points // 2)
    contour = points * (0.1309 - 0.1194 * angle**2 + 0.25j * angle)
    slope = points * (-0.2388 * angle + 0.25j)
    calls = sum(
        np.exp(z) * dz * solve_banded((1, 1), np.array([[0], [z], [0]]) - bands, start + 0j)
        for z, dz in zip(contour, slope, strict=True)
    )
    return np.exp(carry * maturity) * np.interp(np.log(strikes), x, 2 / points * calls.imag)
