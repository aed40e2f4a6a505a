"""Calls under a model with one factor, from its transform M(u) = E[(S_T/F)^(1/2 + iu)].

The transform is a closed form, or second-order differences in the factor with Richardson's extrapolation and
Padé steps in time. It is inverted by Gauss's rule on a spline of its logarithm. Each price has an error.
"""

import mpmath as mp
import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.linalg.lapack import zgttrf, zgttrs

from .quadrature import gauss_panels
from .rates import three_halves_transform

NODE_STEP = 0.07  # in asinh(2u)
BATCH = 12


# The numerator and denominator of Padé's approximation to the exponential, of ninth order.
PADE = [np.poly1d(np.array(terms[::-1], float)) for terms in mp.pade(mp.taylor(mp.exp, 0, 9), 4, 5)]
ZEROS, POLES = (polynomial.roots for polynomial in PADE)


def _on_grid(coefficients, rho, maturity, y, start, u, steps):
    """At each end of the grid the factor has no noise, and only drifts inwards."""
    drift, diffusion, volatility = (np.broadcast_to(c, y.shape) for c in coefficients(y))
    z = 0.5 + 1j * u[:, None]
    before, after = np.diff(y)[:-1], np.diff(y)[1:]
    tilted, noise = (drift + z * rho * volatility * diffusion)[:, 1:-1], diffusion[1:-1] ** 2
    lower, upper = np.zeros((2, len(u), len(y)), complex)
    lower[:, 1:-1] = (noise - tilted * after) / (before * (before + after))
    upper[:, 1:-1] = (noise + tilted * before) / (after * (before + after))
    upper[:, 0], lower[:, -1] = max(drift[0], 0) / before[0], max(-drift[-1], 0) / after[-1]
    diagonal = volatility**2 * (z * z - z) / 2 - lower - upper
    lower, diagonal, upper = (band.ravel() * maturity / steps for band in (lower, diagonal, upper))
    factors = [zgttrf(-lower[1:], pole - diagonal, -upper[:-1])[:5] for pole in POLES]
    f = np.ones(diagonal.size, complex)
    for _ in range(steps):
        for factor, pole, zero in zip(factors, POLES, [*ZEROS, None], strict=True):
            ratio = 0 if zero is None else pole / zero
            f = ratio * f + (1 - ratio) * pole * zgttrs(*factor, f)[0]
    return f.reshape(len(u), -1)[:, start]


def _extrapolated(solve):
    def transform(u):
        coarse, middle, fine = (solve(u, level) for level in range(3))
        fourth = (4 * fine - middle) / 3
        return (16 * fourth - (4 * middle - coarse) / 3) / 15, fourth

    return transform


def difference_transform(coefficients, rho, maturity, point, below, above, fineness=1):
    """`coefficients(y)` gives the drift, the diffusion and the spot's volatility. The coarsest grid is
    `point(j)` for j from -below to above, and starts at `point(0)`."""

    def solve(u, level):
        n = fineness * 2**level
        y = point(np.arange(-below * n, above * n + 1) / n)
        return _on_grid(coefficients, rho, maturity, y, below * n, u, 2 + fineness * (level + 1))

    return _extrapolated(solve)


def _carry_back(f, lower, upper, killing, length, steps):
    """A row of f for each u. The pivots are built from the rows' sums, which nothing tiny can round away."""
    size, solvers = f.size, []
    sums = killing + POLES[:, None, None] * steps / length
    for i in range(1, f.shape[1]):
        sums[..., i] += lower[:, i] * sums[..., i - 1] / (sums[..., i - 1] + upper[:, i - 1])
    for pivots in (sums + upper).reshape(len(POLES), size):
        bands = -lower.ravel()[1:] / pivots[:-1], pivots, -upper.ravel()[:-1], np.zeros(size - 2, complex)
        solvers.append((*bands, np.arange(1, size + 1, dtype=np.int32)))
    values = f.ravel()
    for _ in range(steps):
        for solver, pole, zero in zip(solvers, POLES, [*ZEROS, None], strict=True):
            ratio = 0 if zero is None else pole / zero
            values = ratio * values + (1 - ratio) * pole * steps / length * zgttrs(*solver, values)[0]
    return values.reshape(f.shape)


def logarithmic_transform(stages, rho, start, spacing, below, above):
    """Differences in ln y, from `below` under the start's to `above` over it, with a mirror at the lower end.

    `stages` are pairs of a length of time and a function, which gives the drift, the diffusion, the spot's
    volatility and the short rate at y. The lower end may be so deep that a singular bound needs no condition.
    """

    def solve(u, level):
        h, first, z = spacing / 2**level, round(below / spacing) * 2**level, 0.5 + 1j * u[:, None]
        y = start * np.exp(h * np.arange(-first, round(above / spacing) * 2**level + 1))
        f = np.ones((len(u), len(y)), complex)
        for length, coefficients in stages[::-1]:
            drift, diffusion, volatility, rate = (np.broadcast_to(c, y.shape) for c in coefficients(y))
            noise = (diffusion / y) ** 2 / 2
            slope = ((drift + z * rho * volatility * diffusion) / y - noise) / (2 * h)
            lower, upper = noise / h**2 - slope, noise / h**2 + slope
            upper[:, 0], lower[:, -1] = upper[:, 0] + lower[:, 0], max(-drift[-1], 0) / (y[-1] * h)
            lower[:, 0] = upper[:, -1] = 0
            f = _carry_back(f, lower, upper, (1 - z) * (z * volatility**2 / 2 + rate), length, 3 + level)
        return f[:, first]

    return _extrapolated(solve)


