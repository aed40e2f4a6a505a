"""The quotes that a filter kept, and those that it left out."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pyfront.market.filters import QuoteFilter
from pyfront.market.forwards import Expiries
from pyfront.market.quote_arrays import Columns, Indices, QuoteArrays
from pyfront.market.verdicts import Verdicts
from pyfront.markets import Market
from pyfront.tables.clock import Clock

if TYPE_CHECKING:
    import pandas as pd

_CONTRACT = ("expiry", "maturity", "root")


@dataclass(eq=False, repr=False)
class Selection:
    """Made by `Chain.select`.

    `quotes` and `excluded` keep the chain's index, and between them hold each of its quotes once. `columns`
    holds the kept quotes' contracts, prices and volatilities as arrays, and `rows` their positions.
    """

    _source: QuoteArrays
    _computed: Columns
    _verdicts: Verdicts
    _expiries: Expiries
    market: Market
    filter: QuoteFilter
    notes: tuple[str, ...]  # what was inferred or assumed, the chain's own notes first
    _clock: Clock

    def __post_init__(self) -> None:
        self.rows = np.flatnonzero(self._verdicts.kept)
        self.columns = {name: values[self.rows] for name, values in self._computed.items()}

    @cached_property
    def quotes(self) -> "pd.DataFrame":
        return self._take(self.rows)

    @cached_property
    def excluded(self) -> "pd.DataFrame":
        rows = np.flatnonzero(~self._verdicts.kept)
        return self._take(rows).assign(reason=self._verdicts.reasons[rows])

    @cached_property
    def expiries(self) -> "pd.DataFrame":
        """A row for each expiry and root that has a forward."""
        import pandas as pd

        each = self._expiries
        named = {name: self._source.columns[name][each.row] for name in _CONTRACT if name in self._source}
        rate = -np.log(each.discount) / each.maturity
        curves = {"pairs": each.pairs, "forward": each.forward, "discount": each.discount, "rate": rate}
        return pd.DataFrame(named | curves)

    @property
    def reasons(self) -> dict[str, int]:
        """How many quotes each reason left out, the commonest first."""
        return self._verdicts.counts()

    def _take(self, rows: Indices) -> "pd.DataFrame":
        return self._source.to_frame(rows, self._computed).drop(columns="problem")

    def __repr__(self) -> str:
        kept = len(self.rows)
        lines = [f"Selection: {kept:,} quotes kept, {self._source.size - kept:,} left out"]
        lines += [f"{count:>9,}  {reason}" for reason, count in self.reasons.items()]
        return "\n".join([*lines, *self.notes])
