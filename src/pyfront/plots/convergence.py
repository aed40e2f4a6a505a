"""How a series' error falls with its order, and grows with maturity."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from pyfront._base.arrays import Numbers, as_numbers
from pyfront._base.model import Model
from pyfront._call.summary import unwarned
from pyfront.markets import Floats
from pyfront.methods import Exact, KristensenMele, Method
from pyfront.plots.canvas import FAINT, mark_days, new_figure, ordered_colours, span, tidy
from pyfront.plots.subject import checked_maturities
from pyfront.pricing import price

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MATURITY_CURVES = 6
_ROUNDING = 1e-16
_LARGEST_SHOWN = 10.0  # a series that diverges would otherwise take the whole scale


def series_error(
    model: Model,
    spot: float,
    strike: Numbers,
    maturities: Numbers | None = None,
    *,
    series: Callable[[int], Method] = KristensenMele,
    orders: Iterable[int] = range(5),
    rate: float = 0.0,
    dividend: float = 0.0,
    title: str | None = None,
) -> "Figure":
    """A series' error against `Exact`, over the spot, at the worst of the strikes; and its own estimate.

    `series` makes the method from an order, as `KristensenMele` or `lambda n: KristensenMele(n, "optimal")`.
    """
    times = np.geomspace(7 / 365, 2, 25) if maturities is None else checked_maturities(maturities)
    if isinstance(series, Method):
        raise TypeError(f"series must make a method from an order; pass {type(series).__name__} itself")
    steps = sorted(set(orders))
    if not steps:
        raise ValueError("orders is empty")
    methods = [series(order) for order in steps]
    strikes = as_numbers("strike", strike).reshape(-1, 1)

    def priced(method: Method) -> Any:
        return price(
            model, spot, strikes, times, rate=rate, dividend=dividend, method=method, full_output=True
        )

    def worst(errors: Floats) -> Floats:
        return np.asarray(np.maximum(np.fmax.reduce(np.abs(errors)) / spot, _ROUNDING))

    with unwarned():
        results = [priced(method) for method in methods]
        exact = priced(Exact())
    if np.isnan(exact.value).all():
        raise ValueError("no option here has a price; check the spot, the strikes and the rates")
    errors = np.array([worst(result.value - exact.value) for result in results])
    estimates = np.array([worst(result.error) for result in results])

    heading = f"{type(methods[0]).__name__} on {type(model).__name__}: error against the exact price"
    figure = new_figure(12, 4.8, heading if title is None else title)
    by_maturity, by_order = figure.subplots(1, 2, sharey=True)
    days = 365 * times
    _draw_curves(by_maturity, days, errors, estimates, [f"order {order}" for order in steps])
    by_maturity.plot([], [], ":", color=FAINT, label="the series' own estimate")
    by_maturity.set(xscale="log", yscale="log")
    limits = errors[np.isfinite(errors)]
    low, high = limits.min(initial=1.0) / 3, min(limits.max(initial=_ROUNDING), _LARGEST_SHOWN) * 10
    if (floor := worst(exact.error)).max() > low:
        by_maturity.fill_between(
            days, low, np.maximum(floor, low), color="#dddddd", label="the exact price's error"
        )
    by_maturity.set_ylim(min(low, high / 100), high)
    mark_days(by_maturity.xaxis, days)
    tidy(by_maturity, "days to expiry", "|error| / spot", "By maturity")

    few = np.unique(np.linspace(0, len(times) - 1, _MATURITY_CURVES).round().astype(int))
    _draw_curves(by_order, np.array(steps), errors.T[few], estimates.T[few], list(map(span, times[few])))
    by_order.set_xticks(steps)
    tidy(by_order, "order", "", "By order")
    for axes in (by_maturity, by_order):
        axes.legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _draw_curves(axes: "Axes", x: Floats, errors: Floats, estimates: Floats, labels: list[str]) -> None:
    for error, estimate, label, colour in zip(
        errors, estimates, labels, ordered_colours(len(labels)), strict=True
    ):
        axes.plot(x, error, ".-", color=colour, linewidth=1.3, markersize=4, label=label)
        axes.plot(x, estimate, ":", color=colour, linewidth=1)
