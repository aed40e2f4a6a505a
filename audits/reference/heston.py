"""Heston by Gauss–Legendre panels on a straight ray that leans away from the imaginary direction.

With M(a) = E (terminal / forward)^a, the integral of e^((1−a)k) M(a) / (a(a − 1)) / (2πi) is the call if it
crosses the real axis right of 1, the put if left of 0, and the call less 1 between them.
"""

from math import factorial

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import exprel

from .dual import Dual, apply, value_of, where
from .law import from_inversion
from .quadrature import integrate_outwards

INPUTS = ("v0", "kappa", "theta", "vol_of_vol", "rho", "maturity")


def _function(closed_form, derivative, taylor):
    """A function of arrays or Duals whose closed form cancels near zero, where its Taylor series is used."""

    def patched(values, z, coefficients):
        small = np.abs(z) < 0.25
        values[small] = polynomial.polyval(z[small], coefficients)
        return values

    return lambda x: apply(
        lambda z: patched(closed_form(z), z, taylor),
        lambda z, value: patched(derivative(z, value), z, polynomial.polyder(taylor)),
        x,
    )


_decay = _function(
    lambda z: (1 - np.exp(-z)) / z,
    lambda z, value: (np.exp(-z) - value) / z,
    [(-1) ** n / factorial(n + 1) for n in range(14)],
)
_decay_remainder = _function(
    lambda z: (z - 1 + np.exp(-z)) / (z * z),
    lambda z, value: (1 - np.exp(-z)) / (z * z) - 2 * value / z,
    [(-1) ** n / factorial(n + 2) for n in range(14)],
)
_log_remainder = _function(
    lambda z: (z - np.log(1 + z)) / (z * z),
    lambda z, value: (1 / (1 + z) - 2 * value) / z,
    [(-1) ** n / (n + 2) for n in range(29)],
)


def log_transform(a, v0, kappa, theta, omega, rho, maturity):
    """ln M(a) for a complex array `a`, arranged so that no derivative cancels as κ or ω vanishes."""
    quadratic = a * (a - 1)
    reversion = kappa - rho * omega * a
    square = (
        kappa * kappa
        + omega * (omega - 2 * kappa * rho) * a
        - omega * omega * (1 - rho) * (1 + rho) * (a * a)
    )
    root = apply(np.sqrt, lambda _, value: 0.5 / value, square)
    plus, minus, product = reversion + root, reversion - root, omega * omega * quadratic
    plus_is_larger = np.abs(value_of(plus)) >= np.abs(value_of(minus))
    larger = where(plus_is_larger, plus, minus)
    smaller = product / larger
    plus, minus = where(plus_is_larger, larger, smaller), where(plus_is_larger, smaller, larger)
    elapsed = maturity * _decay(root * maturity)
    y = minus * elapsed / 2
    scaled = root * maturity
    of_mean = root * (maturity * maturity) * _decay_remainder(scaled) + elapsed * y * _log_remainder(y)
    return quadratic * (kappa * theta * of_mean / plus + v0 * elapsed / (2 + 2 * y))


def inputs_of(book):
    columns = book.params | {
        "maturity": book.maturity,
        "vol_of_vol": np.maximum(book.params["vol_of_vol"], 1e-30),
    }
    return np.array([columns[name] for name in INPUTS])


def mean_total_variance(maturity, v0, kappa, theta, **_):
    return maturity * (theta + (v0 - theta) * exprel(-kappa * maturity))


def moment_is_finite(a, inputs):
    """For real `a` outside [0, 1]: whether the Riccati equation's solution lasts until maturity."""
    _, kappa, _, omega, rho, maturity = inputs
    growth = rho * omega * a - kappa
    square = kappa**2 + omega * (omega - 2 * kappa * rho) * a - omega**2 * (1 - rho) * (1 + rho) * a * a
    root = np.sqrt(np.abs(square))
    angle = root * maturity / 2
    return np.where(square < 0, angle < np.arctan2(root, growth), growth * np.tanh(angle) <= root)


def _last_true(holds, low, high):
    """Bisect, on a log scale, a condition that holds up to some point."""
    for _ in range(26):
        middle = np.sqrt(low * high)
        good = holds(middle)
        low, high = np.where(good, middle, low), np.where(good, high, middle)
    return low


def contour(book, variant=0):
    """Where the ray starts, its direction, and a length over which the integrand is smooth there."""
    k, inputs, ones = book.log_moneyness, inputs_of(book), np.ones(len(book))
    v0, kappa, theta, omega, rho, maturity = inputs

    def log_height(a):
        return (1 - a) * k + log_transform(a + 0j, *inputs).real - np.log(np.abs(a * (a - 1)))

    def lowest_point(point, low, high):
        def falling(p):
            height = log_height(point(p))
            return (log_height(point(1.001 * p)) < height) & (height > -700)

        # The second variant starts beside the lowest point, so that the two share no node.
        return _last_true(falling, low, high) * (1, 0.97)[variant]

    odds = lowest_point(lambda odds: odds / (1 + odds), ones / 100, ones * 100)
    start, room = odds / (1 + odds), np.minimum(odds, 1) / (1 + odds)
    best = log_height(start) + np.log(room)
    for point in (lambda p: 1 + p, lambda p: -p):
        edge = _last_true(lambda p, point=point: moment_is_finite(point(p), inputs), ones * 1e-3, ones * 1e10)
        p = lowest_point(point, edge * 1e-13, edge * 0.98)
        score = log_height(point(p)) + np.log(p)
        better = (edge > 0.01) & (score < best)
        start, best = np.where(better, point(p), start), np.where(better, score, best)
        room = np.where(better, np.minimum(p, edge - p), room)

    # Far out the exponent is linear in a, and this is the side on which it decays.
    angle = np.where(k * omega + rho * (v0 + kappa * theta * maturity) < 0, -1, 1) * (0.45, 0.33)[variant]
    deviation = np.sqrt(mean_total_variance(maturity, v0, kappa, theta))
    return start, np.sin(angle) + 1j * np.cos(angle), np.minimum(room, 2 / deviation)


def law(book, variant=0, slopes=False):
    k, side, inputs = book.log_moneyness, book.side, inputs_of(book)
    start, direction, width = contour(book, variant)
    # Chernoff's bound puts such a row's integrals near underflow, and its ray was not chosen with care.
    vanishes = (1 - start) * k + log_transform(start + 0j, *inputs).real < -550
    seeds = np.eye(len(INPUTS))[:, :, None, None]

    def integrand(rows, t):
        a = start[rows, None] + direction[rows, None] * t
        arguments = inputs[:, rows, None]
        exponent = log_transform(a, *(map(Dual, arguments, seeds) if slopes else arguments))
        kernel = np.where(vanishes[rows, None], 0, np.exp((1 - a) * k[rows, None] + value_of(exponent)))
        parts = np.array([kernel / (a * (a - 1)), kernel / a, kernel, kernel * (1 - a)])
        return (
            np.concatenate([parts, parts[0] * exponent.slope, parts[1] * exponent.slope]) if slopes else parts
        )

    integrals = (integrate_outwards(integrand, 2 * width, steering=4) * direction).imag / np.pi
    result = from_inversion(k, start, *integrals[:4])
    if slopes:
        of_value, of_cash = np.split(integrals[4:], 2)
        pairs = np.stack([of_value, side * of_cash / np.exp(k)], axis=1)
        result.slopes = dict(zip(INPUTS, pairs, strict=True))
        result.slopes["vega"] = result.slopes["v0"] * 2 * np.sqrt(book.params["v0"])
    return result
