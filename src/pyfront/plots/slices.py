"""Smiles, a panel an expiry."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from pyfront._base.arrays import Numbers
from pyfront.calibration import Fit
from pyfront.market import Chain, Selection
from pyfront.markets import Floats
from pyfront.plots.canvas import FAINT, MARKET, MODEL, SPREAD, new_figure, tidy
from pyfront.plots.subject import MOST_CURVES, Subject, checked_maturities

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

_CURVE_POINTS = 61
_LONGEST_ROOTS = 20


def smiles(
    source: Fit | Selection | Chain,
    maturities: Numbers | None = None,
    *,
    most: int = 12,
    title: str | None = None,
) -> "Figure":
    """Implied volatility by strike: bid to ask, the quotes, and a fit's model.

    It shows the expiries nearest to `maturities`, or else up to `most` of them, from the first to the last.
    """
    subject = Subject.of(source, Fit, Selection, Chain)
    if not 1 <= most <= MOST_CURVES:
        raise ValueError(f"most must be from 1 to {MOST_CURVES}, not {most!r}")
    if maturities is None:
        shown = subject.spread_out(most)
    else:
        gaps = np.abs(subject.expiries - checked_maturities(maturities)[:, None])
        shown = np.unique(subject.expiries[gaps.argmin(axis=1)])
    columns = len(shown) if len(shown) <= 3 else min(math.ceil(math.sqrt(len(shown))), 6)
    rows = math.ceil(len(shown) / columns)
    heading = f"{subject.name}: {share_shown(subject, shown)}" if title is None else title
    figure = new_figure(max(3.1 * columns, 7), max(2.3 * rows + 0.8, 4.2), heading)
    draw_smiles(figure, subject, shown, columns, "outside lower center")
    return figure


def share_shown(subject: Subject, shown: Floats) -> str:
    total = len(subject.expiries)
    if len(shown) < total:
        return f"smiles at {len(shown)} of {total} expiries"
    return "the smile" if total == 1 else f"smiles at all {total} expiries"


def draw_smiles(
    parent: "FigureBase", subject: Subject, shown: Floats, columns: int, legend_place: Any
) -> None:
    rows = math.ceil(len(shown) / columns)
    grid = parent.add_gridspec(rows, columns)
    entries: dict[str, Any] = {}
    for place, maturity in enumerate(shown):
        axes = parent.add_subplot(grid[place])
        _draw_smile(axes, subject, maturity)
        x = "strike" if place + columns >= len(shown) else ""
        tidy(axes, x, "" if place % columns else "implied volatility, %", _heading(subject, maturity))
        entries |= {label: mark for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    parent.legend(entries.values(), entries, loc=legend_place, ncols=len(entries), fontsize=8, frameon=False)


def _heading(subject: Subject, maturity: float) -> str:
    """Names the roots if there are several: SPX and SPXW expire hours apart, and may show as two smiles."""
    assert subject.quotes is not None
    roots = sorted(set(map(str, subject.quotes["root"][subject.column("maturity") == maturity])))
    return subject.label(maturity) + (f" ({', '.join(roots)[:_LONGEST_ROOTS]})" if len(roots) > 1 else "")


def _draw_smile(axes: "Axes", subject: Subject, maturity: float) -> None:
    rows = subject.column("maturity") == maturity
    strike = subject.column("strike")[rows]
    mid, bid, ask = (100 * subject.column(name)[rows] for name in ("implied_vol", "bid_vol", "ask_vol"))
    crowded = len(strike) > 60
    axes.plot(strike, mid, ".", color=MARKET, markersize=2 if crowded else 4, label="quote", zorder=3)
    if subject.model is not None:
        margin = 0.02 * (np.ptp(strike) or strike[0])
        grid = np.linspace(max(strike.min() - margin, strike.min() / 2), strike.max() + margin, _CURVE_POINTS)
        axes.plot(
            grid, 100 * subject.vol(grid, maturity), color=MODEL, linewidth=1.2, label="model", zorder=4
        )
    if not np.isnan(bid + ask).all():
        # A few very wide spreads run off the panel, so that they do not flatten the smile.
        low, high = axes.get_ylim()
        reach = max(high - low, 2 * np.nanmedian(np.minimum(ask - bid, mid)))
        bid, ask = np.maximum(bid, low - reach), np.minimum(ask, high + reach)
        axes.vlines(strike, bid, ask, color=SPREAD, linewidth=1.2 if crowded else 2.5, label="bid to ask")
        axes.set_ylim(
            max(min(low, np.nanmin(bid)), low - reach / 2), min(max(high, np.nanmax(ask)), high + reach / 2)
        )
    left, right = axes.get_xlim()
    if left < (forward := subject.market.forward(maturity)) < right:
        axes.axvline(forward, color=FAINT, linewidth=0.7, linestyle=":", label="forward")
    axes.locator_params(nbins=5)
    axes.ticklabel_format(useOffset=False)
