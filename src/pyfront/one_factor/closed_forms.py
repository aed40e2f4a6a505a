"""Exact bond prices and variance strikes, in forms that do not cancel as parameters go to zero."""

import math

import numpy as np

from pyfront.one_factor.rows import ROUNDING, Array, Estimate

# For |z| < 1 these reach double precision.
_SECOND_MEAN = [1 / math.factorial(n + 2) for n in range(18)]
_SQUARE_MEAN = [(2 ** (n + 2) - 2) / math.factorial(n + 3) for n in range(24)]
_THREE_HALVES_NODES = 400


def mean_decay(z: Array) -> Array:
    """(1 − exp(−z)) / z, the mean of exp(−z s) for s in [0, 1]."""
    return np.where(z == 0, 1.0, -np.expm1(-z) / z)


def _near_zero(z: Array, far: Array, coefficients: list[float]) -> Array:
    is_near = np.abs(z) < 1
    far[is_near] = np.polyval(coefficients[::-1], -z[is_near])
    return far


def _from_exponent(*parts: Array) -> Estimate:
    value = np.exp(sum(parts))
    return Estimate(value, np.where(value == 0, 0.0, ROUNDING * value * (1 + 4 * sum(map(np.abs, parts)))))


def gaussian_bond(maturity: Array, rate: Array, drift: Array, kappa: Array, variance: Array) -> Estimate:
    """Vasicek (1977), given today's drift in place of theta, which is infinite if the drift is constant."""
    z = kappa * maturity
    decay = mean_decay(z)
    second_mean = _near_zero(z, (1 - decay) / z, _SECOND_MEAN)
    square_mean = _near_zero(z, (1 - 2 * decay + mean_decay(2 * z)) / z / z, _SQUARE_MEAN)
    convexity = variance / 2 * maturity * (maturity * (maturity * square_mean))
    return _from_exponent(-rate * maturity, -drift * maturity * (maturity * second_mean), convexity)


def vasicek_bond(maturity: Array, r0: Array, kappa: Array, theta: Array, sigma: Array) -> Estimate:
    return gaussian_bond(maturity, r0, kappa * (theta - r0), kappa, sigma * sigma)


def cir_bond(maturity: Array, r0: Array, kappa: Array, theta: Array, sigma: Array) -> Estimate:
    """Cox, Ingersoll and Ross (1985), without the division by sigma² or the growing exponential."""
    gamma = np.hypot(kappa, math.sqrt(2) * sigma)
    inverse_sum = np.where(gamma > 1e-300, 1 / (gamma + kappa), 0.0)
    duration = maturity * mean_decay(gamma * maturity)
    shrink = sigma * inverse_sum * sigma * duration  # at most 1/2
    log_ratio = np.where(shrink == 0, 1.0, -np.log1p(-shrink) / shrink)
    long_rate = 2 * theta * (kappa * inverse_sum)
    return _from_exponent(
        -r0 * duration / (1 - shrink), -long_rate * maturity, long_rate * duration * log_ratio
    )


def linear_mean(maturity: Array, start: Array, drift: Array, kappa: Array) -> Estimate:
    """The time average of E x, where x has this drift today and the drift's slope is −kappa."""
    z = kappa * maturity
    change = drift * (maturity * _near_zero(z, (1 - mean_decay(z)) / z, _SECOND_MEAN))
    return Estimate(start + change, ROUNDING * (np.abs(start) + np.abs(change) * (4 + np.maximum(-z, 0))))


def three_halves_variance(
    maturity: Array, v0: Array, kappa: Array, theta: Array, vol_of_vol: Array
) -> Estimate:
    """The slope at zero of the integrated variance's Laplace transform, as one positive integral.

    With m = 1 + 2κ/ω² and z = 2κθ / (ω² v0 (exp(κθτ) − 1)), the integrated variance has the mean
    2/(ω² m) · (E1(z) + ∫ (1 − (1 − u)^m) exp(−z u) du/u over [0, 1]).
    """
    from scipy.special import exp1

    # A noise this much weaker than the drift, or than time, changes no digit.
    noise = np.maximum(vol_of_vol**2, np.maximum(1e-17 * kappa, 1e-100))
    growth = kappa * theta * maturity
    log_z = np.log(2 / noise) - np.log(v0) - np.log(maturity) - growth - np.log(mean_decay(growth))
    z, m = np.exp(np.minimum(log_z, 700)), 1 + 2 * kappa / noise
    # In s = logit(u) the integrand is analytic and dies at both ends, so the trapezoid rule is exact.
    first = -np.log(np.maximum(m, z)) - 37
    step = (np.where(z > 80, np.log(80 / z), 37) - first) / _THREE_HALVES_NODES
    integral = np.zeros_like(z)
    for node in range(_THREE_HALVES_NODES):
        odds = np.exp(first + node * step)
        integral -= np.expm1(-m * np.log1p(odds)) * np.exp(-z * (odds / (1 + odds))) / (1 + odds)
    total = integral * step + np.where(log_z < -40, -np.euler_gamma - log_z, exp1(z))
    value = np.where(log_z < 700, 2 / (noise + 2 * kappa) * total / maturity, v0)
    return Estimate(value, 1e-12 * value)
