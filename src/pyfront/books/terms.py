"""What a book says of its contracts beside its inputs: symbols, roots, and terms that cannot be priced."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.books.cells import BatchCells
from pyfront.books.layout import Layout
from pyfront.tables import ValueReader
from pyfront.tables.clock import CLOSING, Codes
from pyfront.tables.exotics import BINARY, FUTURES, TermColumn, anywhere, term_column
from pyfront.tables.headings import field_named
from pyfront.tables.roots import ROOT_HEADINGS, settlement_codes, unadjusted
from pyfront.tables.symbols import disagreements, find_scheme, strike_scale
from pyfront.tables.terms import PAYOFFS

_TICKERS = ("underlying", "underlyingsymbol", "symbol", "ticker")
_UNPRICED = "UNPRICED_TERMS"
_SIDES = np.array([name.rpartition("_")[2] for name in PAYOFFS], object)
_IS_BINARY = np.array([name.startswith("binary") for name in PAYOFFS])


class Terms:
    """Found from the first rows, and then read in every batch. It pickles."""

    def __init__(self, layout: Layout) -> None:
        sample = layout.table.sample
        self._options = {index: layout.ignoring(index) for index in layout.unused}
        # A future has no carry. That is known only where its price is given as the forward.
        is_carry_known = "forward" in layout.sources
        more = () if is_carry_known else (FUTURES,)
        found = (
            term_column(index, layout.texts[index], sample.cells[index], *more, is_book=True)
            for index in layout.unused
        )
        self._columns = [column for column in found if column]
        self._binaries = [
            TermColumn(each.index, anywhere(BINARY)) for each in self._columns if each.is_of_kinds
        ]
        named = (index for index in layout.unused if field_named(layout.texts[index]) in ("symbol", "root"))
        self._symbols = next((index for index in named if find_scheme(layout.sample(index))), None)
        self._scheme = None if self._symbols is None else find_scheme(layout.sample(self._symbols))
        roots = [index for index in layout.unused if layout.headings[index].key in ROOT_HEADINGS]
        tickers = [index for index in layout.unused if layout.headings[index].key in _TICKERS]
        is_dated = layout.options.date is not None or "valuation_date" in layout.sources
        self._roots = next(iter(roots + tickers), None) if is_dated else None
        self.has_only_tickers = not (roots or self._scheme)

    def settle_strikes(self, layout: Layout, values: ValueReader) -> None:
        """The symbols may show that the strikes are in cents or thousandths."""
        source, sample = layout.sources.get("strike"), layout.table.sample
        if self._scheme and self._symbols is not None and source and not source.unit:
            listed = values.numbers(sample.column(source.index), source.units).values
            scale = strike_scale(listed, self._scheme.read(sample.column(self._symbols))["strike"])
            if scale != 1:
                layout.sources["strike"] = replace(source, unit="cents" if scale == 100 else "thousandths")

    def spelled(self, cells: BatchCells) -> dict[str, NDArray[Any]]:
        if self._scheme and self._symbols is not None:
            return self._scheme.read(cells.batch.column(self._symbols))
        return {} if self._roots is None else {"settles": settlement_codes(cells.batch.column(self._roots))}

    def check(
        self,
        cells: BatchCells,
        spelled: dict[str, NDArray[Any]],
        listed: dict[str, NDArray[Any]],
        payoffs: Codes,
    ) -> None:
        for column in self._columns:
            self._flag(
                cells,
                column.index,
                column.rows(cells.batch.cells[column.index]),
                _UNPRICED,
                "is a term that cannot be priced",
            )
        for column in self._binaries:
            rows = column.rows(cells.batch.cells[column.index]) & ~_IS_BINARY[payoffs]
            self._flag(cells, column.index, rows, _UNPRICED, "is not what the payoff says")
        if self._symbols is None or self._scheme is None:
            return
        for name, rows in disagreements(listed | {"payoff": _SIDES[payoffs]}, spelled).items():
            self._flag(cells, self._symbols, rows, "CONFLICTING_COLUMNS", f"has another {name}")
        if self._scheme.venue == CLOSING:
            adjusted = [root for root in set(spelled["root"]) if unadjusted(root) != root]
            rows = np.isin(spelled["root"], adjusted)
            self._flag(cells, self._symbols, rows, _UNPRICED, "is adjusted, and delivers something else")

    def _flag(self, cells: BatchCells, index: int, rows: NDArray[Any], status: str, problem: str) -> None:
        advice = f"{problem}; pass {self._options[index]} to price the row without it"
        cells.flag_column(index, np.flatnonzero(rows), status, advice)
