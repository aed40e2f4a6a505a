"""Bare numbers whose size says that they are in another unit. They are never priced as written."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyfront.books.catalogue import ModelClass
from pyfront.books.errors import UsageError
from pyfront.books.layout import Layout
from pyfront.markets import Floats
from pyfront.tables import ValueReader, quoted
from pyfront.tables.arrow import Mask
from pyfront.tables.matcher import Source
from pyfront.tables.numbers import unit_of
from pyfront.tables.sizes import (
    LARGEST_USUAL_RATE,
    LARGEST_USUAL_VOL,
    LONGEST_MATURITY,
    MOST_WHOLE_YEARS,
    MOST_YEARS,
    look_like_days,
)
from pyfront.tables.truncation import find_misshapen

# Elsewhere a sigma multiplies a power of the spot, and may have any size.
_LOGNORMAL = frozenset({"BlackScholes", "Merton", "Kou", "Hawkes"})
# Strike over spot, for a row among sound ones and for most of a column.
_FAR_STRIKES, _FAR_COLUMN = (1 / 500, 50), (1 / 20, 20)
# A strike far below the spot is a way to hold the stock, unless it is like a moneyness or a real level.
_MONEYNESS, _LEAST_LEVEL = (0.6, 1.4), 10
_CENTS_OR_THOUSANDTHS = 300
_LONELY = 6  # times the longest maturity that is surely in years


class Doubt(NamedTuple):
    other: str  # what the number may be
    units: tuple[str, str]  # the likeliest other unit, and that which it would be read in

    def advice(self, source: Source) -> str:
        other, own = (f"--unit {source.field.name}={unit}" for unit in self.units)
        remedy = f"pass {other} if so, or" if self.units[0] else "write it in the spot's unit, or pass"
        return f"may be {self.other}; {remedy} {own} to take it as written"


_PERCENT = Doubt("a percentage", ("%", "decimal"))
_DOUBTS = {
    "maturity": Doubt("in days", ("days", "years")),
    "dividend": Doubt("cash and not a yield, or a percentage", ("%", "decimal")),
}


def doubt_about(name: str, ratio: float = 1.0) -> Doubt:
    """`ratio` is that of a strike to its spot."""
    if name == "strike" and ratio < 1:
        return Doubt("a share of the spot, or in a larger unit than the spot", ("", "money"))
    if name == "strike":
        unit = "cents" if ratio < _CENTS_OR_THOUSANDTHS else "thousandths"
        return Doubt(f"in {unit}", (unit, "money"))
    return _DOUBTS.get(name, _PERCENT)


def is_volatility(model: ModelClass, name: str) -> bool:
    """Or a variance, which is as small."""
    is_variance = name == "v0" or (name == "theta" and model.__name__ in ("Heston", "Bates"))
    return is_variance or (name == "sigma" and model.__name__ in _LOGNORMAL)


class Doubts:
    """Judges the first rows, and stops the job if most of a column is doubtful. It pickles."""

    def __init__(self, layout: Layout, values: ValueReader) -> None:
        self._settled = {
            source.index
            for name, source in layout.sources.items()
            if name in layout.named_units
            or source.unit not in ("", "money")
            or (source.named and name == "strike" == layout.headings[source.index].key)
            or "decimal" in layout.headings[source.index].remarks
        }
        self._longest = np.inf
        for name, source, numbers, is_doubtful in self._of_sample(layout, values):
            rows = np.flatnonzero(is_doubtful)[:1000]
            column = layout.table.sample.column(source.index).take(rows)
            is_bare = column.map(lambda cell: unit_of(cell) in ("", "money"), bool)
            if (
                is_bare.any()
                and is_bare.mean() * is_doubtful.sum() > np.count_nonzero(np.abs(numbers) > 0) / 2
            ):
                largest = int(np.where(is_bare, np.abs(numbers[rows]), 0).argmax())
                cell, advice = (
                    quoted(column.cells[largest]),
                    doubt_about(name, numbers[rows[largest]]).advice(source),
                )
                raise UsageError(f"column {layout.shown(source.index)} holds {cell}, which {advice}")

    def rows(self, name: str, source: Source, values: Floats, spot: Floats | float = np.nan) -> Mask:
        """By size alone. A cell that names its own unit is for the caller to excuse."""
        if source.index in self._settled or source.field.name == "expiry":
            return np.zeros(len(values), bool)
        if name == "strike":
            return _are_far(values, spot, _FAR_STRIKES)
        if name == "maturity":
            is_lonely = (values > max(MOST_WHOLE_YEARS, _LONELY * self._longest)) & (
                values == np.floor(values)
            )
            return np.asarray((values >= MOST_YEARS) | is_lonely)
        return np.asarray(
            np.abs(values) > (LARGEST_USUAL_RATE if name in ("rate", "dividend") else LARGEST_USUAL_VOL)
        )

    def _of_sample(self, layout: Layout, values: ValueReader) -> Iterator[tuple[str, Source, Floats, Mask]]:
        sample = layout.table.sample
        is_whole = np.ones(len(sample), bool)
        if len(sample):  # shifted cells say nothing of a column's unit
            is_whole = ~find_misshapen(sample) & (
                sample.widths <= max(len(sample.headings), sample.widths.min())
            )

        def numbers(source: Source) -> Floats:
            read = values.numbers(layout.table.sample.column(source.index), source.units).values
            return np.where(np.isfinite(read) & is_whole, read, np.nan)

        sources = layout.sources
        if layout.table.hides_percent_signs:
            for percent in (each for each in sources.values() if each.unit == "%"):
                if not any(map(unit_of, layout.sample(percent.index))):
                    layout.check_percent_cells(percent, 100 * np.nan_to_num(numbers(percent)))
        named = {name: sources.get(name) for name in ("strike", "maturity", "rate", "dividend")}
        for model in layout.models if len(layout.models) == 1 else ():
            own = [each.name for each in model.parameters if is_volatility(model, each.name)]
            named |= {name: layout.parameter_source(model, name) for name in own}
        for name, source in named.items():
            if source is None or source.index in self._settled:
                continue
            read = numbers(source)
            if name == "strike":
                level = sources.get("spot") or sources.get("forward")
                spot = numbers(level) if level else float(layout.options.fills.get("spot", np.nan))
                with np.errstate(all="ignore"):
                    ratio = read / spot
                yield name, source, ratio, _are_far(read, spot, _FAR_COLUMN)
            elif name == "maturity":
                read[read > LONGEST_MATURITY] = np.nan
                is_sure = (read <= MOST_WHOLE_YEARS) | (read > np.floor(read))
                self._longest = read[is_sure].max(initial=0)
                yield name, source, read, (read > 0) & look_like_days(read)
            else:
                yield name, source, read, self.rows(name, source, read)


def _are_far(strike: Floats, spot: Floats | float, ends: tuple[float, float]) -> Mask:
    with np.errstate(all="ignore"):
        ratio = np.where(np.greater(spot, 0), strike / spot, 1.0)
    low, high = _MONEYNESS
    is_like_a_share = ((strike > low) & (strike < high)) | (strike > _LEAST_LEVEL)
    return np.asarray((ratio > ends[1]) | ((ratio < ends[0]) & is_like_a_share))
