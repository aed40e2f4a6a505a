"""A chain's quotes as NumPy arrays, since pandas would take longer to filter it than a fit takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pyfront.markets import Floats
from pyfront.tables.clock import Clock

if TYPE_CHECKING:
    import pandas as pd

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Columns = dict[str, NDArray[Any]]


class Underlying(NamedTuple):
    name: str  # its largest root
    spot: float
    inverse: bool


@dataclass(frozen=True, eq=False, repr=False)
class ChainFacts:
    """What holds for all the quotes of a chain."""

    spot: float
    date: "pd.Timestamp | None"
    kind: str  # what is quoted: "bid_ask", "price" or "implied_vol"
    inverse: bool  # premiums are in units of the underlying, as on Deribit
    has_payoffs: bool  # False if the source does not say which quotes are calls
    notes: tuple[str, ...]
    _clock: Clock
    _underlyings: Mapping[str, Underlying]  # by root


class QuoteArrays:
    def __init__(self, columns: Columns, index: "pd.Index[Any] | None" = None) -> None:
        self.columns = columns
        self.size = len(columns["problem"])
        self._index = index

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame") -> Self:
        return cls({str(name): np.array(column.values) for name, column in frame.items()}, frame.index)

    def to_frame(self, rows: Indices | slice = slice(None), changed: Columns | None = None) -> "pd.DataFrame":
        import pandas as pd

        index = pd.RangeIndex(self.size) if self._index is None else self._index
        columns = self.columns | (changed or {})
        return pd.DataFrame({name: values[rows] for name, values in columns.items()}, index[rows])

    def with_strikes(self, strikes: Floats) -> Self:
        return type(self)(self.columns | {"strike": strikes}, self._index)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Floats:
        """A column of numbers, all NaN if there is none. It must not be changed."""
        return np.asarray(self.columns[name], float) if name in self.columns else self.blank()

    def blank(self) -> Floats:
        return np.full(self.size, np.nan)

    @cached_property
    def is_call(self) -> Mask:
        return np.asarray(self.columns["payoff"] == "call")

    @cached_property
    def has_both_sides(self) -> bool:
        return bool(self.is_call.any() and not self.is_call.all())

    @cached_property
    def roots(self) -> tuple[Indices, list[str]]:
        """Each quote's root as a number, and the roots' names."""
        import pandas as pd

        roots = self.columns["root"]
        if (roots == roots[0]).all():
            return np.zeros(self.size, np.intp), [roots[0]]
        numbers, names = pd.factorize(roots, use_na_sentinel=False)
        return numbers, names.tolist()

    @cached_property
    def group(self) -> Indices:
        """A number for each expiry and root, rising with maturity."""
        root, names = self.roots
        expiry = np.unique(self["maturity"], return_inverse=True)[1]
        return np.unique(expiry * len(names) + root, return_inverse=True)[1] if len(names) > 1 else expiry

    @cached_property
    def by_strike(self) -> Indices:
        """The rows in order of their group, and then of their strike."""
        return np.lexsort((self["strike"], self.group))

    @cached_property
    def half_spread(self) -> Floats:
        """0 where there is none."""
        return np.fmax(self["ask"] / 2 - self["bid"] / 2, 0.0)

    @cached_property
    def traded(self) -> Floats:
        """The day of the last trade, as a number."""
        if "last_trade" not in self:
            return self.blank()
        return np.floor((self.columns["last_trade"] - np.datetime64(0, "s")) / np.timedelta64(1, "D"))


def split_by_root(table: Columns) -> dict[str, Indices]:
    """Each root's rows, the largest root first."""
    numbers, names = QuoteArrays(table).roots
    if len(names) == 1:
        return {names[0]: np.arange(len(numbers))}
    parts = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    return dict(sorted(zip(names, parts, strict=True), key=lambda each: -len(each[1])))


def median(values: Floats) -> float:
    """Several times quicker than NumPy's on a short array."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2]) / 2 + float(ordered[len(values) // 2]) / 2


def group_medians(group: Indices, values: Floats) -> Floats:
    """The median of each group that occurs, in the order of their numbers."""
    order = np.lexsort((values, group))
    _, first, count = np.unique(group[order], return_index=True, return_counts=True)
    lower, upper = values[order[first + (count - 1) // 2]], values[order[first + count // 2]]
    return np.asarray((lower + upper) / 2)


def fill(values: Floats, others: Floats | float) -> Floats:
    """The values, with the others where they are NaN."""
    return np.where(np.isnan(values), others, values)
