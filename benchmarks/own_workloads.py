"""The library's side of the sections' workloads, by its public interface, so that any build runs them."""

import warnings
from functools import partial
from pathlib import Path

import calibration
import closed_forms
import hermite_surface
import heston
import jumps
import library
import local_vol
import numpy as np
import programs
import reversion
import sabr
import timing
import typed_model
import workloads
import xiu
from library import timed
from timing import size

import pyfront as km


def closed_forms_and_transforms():
    for name in workloads.HESTON_SETS:
        yield f"Heston surface, {name}", timed(km.Heston, heston.surface(name))
    yield "Heston, scattered", timed(km.Heston, heston.scattered_rows())
    yield "Heston, one scalar call", heston.one_price(workloads.single_heston())
    yield "Heston Greeks, surface", timed(km.Heston, heston.surface("equity"), function=km.greeks)
    yield "Heston Greeks, scattered", timed(km.Heston, heston.scattered_rows(), function=km.greeks)
    many = workloads.scattered_heston(size(1_000_000, 2000))
    yield "Heston, KristensenMele(4)", timed(km.Heston, many, method=km.KristensenMele(4))
    yield "CEV", timed(km.CEV, workloads.scattered_cev(size(100_000, 1000)))
    quoted = closed_forms.quoted()
    yield "Black–Scholes", timed(km.BlackScholes, quoted)
    yield "implied volatility", closed_forms.invert(quoted)
    for name in jumps.PARAMETERS:
        yield f"{name} surface", timed(getattr(km, name), jumps.surface(name))
    for model in reversion.MODELS:
        yield f"{model[0].__name__} surface", partial(reversion.price, *model, km.Auto())
    for model in xiu.MODELS:
        yield f"Xiu(4), {model[0].__name__}", partial(xiu.price, *model, *xiu.shapes()["surface"], 4)


def solvers():
    loose, simulation = km.Auto(1e-5), km.MonteCarlo(size(16384, 512), 32)
    for name, (*parameters, days) in sabr.EXPIRIES.items():
        yield f"SABR, {name}", partial(sabr.price, parameters, days, loose)
    scattered, series = workloads.scattered_cev(size(100_000, 1000)), km.PagliaraniPascucci(4)
    yield "CEV typed in, PagliaraniPascucci(4)", timed(local_vol.typed_cev, scattered, method=series)
    surface = local_vol.surface_rows()
    yield "local-volatility surface", timed(local_vol.surface_model, surface, method=loose)
    times, spots = np.linspace(0, 2, 21), workloads.SPOT * np.exp(np.linspace(-2, 2, 41))
    grid = partial(km.LocalVolGrid, times, spots, local_vol.tabulated(times, spots).T)
    yield "local-volatility grid", timed(grid, surface, method=loose)
    yield "Heston typed in, KristensenMele(4)", typed_model.series_runs()[0]

    garch, surface = library.garch(), heston.surface("equity")
    yield "GARCH typed in, collocation", timed(lambda **_: garch, surface, method=loose)
    normal, two_sided = km.NormalJumps(0.5, -0.1, 0.15), km.DoubleExponentialJumps(1.0, 0.4, 10.0, 5.0)
    last_expiry = surface.take(surface.maturity == surface.maturity.max())
    for name, model in {
        "GARCH typed in": garch,
        "local volatility, normal jumps": km.Diffusion("2.5/sqrt(S)", jumps=normal),
        "local volatility, two-sided jumps": km.Diffusion("2.5/sqrt(S)", jumps=two_sided),
    }.items():
        run = timed(lambda model=model, **_: model, last_expiry)
        # With jumps, only Auto leads to the finite differences.
        solver = km.FiniteDifference if model is garch else km.Auto
        yield f"{name}, finite differences", partial(run, method=solver(1e-5))
        yield f"{name}, Monte Carlo", partial(run, method=simulation)


def fits_and_chains(folder):
    quotes = hermite_surface.quotes()
    for model, options in ((km.HermiteSurface, {"order": (4, 2)}), (km.SVI, {})):
        fit = partial(km.calibrate, model, quotes, **options)
        yield f"{model.__name__}, fit", fit
        yield f"{model.__name__}, prices", partial(hermite_surface.run, fit().model, km.price, km.Auto())
    table = calibration.exact_prices()[1]
    yield "Heston, fit", partial(km.calibrate, km.Heston(*calibration.START), km.read_chain(table))
    yield "Heston, fit from a DataFrame", partial(km.calibrate, km.Heston(*calibration.START), table)
    yield "a chain from a DataFrame", partial(km.read_chain, table)
    example = Path(__file__).parents[1] / "examples" / "chain.csv"
    yield "a short chain from CSV", partial(km.read_chain, example)
    calibration.exact_prices(size(40, 4), size(400, 10))[1].to_csv(folder / "chain.csv", index=False)
    yield "a long chain from CSV", partial(km.read_chain, folder / "chain.csv")


def timers(folder):
    """By name, a function that runs one round of a workload and gives the seconds for a call."""
    warnings.simplefilter("ignore", km.AccuracyWarning)  # a series is timed beyond its range too
    runs = (*closed_forms_and_transforms(), *solvers(), *fits_and_chains(folder))
    rounds = {name: partial(timing.round_seconds, run) for name, run in runs}
    return rounds | {"import, beyond NumPy's": partial(programs.printed_seconds, programs.IMPORT_AFTER_NUMPY)}
