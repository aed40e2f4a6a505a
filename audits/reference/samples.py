"""Seeded rows over the whole ranges that the library answers for, with real shares at their edges."""

from dataclasses import replace

import numpy as np

from . import heston
from .book import Book

MODELS = ("BlackScholes", "CEV", "Heston")
HOUR = 1 / (365 * 24)
STRIKES_PER_EXPIRY = 25


def log_uniform(rng, low, high, size=None):
    drawn = np.exp(rng.uniform(np.log(low), np.log(high), size))
    return float(drawn) if size is None else drawn


def _mixture(rng, size, usual, *shares_and_values):
    draw, result = rng.random(size), usual
    for share, values in shares_and_values:
        result, draw = np.where((draw >= 0) & (draw < share), values, result), draw - share
    return result


def _heston_params(rng, size):
    signs = rng.choice([-1.0, 1.0], size)
    return {
        "v0": log_uniform(rng, 0.0004, 1, size),
        "kappa": _mixture(
            rng, size, rng.uniform(0, 40, size), (0.07, 0.0), (0.5, log_uniform(rng, 0.01, 40, size))
        ),
        "theta": log_uniform(rng, 0.0004, 1, size),
        "vol_of_vol": _mixture(
            rng,
            size,
            rng.uniform(0, 4, size),
            (0.04, 0.0),
            (0.06, log_uniform(rng, 1e-10, 1e-4, size)),
            (0.2, log_uniform(rng, 1e-4, 4, size)),
        ),
        "rho": _mixture(
            rng,
            size,
            rng.uniform(-1, 1, size),
            (0.12, signs),
            (0.05, signs * (1 - log_uniform(rng, 1e-8, 0.1, size))),
            (0.02, 0.0),
        ),
    }


def _cev_params(rng, size, spot):
    beta = _mixture(
        rng,
        size,
        rng.uniform(-1, 2, size),
        (0.04, 1.0),
        (0.04, 1 + rng.uniform(-1e-8, 1e-8, size)),
        (0.12, 1 + rng.choice([-1, 1], size) * log_uniform(rng, 1e-8, 0.2, size)),
        (0.08, rng.choice([-1, 0, 0.5, 1.5, 2], size)),
    )
    return {"sigma": log_uniform(rng, 0.02, 1.5, size) * spot ** (1 - beta), "beta": beta}


def expiries(model, size, rng):
    """Rows that share nothing, each struck at its spot."""
    spot = _mixture(rng, size, log_uniform(rng, 0.01, 10_000, size), (0.1, 1.0), (0.2, 100.0))
    maturity = _mixture(rng, size, log_uniform(rng, HOUR, 30, size), (0.02, HOUR), (0.02, 30.0))
    rate = _mixture(rng, size, rng.uniform(-0.02, 0.1, size), (0.15, 0.0))
    dividend = _mixture(rng, size, rng.uniform(0, 0.06, size), (0.3, 0.0))
    if model == "Heston":
        params = _heston_params(rng, size)
    elif model == "CEV":
        params = _cev_params(rng, size, spot)
    else:
        params = {"sigma": log_uniform(rng, 0.02, 1.5, size)}
    return Book.of(model, params, spot, spot, maturity, rate, dividend)


def deviation(book):
    """The standard deviation of the log-price by which strikes are placed."""
    if book.model == "Heston":
        return np.sqrt(heston.mean_total_variance(book.maturity, **book.params))
    return book.params["sigma"] * book.spot ** (book.params.get("beta", 1) - 1) * np.sqrt(book.maturity)


def _struck(book, deviations, furthest=80):
    return replace(
        book, strike=book.forward * np.exp(np.clip(deviations * deviation(book), -furthest, furthest))
    )


def scattered(model, size, seed=1):
    rng = np.random.default_rng(seed)
    return _struck(expiries(model, size, rng), rng.uniform(-6, 6, size))


def surfaces(model, size, seed=2):
    """Shuffled expiries whose strikes span six standard deviations either way, one at the forward."""
    rng = np.random.default_rng(seed)
    count = -(-size // STRIKES_PER_EXPIRY)
    book = expiries(model, count, rng).take(np.repeat(np.arange(count), STRIKES_PER_EXPIRY))
    place = np.tile(np.arange(STRIKES_PER_EXPIRY), count)
    deviations = 12 * (place + rng.random(place.size)) / STRIKES_PER_EXPIRY - 6
    deviations[place == STRIKES_PER_EXPIRY // 2] = 0
    return _struck(book, deviations).take(rng.permutation(place.size))


def calm_heston(size, seed=3):
    """Scattered rows with so little vol of vol that a series in it is tempting."""
    rng = np.random.default_rng(seed)
    book = expiries("Heston", size, rng)
    vol_of_vol = _mixture(
        rng, size, rng.uniform(0, 0.3, size), (0.02, 0.0), (0.3, log_uniform(rng, 1e-3, 0.3, size))
    )
    return _struck(replace(book, params=book.params | {"vol_of_vol": vol_of_vol}), rng.uniform(-6, 6, size))


def wings(model, size, seed=4):
    """Strikes far enough out that prices run down to 1e-30 of the spot and beyond."""
    rng = np.random.default_rng(seed)
    deviations = rng.choice([-1, 1], size) * rng.uniform(3, 12, size)
    if model == "Heston":  # whose tails are exponential
        deviations *= _mixture(rng, size, 1.0, (0.5, log_uniform(rng, 1, 30, size)))
    return _struck(expiries(model, size, rng), deviations)


def quoted(size, seed=5):
    """Black–Scholes rows from 0.1% to 500% volatility, over thirty standard deviations either way."""
    rng = np.random.default_rng(seed)
    book = replace(expiries("BlackScholes", size, rng), params={"sigma": log_uniform(rng, 0.001, 5, size)})
    deviations = _mixture(rng, size, rng.uniform(-30, 30, size), (0.3, rng.uniform(-3, 3, size)), (0.02, 0.0))
    return _struck(book, deviations, furthest=680)  # beyond which a strike is not a double
