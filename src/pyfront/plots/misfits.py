"""Where a fit misses its quotes."""

from typing import TYPE_CHECKING

import numpy as np

from pyfront.calibration import Fit
from pyfront.plots.canvas import (
    MARKET,
    MODEL,
    SPREAD,
    colour_bar,
    mark_days,
    new_figure,
    ordered_colours,
    tidy,
)
from pyfront.plots.subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

_ERROR = "model − quote, volatility points"


def residuals(fit: Fit, *, title: str | None = None) -> "Figure":
    """Every quote's error against its delta, and each expiry's RMSE beside half its spread."""
    subject = Subject.of(fit, Fit)
    heading = f"{subject.name}: RMSE {100 * fit.rmse:.3g} volatility points"
    figure = new_figure(12, 4.6, heading if title is None else title)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    draw_errors(figure, left, subject)
    draw_errors_by_expiry(right, subject)
    return figure


def draw_errors(parent: "FigureBase", axes: "Axes", subject: Subject) -> None:
    from matplotlib.colors import ListedColormap, LogNorm

    days, error = 365 * subject.column("maturity"), 100 * subject.column("error")
    points = (1 - subject.column("delta"), error)
    size = float(np.clip(6000 / len(days), 3, 16))
    if len(subject.expiries) == 1:
        axes.scatter(*points, size, MARKET, linewidths=0)
    else:
        colours = ListedColormap(ordered_colours(256))
        drawn = axes.scatter(
            *points, size, days, cmap=colours, norm=LogNorm(days.min(), days.max()), linewidths=0
        )
        mark_days(colour_bar(parent, drawn, axes, "days to expiry").ax.yaxis, days)
    axes.axhline(0, color="black", linewidth=0.7)
    lacking = np.isnan(error).sum()
    title = "Error of each quote" + (f"; {lacking:,} have no model volatility" if lacking else "")
    tidy(axes, "put delta, N(−d1): low strikes to high", _ERROR, title)


def draw_errors_by_expiry(axes: "Axes", subject: Subject) -> None:
    import pandas as pd

    half_spread = (subject.column("ask_vol") - subject.column("bid_vol")) / 2
    table = pd.DataFrame({"square": subject.column("error") ** 2, "half_spread": half_spread})
    groups = table.groupby(365 * subject.column("maturity"))
    rmse, spread = 100 * groups["square"].mean() ** 0.5, 100 * groups["half_spread"].median()
    axes.plot(rmse.index, rmse, "o-", color=MODEL, markersize=3.5, linewidth=1, label="RMSE")
    if spread.notna().any():
        axes.plot(
            spread.index, spread, "o-", color=SPREAD, markersize=3.5, linewidth=1, label="median half spread"
        )
    axes.set_xscale("log")
    mark_days(axes.xaxis, rmse.index.to_numpy())
    axes.set_xlim(rmse.index[0] / 1.3, rmse.index[-1] * 1.3)
    axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
    axes.legend(fontsize=8, frameon=False)
    tidy(axes, "days to expiry", "volatility points", "Error by expiry")
