"""Decide which column of a table supplies which of a list of fields."""

import shlex
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from pyfront._base.spelling import suggestion
from pyfront.tables.errors import TableError, quoted
from pyfront.tables.headings import read_heading
from pyfront.tables.names import fold
from pyfront.tables.numbers import UNIT_NAMES, Units
from pyfront.tables.vocabulary import Field

# Each pairs a field with a heading, with a column's number, or with nothing to do without the field.
Named = Iterable[tuple[object, object]]
_MEASURES = {"money": "an amount of money", "years": "a length of time", "%": "a decimal or a percentage"}


@dataclass(frozen=True)
class Source:
    """The column that supplies a field."""

    field: Field
    index: int
    unit: str = ""
    side: str = ""
    copies: tuple[int, ...] = ()  # further columns with an equal claim
    named: bool = False  # by the user

    @property
    def units(self) -> Units:
        """The field's units, with bare numbers in the unit of the heading."""
        assert self.field.units is not None
        return {**self.field.units, "": self.field.units.get(self.unit, 1)}

    @property
    def wanted(self) -> str:
        """What a number in this column must be, for messages."""
        return next((text for unit, text in _MEASURES.items() if unit in self.units), "a plain number")


class Matcher(ABC):
    """The columns that the user names come first. Then each field takes the free column that ranks best."""

    def __init__(
        self,
        texts: Sequence[str],
        fields: Mapping[str, Field],
        named: Named,
        units: Named = (),
        sided: Collection[str] = (),
    ) -> None:
        """The fields in `sided` may have one column for calls and another for puts."""
        self.texts, self.fields = [text.strip() for text in texts], fields
        self.headings = [read_heading(text, bool(sided)) for text in texts]
        self.unused = list(range(len(texts)))
        self.sources: dict[str, Source] = {}  # by the name that a user gives, such as "rate" or "call_bid"
        self.waived: set[str] = set()
        self.named_units = dict(_named_unit(str(name), str(unit), fields) for name, unit in units)
        for given, text in named:
            known = {fold(name): (name, "") for name in fields}
            known |= {fold(side + name): (name, side) for name in sided for side in ("call", "put")}
            if fold(str(given)) not in known and fold(str(text)) in known:
                given, text = text, given  # written as for DataFrame.rename
            if fold(str(given)) not in known:
                advice = suggestion(str(given), [sided_name(*each) for each in known.values()])
                advice = advice or f"; choose from {', '.join(fields)}"
                raise TableError(f"there is no field {quoted(str(given))}{advice}")
            name, side = known[fold(str(given))]
            if text is None or text == "":
                self.waived.add(sided_name(name, side))
            else:
                self._take(self.source(name, self.index_of(str(text)), side=side, named=True))

    @abstractmethod
    def rank(self, index: int, name: str) -> int | None:
        """Lower for a better claim of this column to this field; None for no claim."""

    @abstractmethod
    def accepted(self, name: str, rank: int, indices: list[int]) -> list[int]:
        """Those of these claims that stand, given what has been matched before them."""

    @abstractmethod
    def are_copies(self, index: int, other: int) -> bool:
        """Whether two columns with an equal claim leave nothing to choose between."""

    def match(self, names: Sequence[str]) -> None:
        """Of two fields that rank a column alike, the earlier takes it."""
        claims: dict[tuple[int, int, str], set[int]] = {}
        for index, (position, name) in product(self.unused, enumerate(names)):
            if (rank := self.rank(index, name)) is not None:
                claims.setdefault((rank, position, self.headings[index].side), set()).add(index)
        for (rank, position, side), indices in sorted(claims.items()):
            name, free = names[position], sorted(indices.intersection(self.unused))
            is_open = name not in self.waived and sided_name(name, side) not in {*self.sources, *self.waived}
            if free and is_open and (found := self.accepted(name, rank, free)):
                self._take(self.source(name, found[0], side=side, copies=tuple(found[1:])))

    def source(self, name: str, index: int, **details: Any) -> Source:
        field = self.fields[name]
        unit = self.named_units.get(name) or self.headings[index].unit
        return Source(field, index, unit if field.units else "", **details)

    def unambiguous(self, source: Source) -> Source:
        for other in source.copies:
            if not self.are_copies(source.index, other):
                name = sided_name(source.field.name, source.side)
                raise TableError(
                    f"columns {source.index + 1} and {other + 1}, {self.shown(source.index)} and "
                    f"{self.shown(other)}, could both be the {name}; "
                    f"pass --column {name}=HEADING, with the heading or its number"
                )
        return source

    def check_unit(self, source: Source) -> None:
        if source.field.units and source.unit not in source.field.units:
            raise TableError(
                f"column {self.shown(source.index)} is in {source.unit}, "
                f"but {source.field.name} must be {source.wanted}"
            )

    def check_percent_cells(self, source: Source, written: Collection[float]) -> None:
        """For a workbook, which does not tell a cell of 0.05 from one that shows 5%."""
        name, largest = source.field.name, max(map(abs, written), default=0)
        if source.unit == "%" and name not in self.named_units and 0 < largest < 1:
            raise TableError(
                f"column {self.shown(source.index)} runs to {100 * largest:g}% or to {largest:g}%, "
                "as the workbook's formats decide; "
                f"pass --unit {name}=decimal for the first, or --unit {name}=%"
            )

    def shown(self, index: int) -> str:
        return quoted(self.texts[index])

    def listed(self, indices: Sequence[int] | None = None) -> str:
        """These headings, or all of them, as far as one line has room."""
        indices = range(len(self.texts)) if indices is None else indices
        return ", ".join(map(self.shown, indices[:12])) + (", ..." if len(indices) > 12 else "")

    def option(self, name: str, index: int) -> str:
        """The option that would take this field from this column."""
        text = self.texts[index]
        unique = text.isprintable() and text and self.texts.count(text) == 1
        return f"--column {name}={shlex.quote(text) if unique else index + 1}"

    def _take(self, source: Source) -> None:
        self.sources[sided_name(source.field.name, source.side)] = source
        self.unused = sorted({*self.unused} - {source.index, *source.copies})

    def index_of(self, text: str) -> int:
        found = [index for index, each in enumerate(self.texts) if each == text.strip()]
        found = found or [index for index, each in enumerate(self.texts) if fold(each) == fold(text) != ""]
        if len(found) > 1:
            numbers = " or ".join(str(index + 1) for index in found[:5])
            raise TableError(f"several columns are headed {quoted(text)}; name one by its number, {numbers}")
        if found:
            return found[0]
        if text.isdecimal() and 1 <= int(text) <= len(self.texts):
            return int(text) - 1
        advice = suggestion(text, [each[:80] for each in self.texts]) or f"; the table has {self.listed()}"
        raise TableError(f"no column is headed {quoted(text)}{advice}")


def _named_unit(name: str, unit: str, fields: Mapping[str, Field]) -> tuple[str, str]:
    measures = {fold(key): field for key, field in fields.items() if field.units and len(field.units) > 1}
    if (field := measures.get(fold(name))) is None:
        raise TableError(
            f"there is no field {quoted(name)} with a unit; choose from {', '.join(sorted(measures))}"
        )
    known = [*filter(None, field.units or ()), *["%"] * (field.name == "strike" and "moneyness" in fields)]
    if (found := UNIT_NAMES.get(unit.strip().lower(), unit.strip().lower())) not in known:
        raise TableError(f"the unit of the {field.name} is one of {', '.join(known)}, not {quoted(unit)}")
    return field.name, found


def sided_name(field: str, side: str) -> str:
    return f"{side}_{field}" if side else field
