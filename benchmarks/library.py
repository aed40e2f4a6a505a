"""The library's own calls on a workload, with the model built inside the timed function."""

from functools import partial

from contest import Pricer
from workloads import SPOT

import pyfront as km


def call(model, work, function=km.price, **keywords):
    rates = {"rate": work.rate, "dividend": work.dividend}
    return function(model(**work.params), SPOT, work.strike, work.maturity, **rates, **keywords)


def timed(model, work, **keywords):
    return partial(call, model, work, **keywords)


def pricer(model, name="Auto()", **keywords):
    return Pricer(f"kmcore {name}", partial(timed, model, **keywords))


def garch():
    variance = km.Factor(start="v0", drift="kappa*(theta - v)", diffusion="omega*v")
    start = {"v0": 0.04, "kappa": 2.0, "theta": 0.05, "omega": 1.5, "rho": -0.7}
    return km.Diffusion("sqrt(v)", {"v": variance}, {("S", "v"): "rho"}, start)
