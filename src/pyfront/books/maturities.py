"""A book's maturities in years, from lengths of time or from dates."""

import numpy as np

from pyfront.books.cells import BatchCells
from pyfront.markets import Floats
from pyfront.tables import Column
from pyfront.tables.batch import Indices
from pyfront.tables.clock import Codes, Stamps
from pyfront.tables.dates import is_date
from pyfront.tables.matcher import Source
from pyfront.tables.numbers import YEARS
from pyfront.tables.roots import under_a_ticker
from pyfront.tables.sizes import LONGEST_MATURITY, TRADING_DAYS, agree_in_days

_TENORS = {unit: divisor for unit, divisor in YEARS.items() if unit}
_STATUS = "INVALID_MATURITY"


class Maturities:
    """Of one batch. `settles` has each row's hour of settlement, where a root gives it."""

    def __init__(self, cells: BatchCells, settles: Codes | None, are_tickers: bool) -> None:
        self._cells, self._settles, self._are_tickers = cells, settles, are_tickers
        self._years = np.full(len(cells.all), np.nan)
        self.expiries = np.full(len(cells.all), np.datetime64("NaT", "s"))  # of the rows that have dates

    def read(self) -> Floats:
        """A maturity is used where it is given, and the expiry elsewhere."""
        cells, years = self._cells, self._years
        sources = [cells.sources[name] for name in ("maturity", "expiry") if name in cells.sources]
        if not sources:
            return cells.contract_numbers("maturity")
        rows = self._read_times(sources[0], cells.all)
        if len(sources) > 1:
            self._compare(sources[0], sources[1], np.setdiff1d(cells.all, rows, assume_unique=True))
            rows = self._read_times(sources[1], rows)
        years[rows] = cells.fill("maturity", sources[0], rows, _STATUS, "--maturity")
        return years

    def _read_times(self, source: Source, rows: Indices) -> Indices:
        """From a column of lengths of time or of dates. Returns the rows left blank."""
        column = self._cells.column(source, rows)
        lengths = self._cells.values.numbers(column, source.units if source.field.units else _TENORS)
        is_other = lengths.unreadable | (lengths.values > LONGEST_MATURITY)
        self._years[rows] = lengths.values
        self._cells.check_unit("maturity", source, rows, np.where(is_other, np.nan, lengths.values))
        if len(others := np.flatnonzero(is_other)):
            self._years[rows[others]] = self._years_to_dates(source, column.take(others), rows[others])
        return rows[lengths.blank]

    def _years_to_dates(self, source: Source, column: Column, rows: Indices) -> Floats:
        cells = self._cells
        problem = f"is neither a date nor a length of time up to {LONGEST_MATURITY} years"
        if (start := self._valuations(rows)) is None:
            cells.flag_cells(source, rows[column.map(is_date, bool)], _STATUS, "is a date; pass --date")
            cells.flag_cells(source, rows, _STATUS, problem)
            return np.full(len(rows), np.nan)
        if dated := cells.sources.get("valuation_date"):
            cells.flag_cells(dated, rows[np.isnat(start.local)], _STATUS, "is not a date")
        end = cells.values.dates(column)
        self.expiries[rows] = end.values
        cells.flag_cells(source, rows[end.unreadable], _STATUS, problem)
        years = np.where(cells.flags.clear[rows], self._count(start, end.stamps, rows), np.nan)
        cells.flag_cells(source, rows[years < 0], _STATUS, "is before the valuation date")
        if counts := cells.day_counts:
            listed = cells.values.numbers(cells.column(counts, rows), counts.units).values
            agrees = agree_in_days(listed, years) | agree_in_days(listed / TRADING_DAYS, years)
            problem = "is not the days to the expiry; pass --column maturity= to go by the dates"
            cells.flag_cells(
                counts, rows[np.isfinite(listed + years) & ~agrees], "CONFLICTING_COLUMNS", problem
            )
        if (is_today := (years == 0) & start.has_time & ~end.stamps.has_time).any():
            place = cells.batch.place(rows[is_today.argmax()])
            advice = "has no time left; pass --settlement with its hour to count the rest of the day"
            cells.warnings.setdefault("settlement", f"{place}: an option that expires on the day {advice}")
        return years

    def _count(self, start: Stamps, end: Stamps, rows: Indices) -> Floats:
        codes = None if self._settles is None else self._settles[rows]
        if codes is not None and self._are_tickers:
            codes = under_a_ticker(codes, end.day)
        return self._cells.options.clock.years(end, codes, start)

    def _compare(self, maturity: Source, expiry: Source, rows: Indices) -> None:
        """Where a row gives both, a maturity that its dates contradict is stale, or in another unit."""
        cells = self._cells
        if len(rows) and (start := self._valuations(rows)) is not None:
            counted = self._count(start, cells.values.dates(cells.column(expiry, rows)).stamps, rows)
            differs = np.isfinite(counted + self._years[rows]) & ~agree_in_days(self._years[rows], counted)
            problem = "is not the time to the expiry; pass --column maturity= or --column expiry= to drop one"
            cells.flag_cells(maturity, rows[differs], "CONFLICTING_COLUMNS", problem)

    def _valuations(self, rows: Indices) -> Stamps | None:
        if source := self._cells.sources.get("valuation_date"):
            return self._cells.values.dates(self._cells.column(source, rows)).stamps
        date = self._cells.options.date
        return None if date is None else Stamps.of([date])
