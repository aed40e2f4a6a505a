"""References for models with jumps, from NumPy and SciPy alone. The spot is 1, and prices are undiscounted.

A transform is ln E S^a, for complex `a`. Each reference returns calls, binary calls and densities by name.
"""

import numpy as np
from scipy.linalg import expm
from scipy.special import erf

from .heston import log_transform as heston_transform
from .quadrature import gauss_panels

KINDS = ("call", "binary_call", "density")


def normal_moment(jump_mean, jump_std):
    return lambda a: np.exp(a * jump_mean + (a * jump_std) ** 2 / 2)


def two_sided_moment(p_up, eta_up, eta_down):
    return lambda a: p_up * eta_up / (eta_up - a) + (1 - p_up) * eta_down / (eta_down + a)


def compensated(moment, a):
    return moment(a) - 1 - a * (moment(1.0) - 1)


def heston(maturity, v0, kappa, theta, vol_of_vol, rho):
    return lambda a: heston_transform(a + 0j, v0, kappa, theta, vol_of_vol, rho, maturity)


def invert(diffusive, jumping, strikes, step=0.1, mean=1.0):
    """Lewis's integrals by the midpoint rule, up to where the diffusion's transform has died."""
    reach = 8.0
    while diffusive(np.array([0.5 + 1j * reach])).real[0] > -25:
        reach *= 1.3
    a = 0.5 + 1j * np.arange(step / 2, reach, step)
    moment = np.exp(diffusive(a) + jumping(a)) * step / np.pi
    weights = np.array([moment / (a * (a - 1)), moment / a, moment])
    sums = np.array([(weights @ np.exp(-a * np.log(strike))).real for strike in strikes]).T
    return dict(zip(KINDS, (mean + strikes * sums[0], sums[1], sums[2] / strikes), strict=True))


def log_mean_reverting(maturity, kappa, level, sigma, intensity, moment, strikes):
    """d ln S = kappa (level − ln S) dt + sigma dW + jumps. Each jump decays from when it came."""
    times, weights = gauss_panels([0, maturity], 100)
    decays, variance = np.exp(-kappa * times), -np.expm1(-2 * kappa * maturity) / 2 / kappa

    def diffusive(a):
        return -a * level * np.expm1(-kappa * maturity) + (a * sigma) ** 2 * variance / 2

    def jumping(a):
        return intensity * sum(w * (moment(a * d) - 1) for w, d in zip(weights, decays, strict=True))

    return invert(diffusive, jumping, strikes, mean=np.exp(diffusive(1.0) + jumping(1.0)))


def local_volatility(volatility, maturity, carry, intensity, moment, strikes, ends=(-5.0, 3.0), nodes=384):
    """The law of ln S by Fourier collocation on a circle, which it must not go round, and one exponential."""
    low, length = ends[0], ends[1] - ends[0]
    x, u = low + length * np.arange(nodes) / nodes, 2 * np.pi * np.fft.fftfreq(nodes, length / nodes)
    inside = (erf((x - low - 0.5) / 0.1) - erf((x - ends[1] + 0.5) / 0.1)) / 2
    variance = inside * volatility(np.exp(x)) ** 2 + (1 - inside) * volatility(1.0) ** 2

    def operator(symbol):
        return np.fft.ifft(symbol[:, None] * np.fft.fft(np.eye(nodes), axis=0), axis=0).real

    a = 1j * u
    generator = variance[:, None] * operator(a * (a - 1) / 2)
    generator += operator(carry * a + intensity * compensated(moment, a))
    mass = expm(maturity * generator.T) @ np.fft.ifft(np.exp(a * low)).real
    # The density is the sum of terms × e^(a (x − low)).
    terms, span = np.fft.fft(mass) / length, np.log(strikes)[:, None] - low
    below = (np.where(u == 0, span, np.expm1(a * span) / np.where(u == 0, 1, a)) @ terms).real
    puts = strikes * below - np.exp(low) * (np.expm1((a + 1) * span) / (a + 1) @ terms).real
    values = puts + np.exp(carry * maturity) - strikes, 1 - below, (np.exp(a * span) @ terms).real / strikes
    return dict(zip(KINDS, values, strict=True))
