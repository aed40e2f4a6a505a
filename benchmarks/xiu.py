"""Xiu's series: the time per option on a surface, whose maturities share their strikes, and on one expiry."""

from functools import partial

import numpy as np
from reversion import MODELS as OWN_DRIFTS
from tables import duration, print_table
from timing import best_seconds, size

import pyfront as km

MODELS = (
    (km.BlackScholes, (0.2,), 20.0),
    (km.CEV, (0.9, 0.5), 20.0),
    *OWN_DRIFTS,
    (km.Merton, (0.2, 1.0, -0.1, 0.2), 20.0),
    (km.Kou, (0.2, 1.0, 0.4, 2.5, 3.2), 20.0),
    (km.Hawkes, (0.2, 1.0, -0.1, 0.2, 2.0, 1.0, 1.0), 20.0),
)


def price(kind, parameters, spot, moneyness, maturities, order):
    return km.price(kind(*parameters), spot, spot * moneyness, maturities, rate=0.04, method=km.Xiu(order))


def shapes():
    strikes, expiries = size(100, 10), size(20, 2)
    return {
        "surface": (np.linspace(0.8, 1.25, strikes), np.linspace(0.01, 0.25, expiries)[:, None]),
        "one expiry": (np.linspace(0.8, 1.25, strikes * expiries), 0.1),
    }


def report():
    count = len(shapes()["one expiry"][0])
    columns = {
        f"{name}, order {order}": (*shape, order) for name, shape in shapes().items() for order in (2, 4)
    }
    rows = []
    for model in MODELS:
        seconds = best_seconds(*(partial(price, *model, *column) for column in columns.values()))
        rows.append((model[0].__name__, *(duration(time / count) for time in seconds)))
    print_table(f"Xiu's series: time per call, on {count:,} rows", ("model", *columns), rows)
