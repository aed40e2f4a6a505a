"""What four earnings days cost a local volatility, in the ways that quants spell them."""

from functools import partial

import local_vol
import numpy as np
import tables
import timing
from workloads import SPOT

import pyfront as km

DATES = (0.1, 0.35, 0.6, 0.85)
# Each has an area of 1 in u, which counts days from the date.
SPELLINGS = {
    "steps": "step(u)*step(1 - u)",
    "ramps": "(min(max(100*u, 0), 1) - min(max(100*u - 100, 0), 1))",
    "tents": "max(0, 1 - abs(u))",
    "normal bumps": "exp(-8*u^2)*sqrt(8/pi)",
}


def with_earnings(spelling):
    """The surface of the local-volatility section, with a move of 5% on each date."""
    days = " + ".join(spelling.replace("u", f"(365*(t - {date}))") for date in DATES)
    return km.LocalVol(f"sqrt(({local_vol.SURFACE})^2 + 365*move^2*({days}))", {"move": 0.05})


def report() -> None:
    surface = local_vol.surface_rows()
    year = np.linspace(0.6, 1.6, timing.size(100, 10)) * SPOT, 1.0
    models = [local_vol.surface_model(), *map(with_earnings, SPELLINGS.values())]
    lines = []
    for shape, (strike, maturity) in {"a year": year, "20 × 100": (surface.strike, surface.maturity)}.items():
        price = partial(km.price, spot=SPOT, strike=strike, maturity=maturity, rate=0.03, full_output=True)
        plain, *eventful = timing.best_seconds(*(partial(price, model) for model in models))
        lines.append((shape, *map(tables.duration, (plain, *eventful))))
        for name, model, seconds in zip(SPELLINGS, models[1:], eventful, strict=True):
            result = price(model)
            error = np.abs(result.value - price(model, method=km.FiniteDifference(5e-8)).value).max()
            is_accurate = result.ok.all() and error <= 1e-6 * SPOT
            title = f"four earnings days as {name}, {shape}, against none"
            tables.record(title, seconds / plain, at_most=3, is_accurate=is_accurate)
    tables.print_table("A local volatility with four earnings days", ("rows", "none", *SPELLINGS), lines)
