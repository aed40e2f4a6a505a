"""The library's side of the sections' workloads, by its public interface, so that any build runs them."""

import subprocess
import sys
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
from timing import size

import pyfront as km


def _priced(model, work, **keywords):
    return partial(library.call, model, work, **keywords)


def closed_forms_and_transforms():
    for name in workloads.HESTON_SETS:
        yield f"Heston surface, {name}", _priced(km.Heston, heston.surface(name))
    yield "Heston, scattered", _priced(km.Heston, heston.scattered_rows())
    yield "Heston, one scalar call", heston.one_price(workloads.single_heston())
    yield "Heston Greeks, surface", _priced(km.Heston, heston.surface("equity"), function=km.greeks)
    yield "Heston Greeks, scattered", _priced(km.Heston, heston.scattered_rows(), function=km.greeks)
    many = workloads.scattered_heston(size(1_000_000, 2000))
    yield "Heston, KristensenMele(4)", _priced(km.Heston, many, method=km.KristensenMele(4))
    yield "CEV", _priced(km.CEV, workloads.scattered_cev(size(100_000, 1000)))
    quoted = closed_forms.quoted()
    yield "Black–Scholes", _priced(km.BlackScholes, quoted)
    yield "implied volatility", closed_forms.invert(quoted)
    for name in jumps.PARAMETERS:
        yield f"{name} surface", _priced(getattr(km, name), jumps.surface(name))
    for model in reversion.MODELS:
        yield f"{model[0].__name__} surface", partial(reversion.price, *model, km.Auto())
    for model in xiu.MODELS:
        yield f"Xiu(4), {model[0].__name__}", partial(xiu.price, *model, *xiu.shapes()["surface"], 4)


def solvers():
    loose, simulation = km.Auto(1e-5), km.MonteCarlo(size(16384, 512), 32)
    for name, (*parameters, days) in sabr.EXPIRIES.items():
        yield f"SABR, {name}", partial(sabr.price, parameters, days, loose)
    scattered, series = workloads.scattered_cev(size(100_000, 1000)), km.PagliaraniPascucci(4)
    yield "CEV typed in, PagliaraniPascucci(4)", _priced(local_vol.typed_cev, scattered, method=series)
    surface = local_vol.surface_rows()
    yield "local-volatility surface", _priced(local_vol.surface_model, surface, method=loose)
    times, spots = np.linspace(0, 2, 21), workloads.SPOT * np.exp(np.linspace(-2, 2, 41))
    grid = partial(km.LocalVolGrid, times, spots, local_vol.tabulated(times, spots).T)
    yield "local-volatility grid", _priced(grid, surface, method=loose)
    yield "Heston typed in, KristensenMele(4)", typed_model.series_runs()[0]

    garch, surface = library.garch(), workloads.surface("equity", size(20, 2), size(100, 10))
    yield "GARCH typed in, collocation", _priced(lambda **_: garch, surface, method=loose)
    normal, two_sided = km.NormalJumps(0.5, -0.1, 0.15), km.DoubleExponentialJumps(1.0, 0.4, 10.0, 5.0)
    last_expiry = surface.take(surface.maturity == surface.maturity.max())
    for name, model in {
        "GARCH typed in": garch,
        "local volatility, normal jumps": km.Diffusion("2.5/sqrt(S)", jumps=normal),
        "local volatility, two-sided jumps": km.Diffusion("2.5/sqrt(S)", jumps=two_sided),
    }.items():
        run = _priced(lambda model=model, **_: model, last_expiry)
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
    yield "a chain from a DataFrame", partial(km.read_chain, table)
    yield (
        "a short chain from CSV",
        partial(km.read_chain, Path(__file__).parents[1] / "examples" / "chain.csv"),
    )
    calibration.exact_prices(size(40, 4), size(400, 10))[1].to_csv(folder / "chain.csv", index=False)
    yield "a long chain from CSV", partial(km.read_chain, folder / "chain.csv")


def _import_seconds():
    command = [sys.executable, "-c", programs.IMPORT_AFTER_NUMPY]
    return float(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def timers(folder):
    """By name, a function that runs one round of a workload and gives the seconds for a call."""
    warnings.simplefilter("ignore", km.AccuracyWarning)  # a series is timed beyond its range too
    runs = (*closed_forms_and_transforms(), *solvers(), *fits_and_chains(folder))
    timed = {name: partial(timing.round_seconds, run) for name, run in runs}
    return timed | {"import, beyond NumPy's": _import_seconds}
