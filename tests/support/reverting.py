"""What the tests of the four models with a drift of their own share."""

import numpy as np

import pyfront as km
from support.specimens import PAYOFFS

Square, Double, Nonlinear = km.SquareRootMeanReversion, km.DoubleMeanReversion, km.NonlinearMeanReversion
EXAMPLES = [
    (km.QuadraticVol(0.5, -30, 60), 20.0),
    (Square(4, 0.2, 0.2), 0.25),
    (Double(2.5, 0.25, 0.25, 4, 0.25, 0.2), 0.2),
    (Nonlinear(0.05, 1.5, 500, 5, 0.05, -0.05), 20.0),
]


def named(value):
    return getattr(value, "__name__", type(value).__name__)


def values(model, spot, strikes, maturity, method=None, **market):
    arguments, options = (model, spot, strikes, maturity), {"method": method or km.Exact(), **market}
    prices = {payoff: km.price(*arguments, payoff=payoff, **options) for payoff in PAYOFFS}
    return prices | {"density": km.density(*arguments, **options)}


def assert_same(got, expected, spot, strikes, tolerance):
    for name, value in got.items():
        unit = 1 / np.asarray(strikes) if name == "density" else 1 if "binary" in name else spot
        np.testing.assert_array_less(np.abs(value - expected[name]) / unit, tolerance, err_msg=name)
