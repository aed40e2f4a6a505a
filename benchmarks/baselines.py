"""What a careful user would write in NumPy and SciPy. Nothing here uses the library."""

import numpy as np
from scipy.special import chndtr, ndtr
from workloads import SPOT, mean_total_variance


def black_scholes(work, sigma=None):
    deviation = (work.params["sigma"] if sigma is None else sigma) * np.sqrt(work.maturity)
    forward = work.forward
    d1 = np.log(forward / work.strike) / deviation + 0.5 * deviation
    return work.discount * (forward * ndtr(d1) - work.strike * ndtr(d1 - deviation))


def cev(work):
    """Schroder (1989), for beta below 1 and no carry."""
    power = 1 - work.params["beta"]
    scale = 1 / ((work.params["sigma"] * power) ** 2 * work.maturity)
    x, y = SPOT ** (2 * power) * scale, work.strike ** (2 * power) * scale
    return work.discount * (SPOT * (1 - chndtr(y, 2 + 1 / power, x)) - work.strike * chndtr(x, 1 / power, y))


def _heston_log_transform(u, maturity, v0, kappa, theta, omega, rho):
    reversion = kappa - 1j * rho * omega * u
    root = np.sqrt(reversion * reversion + omega * omega * u * (u + 1j))
    gap = reversion - root
    ratio, decay = gap / (reversion + root), np.exp(-root * maturity)
    denominator = 1 - ratio * decay
    level = gap * maturity - 2 * np.log(denominator / (1 - ratio))
    return (kappa * theta * level + v0 * gap * (1 - decay) / denominator) / omega**2


def _cos_series(work, expiry_rows, terms, below, above):
    """Fang and Oosterlee (2008) for the put, as a call by parity, on an expiries × strikes grid.

    With x the log-strike above the range's lower end and u_n = n π / width, the put over the strike is
    a simple part plus Re Σ c_n exp(i u_n x). Returns c, u_1 x, and the function from that sum to calls.
    """
    first = slice(None, None, expiry_rows)
    maturity = work.maturity[first, None]
    params = [value[first, None] if np.ndim(value) else value for value in work.params.values()]
    variance = mean_total_variance(*params[:3], maturity)
    deviation = np.sqrt(variance)
    low, width = -0.5 * variance - below * deviation, (below + above) * deviation
    u = np.arange(1, terms) * (np.pi / width)
    weight = np.exp(_heston_log_transform(u, maturity, *params) - 1j * u * low).real / (1 + u * u)
    strike = work.strike.reshape(-1, expiry_rows)
    forward = SPOT * np.exp((work.rate - work.dividend) * maturity)
    x = np.clip(np.log(strike / forward) - low, 0, None)

    def to_calls(total):
        simple = 0.5 * (x - 1) + np.exp(-x) * (0.5 + weight.sum(axis=1, keepdims=True))
        call = strike * ((simple + total) * (2 / width) - 1) + forward
        return (np.exp(-work.rate * maturity) * np.where(x < width, call, 0)).ravel()

    return -weight * (1 + 1j / u), x * (np.pi / width), to_calls


def _expiry_rows(work):
    expiries = len(work.expiries)
    return len(work) // expiries if len({strikes.size for *_, strikes in work.expiries}) == 1 else 1


def cos_horner(work, terms, below, above):
    """The sum as a polynomial in one complex exponential, so one sine and cosine an option."""
    rows = _expiry_rows(work)

    def run():
        coefficients, angle, to_calls = _cos_series(work, rows, terms, below, above)
        z = np.exp(1j * angle)
        total = np.zeros_like(z)
        for column in coefficients.T[::-1, :, None]:
            total += column
            total *= z
        return to_calls(total.real)

    return run


def cos_matrix(work, terms, below, above):
    """The sum as it is usually written, with a sine and a cosine for each term."""
    rows = _expiry_rows(work)

    def run():
        coefficients, angle, to_calls = _cos_series(work, rows, terms, below, above)
        angles, c = angle[:, :, None] * np.arange(1, terms), coefficients[:, :, None]
        return to_calls((np.cos(angles) @ c.real - np.sin(angles) @ c.imag)[:, :, 0])

    return run


def heston_reference(work):
    """A very long series. The error shown for the peers' exponential fitting is a check on it."""
    parts = (work.take(slice(first, first + 500)) for first in range(0, len(work), 500))
    return np.concatenate([cos_horner(part, 4096, 80, 20)() for part in parts])
