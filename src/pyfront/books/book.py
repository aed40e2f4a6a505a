"""Turn a batch of text into the arrays that the library prices, flagging the rows that cannot be read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.books import fields
from pyfront.books.book_files import BookTable
from pyfront.books.catalogue import ModelClass, find_model, inapplicable, parameter_names
from pyfront.books.flags import Flags, RowShapes
from pyfront.books.layout import Layout
from pyfront.books.notes import fit_warnings
from pyfront.books.options import Options
from pyfront.dates import YEAR
from pyfront.markets import Floats
from pyfront.models import Model
from pyfront.tables import Batch, Column, ValueReader, quoted
from pyfront.tables.batch import Indices
from pyfront.tables.dates import is_date
from pyfront.tables.matcher import Source
from pyfront.tables.numbers import YEARS, is_number
from pyfront.tables.terms import PAYOFFS, exercise_of

# Beyond this a "maturity" is a date written as a number, such as 46465 or 20270319.
_LONGEST_MATURITY = 1000
_TENORS = {unit: divisor for unit, divisor in YEARS.items() if unit}
# Sizes that are legal, but more often mean that the unit is wrong.
_PLAUSIBLE = {"rate": 1.0, "dividend": 1.0, "volatility": 5.0, "maturity": 60.0}
_DATED = ("maturity", "expiry", "valuation_date")
_BLANK, _UNKNOWN = -1, -2


@dataclass(frozen=True)
class ModelRows:
    model: Callable[..., Model]
    rows: Indices
    parameters: dict[str, Floats]  # one value for each of `rows`


@dataclass(frozen=True)
class Contracts:
    """One batch, ready to price. The groups hold only the rows that are not flagged."""

    numbers: dict[str, Floats]  # spot, strike, maturity, rate and dividend
    payoffs: NDArray[np.int8]  # positions in `PAYOFFS`
    groups: list[ModelRows]
    flags: Flags
    warnings: dict[str, str]  # by topic


class Book:
    """What every batch of one file is read with."""

    def __init__(self, table: BookTable, layout: Layout, options: Options) -> None:
        self.layout, self.options = layout, options
        self.fit_warnings = dict(fit_warnings(layout))
        sources = layout.sources.values()
        numbers = [source.index for source in sources if source.field.units]
        dates = [source.index for source in sources if source.field.name in _DATED]
        self.values = ValueReader(table, options.spelling, numbers, dates)
        # Only in text can cells shift, or a second table follow.
        self.shapes = RowShapes(table.own, sources) if table.schema is None else None

    def read(self, batch: Batch) -> Contracts:
        return _BatchReader(self, batch).contracts()


class _BatchReader:
    def __init__(self, book: Book, batch: Batch) -> None:
        self._book, self._batch = book, batch
        self._sources, self._options = book.layout.sources, book.options
        self._flags = Flags(len(batch))
        self._all = np.arange(len(batch))
        self._warnings: dict[str, str] = {}

    def contracts(self) -> Contracts:
        if self._book.shapes:
            self._book.shapes.check(self._batch, self._flags)
        self._check_exercise()
        numbers = {
            "spot": self._contract_numbers("spot"),
            "strike": self._contract_numbers("strike"),
            "maturity": self._maturities(),
            "rate": self._contract_numbers("rate"),
            "dividend": self._contract_numbers("dividend"),
        }
        for name in ("maturity", "rate", "dividend"):
            self._warn_if_implausible(name, name, numbers[name], self._all)
        payoffs = self._payoffs()
        if fit := self._options.fit:
            self._warnings |= self._book.fit_warnings | fit.complete(numbers, self._flags.clear)
            groups = [ModelRows(fit, self._all[self._flags.clear], {})]
        else:
            groups = [self._model_rows(model, rows, numbers["dividend"]) for model, rows in self._models()]
        if self._book.shapes:
            self._book.shapes.refuse_second_header(self._batch, self._flags)
        groups = [group for group in groups if len(group.rows)]
        return Contracts(numbers, payoffs, groups, self._flags, self._warnings)

    def _column(self, source: Source, rows: Indices) -> Column:
        column = self._batch.column(source.index).take(rows)
        for index in source.copies:
            copy = self._batch.column(index).take(rows)
            if copy.cells != column.cells:
                differ = [a.strip() != b.strip() for a, b in zip(column.cells, copy.cells, strict=True)]
                self._flags.add(
                    rows[np.array(differ)],
                    "CONFLICTING_COLUMNS",
                    f"the {column.heading} columns differ; choose with --column {source.field.name}=NUMBER",
                )
        return column

    def _flag_cells(self, source: Source, rows: Indices, status: str, problem: str) -> None:
        if len(rows):
            column = self._batch.column(source.index).take(rows)
            details = column.map(lambda cell: f"{column.heading} {quoted(cell)} {problem}", object)
            self._flags.add(rows, status, dict(zip(rows.tolist(), details, strict=True)).__getitem__)

    def _fill(self, name: str, source: Source, blank: Indices, status: str, option: str) -> Any:
        """The option's value for these blank cells. Without one they are flagged, not given a default."""
        if name not in self._options.fills:
            heading = self._batch.column(source.index).heading
            self._flags.add(blank, status, f"{heading} is blank; fill it in or pass {option}")
        return self._options.fills.get(name, np.nan)

    def _numbers(self, name: str, source: Source, rows: Indices, status: str, option: str) -> Floats:
        column = self._column(source, rows)
        parsed = self._book.values.numbers(column, source.units)
        if len(bad := np.flatnonzero(parsed.unreadable)):
            wrong_unit = column.take(bad).map(is_number, bool)
            self._flag_cells(source, rows[bad[wrong_unit]], status, f"is not {source.wanted}")
            self._flag_cells(source, rows[bad], status, "is not a number")
        parsed.values[parsed.blank] = self._fill(name, source, rows[parsed.blank], status, option)
        return parsed.values

    def _contract_numbers(self, name: str) -> Floats:
        if source := self._sources.get(name):
            return self._numbers(name, source, self._all, f"INVALID_{name.upper()}", f"--{name}")
        return np.full(len(self._all), self._options.fills.get(name, fields.DEFAULTS.get(name)), np.float64)

    def _maturities(self) -> Floats:
        sources = [self._sources[name] for name in ("maturity", "expiry") if name in self._sources]
        if not sources:
            return self._contract_numbers("maturity")
        years, rows = np.full(len(self._all), np.nan), self._all
        for source in sources:
            rows = self._read_times(source, rows, years)
        years[rows] = self._fill("maturity", sources[0], rows, "INVALID_MATURITY", "--maturity")
        return years

    def _read_times(self, source: Source, rows: Indices, years: Floats) -> Indices:
        """Fill in `years` from a column of lengths of time or of dates. Returns the rows left blank."""
        column = self._column(source, rows)
        lengths = self._book.values.numbers(column, source.units if source.field.units else _TENORS)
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
            self._flag_cells(source, rows[column.map(is_date, bool)], status, "is a date; pass --date")
            self._flag_cells(source, rows, status, problem)
            return np.full(len(rows), np.nan)
        end = self._book.values.dates(column)
        self._flag_cells(source, rows[end.unreadable], status, problem)
        years = np.where(self._flags.clear[rows], (end.values - start) / YEAR, np.nan)
        self._flag_cells(source, rows[years < 0], status, "is before the valuation date")
        return years

    def _valuation_dates(self, rows: Indices) -> NDArray[np.datetime64] | None:
        if source := self._sources.get("valuation_date"):
            dates = self._book.values.dates(self._column(source, rows))
            self._flag_cells(source, rows[np.isnat(dates.values)], "INVALID_MATURITY", "is not a date")
            return dates.values
        date = self._options.date
        return None if date is None else np.full(len(rows), np.datetime64(date, "s"))

    def _check_exercise(self) -> None:
        if source := self._sources.get("exercise"):
            column = self._column(source, self._all)
            other = column.map(lambda cell: bool(cell.strip()) and exercise_of(cell) != "european", bool)
            self._flag_cells(source, self._all[other], "INVALID_EXERCISE", "is not European")

    def _choices(self, source: Source, find: Callable[[str], int]) -> NDArray[np.int8]:
        column = self._column(source, self._all)
        return column.map(lambda cell: find(cell) if cell.strip() else _BLANK, np.int8)

    def _payoffs(self) -> NDArray[np.int8]:
        given = PAYOFFS.index(str(self._options.fills.get("payoff", fields.DEFAULTS["payoff"])))
        if (source := self._sources.get("payoff")) is None:
            return np.full(len(self._all), given, np.int8)
        positions = {name: position for position, name in enumerate(PAYOFFS)}
        read = self._book.layout.read_payoff
        codes = self._choices(source, lambda cell: positions.get(read(cell), _UNKNOWN))
        status = "INVALID_PAYOFF"
        self._flag_cells(source, self._all[codes == _UNKNOWN], status, f"is not {' or '.join(PAYOFFS)}")
        self._fill("payoff", source, self._all[codes == _BLANK], status, "--payoff")
        codes[codes < 0] = given
        return codes

    def _models(self) -> list[tuple[ModelClass, Indices]]:
        models, given = self._book.layout.models, self._options.model
        if (source := self._sources.get("model")) is None:
            return [(models[0], self._all)]
        codes = self._choices(source, lambda cell: models.index(m) if (m := find_model(cell)) else _UNKNOWN)
        names = " or ".join(model.__name__ for model in models)
        self._flag_cells(source, self._all[codes == _UNKNOWN], "INVALID_MODEL", f"is not {names}")
        if given:
            codes[codes == _BLANK] = models.index(given)
        else:
            self._fill("model", source, self._all[codes == _BLANK], "INVALID_MODEL", "--model")
        return [(models[code], self._all[codes == code]) for code in np.unique(codes[codes >= 0]).tolist()]

    def _model_rows(self, model: ModelClass, rows: Indices, dividend: Floats) -> ModelRows:
        if reason := inapplicable(self._options.method, model):
            self._flags.add(rows, "INVALID_METHOD", reason)
        if lacking := self._book.layout.lacking(model):
            detail = f"{model.__name__} needs {', '.join(lacking)}; add a column or pass --param"
            self._flags.add(rows, "INVALID_PARAMETER", detail)
        if model._descriptor.has_own_drift:
            detail = f"dividend must be 0 for {model.__name__}, which has its own drift"
            self._flags.add(rows[np.abs(dividend[rows]) > 0], "INVALID_DIVIDEND", detail)
        rows = rows[self._flags.clear[rows]]
        if not len(rows):
            return ModelRows(model, rows, {})
        parameters = {name: self._parameter(model, name, rows) for name in parameter_names([model])}
        clear = self._flags.clear[rows]
        return ModelRows(model, rows[clear], {name: values[clear] for name, values in parameters.items()})

    def _parameter(self, model: ModelClass, name: str, rows: Indices) -> Floats:
        status = "INVALID_PARAMETER"
        if source := self._book.layout.parameter_source(model, name):
            values = self._numbers(name, source, rows, status, f"--param {name}=VALUE")
        else:
            values = np.full(len(rows), self._options.fills[name], np.float64)
        limits = next(parameter for parameter in model.parameters if parameter.name == name)
        self._flags.add(
            rows[(values < limits.low) | (values > limits.high)],
            status,
            lambda row: f"{name} {values[rows.searchsorted(row)]} is outside {limits.allowed()}",
        )
        if len(model.parameters) == 1:
            self._warn_if_implausible(name, "volatility", values, rows)
        return values

    def _warn_if_implausible(self, name: str, kind: str, values: Floats, rows: Indices) -> None:
        large = np.flatnonzero((np.abs(values) >= _PLAUSIBLE[kind]) & self._flags.clear[rows])
        if len(large):
            value, place = values[large[0]], self._batch.place(rows[large[0]])
            if kind == "maturity":
                reading = f"{value:g} years; for days write {value:g}d, or head the column '{name} (days)'"
            else:
                reading = f"{100 * value:g}%; for percent write {value:g}%, or head the column '{name} (%)'"
            self._warnings.setdefault(name, f"{place}: {name} {value:g} is read as {reading}")
