"""A chain of quotes, and the function that reads one."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pyfront.market.clocks import maturity_on
from pyfront.market.errors import ChainError
from pyfront.market.filters import QuoteFilter
from pyfront.market.quote_arrays import ChainFacts, QuoteArrays
from pyfront.market.selection import Selection
from pyfront.markets import Market
from pyfront.tables.clock import Settlement
from pyfront.tables.errors import TableError
from pyfront.tables.spelling import Spelling

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Chain(ChainFacts):
    """Every quote of a source, one a row. Made by `read_chain`."""

    _read: QuoteArrays

    @cached_property
    def quotes(self) -> "pd.DataFrame":
        """Changes made to this table in place are seen by `select`."""
        return self._read.to_frame()

    @property
    def default_filter(self) -> QuoteFilter:
        return QuoteFilter() if self.kind == "bid_ask" else QuoteFilter.everything()

    @property
    def spots(self) -> dict[str, float]:
        """By root, the spot of its underlying."""
        return {root: each.spot for root, each in self._underlyings.items()}

    def maturity(self, expiry: Any, settlement: Any = None) -> Any:
        """The years to these dates, on the quotes' clock. `settlement` is as for `read_chain`."""
        return maturity_on(self._clock, expiry, settlement)

    def select(self, filter: QuoteFilter | None = None, market: Market | None = None) -> Selection:
        """The quotes that pass the filter, with their forwards, discount factors and implied volatilities.

        What `market` does not give comes from the chain's own columns, and then from put-call parity.
        """
        from pyfront.market.selecting import select  # imports pandas

        if not isinstance(filter, QuoteFilter | None):
            raise TypeError(f"filter must be a QuoteFilter, not {type(filter).__name__}")
        if not isinstance(market, Market | None):
            raise TypeError(f"market must be a Market, not {type(market).__name__}")
        arrays = self._read.from_frame(self.quotes) if "quotes" in vars(self) else self._read
        return select(self, arrays, filter or self.default_filter, market)

    def __repr__(self) -> str:
        day = "" if self.date is None else f" on {self.date}".removesuffix(" 00:00:00")
        size = f"{len(self.quotes):,} quotes at {self.quotes['maturity'].nunique():,} expiries"
        return "\n".join([f"Chain: {size}, spot {self.spot:.10g}{day}", *self.notes])


def read_chain(
    source: Any,
    spot: float | None = None,
    date: Any = None,
    *,
    expiry: Any = None,
    columns: Mapping[str, Any] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | int | None = None,
    inverse: bool | None = None,
    units: Mapping[str, str] | None = None,
    settlement: Any = None,
) -> Chain:
    """Read a path, an open file or a DataFrame, in a layout that is recognised by its content.

    `spot` and `date` overrule the source, and `expiry` is for a table of one expiry that does not name it.
    `columns` maps fields such as "strike" or "call_bid" to the source's headings, or to None to do without.
    `decimal` is "point" or "comma", and `date_order` "dmy", "mdy" or "ymd". `sheet` is a workbook's, by name
    or by number from 1. `inverse` says whether premiums are in units of the underlying, and `units`
    gives those of other columns, as in {"strike": "thousandths"}. `settlement` is the hour at which the
    contracts expire: "open", "close", "days" or a time such as "12:00 Europe/Berlin". Raises `ChainError`.
    """
    from pyfront.market.reading import Given, read  # imports pandas

    try:
        spelling = Spelling(decimal, date_order, encoding, delimiter, sheet)
        hour = None if settlement is None else Settlement.read(settlement)
        facts, arrays = read(
            source, Given(spot, date, expiry, columns or {}, units or {}, inverse, hour), spelling
        )
    except TableError as error:
        raise ChainError(str(error)) from None
    return Chain(**vars(facts), _read=arrays)
