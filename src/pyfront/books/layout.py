"""Decide which column of a book supplies which input."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyfront.books.catalogue import ModelClass, parameter_names
from pyfront.books.errors import UsageError
from pyfront.books.fields import BOOK_FIELDS, DEFAULTS, INPUTS, claim, has_clue, resembles
from pyfront.books.options import Options
from pyfront.models import MODELS
from pyfront.tables import Table, words
from pyfront.tables.batch import share_of
from pyfront.tables.dates import is_date
from pyfront.tables.headings import read_unit
from pyfront.tables.matcher import Matcher, Source
from pyfront.tables.numbers import MONEY, PLAIN, Units, is_number, parse_number
from pyfront.tables.sizes import LONGEST_MATURITY, look_like_days
from pyfront.tables.symbols import find_symbol
from pyfront.tables.terms import are_signs, exercise_of, payoff_of, payoff_reader
from pyfront.tables.vocabulary import FIELDS, Likeness, is_own_output

# Words that rule a heading out as the rate or the dividend: "FX rate", "open interest".
_OTHER_RATES = frozenset({"fx", "exchange", "tax", "fee", "commission", "open"})
_RESULT = re.compile(r"(input_)*(price|error|method|status|(error_)?(greek|dparam)_\w+)")
_LEAST_FORWARD = 5  # times below the spot. Smaller numbers are forward points or rates
_EARLY_EXERCISE = frozenset({"american", "bermudan"})


class Layout(Matcher):
    """Headings rank by their likeness alone, so two synonyms of one field are a question for the user."""

    def __init__(self, table: Table, options: Options) -> None:
        super().__init__(table.headings, BOOK_FIELDS, options.columns, options.units)
        self.table, self.options = table, options
        # An earlier run's results are no inputs, whatever their names suggest.
        results = filter(_RESULT.fullmatch, self.texts) if is_own_output(self.texts) else ()
        skipped = {*options.ignored, *results}
        skipped_indices = {index for index, text in enumerate(self.texts) if text in skipped}
        skipped_indices |= {self.index_of(text) for text in options.ignored if text not in self.texts}
        self.unused = [index for index in self.unused if index not in skipped_indices]
        wanted = [name for name in INPUTS if not (options.fit and name == "model")]
        if options.fit and (own := [name for name in self.sources if name not in wanted]):
            raise UsageError(f"--fit gives the model and its parameters, so leave out --column {own[0]}")
        self.match([name for name in wanted if name != "forward"])
        self.match(["forward"])  # which is judged by the spot
        # The models that rows may use, whose parameters are therefore looked for.
        self.models: list[ModelClass] = [] if options.fit else list(MODELS.values())
        if options.model and "model" not in self.sources:
            self.models = [options.model]
        self.match(parameter_names(self.models))
        if any(len(model.parameters) == 1 and self.lacking(model) for model in self.models):
            self.match(["volatility"])
        self._apply_units_row()
        self.day_counts = self._find_day_counts()
        if lacking := [name for name in self.named_units if name not in self.sources]:
            measures = ", ".join(name for name, source in self.sources.items() if source.field.units)
            raise UsageError(f"--unit names {lacking[0]}, but the columns with units are read as {measures}")
        for source in self.sources.values():
            self.check_unit(self.unambiguous(source))
        self.read_payoff: Callable[[str], str] = payoff_of
        if payoffs := self.sources.get("payoff"):
            self.read_payoff = payoff_reader(self.texts[payoffs.index], self.sample(payoffs.index))

    def rank(self, index: int, name: str) -> Likeness | None:
        return claim(self.headings[index], name)

    def are_copies(self, index: int, other: int) -> bool:
        """Columns under one heading are compared row by row as they are read."""
        first, second = self.headings[index], self.headings[other]
        return (first.key, first.unit) == (second.key, second.unit)

    def accepted(self, name: str, rank: int, indices: list[int]) -> list[int]:
        found = [index for index in indices if self._is_needed(name, rank, index)]
        if name in ("forward", "discount"):  # a "discount" may be a rate, and a "forward" a yes or a no
            return [index for index in found if self._fits(index, name)]
        if rank < Likeness.HINT:
            return found
        found = [index for index in found if self._fits(index, name)]
        # A vague heading is too weak to prefer to another candidate.
        if found and name in ("rate", "dividend") and self.suspects(name) != found:
            return []
        return [] if rank == Likeness.FALLBACK and len(found) > 1 else found

    def parameter_source(self, model: ModelClass, name: str) -> Source | None:
        return self.sources.get(name if name in self.sources or len(model.parameters) > 1 else "volatility")

    def lacking(self, model: ModelClass) -> list[str]:
        """The model's parameters that neither a column nor an option supplies."""
        unfilled = [name for name in parameter_names([model]) if name not in self.options.fills]
        return [name for name in unfilled if not self.parameter_source(model, name)]

    def settled(self, name: str) -> bool:
        """Whether a column or an option gives this input, or the user said that no column does."""
        implied = {"rate": "discount", "dividend": "forward"}.get(name)
        return (
            name in self.waived or name in self.options.fills or bool({name, implied} & self.sources.keys())
        )

    @property
    def is_on_forwards(self) -> bool:
        return "forward" in self.sources and "spot" not in {*self.sources, *self.options.fills}

    def sample(self, index: int) -> list[str]:
        return self.table.sample.cells[index].sample

    def ignoring(self, index: int) -> str:
        """The option that passes this column through unread."""
        return "--ignore " + self.option("", index).partition("=")[2]

    def suspects(self, name: str) -> list[int]:
        """The unused columns that may have been meant for this field."""
        return [index for index in self.unused if self._is_suspect(index, name)]

    def unread_symbol(self, side: str) -> str | None:
        """A symbol of this side from the first batch of an unused column, if nothing gives the payoff."""
        if self.settled("payoff") or self.suspects("payoff"):
            return None
        found = (find_symbol(self.table.sample.cells[index], side) for index in self.unused)
        return next(filter(None, found), None)

    def _is_needed(self, name: str, rank: int, index: int) -> bool:
        options = self.options
        dated, is_fallback = options.date is not None, rank == Likeness.FALLBACK
        if name == "valuation_date":
            return not dated or bool(options.fit and "date" in options.fit.supplies and not is_fallback)
        if is_fallback and name in ("expiry", "maturity"):  # an "ex date" may be a dividend's
            return not {"expiry", "maturity"} & {*self.sources, *options.fills}
        if name == "maturity" and rank > Likeness.NAME and "expiry" in self.sources:
            # A "tenor" beside an expiry is often the contract's original life, not what is left of it.
            return rank == Likeness.SYNONYM and not (dated or "valuation_date" in self.sources)
        # An "underlying" of digits may be a ticker, and a "flag" of P may mean pending.
        is_doubtful = (name == "spot" and rank >= Likeness.HINT) or self.headings[index].key == "flag"
        return not (is_doubtful and name in options.fills)

    def _fits(self, index: int, name: str) -> bool:
        """Whether the column's first cells are of the field's kind."""
        cells, heading = self.sample(index), self.headings[index]
        if name == "payoff":
            return half_pass(cells, payoff_of) or (heading.key in ("cp", "pc") and are_signs(cells))
        if name == "exercise":
            return half_pass(cells, exercise_of) if cells else has_clue(heading, name)
        if BOOK_FIELDS[name].units is None:
            return half_pass(cells, is_date)
        if name == "discount":
            return half_pass(cells, lambda cell: any(0.3 < value < 1.3 for value in readings(cell, PLAIN)))
        if name == "forward":
            spots = (
                [value for cell in self.sample(self.sources["spot"].index) for value in readings(cell, MONEY)]
                if "spot" in self.sources
                else []
            )
            least = min(spots, default=float(self.options.fills.get("spot", 0))) / _LEAST_FORWARD
            return half_pass(cells, lambda cell: any(value > least for value in readings(cell, MONEY)))
        if name in DEFAULTS:  # a column "q" of tens and hundreds is a quantity
            return are_fractions(cells, self.source(name, index).units)
        return not cells or half_pass(cells, is_number)

    def _is_suspect(self, index: int, name: str) -> bool:
        heading, cells = self.headings[index], self.sample(index)
        is_like = resembles(heading, name)
        if name == "payoff":
            return is_like or self._fits(index, name) or any("put" in words(cell) for cell in cells)
        if name == "exercise":
            said = [*heading.words, *(words(" ".join(cells)) if is_like else [])]
            return bool(_EARLY_EXERCISE.intersection(said))
        if name == "dividend" and {"cash", "amount", "discrete"}.intersection(
            heading.words
        ):  # a term, and no yield
            return False
        if not is_like or _OTHER_RATES.intersection(heading.words):
            return False
        numeric = any(is_number(cell) and not is_date(cell) for cell in cells)
        return name not in DEFAULTS or numeric or (not cells and "date" not in heading.words)

    def _find_day_counts(self) -> Source | None:
        """A column of days beside the dates, which only checks them."""
        if "expiry" not in self.sources or not (self.options.date or "valuation_date" in self.sources):
            return None
        if (own := self.sources.get("maturity")) and not own.unit and not own.named:
            numbers = [min(found) for cell in self.sample(own.index) if (found := readings(cell, PLAIN))]
            if look_like_days(np.array(numbers)) and max(numbers) <= LONGEST_MATURITY * 10:
                return replace(self.sources.pop("maturity"), unit="days")
        days = (index for index in self.unused if self.headings[index].key in FIELDS["days"].spellings)
        return next((self.source("maturity", index) for index in days if "maturity" not in self.waived), None)

    def _apply_units_row(self) -> None:
        numeric = [source for source in self.sources.values() if source.field.units]
        row = self.table.sample.row(0) if self.table.sample else None
        if row and not any(is_number(row[source.index]) for source in numeric):
            for source in numeric:
                if source.field.name not in self.named_units and (unit := read_unit(row[source.index])):
                    self.sources[source.field.name] = replace(source, unit=unit)


def half_pass(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    """Half is enough in a book, so that a bad cell in one of two rows flags only its own row."""
    return share_of(cells, test) >= 0.5


def are_fractions(cells: Sequence[str], units: Units) -> bool:
    return half_pass(cells, lambda cell: any(abs(value) < 1 for value in readings(cell, units)))


def readings(cell: str, units: Units) -> list[float]:
    """The cell's value under each decimal mark that makes a number of it."""
    values = []
    for mark in ".,":
        with suppress(ValueError):
            values.append(parse_number(cell, units, mark))
    return values
