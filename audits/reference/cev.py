"""CEV by quadrature of its Bessel density.

With b = 1 − β, the forward over its value today follows dF = F^β dW on a clock that reads w at expiry.
"""

import numpy as np
from scipy.special import exprel, gammaincc, hyp1f1, ive

from .law import Law
from .quadrature import integrate_outwards

_STENCIL = {1: 3 / 4, 2: -3 / 20, 3: 1 / 60}  # central differences of sixth order


def _derivative(function, step):
    return sum(weight * (function(n * step) - function(-n * step)) for n, weight in _STENCIL.items()) / step


def scaled_bessel(order, x):
    """e^(−x) I_order(x). SciPy's fails at the sizes that β near 1 brings, so those are integrated."""
    order, x = np.broadcast_arrays(order, x)
    result = np.empty(x.shape)
    small = np.hypot(order, x) < 40
    result[small] = ive(order[small], x[small])
    # Schläfli's integral along its path of steepest descent, where it is a positive bell.
    order, x = order[~small], x[~small]
    step, total = 0.7 / np.sqrt(np.hypot(order, x)), 0
    for node in range(13):
        angle = (node + 0.5) * step
        height = order * angle / np.sin(angle)
        radius = np.hypot(height, x)
        exponent = height**2 / (radius + x) - order * np.arcsinh(height / x)
        total = total + np.exp(exponent - 2 * radius * np.sin(angle / 2) ** 2)
    result[~small] = total * step / np.pi
    return result


def _off_zero(b):
    return np.where(b == 0, 1e-30, b)


def _density(y, b, w):
    """Of y = ln(terminal / forward)."""
    distance = y * exprel(b * y)
    bessel = scaled_bessel(0.5 / np.abs(b), np.exp(np.clip(b * y, -600, 300)) / (b * b * w))
    return np.exp((2 * b - 0.5) * y - distance**2 / (2 * w) + np.log(bessel / (np.abs(b) * w)))


def _lost(b, w):
    """The mass absorbed at zero if β < 1; the share of the forward lost to infinity if β > 1."""
    return gammaincc(0.5 / np.abs(b), 0.5 / (b * b * w))


def clock(book):
    b, carry = 1 - book.params["beta"], book.rate - book.dividend
    return (
        (book.params["sigma"] * book.spot**-b) ** 2 * book.maturity * exprel(-2 * b * carry * book.maturity)
    )


def absorbed_mass(book):
    b = _off_zero(1 - book.params["beta"])
    return np.where(b > 0, _lost(b, clock(book)), 0)


def martingale_defect(book):
    """As a share of the forward."""
    b = _off_zero(1 - book.params["beta"])
    return np.where(b < 0, _lost(b, clock(book)), 0)


def _value_and_tail(k, side, b, w, variant):
    b = _off_zero(b)

    def integrand(rows, t):
        outwards = side[rows, None] * t
        density = _density(k[rows, None] + outwards, b[rows, None], w[rows, None])
        payoff = np.abs(np.expm1(np.minimum(outwards, 700)))
        return np.array([payoff * density, density])

    local_deviation = np.sqrt(w) * np.exp(-b * k)
    deviations_out = np.abs(k) * exprel(b * k) / np.sqrt(w)
    width = np.minimum(local_deviation / (1 + deviations_out / 3), 1) * (3.0, 1.9)[variant]
    value, tail = integrate_outwards(integrand, width)
    # The put also pays on absorbed paths; the call that obeys parity also holds the lost forward.
    absorbed = np.where((b > 0) & (side < 0), _lost(b, w), 0)
    defect = np.where((b < 0) & (side > 0), _lost(b, w), 0)
    return np.array([np.exp(k) * (value + absorbed) + defect, tail + absorbed])


def law(book, variant=0, slopes=False):
    k, side, w = book.log_moneyness, book.side, clock(book)
    sigma, b, maturity = book.params["sigma"], _off_zero(1 - book.params["beta"]), book.maturity
    value, tail = _value_and_tail(k, side, b, w, variant)

    density, argument = _density(k, b, w), np.exp(b * k) / (b * b * w)
    bessel_slope = _derivative(
        lambda shift: np.log(scaled_bessel(0.5 / np.abs(b), argument * np.exp(shift))), (0.01, 0.007)[variant]
    )
    log_slope = 2 * b - 0.5 - k * exprel(b * k) * np.exp(b * k) / w + b * bessel_slope
    log_slope = np.where(density > 0, log_slope, 0)
    # The forward and backward equations give the same derivative by w, which ties gamma to the density.
    convexity = np.exp((1 - 2 * b) * k) * density
    result = Law(value, tail, density, density * log_slope, convexity, convexity * (log_slope + 1 - 2 * b))
    if not slopes:
        return result

    by_log_clock = w / 2 * np.array([convexity, -side * result.convexity_slope * np.exp(-k)])
    step = (0.009, 0.006)[variant] / (0.2 + np.minimum(np.sqrt(w), 10) + np.abs(k))
    by_b = _derivative(lambda shift: _value_and_tail(k, side, b + shift, w, variant), step)
    carry = book.rate - book.dividend
    growth = -2 * b * carry * maturity
    by_growth = by_log_clock * hyp1f1(2, 3, growth) / (2 * exprel(growth))
    result.slopes = {
        "sigma": by_log_clock * 2 / sigma,
        "vega": by_log_clock * 2 / (sigma * book.spot**-b),
        "beta": by_log_clock * 2 * np.log(book.spot) + by_growth * 2 * carry * maturity - by_b,
        "maturity": by_log_clock / (maturity * exprel(-growth)),
        "log_spot": by_log_clock * -2 * b,
        "carry": by_growth * -2 * b * maturity,
    }
    return result
