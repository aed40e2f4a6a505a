"""A SABR expiry of 100 strikes to 1e-5 × spot, beside QuantLib's FdSabrVanillaEngine."""

from functools import partial
from itertools import product

import contest
import numpy as np
import peers
from contest import Pricer
from timing import size
from workloads import Workload

import pyfront as km

TOLERANCE = 1e-5
FORWARD = 1.0
STRIKES = 100
TAIL = 1e-6  # the chance beyond QuantLib's grid; with its default of 1e-4 no grid is accurate enough
# Name: alpha, beta, nu, rho and days.
EXPIRIES = {
    "rates, 5 years": (0.25, 0.5, 0.4, -0.3, 1825),
    "equity, 1 year": (0.2, 0.7, 1.0, -0.6, 365),
}
# QuantLib's steps in time, nodes of the forward and nodes of the volatility, fewest in all first. Its three
# errors are about even in the proportions 1 : 6 : 2.
GRIDS = sorted(
    {
        (steps, forwards * steps, volatilities * steps)
        for steps, (forwards, volatilities) in product(
            (18, 25, 35, 50, 70, 100, 140), ((4, 1), (6, 2), (10, 2))
        )
    },
    key=np.prod,
)


def _quantlib(work, *grid):
    import QuantLib as ql

    curve = peers.quantlib_market(ql, work)[0]
    engine = ql.FdSabrVanillaEngine(FORWARD, *work.params.values(), curve, *grid, 0, 1.0, TAIL)
    return peers.quantlib_calls(ql, work, lambda: engine)


def _strikes(parameters, days):
    return FORWARD * np.exp(np.linspace(-2.5, 2, STRIKES) * parameters[0] * np.sqrt(days / 365))


def price(parameters, days, method):
    return km.price(km.SABR(*parameters), FORWARD, _strikes(parameters, days), days / 365, method=method)


def _compare(name, parameters, days):
    """QuantLib solves once for each strike, so it is checked and timed on ten of them."""
    tolerance, ours = size(TOLERANCE, 1e-3), partial(price, parameters, days)
    params = dict(zip(("alpha", "beta", "nu", "rho"), parameters, strict=True))
    work = Workload(params, _strikes(parameters, days), np.full(STRIKES, days / 365), 0.0, 0.0)
    pricers = [
        Pricer(f"kmcore Auto({tolerance:g})", lambda _: partial(ours, km.Auto(tolerance))),
        Pricer("QuantLib finite differences", _quantlib, "QuantLib", GRIDS, stride=11),
    ]
    entries = contest.run(name, work, ours(km.FiniteDifference(1e-7)), pricers, tolerance, rounds=3)
    contest.judge(name, entries, 50)


def report():
    for name, (*parameters, days) in EXPIRIES.items():
        _compare(f"SABR, {name}", parameters, days)
