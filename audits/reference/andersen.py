"""The quadratic-exponential scheme of Andersen (2008) in plain NumPy, with his choices: a switch at
psi = 1.5, and the trapezoid for integrals over a step."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[np.float64]
SWITCH = 1.5


def square_root_step(
    generator: np.random.Generator,
    v: Array,
    h: float,
    kappa: float,
    theta: float,
    sigma: float,
    tilt: float = 0,
) -> tuple[Array, Array]:
    """The next values v', and ln E exp(tilt v')."""
    decay = np.exp(-kappa * h)
    mean = theta + (v - theta) * decay
    psi = sigma**2 * (1 - decay) / kappa * (v * decay + theta * (1 - decay) / 2) / mean**2
    z, inverse = generator.standard_normal(len(v)), 2 / np.minimum(psi, SWITCH)
    square = inverse - 1 + np.sqrt(inverse * (inverse - 1))
    scale = mean / (1 + square)
    after = scale * (np.sqrt(square) + z) ** 2
    moment = tilt * square * scale / (1 - 2 * tilt * scale) - 0.5 * np.log1p(-2 * tilt * scale)
    near = psi > SWITCH
    chance = 2 / (psi[near] + 1)
    rate = chance / mean[near]
    after[near] = np.maximum(0, np.log(chance / special.ndtr(-z[near]))) / rate
    moment[near] = np.log(1 - chance + chance * rate / (rate - tilt))
    return after, moment


def heston(
    parameters: tuple[float, ...], maturity: float, dates: int, steps: int, paths: int, seed: int
) -> Array:
    """S over its forward at even dates, a row a path, with the martingale correction."""
    v0, kappa, theta, sigma, rho = parameters
    generator, h = np.random.default_rng(seed), maturity / steps
    v, log_spot, recorded = np.full(paths, v0), np.zeros(paths), []
    slope, own = h / 2 * (kappa * rho / sigma - 0.5) + rho / sigma, h / 2 * (1 - rho**2)
    for step in range(1, steps + 1):
        after, moment = square_root_step(generator, v, h, kappa, theta, sigma, slope + own / 2)
        noise = np.sqrt(own * (v + after)) * generator.standard_normal(paths)
        log_spot += slope * after - moment - own * v / 2 + noise
        v = after
        if step % (steps // dates) == 0:
            recorded.append(np.exp(log_spot))
    return np.column_stack(recorded)


def discounts(parameters: tuple[float, ...], maturity: float, steps: int, paths: int, seed: int) -> Array:
    """The discount factors of a square-root rate, given as its start, speed, level and volatility."""
    start, kappa, theta, sigma = parameters
    generator, h = np.random.default_rng(seed), maturity / steps
    rate, integral = np.full(paths, start), np.zeros(paths)
    for _ in range(steps):
        after, _ = square_root_step(generator, rate, h, kappa, theta, sigma)
        integral += h * (rate + after) / 2
        rate = after
    return np.exp(-integral)
