"""What a book's headings and first rows suggest about each of its columns."""

import shlex
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from pyfront.books import fields
from pyfront.books.catalogue import parameter_names, unknown
from pyfront.books.errors import UsageError
from pyfront.books.fields import Field
from pyfront.books.headings import Heading, Likeness, read_heading
from pyfront.models import MODELS
from pyfront.tables import Table, fold, quoted, words
from pyfront.tables.dates import is_date
from pyfront.tables.numbers import PLAIN, YEARS, Units, is_number, parse_number

_SAMPLE_CELLS = 200
ALL_FIELDS = (
    *fields.BOOK_FIELDS,
    fields.VOLATILITY,
    *fields.parameter_fields(parameter_names(MODELS.values())),
)
# Words that rule a heading out as the rate or the dividend: "FX rate", "open interest".
_OTHER_RATES = frozenset({"fx", "exchange", "tax", "fee", "commission", "open"})


def is_book_heading(text: str) -> bool:
    heading = read_heading(text)
    return any(heading.likeness(field) for field in ALL_FIELDS)


@dataclass(frozen=True)
class Source:
    """The column that supplies a field."""

    field: Field
    index: int
    unit: str = ""
    copies: tuple[int, ...] = ()  # further columns under the same heading

    @property
    def units(self) -> Units:
        """The field's units, with bare numbers in the unit of the heading."""
        assert self.field.units is not None
        return {**self.field.units, "": self.field.units[self.unit]}


class Columns:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.headings = [read_heading(text) for text in table.headings]
        self.unused = list(range(len(self.headings)))

    def source(self, field: Field, index: int, unit: str | None = None) -> Source:
        """This column as the source of a field, in the given unit or else that of its heading."""
        if field.units is None:
            return Source(field, index)
        unit = unit or self.headings[index].unit
        if unit not in field.units:
            raise UsageError(
                f"column {self.shown(index)} is in {unit}, but {field.name} must be {field.wanted}"
            )
        return Source(field, index, unit)

    def take(self, field: Field, indices: Sequence[int]) -> Source:
        self.unused = [index for index in self.unused if index not in indices]
        return replace(self.source(field, indices[0]), copies=tuple(indices[1:]))

    def sample(self, index: int) -> list[str]:
        return [cell for cell in self.table.sample.cells[index][:_SAMPLE_CELLS] if cell.strip()]

    def shown(self, index: int) -> str:
        return quoted(self.table.headings[index])

    def option(self, name: str, index: int) -> str:
        """The option that would take this input from this column."""
        text = self.table.headings[index].strip()
        unique = text.isprintable() and text and self.headings.count(self.headings[index]) == 1
        return f"--column {name}={shlex.quote(text) if unique else index + 1}"

    def index_of(self, text: str) -> int:
        headings = self.table.headings
        found = [index for index, heading in enumerate(headings) if heading.strip() == text]
        found = found or [
            index for index, heading in enumerate(headings) if fold(heading) == fold(text) != ""
        ]
        if len(found) == 1:
            return found[0]
        if found:
            raise UsageError(f"--column: several columns are headed {quoted(text)}; give the column's number")
        if text.isdecimal() and 1 <= int(text) <= len(headings):
            return int(text) - 1
        raise UsageError("--column: " + unknown("column", text, headings[:30]))

    def likeness(self, index: int, field: Field) -> Likeness:
        heading = self.headings[index]
        if heading.unit and heading.unit in YEARS and heading.likeness(fields.EXPIRY):
            return Likeness.SYNONYM if field is fields.MATURITY else Likeness.NONE  # "Expiry (days)"
        if heading.unit not in (field.units or [""]):
            return Likeness.NONE
        likeness = heading.likeness(field)
        if not likeness and field in (fields.PAYOFF, fields.EXERCISE) and heading.resembles(field):
            return Likeness.HINT
        return likeness

    def fits(self, index: int, field: Field) -> bool:
        """Whether the column's first cells are of the field's kind."""
        cells = self.sample(index)
        if field is fields.PAYOFF:
            return mostly(cells, lambda cell: fold(cell) in fields.PAYOFF_WORDS)
        if field is fields.EXERCISE:
            if not cells:
                return bool(field.clues.intersection(self.headings[index].words))
            return mostly(cells, lambda cell: fold(cell) in fields.EXERCISE_WORDS)
        if field.units is None:
            return mostly(cells, is_date)
        if field.default is not None:
            # A column "q" of tens and hundreds is a quantity.
            units = Source(field, index, self.headings[index].unit).units
            return mostly(cells, lambda cell: is_fraction(cell, units))
        return not cells or mostly(cells, is_number)

    def suspects(self, field: Field) -> list[int]:
        """The unused columns that may have been meant for this field."""
        return [index for index in self.unused if self._is_suspect(index, self.headings[index], field)]

    def _is_suspect(self, index: int, heading: Heading, field: Field) -> bool:
        if field is fields.PAYOFF:
            return heading.resembles(field) or self.fits(index, field) or self._mentions(index, {"put"})
        if field is fields.EXERCISE:
            early = {"american", "bermudan"}
            return bool(early.intersection(heading.words)) or (
                heading.resembles(field) and self._mentions(index, early)
            )
        if not heading.resembles(field) or _OTHER_RATES.intersection(heading.words):
            return False
        cells = self.sample(index)
        numeric = any(is_number(cell) and not is_date(cell) for cell in cells)
        return field.default is None or numeric or (not cells and "date" not in heading.words)

    def _mentions(self, index: int, wanted: set[str]) -> bool:
        return any(wanted.intersection(words(cell)) for cell in self.sample(index))


def mostly(cells: Sequence[str], test: Callable[[str], bool]) -> bool:
    return 2 * sum(map(test, cells)) >= len(cells) > 0


def is_fraction(cell: str, units: Units) -> bool:
    return any(abs(value) < 1 for value in _readings(cell, units))


def is_bare_number(cell: str) -> bool:
    return bool(_readings(cell, PLAIN))


def _readings(cell: str, units: Units) -> list[float]:
    values = []
    for mark in ".,":
        with suppress(ValueError):
            values.append(parse_number(cell, units, mark))
    return values
