"""The local-volatility section: W3 with CEV typed in, and a surface that depends on the time."""

import baselines
import contest
import library
import numpy as np
import peers
import workloads
from contest import Pricer
from timing import size
from workloads import SPOT

import pyfront as km

SURFACE = "0.25 - 0.1*exp(-t)*tanh(log(S/100)) + 0.02*t"
SURFACE_TOLERANCE = 1e-5
# QuantLib's time steps and points in the spot, cheapest first.
GRIDS = [(steps, points) for points in range(100, 1001, 50) for steps in (10, 15, 25, 50, 100, 200)]
GRIDS.sort(key=np.prod)


def typed_cev(**params):
    return km.LocalVol("sigma*S**(beta - 1)", params)


def surface_model():
    return km.LocalVol(SURFACE)


def tabulated(times, spots):
    """SURFACE, with a row for each spot."""
    return 0.25 - 0.1 * np.outer(np.tanh(np.log(spots / SPOT)), np.exp(-times)) + 0.02 * times


def scattered():
    work, method = workloads.scattered_cev(size(100_000, 1000)), km.PagliaraniPascucci(4)
    ours = library.pricer(typed_cev, "PagliaraniPascucci(4)", method=method)
    pricers = [ours, library.pricer(typed_cev), peers.CEV[0]]
    entries = contest.run("W3 CEV typed in", work, baselines.cev(work), pricers)
    contest.judge("W3 CEV typed in", entries, 60)


def _quantlib_surface(ql, curve):
    """The formula on a table fine enough to cost no accuracy: QuantLib would call Python at every node."""
    times, spots = np.linspace(0, 2.01, 202), SPOT * np.exp(np.linspace(-4, 4, 801))
    today, days = curve.referenceDate(), ql.Actual365Fixed()
    return ql.FixedLocalVolSurface(
        today, times.tolist(), spots.tolist(), tabulated(times, spots).tolist(), days
    )


def _quantlib(work, steps, points):
    import QuantLib as ql

    rate, dividend, spot = peers.quantlib_market(ql, work)
    local = ql.LocalVolTermStructureHandle(_quantlib_surface(ql, rate))
    # The Black volatility only sets the grid's range.
    black = ql.BlackConstantVol(rate.referenceDate(), ql.NullCalendar(), 0.3, ql.Actual365Fixed())
    process = ql.GeneralizedBlackScholesProcess(
        spot, dividend, rate, ql.BlackVolTermStructureHandle(black), local
    )

    def make_engine():
        return ql.FdBlackScholesVanillaEngine(process, steps, points, 1, ql.FdmSchemeDesc.Douglas(), True)

    return peers.quantlib_calls(ql, work, make_engine)


def surface_rows():
    maturity, deviations = workloads.grid(size(20, 4), size(100, 10))
    strike = SPOT * np.exp(0.02 * maturity + 0.25 * np.sqrt(maturity) * deviations)
    return workloads.Workload({}, strike, maturity, 0.03, 0.01)


def surface():
    """QuantLib solves once for each option, so it is timed on a sample that spans the surface."""
    work = surface_rows()
    sample = np.linspace(0, len(work) - 1, size(104, 6)).astype(int)
    work = work.take(np.r_[sample, np.delete(np.arange(len(work)), sample)])
    truth = library.call(surface_model, work, method=km.FiniteDifference(SURFACE_TOLERANCE / 100))
    pricers = [
        library.pricer(surface_model, "Auto(1e-5)", method=km.Auto(SURFACE_TOLERANCE)),
        Pricer("QuantLib finite differences", _quantlib, "QuantLib", GRIDS, most_rows=sample.size),
    ]
    entries = contest.run("Local-volatility surface", work, truth, pricers, SURFACE_TOLERANCE * SPOT)
    contest.judge("Local-volatility surface", entries, 100)


def report():
    scattered()
    surface()
