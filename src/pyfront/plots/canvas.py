"""Figures, text and colours that all the pictures share."""

import os
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pyfront.tables import replace_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

MARKET, SPREAD, MODEL, FAINT = "#1b3a5c", "#8fb3d9", "#d1495b", "#666666"
# For anything that a user wrote: a dollar sign or a backslash is then not a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_DPI = 120
_CHARACTERS_AN_INCH, _TITLE_LINES = 11, 4
_ROUND_DAYS = (0.01, 0.1, 1, 3, 7, 14, 30, 60, 90, 180, 365, 730, 1095, 1825, 3650, 10950)


def _figure_class() -> "type[Figure]":
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("pictures need Matplotlib; in kmcore's clone, run: pip install '.[plot]'") from None
    return Figure


def new_figure(width: float, height: float, title: str) -> "Figure":
    """`title` may have several lines, and is wrapped to the width in inches."""
    figure = _figure_class()(figsize=(width, height), dpi=_DPI, layout="constrained")
    room = int(width * _CHARACTERS_AN_INCH)
    lines = [textwrap.fill(printable(line), room, max_lines=_TITLE_LINES) for line in title.split("\n")]
    figure.suptitle("\n".join(lines), fontsize=11, **LITERAL)
    return figure


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def check_path(path: str | os.PathLike[str]) -> str:
    """The format that a file's ending names. Raises if `save` could not write it, or lacks Matplotlib."""
    _figure_class()
    from matplotlib.backend_bases import FigureCanvasBase

    ending = os.path.splitext(path)[1][1:].lower() or "png"
    # PGF needs a TeX installation.
    if ending == "pgf" or ending not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"cannot save a picture as {ending!r}; end the name with .png, .svg or .pdf")
    return ending


def save(figure: "Figure", path: str | os.PathLike[str]) -> None:
    """Writes the format that the name's ending gives. An existing file is replaced whole, or not at all."""
    ending = check_path(path)
    with replace_atomically(path) as file:
        figure.savefig(file, format=ending)


def tidy(axes: "Axes", x: str = "", y: str = "", title: str = "") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25, linewidth=0.5)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=8)
    axes.set_xlabel(x, fontsize=9)
    axes.set_ylabel(y, fontsize=9)
    axes.set_title(printable(title), fontsize=9, **LITERAL)


def colour_bar(parent: "FigureBase", drawn: Any, axes: "Axes", label: str) -> Any:
    bar = parent.colorbar(drawn, ax=axes, aspect=30)
    bar.set_label(label, fontsize=9)
    bar.ax.tick_params(labelsize=8)
    return bar


def ordered_colours(count: int) -> NDArray[Any]:
    from matplotlib import colormaps

    return np.asarray(colormaps["viridis"](np.linspace(0, 0.88, count)))


def span(years: float) -> str:
    days = years * 365
    if days < 1:
        return f"{days * 24:.2g} hours"
    return f"{years:.3g} years" if days > 999 else f"{days:.3g} day" + "s" * (f"{days:.3g}" != "1")


def mark_days(axis: Any, days: NDArray[Any], place: Callable[[Any], Any] = np.asarray) -> None:
    """Round numbers of days on a logarithmic axis, where powers of ten would be too few."""
    low, high = min(days), max(days)
    ticks = [day for day in _ROUND_DAYS if low <= day <= high]
    if len(ticks) > 9:
        ticks = ticks[::2]
    if len(ticks) < 2:
        ticks = sorted({low, high})
    axis.set_ticks(place(ticks), [f"{day:.4g}" for day in ticks])
    axis.set_ticks([], minor=True)
