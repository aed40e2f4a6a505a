"""Models, methods and books that the interface tests share."""

import copy
import dataclasses
import pickle
import warnings
from contextlib import contextmanager

import numpy as np

import pyfront as km

BLACK_SCHOLES = km.BlackScholes(0.2)
CEV = km.CEV.from_vol(0.25, 0.5, 100.0)
HESTON = km.Heston(v0=0.04, kappa=2.0, theta=0.05, vol_of_vol=0.6, rho=-0.7)
MILD = km.Heston(v0=0.05, kappa=2.0, theta=0.04, vol_of_vol=0.1, rho=-0.5)
GARCH = km.StochasticVariance(v0=0.05, kappa=2.0, theta=0.04, vol_of_vol=0.4, rho=-0.5, elasticity=0.9)
THREE_HALVES = km.ThreeHalves(v0=0.05, kappa=20.0, theta=0.04, vol_of_vol=2.0, rho=-0.5)
SABR = km.SABR(alpha=2.0, beta=0.5, nu=0.3, rho=-0.3)
MODELS = [BLACK_SCHOLES, CEV, HESTON]
# Each with a spot that suits it.
EVERY_BUILT_IN = [
    *((model, 100.0) for model in (*MODELS, GARCH, THREE_HALVES, SABR)),
    (km.Merton(0.2, 0.25, -0.7, 0.2), 100.0),
    (km.Kou(0.2, 1.0, 0.4, 2.5, 3.2), 100.0),
    (km.Hawkes(0.2, 1.0, -0.03, 0.15, 15.0, 0.8, 10.0), 100.0),
    (km.Bates(0.04, 2.0, 0.05, 0.6, -0.7, 0.5, -0.1, 0.15), 100.0),
    (km.QuadraticVol(0.134, -214.0, 54.0), 20.0),
    (km.SquareRootMeanReversion(4.0, 0.2, 0.2), 0.25),
    (km.DoubleMeanReversion(2.5, 0.25, 0.25, 4.0, 0.25, 0.2), 0.2),
    (km.NonlinearMeanReversion(0.05, 1.5, 500.0, 5.0, 0.05, -0.05), 20.0),
    (km.SVI(0.02, 0.15, 0.3, -0.6, 0.0), 100.0),
]
PAYOFFS = ["call", "put", "binary_call", "binary_put"]
RATES = {"rate": 0.03, "dividend": 0.01}

SERIES = [
    *((model, km.KristensenMele(3, sigma0=0.23)) for model in (BLACK_SCHOLES, CEV, MILD)),
    *((model, km.KristensenMele(order)) for model in (CEV, MILD) for order in (0, 4, 8)),
    *((model, km.KristensenMele(3, sigma0="optimal")) for model in (CEV, MILD)),
    *((MILD, method) for method in (km.Yang(2), km.Yang(6), km.Lewis(2), km.Lewis(8))),
    (MILD, km.FastMeanReversion()),
    *((model, km.KristensenMele(order)) for model in (GARCH, THREE_HALVES, SABR) for order in (4, 8)),
    *((model, km.Yang(4)) for model in (GARCH, THREE_HALVES)),
]
SOLVED = [(model, method) for model in MODELS for method in (km.Auto(), km.Exact())]
PAIRS = [*SOLVED, *SERIES, (HESTON, km.CarrMadanFFT(1024))]


def label(value):
    """A short test id for a model or a method."""
    if isinstance(value, km.Method):
        fields = (str(field) for field in dataclasses.astuple(value) if field is not None)
        return "_".join([type(value).__name__, *fields])
    return type(value).__name__ if isinstance(value, km.Model) else None


@contextmanager
def flags_allowed():
    """Silences the library's own warnings. Any other is still an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", km.AccuracyWarning)
        warnings.simplefilter("ignore", km.InvalidInputWarning)
        yield


def assert_copies_are_equal(value, *others):
    """A pickled copy, a deep copy and any others equal the value, and hash as it does."""
    for twin in (pickle.loads(pickle.dumps(value)), copy.deepcopy(value), *others):
        assert twin == value and hash(twin) == hash(value), twin


def book(rows, seed=1):
    """Keyword arguments for rows of every payoff. About half share their expiry with others."""
    rng = np.random.default_rng(seed)
    maturity = np.where(
        rng.random(rows) < 0.5, rng.choice([0.02, 0.25, 1.0], rows), rng.uniform(0.01, 2, rows)
    )
    strike = 100 * np.exp(0.2 * np.sqrt(maturity) * rng.uniform(-3, 3, rows))
    return {
        "spot": 100.0,
        "strike": strike,
        "maturity": maturity,
        "payoff": rng.choice(PAYOFFS, rows),
        **RATES,
    }


def take(arguments, rows):
    return {name: value[rows] if np.ndim(value) else value for name, value in arguments.items()}


def unit_of(payoff, spot=100.0):
    """What a tolerance is a share of."""
    return np.where(np.char.startswith(payoff, "binary"), 1.0, spot)


def derivative(function, x, step, order=1):
    """The first or second derivative by nine central points, with an error of order step⁸."""
    if order == 1:
        weights = (4 / 5, -1 / 5, 4 / 105, -1 / 280)
        return (
            sum(w * (function(x + n * step) - function(x - n * step)) for n, w in enumerate(weights, 1))
            / step
        )
    weights, middle = (8 / 5, -1 / 5, 8 / 315, -1 / 560), 2 * function(x)
    return (
        sum(w * (function(x + n * step) + function(x - n * step) - middle) for n, w in enumerate(weights, 1))
        / step**2
    )
