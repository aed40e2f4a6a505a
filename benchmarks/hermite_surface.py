"""HermiteSurface and SVI: the time of a surface of prices, and of a fit."""

from functools import cache, partial

import numpy as np
import pandas as pd
import tables
from timing import best_seconds, size

import pyfront as km

HESTON = km.Heston(v0=0.04, kappa=1.5, theta=0.06, vol_of_vol=0.6, rho=-0.7)
SPOT = 100.0


@cache
def _contracts(expiries, strikes):
    maturity = np.geomspace(1 / 12, 2, expiries)[:, None]
    return SPOT * np.exp(0.2 * np.sqrt(maturity) * np.linspace(-2, 1.5, strikes)), maturity


def quotes():
    strike, maturity = (array.ravel() for array in np.broadcast_arrays(*_contracts(8, size(50, 5))))
    columns = {"spot": SPOT, "strike": strike, "maturity": maturity, "rate": 0.0, "dividend": 0.0}
    return km.read_chain(
        pd.DataFrame(columns | {"implied_vol": km.model_vol(HESTON, SPOT, strike, maturity)})
    ).select()


def _fits():
    selection = quotes()
    requests = {
        f"HermiteSurface {order}": (km.HermiteSurface, {"order": order})
        for order in size([(2, 2), (4, 2), (4, 4)], [(4, 2)])
    }
    requests |= {
        "SVI": (km.SVI, {}),
        "SABR, beta = 1": (km.SABR, {"fixed": {"beta": 1.0}, "method": km.Hagan()}),
    }
    fits, rows = {}, []
    for name, (model, options) in requests.items():
        fit = partial(km.calibrate, model, selection, **options)
        fits[name] = fit()
        seconds = tables.duration(*best_seconds(fit, rounds=3))
        rows.append((name, seconds, fits[name].evaluations, f"{100 * fits[name].rmse:.2f}"))
    header = "model", "time", "evaluations", "RMSE, volatility points"
    tables.print_table(f"Fits to {len(selection.quotes)} Heston volatilities", header, rows)
    return fits["HermiteSurface (4, 2)"].model, fits["SVI"].model


def run(model, function, method):
    return function(model, SPOT, *_contracts(20, size(500, 10)), method=method)


def _pricing(name, model, function, method):
    used = partial(run, model, function)
    new, again = best_seconds(lambda: run(model.replace(), function, method), partial(used, method))
    error = "" if method == km.Auto() else f"{np.abs(used(method) - used(km.Exact())).max() / SPOT:.1e}"
    return name, *map(tables.duration, (new, again, again / (20 * size(500, 10)))), error


def report():
    hermite, svi = _fits()
    workloads = [
        ("HermiteSurface, prices", hermite, km.price, km.Auto()),
        ("HermiteSurface, all Greeks", hermite, km.greeks, km.Auto()),
        ("HermiteSurface, GaussHermite(100)", hermite, km.price, km.GaussHermite(100)),
        ("HermiteSurface, GaussHermite(1000)", hermite, km.price, km.GaussHermite(1000)),
        ("SVI, prices", svi, km.price, km.Auto()),
        ("SVI, all Greeks", svi, km.greeks, km.Auto()),
    ]
    tables.print_table(
        f"Fitted surfaces on 20 expiries of {size(500, 10)} strikes",
        ("workload", "new model", "used model", "a row", "error / spot"),
        [_pricing(*workload) for workload in workloads],
    )