def exact_transform(formula):
    return lambda u: (formula(0.5 + 1j * u),) * 2


def _logarithm(values):
    """With the phase that a parabola through the last three predicts."""
    logs = np.log(values)
    for i in range(1, len(logs)):
        expected = logs[i - 1] if i < 3 else 3 * (logs[i - 1] - logs[i - 2]) + logs[i - 3]
        logs[i] += 2j * np.pi * np.round((expected - logs[i]).imag / (2 * np.pi))
    return logs


def _invert(x, logs, edges, k):
    spline = make_interp_spline(np.r_[-x[:0:-1], x], np.r_[logs[:0:-1].conj(), logs], k=7)
    u, weights = gauss_panels(edges, 8)
    values = spline(np.arcsinh(2 * u))
    terms = np.exp(np.minimum(values.real, 0) + 1j * values.imag) * weights / (u * u + 0.25)
    both = np.array([terms, terms * (0.5 - 1j * u)])
    call, binary = np.array([(both @ np.exp(-1j * u * one)).real for one in k]).T / np.pi
    return np.array([1 - np.exp(k / 2) * call, np.exp(-k / 2) * binary])


def calls_and_binaries(transform, strike, tail=1e-8):
    """Undiscounted, on a forward of 1, and their errors. Each has a row of calls and one of binary calls."""
    k = np.log(strike)
    x, best, rough = np.empty(0), np.empty(0, complex), np.empty(0, complex)
    while True:
        x = np.arange(len(x) + BATCH) * NODE_STEP
        u = np.sinh(x) / 2
        more = transform(u[-BATCH:])
        best, rough = np.r_[best, more[0]], np.r_[rough, more[1]]
        left = np.abs(best) / np.maximum(u, 1e-300)
        is_over = (left < tail) | (np.abs(best - rough) > np.abs(best) / 2) | (u * np.abs(k).max() > 3e4)
        is_over[:16] = False
        if is_over[: len(x) - 1].any():
            break
    count = is_over.argmax() // 2 * 2 + 1
    x, u, logs = x[:count], u[:count], _logarithm(best[:count])
    pieces = 1 + ((np.abs(np.diff(logs)) + np.diff(u) * np.abs(k).max()) / 4).astype(int)
    edges = np.interp(np.arange(pieces.sum() + 1), np.r_[0, pieces.cumsum()], u)
    value = _invert(x, logs, edges, k)
    weights = np.array([np.ones(count), np.hypot(u, 0.5)])
    bound = np.trapezoid(weights * np.abs(best - rough)[:count] / (u * u + 0.25), u)
    bound += (weights * left[:count])[:, -3:].max(axis=1)
    spread = np.exp([k / 2, -k / 2]) / np.pi * bound[:, None]
    return value, np.abs(value - _invert(x[::2], logs[::2], edges, k)) + spread


def calls(transform, strike, tail=1e-8):
    value, error = calls_and_binaries(transform, strike, tail)
    return value[0], error[0]


def schobel_zhu(z, maturity, start, kappa, theta, omega, rho):
    """ln M = A + B y + C y^2 / 2 (Schöbel and Zhu, 1999), in forms that are safe as omega goes to zero."""
    source, pull = z * z - z, kappa - rho * omega * z
    root = np.sqrt(pull * pull - omega**2 * source)
    times, weights = gauss_panels(np.r_[0, maturity * 2.0 ** np.arange(-12, 1)], 16)

    def coefficients(time):
        once, twice = np.expm1(-root * time), np.expm1(-2 * root * time)
        denominator = root * (2 + twice) - pull * twice
        return kappa * theta * source * once**2 / (root * denominator), -source * twice / denominator

    b, c = coefficients(times[:, None])
    a = weights @ (kappa * theta * b + omega**2 * (b * b + c) / 2)
    b, c = coefficients(maturity)
    return np.exp(a + b * start + c * start**2 / 2)


def three_halves(z, maturity, v0, kappa, theta, omega, rho):
    """Heston (1997) and Lewis (2000): the total variance's Laplace transform, under a tilted reversion."""
    pull = kappa - rho * omega * z
    moments = np.vectorize(three_halves_transform, [complex])
    return moments(maturity, v0, pull, kappa * theta / pull, omega, (z - z * z) / 2)
