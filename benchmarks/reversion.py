"""The four models with a drift of their own: the time per option by Xiu's series and exactly."""

from functools import cache, partial

import numpy as np
from tables import duration, print_table
from timing import best_seconds, size

import pyfront as km

# The parameters and spots of Xiu (2014), figures 3 to 6.
MODELS = (
    (km.QuadraticVol, (0.1342, -214.2, 54.16), 20.0),
    (km.SquareRootMeanReversion, (4.0, 0.2, 0.2), 0.25),
    (km.DoubleMeanReversion, (2.5, 0.25, 0.25, 4.0, 0.25, 0.2), 0.2),
    (km.NonlinearMeanReversion, (0.05, 1.5, 500.0, 5.0, 0.05, -0.05), 20.0),
)


@cache
def _surface(spot):
    return spot * np.linspace(0.7, 1.4, size(100, 10)), np.geomspace(1 / 52, 2, size(20, 3))[:, None]


def price(kind, parameters, spot, method):
    return km.price(kind(*parameters), spot, *_surface(spot), rate=0.05, method=method)


def report():
    methods = {"Xiu(4)": km.Xiu(4), "Auto()": km.Auto(), "Exact()": km.Exact()}
    rows = []
    for kind, parameters, spot in MODELS:
        runs = [partial(price, kind, parameters, spot, m) for m in methods.values()]
        series, _, exact = (run() for run in runs)
        seconds = best_seconds(*runs)
        close = np.mean(np.abs(series - exact) <= 1e-6 * spot)
        rows.append((kind.__name__, *(duration(time / exact.size) for time in seconds), f"{close:.0%}"))
    title = f"Own drifts: time per call on a {len(exact)} × {exact.shape[1]} surface, a week to two years"
    print_table(title, ("model", *methods, "Xiu(4) within 1e-6 × spot"), rows)
