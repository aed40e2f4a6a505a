"""Turn a batch of text into the arrays that the library prices, flagging the rows that cannot be read."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyfront.books import fields
from pyfront.books.book_files import BookTable
from pyfront.books.carry import read_carry
from pyfront.books.catalogue import ModelClass, find_model, inapplicable, parameter_names
from pyfront.books.cells import BatchCells
from pyfront.books.doubts import Doubts, is_volatility
from pyfront.books.flags import Flags, RowShapes, carry_over
from pyfront.books.layout import Layout
from pyfront.books.maturities import Maturities
from pyfront.books.notes import fit_warnings
from pyfront.books.options import Options
from pyfront.books.terms import Terms
from pyfront.markets import Floats
from pyfront.models import Model
from pyfront.tables import Batch, ValueReader
from pyfront.tables.arrow import Array
from pyfront.tables.batch import Indices
from pyfront.tables.matcher import Source
from pyfront.tables.terms import PAYOFFS, exercise_of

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
    respelled: dict[
        int, Array
    ]  # by column, the cells to write where those of the book would read back otherwise


class Book:
    """What every batch of one file is read with."""

    def __init__(self, table: BookTable, layout: Layout, options: Options) -> None:
        self.layout, self.options = layout, options
        self.fit_warnings = dict(fit_warnings(layout))
        sources = layout.sources.values()
        numbers = [source.index for source in sources if source.field.units]
        dates = [source.index for source in sources if source.field.name in _DATED]
        self.values = ValueReader(table, options.spelling, numbers, dates)
        self.terms = Terms(layout)
        self.terms.settle_strikes(layout, self.values)
        self.doubts = Doubts(layout, self.values)
        self.shapes = RowShapes(table.own, sources) if table.is_laid_out else None

    def read(self, batch: Batch) -> Contracts:
        return _BatchReader(self, batch).contracts()


class _BatchReader:
    def __init__(self, book: Book, batch: Batch) -> None:
        self._book, self._batch = book, batch
        self._sources, self._options = book.layout.sources, book.options
        self._cells = BatchCells(batch, book.layout, book.values, book.doubts)
        self._flags, self._all = self._cells.flags, self._cells.all

    def contracts(self) -> Contracts:
        if self._book.shapes:
            self._book.shapes.check(self._batch, self._flags)
        carry_over(self._batch, self._flags)
        self._check_exercise()
        cells, fit, spelled = self._cells, self._options.fit, self._book.terms.spelled(self._cells)
        numbers = {name: cells.contract_numbers(name) for name in ("spot", "strike")}
        maturities = Maturities(cells, spelled.get("settles"), self._book.terms.has_only_tickers)
        numbers["maturity"] = maturities.read()
        numbers |= {name: cells.contract_numbers(name) for name in ("rate", "dividend")}
        given = [name for name in ("rate", "dividend") if fit and (np.abs(numbers[name]) > 0).any()]
        for name in ("rate", "dividend"):
            if source := self._sources.get(name):
                cells.check_unit(name, source, self._all, numbers[name])
        if fit:
            fit.complete(numbers)
        read_carry(cells, numbers)
        if source := self._sources.get("strike"):
            cells.check_unit("strike", source, self._all, numbers["strike"], numbers["spot"])
        payoffs = self._payoffs()
        self._book.terms.check(
            cells, spelled, {"strike": numbers["strike"], "expiry": maturities.expiries}, payoffs
        )
        if fit:
            cells.warnings |= self._book.fit_warnings
            if (numbers["maturity"][self._flags.clear] > fit.horizon).any():
                cells.warnings["horizon"] = fit.beyond
            for name in filter(given.__contains__, fit.overrule(numbers)):
                cells.warnings[f"fit {name}"] = (
                    f"the fit's model sets its own {name}; the one given is not used"
                )
            groups = [ModelRows(fit, self._all[self._flags.clear], {})]
        else:
            groups = [self._model_rows(model, rows, numbers["dividend"]) for model, rows in self._models()]
        if self._book.shapes:
            self._book.shapes.refuse_second_header(self._batch, self._flags)
        groups = [group for group in groups if len(group.rows)]
        measures = [each.index for each in self._sources.values() if each.field.units]
        plain = {
            index: cells.values.respelled(self._batch.column(index), self._options.joins_locales)
            for index in measures
        }
        respelled = {index: texts for index, texts in plain.items() if texts is not None}
        return Contracts(numbers, payoffs, groups, self._flags, cells.warnings, respelled)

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
            if is_volatility(model, name):
                self._cells.check_unit(name, source, rows, values)
        else:
            values = np.full(len(rows), self._options.fills[name], np.float64)
        limits = next(parameter for parameter in model.parameters if parameter.name == name)
        self._flags.add(
            rows[(values < limits.low) | (values > limits.high)],
            status,
            lambda row: f"{name} {values[rows.searchsorted(row)]} is outside {limits.allowed()}",
        )
        return values
