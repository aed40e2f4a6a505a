"""Decide which column of a book supplies which input."""

from collections.abc import Sequence

from pyfront.books import fields
from pyfront.books.catalogue import ModelClass, parameter_names, unknown
from pyfront.books.columns import ALL_FIELDS, Columns, Source
from pyfront.books.errors import UsageError
from pyfront.books.fields import Field
from pyfront.books.headings import Likeness, read_unit
from pyfront.books.options import Options
from pyfront.models import MODELS
from pyfront.tables import Table, fold
from pyfront.tables.numbers import is_number


class Layout:
    """`--column` decides first; then a field's own name, its synonyms and its hints, in that order."""

    def __init__(self, table: Table, options: Options) -> None:
        self.options = options
        self.columns = Columns(table)
        self._waived: set[str] = set()
        self.sources: dict[str, Source] = {}

        self._take_named_columns()
        self._match_all(
            [field for field in fields.BOOK_FIELDS if not (options.fit and field is fields.MODEL)]
        )
        # The models that rows may use, whose parameters are therefore looked for.
        self.models: list[ModelClass] = [] if options.fit else list(MODELS.values())
        if options.model and "model" not in self.sources:
            self.models = [options.model]
        self._match_all(fields.parameter_fields(parameter_names(self.models)))
        if any(len(model.parameters) == 1 and self.lacking(model) for model in self.models):
            self._match_all([fields.VOLATILITY])
        self._apply_units_row()

    def parameter_source(self, model: ModelClass, name: str) -> Source | None:
        if name not in self.sources and len(model.parameters) == 1:
            return self.sources.get(fields.VOLATILITY.name)
        return self.sources.get(name)

    def lacking(self, model: ModelClass) -> list[str]:
        """The model's parameters that neither a column nor an option supplies."""
        names = parameter_names([model])
        return [name for name in names if not (self.parameter_source(model, name) or self._filled(name))]

    def settled(self, name: str) -> bool:
        """Whether a column or an option gives this input, or the user said that no column does."""
        return name in self.sources or name in self._waived or self._filled(name)

    def _filled(self, name: str) -> bool:
        return name in self.options.fills

    def _take_named_columns(self) -> None:
        by_key = {fold(field.name): field for field in ALL_FIELDS}
        for name, text in self.options.columns:
            if (field := by_key.get(fold(name))) is None:
                raise UsageError("--column: " + unknown("input", name, (each.name for each in ALL_FIELDS)))
            if text and self.options.fit and (field is fields.MODEL or field not in fields.BOOK_FIELDS):
                raise UsageError(f"--fit gives the model and its parameters, so leave out --column {name}")
            if text:
                self.sources[field.name] = self.columns.take(field, [self.columns.index_of(text)])
            else:
                self._waived.add(field.name)

    def _match_all(self, wanted: Sequence[Field]) -> None:
        for likeness in (Likeness.NAME, Likeness.SYNONYM, Likeness.HINT):
            for field in wanted:
                if self._still_wanted(field, likeness):
                    self._match(field, likeness)

    def _still_wanted(self, field: Field, likeness: Likeness) -> bool:
        if field.name in self.sources or field.name in self._waived:
            return False
        dated = self.options.date is not None
        if field is fields.VALUATION_DATE:
            return not dated or bool(self.options.fit and "date" in self.options.fit.supplies)
        if field is fields.MATURITY and likeness < Likeness.NAME and "expiry" in self.sources:
            # A "tenor" beside an expiry is often the contract's original life, not what is left of it.
            return likeness == Likeness.SYNONYM and not (dated or fields.VALUATION_DATE.name in self.sources)
        # An "underlying" of digits may be a ticker, so it does not overrule --spot.
        return not (field is fields.SPOT and likeness == Likeness.HINT and self._filled(field.name))

    def _match(self, field: Field, likeness: Likeness) -> None:
        found = [index for index in self.columns.unused if self.columns.likeness(index, field) == likeness]
        if likeness == Likeness.HINT:
            found = [index for index in found if self.columns.fits(index, field)]
            if field.units and field.default is not None and self.columns.suspects(field) != found:
                return  # a hint is too weak to prefer to another candidate
        if not found:
            return
        first = found[0]
        for other in found:
            if self.columns.headings[other] != self.columns.headings[first]:
                both = " and ".join(map(self.columns.shown, (first, other)))
                raise UsageError(
                    f"columns {both} could both be the {field.name}; "
                    f"choose with {self.columns.option(field.name, first)}"
                )
        self.sources[field.name] = self.columns.take(field, found)

    def _apply_units_row(self) -> None:
        numeric = [source for source in self.sources.values() if source.field.units]
        row = self.columns.table.sample.row(0) if self.columns.table.sample else None
        if row and not any(is_number(row[source.index]) for source in numeric):
            for source in numeric:
                if unit := read_unit(row[source.index]):
                    self.sources[source.field.name] = self.columns.source(source.field, source.index, unit)
