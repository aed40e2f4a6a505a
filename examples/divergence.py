"""Draw the README's picture: a series diverges on real market parameters, while `Auto` keeps its tolerance.

Run it with `python examples/divergence.py [FILE]`.
"""

import sys
import warnings

import numpy as np
from matplotlib.figure import Figure

import pyfront as km

# A fit to S&P 500 options of January 2026.
MODEL = km.Heston(v0=0.0213, kappa=3.74, theta=0.0573, vol_of_vol=1.36, rho=-0.75)
SPOT, RATE, DIVIDEND, TOLERANCE = 100, 0.04, 0.01, 1e-6
DAYS = np.geomspace(1, 730, 80)
TICKS = {1: "1 day", 7: "1 week", 30: "1 month", 91: "3 months", 365: "1 year", 730: "2 years"}
SERIES_COLOURS, AUTO_COLOUR = {2: "#e8a33d", 4: "#d1495b", 8: "#7b2d5e"}, "#1b6ca8"
TOP = 1e2


def worst_errors(method: km.Method) -> np.ndarray:
    """By maturity: the largest distance from `Exact` over the spot, within two deviations of the forward."""
    years = DAYS[:, None] / 365
    deviations = np.linspace(-2, 2, 41) * np.sqrt(MODEL.v0 * years)
    calls = MODEL, SPOT, SPOT * np.exp((RATE - DIVIDEND) * years + deviations), years
    exact = km.price(*calls, rate=RATE, dividend=DIVIDEND, method=km.Exact())
    return abs(km.price(*calls, rate=RATE, dividend=DIVIDEND, method=method) - exact).max(axis=1) / SPOT


def draw() -> Figure:
    figure = Figure((10, 3.93), dpi=140, layout="constrained")
    axes = figure.subplots()
    for order, colour in SERIES_COLOURS.items():
        with warnings.catch_warnings(action="ignore", category=km.AccuracyWarning):
            errors = worst_errors(km.KristensenMele(order))
        axes.loglog(DAYS, errors, color=colour, linewidth=2.5)
        last = np.flatnonzero(errors < TOP / 10)[-1]
        place = DAYS[last] / 1.05, 1.8 * errors[last]
        axes.text(*place, f"order {order}", color=colour, ha="right", weight="bold")
    auto = worst_errors(km.Auto(TOLERANCE))
    axes.loglog(DAYS, auto, color=AUTO_COLOUR, linewidth=2.5)

    axes.axhspan(1e-12, TOLERANCE, color=AUTO_COLOUR, alpha=0.08, linewidth=0)
    axes.axhline(TOLERANCE, color="0.25", linestyle="--", linewidth=1)
    axes.axhline(1, color="0.6", linestyle=":", linewidth=1)
    axes.text(700, 1.6 * TOLERANCE, "tolerance", color="0.25", ha="right")
    axes.text(1.05, 1.6, "an error as large as the spot", color="0.4")
    axes.text(45, 3e-4, "Kristensen–Mele series", color=SERIES_COLOURS[4], size=13, weight="bold")
    axes.text(45, 8e-10, "Auto, the default", color=AUTO_COLOUR, size=13, weight="bold")
    axes.set_title(
        "Heston fitted to S&P 500 options: the series diverges, and Auto does not", size=13, pad=10
    )
    axes.set(xlim=(1, 730), ylim=(1e-10, TOP), xlabel="maturity", ylabel="largest price error / spot")
    axes.set_xticks(list(TICKS), list(TICKS.values()))
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    km.plots.save(draw(), sys.argv[1] if len(sys.argv) > 1 else "docs/images/divergence.png")
