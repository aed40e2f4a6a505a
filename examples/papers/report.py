"""Where a paper's script sends its notes, tables and figures."""

import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pyfront as km

WIDTH = 110


def quietly(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """For approximations, whose errors are the subject. Exact prices are left free to warn."""
    with warnings.catch_warnings(action="ignore", category=km.AccuracyWarning):
        return function(*arguments, **options)


def percent_error(value: Any, truth: Any) -> Any:
    return 100 * (value / truth - 1)


@dataclass(frozen=True)
class Report:
    folder: Path
    is_quick: bool = False

    def grid(self, low: float, high: float, points: int = 161) -> np.ndarray:
        return np.linspace(low, high, 11 if self.is_quick else points)

    def note(self, text: str) -> None:
        print(textwrap.fill(text, WIDTH), end="\n\n", flush=True)

    def table(
        self, name: str, title: str, ours: pd.DataFrame, style: str, printed: pd.DataFrame | None = None
    ) -> None:
        """`printed` holds the paper's own numbers for some columns. The file has them beside ours."""
        path = self.folder / f"{name}.csv"
        print(textwrap.fill(title, WIDTH), f"-> {path}", sep="\n")
        if printed is None:
            shown = saved = ours
        else:
            gaps = (ours[printed.columns] - printed).abs().max(skipna=False)
            shown = ours.map(f"{{:{style}}}".format)
            shown.loc["farthest from print"] = gaps.map("{:.1e}".format).reindex(ours.columns, fill_value="")
            saved = ours.join(printed.add_prefix("printed "))
        print(shown.to_string(float_format=f"{{:{style}}}".format), end="\n\n", flush=True)
        saved.to_csv(path)

    @contextmanager
    def figure(self, name: str, title: str, rows: int = 1, columns: int = 2, **shared: Any) -> Iterator[Any]:
        """Yields the panels as a flat array, and saves them afterwards."""
        from matplotlib.figure import Figure

        size = max(7.5, min(5.5 * columns, 13)), 0.6 + 3.6 * rows
        figure = Figure(
            size, dpi=30 if self.is_quick else 110, layout=None if self.is_quick else "constrained"
        )
        figure.suptitle(title)
        panels = figure.subplots(rows, columns, squeeze=False, **shared).ravel()
        for panel in panels:
            panel.grid(alpha=0.25)
        yield panels
        path = self.folder / f"{name}.png"
        km.plots.save(figure, path)
        print(title, f"-> {path}", sep="\n", end="\n\n", flush=True)

    def error_figure(self, name: str, title: str, errors: pd.DataFrame, limit: float | None = None) -> None:
        """Percentage errors, a column a curve: with their signs up to `limit`, and on a logarithmic scale."""
        with self.figure(name, title) as (signed, sizes):
            signed.plot(errors, label=errors.columns)
            signed.set(xlabel=errors.index.name, ylabel="error, %", ylim=limit and (-limit, limit))
            sizes.semilogy(errors.abs().where(errors != 0))
            sizes.set(xlabel=errors.index.name, ylabel="size of the error, %")
            signed.legend()
