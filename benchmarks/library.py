"""The library's own calls on a workload, with the model built inside the timed function."""

from functools import partial

from contest import Pricer
from workloads import SPOT

import pyfront as km


def call(model, work, function=km.price, **keywords):
    rates = {"rate": work.rate, "dividend": work.dividend}
    return function(model(**work.params), SPOT, work.strike, work.maturity, **rates, **keywords)


def pricer(model):
    return Pricer("kmcore Auto()", lambda work: partial(call, model, work))
