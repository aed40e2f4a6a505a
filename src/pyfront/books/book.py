"""Turn a batch of text into the arrays that the library prices, flagging the rows that cannot be read."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyfront.books import fields
from pyfront.books.book_files import BookTable
from pyfront.books.catalogue import ModelClass, find_model, inapplicable, parameter_names
from pyfront.books.cells import BatchCells
from pyfront.books.flags import Flags, RowShapes
from pyfront.books.layout import Layout
from pyfront.books.maturities import Maturities
from pyfront.books.notes import fit_warnings
from pyfront.books.options import Options
from pyfront.markets import Floats
from pyfront.models import Model
from pyfront.tables import Batch, ValueReader
from pyfront.tables.batch import Indices
from pyfront.tables.matcher import Source
from pyfront.tables.terms import PAYOFFS, exercise_of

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
        self.maturities = Maturities(layout)
        # Only in text can cells shift, or a second table follow.
        self.shapes = RowShapes(table.own, sources) if table.schema is None else None

    def read(self, batch: Batch) -> Contracts:
        return _BatchReader(self, batch).contracts()


class _BatchReader:
    def __init__(self, book: Book, batch: Batch) -> None:
        self._book, self._batch = book, batch
        self._sources, self._options = book.layout.sources, book.options
        self._cells = BatchCells(batch, book.layout, book.values)
        self._flags, self._all = self._cells.flags, self._cells.all
        self._warnings: dict[str, str] = {}

    def contracts(self) -> Contracts:
        if self._book.shapes:
            self._book.shapes.check(self._batch, self._flags)
        self._check_exercise()
        numbers = {
            "spot": self._cells.contract_numbers("spot"),
            "strike": self._cells.contract_numbers("strike"),
            "maturity": self._book.maturities.read(self._cells),
            "rate": self._cells.contract_numbers("rate"),
            "dividend": self._cells.contract_numbers("dividend"),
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

    def _check_exercise(self) -> None:
        if source := self._sources.get("exercise"):
            column = self._cells.column(source, self._all)
            other = column.map(lambda cell: bool(cell.strip()) and exercise_of(cell) != "european", bool)
            self._cells.flag_cells(source, self._all[other], "INVALID_EXERCISE", "is not European")

    def _choices(self, source: Source, find: Callable[[str], int]) -> NDArray[np.int8]:
        column = self._cells.column(source, self._all)
        return column.map(lambda cell: find(cell) if cell.strip() else _BLANK, np.int8)

    def _payoffs(self) -> NDArray[np.int8]:
        given = PAYOFFS.index(str(self._options.fills.get("payoff", fields.DEFAULTS["payoff"])))
        if (source := self._sources.get("payoff")) is None:
            return np.full(len(self._all), given, np.int8)
        positions = {name: position for position, name in enumerate(PAYOFFS)}
        read = self._book.layout.read_payoff
        codes = self._choices(source, lambda cell: positions.get(read(cell), _UNKNOWN))
        status = "INVALID_PAYOFF"
        self._cells.flag_cells(source, self._all[codes == _UNKNOWN], status, f"is not {' or '.join(PAYOFFS)}")
        self._cells.fill("payoff", source, self._all[codes == _BLANK], status, "--payoff")
        codes[codes < 0] = given
        return codes

    def _models(self) -> list[tuple[ModelClass, Indices]]:
        models, given = self._book.layout.models, self._options.model
        if (source := self._sources.get("model")) is None:
            return [(models[0], self._all)]
        codes = self._choices(source, lambda cell: models.index(m) if (m := find_model(cell)) else _UNKNOWN)
        names = " or ".join(model.__name__ for model in models)
        self._cells.flag_cells(source, self._all[codes == _UNKNOWN], "INVALID_MODEL", f"is not {names}")
        if given:
            codes[codes == _BLANK] = models.index(given)
        else:
            self._cells.fill("model", source, self._all[codes == _BLANK], "INVALID_MODEL", "--model")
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
            values = self._cells.numbers(name, source, rows, status, f"--param {name}=VALUE")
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
