"""A book's maturities in years, from lengths of time or from dates."""

import numpy as np
from numpy.typing import NDArray

from pyfront.books.cells import BatchCells
from pyfront.books.layout import Layout
from pyfront.dates import YEAR
from pyfront.markets import Floats
from pyfront.tables import Column
from pyfront.tables.batch import Indices
from pyfront.tables.dates import is_date
from pyfront.tables.matcher import Source
from pyfront.tables.numbers import YEARS

# Beyond this a "maturity" is a date written as a number, such as 46465 or 20270319.
_LONGEST_MATURITY = 1000
_TENORS = {unit: divisor for unit, divisor in YEARS.items() if unit}


class Maturities:
    """What every batch of one file has its maturities read with."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def read(self, cells: BatchCells) -> Floats:
        """A maturity is used where it is given, and the expiry elsewhere."""
        return _BatchTimes(cells).years()


class _BatchTimes:
    def __init__(self, cells: BatchCells) -> None:
        self._cells = cells

    def years(self) -> Floats:
        known = self._cells.sources
        sources = [known[name] for name in ("maturity", "expiry") if name in known]
            self._cells.sources[name] for name in ("maturity", "expiry") if name in self._cells.sources
        ]
        if not sources:
            return self._cells.contract_numbers("maturity")
        years, rows = np.full(len(self._cells.all), np.nan), self._cells.all
        for source in sources:
            rows = self._read_times(source, rows, years)
        years[rows] = self._cells.fill("maturity", sources[0], rows, "INVALID_MATURITY", "--maturity")
        return years

    def _read_times(self, source: Source, rows: Indices, years: Floats) -> Indices:
        """Fill in `years` from a column of lengths of time or of dates. Returns the rows left blank."""
        column = self._cells.column(source, rows)
        lengths = self._cells.values.numbers(column, source.units if source.field.units else _TENORS)
        years[rows] = lengths.values
        others = np.flatnonzero(lengths.unreadable | (lengths.values > _LONGEST_MATURITY))
        if len(others):
            years[rows[others]] = self._years_to_dates(source, column.take(others), rows[others])
        return rows[lengths.blank]

    def _years_to_dates(self, source: Source, column: Column, rows: Indices) -> Floats:
        status = "INVALID_MATURITY"
        problem = f"is neither a date nor a length of time up to {_LONGEST_MATURITY} years"
        start = self._valuation_dates(rows)
        if start is None:
            self._cells.flag_cells(source, rows[column.map(is_date, bool)], status, "is a date; pass --date")
            self._cells.flag_cells(source, rows, status, problem)
            return np.full(len(rows), np.nan)
        end = self._cells.values.dates(column)
        self._cells.flag_cells(source, rows[end.unreadable], status, problem)
        years = np.where(self._cells.flags.clear[rows], (end.values - start) / YEAR, np.nan)
        self._cells.flag_cells(source, rows[years < 0], status, "is before the valuation date")
        return years

    def _valuation_dates(self, rows: Indices) -> NDArray[np.datetime64] | None:
        if source := self._cells.sources.get("valuation_date"):
            dates = self._cells.values.dates(self._cells.column(source, rows))
            self._cells.flag_cells(source, rows[np.isnat(dates.values)], "INVALID_MATURITY", "is not a date")
            return dates.values
        date = self._cells.options.date
        return None if date is None else np.full(len(rows), np.datetime64(date, "s"))
