"""A SABR expiry of 100 strikes to 1e-5 × spot, beside QuantLib's FdSabrVanillaEngine."""

from functools import partial
from itertools import product

import numpy as np
import tables
from timing import best_seconds, size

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


def _quantlib(parameters, days, grid):
    """A function from a strike to its call."""
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    engine = ql.FdSabrVanillaEngine(FORWARD, *parameters, curve, *grid, 0, 1.0, TAIL)

    def call(strike):
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(today + days)
        )
        option.setPricingEngine(engine)
        return option.NPV()

    return call


def _cheapest_grid(parameters, days, strikes, truth, tolerance):
    """The peer's first grid that is accurate on every strike given, and its error; or None."""
    order = list(range(len(strikes)))

    def error_on(grid):
        call, worst = _quantlib(parameters, days, grid), 0.0
        for i in order:
            worst = max(worst, abs(call(strikes[i]) - truth[i]))
            if not worst <= tolerance:
                order.insert(0, order.pop(order.index(i)))  # it will probably fail the next grid too
                break
        return worst

    for grid in GRIDS:
        if (error := error_on(grid)) <= tolerance:
            return grid, error
    return None


def _strikes(parameters, days):
    return FORWARD * np.exp(np.linspace(-2.5, 2, STRIKES) * parameters[0] * np.sqrt(days / 365))


def price(parameters, days, method):
    return km.price(km.SABR(*parameters), FORWARD, _strikes(parameters, days), days / 365, method=method)


def _compare(name, parameters, days):
    tolerance, strikes, ours = (
        size(TOLERANCE, 1e-3),
        _strikes(parameters, days),
        partial(price, parameters, days),
    )
    method, truth = km.Auto(tol=tolerance), ours(km.FiniteDifference(tol=1e-7))
    error = np.abs(ours(method) - truth).max()
    sample = slice(None, None, 11)
    target = f"SABR, {name}, against QuantLib"
    try:
        found = _cheapest_grid(parameters, days, strikes[sample], truth[sample], tolerance)
        caveat = "no grid of QuantLib's was accurate enough"
    except ImportError:
        found, caveat = None, "QuantLib is not installed"
    if found is None:
        tables.record(target, None, at_least=50, caveat=caveat)
        return name, tables.duration(*best_seconds(lambda: ours(method))), f"{error:.1e}", "", "", "", ""
    grid, peer_error = found
    call = _quantlib(parameters, days, grid)
    seconds, peer = best_seconds(lambda: ours(method), lambda: [call(k) for k in strikes[sample]], rounds=3)
    peer *= STRIKES / len(strikes[sample])
    tables.record(target, peer / seconds, at_least=50, is_accurate=error <= tolerance)
    return (
        *(name, tables.duration(seconds), f"{error:.1e}"),
        *(tables.duration(peer), f"{peer_error:.1e}", " × ".join(map(str, grid)), f"{peer / seconds:.0f}×"),
    )


def report():
    tables.print_table(
        f"A SABR expiry of {STRIKES} strikes; QuantLib is checked and timed on ten of them",
        ("expiry", "kmcore", "error", "QuantLib", "error", "steps × forwards × volatilities", "ratio"),
        [_compare(name, row[:4], row[4]) for name, row in EXPIRIES.items()],
    )
