"""A model's surface of implied volatility, and its densities."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pyfront._base.arrays import Numbers
from pyfront._base.model import Model
from pyfront.calibration import Fit
from pyfront.markets import Floats, Market
from pyfront.plots.canvas import MARKET, colour_bar, mark_days, new_figure, ordered_colours, tidy
from pyfront.plots.subject import Subject, checked_maturities

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

_VOL = "implied volatility, %"
_STRIKES, _MATURITIES, _TERMINALS = 41, 20, 321
_MOST_DOTS = 1_500
# In standard deviations of the log-price: the least and the most that a surface covers, and a density.
_NARROWEST, _WIDEST, _DENSITY_REACH = 2.0, 5.0, (-10.0, 6.0)
_VISIBLE_DENSITY = 0.01  # of a curve's peak
_SMALLEST_DENSITY = 1e-5  # of the highest peak, on the logarithmic scale
DENSITY_CURVES = 5


def surface(
    source: Fit | Model,
    maturities: Numbers | None = None,
    *,
    market: Market | None = None,
    title: str | None = None,
) -> "Figure":
    """The model's implied volatility in relief and as a map, with a fit's quotes. A model needs `market`.

    It runs from the least of `maturities` to the greatest, by default over the quotes' expiries.
    """
    subject = Subject.of(source, Fit, Model, market=market)
    grid = surface_grid(subject, subject.expiries if maturities is None else checked_maturities(maturities))
    figure = new_figure(12.5, 5.4, f"{subject.name}: implied volatility" if title is None else title)
    _draw_relief(figure.add_subplot(1, 2, 1, projection="3d", computed_zorder=False), subject, *grid)
    draw_map(figure, figure.add_subplot(1, 2, 2), subject, *grid)
    return figure


def surface_grid(subject: Subject, ends: Floats) -> tuple[Floats, Floats, Floats]:
    """Strikes, days and volatilities in percent. The strikes fan out with maturity, as quotes do."""
    times = np.geomspace(min(ends[0], ends[-1] / 2), ends[-1], _MATURITIES)
    deviation = subject.deviation(times)
    distance = np.log(subject.column("strike") / subject.column("forward"))
    distance /= np.interp(subject.column("maturity"), times, deviation)
    low = max(distance.min(initial=-_NARROWEST), -_WIDEST)
    high = min(distance.max(initial=_NARROWEST * 0.75), _WIDEST)
    centre, margin = np.log(subject.market.forward(times)), deviation[-1] / 2
    lowest, highest = centre + np.outer([low, high], deviation)
    if (quoted := np.log(subject.column("strike"))).size:
        # The grid stays near the quoted strikes, unless the forward is outside them.
        lowest = np.maximum(lowest, np.minimum(quoted.min(), centre) - margin)
        highest = np.minimum(highest, np.maximum(quoted.max(), centre) + margin)
    strike = np.exp(np.linspace(lowest, highest, _STRIKES, axis=1))
    maturity = np.broadcast_to(times[:, None], strike.shape)
    return strike, 365 * maturity, 100 * subject.vol(strike, maturity)


def _dots(subject: Subject, days: Floats) -> tuple[Floats, Floats, Floats]:
    """An even sample of the quotes within the grid's maturities."""
    own = 365 * subject.column("maturity")
    rows = np.flatnonzero((own >= days.min() * 0.999) & (own <= days.max() * 1.001))
    rows = rows[:: len(rows) // _MOST_DOTS + 1]
    return subject.column("strike")[rows], own[rows], 100 * subject.column("implied_vol")[rows]


def _draw_relief(axes: Any, subject: Subject, strike: Floats, days: Floats, vol: Floats) -> None:
    if np.isfinite(vol).any():
        limits = {"vmin": np.nanmin(vol), "vmax": np.nanmax(vol)}
        axes.plot_surface(
            strike, np.log(days), vol, cmap="viridis", alpha=0.85, edgecolor="white", linewidth=0.15, **limits
        )
    x, y, z = _dots(subject, days)
    axes.scatter(x, np.log(y), z, s=2, color="black", depthshade=False, linewidths=0)
    axes.view_init(elev=24, azim=-58)
    axes.tick_params(labelsize=8)
    axes.locator_params(nbins=5)
    mark_days(axes.yaxis, days[:, 0], np.log)
    axes.set_xlabel("strike", fontsize=9)
    axes.set_ylabel("days to expiry", fontsize=9)
    axes.set_zlabel(_VOL, fontsize=9)
    axes.set_box_aspect(None, zoom=1.05)


def draw_map(
    parent: "FigureBase", axes: "Axes", subject: Subject, strike: Floats, days: Floats, vol: Floats
) -> None:
    from matplotlib.ticker import MaxNLocator

    if np.isfinite(vol).any():
        # Half a point each way keeps a flat surface from showing its rounding errors.
        levels = MaxNLocator(14).tick_values(np.nanmin(vol) - 0.5, np.nanmax(vol) + 0.5)
        drawn = axes.contourf(strike, days, np.ma.masked_invalid(vol), levels=levels, cmap="viridis")
        colour_bar(parent, drawn, axes, _VOL)
    dots = _dots(subject, days)
    axes.scatter(*dots[:2], 3, "white", edgecolors=MARKET, linewidths=0.25)
    axes.set_yscale("log")
    axes.use_sticky_edges = False
    axes.margins(0.02)
    mark_days(axes.yaxis, days[:, 0])
    axes.locator_params(axis="x", nbins=6)
    tidy(
        axes,
        "strike",
        "days to expiry",
        "The model's surface" + ", and where the quotes are" * bool(dots[0].size),
    )


def densities(
    source: Fit | Model,
    maturities: Numbers | None = None,
    *,
    market: Market | None = None,
    title: str | None = None,
) -> "Figure":
    """The density of the terminal price, on a plain scale and a logarithmic one. A model needs `market`."""
    subject = Subject.of(source, Fit, Model, market=market)
    times = subject.spread_out(DENSITY_CURVES) if maturities is None else checked_maturities(maturities)
    curves = density_curves(subject, times)
    figure = new_figure(12, 4.6, f"{subject.name}: risk-neutral densities" if title is None else title)
    plain, logarithmic = figure.subplots(1, 2)
    draw_densities(plain, subject, times, *curves)
    terminal, density = curves
    for x, y, colour in zip(terminal, density, ordered_colours(len(times)), strict=True):
        logarithmic.plot(x, np.where(y > 0, y, np.nan), color=colour, linewidth=1.3)
        logarithmic.plot(x, np.where(y < 0, -y, np.nan), ":", color=colour, linewidth=1.3)
    if (density > 0).any():
        floor = np.nanmax(density) * _SMALLEST_DENSITY
        logarithmic.set(
            yscale="log", ylim=(floor, 2 * np.nanmax(density)), xlim=_ends(terminal[np.abs(density) > floor])
        )
    is_negative = (density < -_SMALLEST_DENSITY * np.nan_to_num(density).max()).any()
    tidy(
        logarithmic, "terminal price", "density", "The tails" + "; dotted where negative" * bool(is_negative)
    )
    return figure


def density_curves(subject: Subject, times: Floats) -> tuple[Floats, Floats]:
    """Terminal prices and densities, a row a maturity."""
    distance = subject.deviation(times)[:, None] * np.linspace(*_DENSITY_REACH, _TERMINALS)
    terminal = subject.market.forward(times)[:, None] * np.exp(distance)
    return terminal, subject.density(terminal, times[:, None])


def draw_densities(axes: "Axes", subject: Subject, times: Floats, terminal: Floats, density: Floats) -> None:
    for maturity, x, y, colour in zip(times, terminal, density, ordered_colours(len(times)), strict=True):
        axes.plot(x, y, color=colour, linewidth=1.3, label=subject.label(maturity))
    known = np.nan_to_num(density)
    if (visible := known > _VISIBLE_DENSITY * known.max(axis=1, keepdims=True)).any():
        axes.set_xlim(_ends(terminal[visible]))
    axes.legend(fontsize=8, frameon=False, ncols=1 + len(times) // 16)
    axes.locator_params(nbins=6)
    tidy(axes, "terminal price", "density", "Densities")


def _ends(values: Floats) -> tuple[float, float]:
    return float(values.min()) * 0.999, float(values.max()) * 1.001
