"""What a chain's source says outside its table."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pyfront.market.errors import ChainError
from pyfront.tables import Spelling, Table, quoted
from pyfront.tables.batch import Row
from pyfront.tables.errors import PASS_DECIMAL, AmbiguousValue
from pyfront.tables.headings import field_named
from pyfront.tables.numbers import RATIO, Units, is_number, parse_number
from pyfront.tables.sizes import LARGEST_USUAL_RATE
from pyfront.tables.titles import read_title

STATED = ("date", "expiry", "spot", "rate", "dividend")


@dataclass
class Stated:
    """It stays text until needed, since the user may overrule it."""

    spelling: Spelling
    mark: str | None  # the decimal mark, where the kind of source shows it
    texts: dict[str, tuple[str, str]] = field(default_factory=dict)  # by field, the text and its place
    perpetuals: dict[str, float] = field(default_factory=dict)  # by root, the mid of its perpetual future

    def number(self, name: str, units: Units) -> float:
        text, place = self.texts[name]
        try:
            return parse_number(text, units, self.spelling.decimal or (None if "," in text else self.mark))
        except AmbiguousValue:
            doubt = f"may have a decimal mark or a thousands separator; {PASS_DECIMAL}"
            raise ChainError(f"{place}: the {name}, {quoted(text)}, {doubt}") from None
        except ValueError:
            raise ChainError(f"{place}: {quoted(text)} cannot be the {name}") from None

    def rate(self, name: str) -> float:
        text, place = self.texts[name]
        value = self.number(name, RATIO)
        if abs(value) > LARGEST_USUAL_RATE and "%" not in text:
            raise ChainError(
                f"{place}: the {name}, {quoted(text)}, is large for a decimal and has no % sign; "
                f"pass --column {name}= to do without it"
            )
        return value


def read_stated(table: Table, spelling: Spelling) -> Stated:
    stated = Stated(spelling, "." if table.header.dialect.delimiter == "," else None)
    rows = table.header.title_rows
    for line, row in enumerate(rows, 1):
        for title in (row, *_under_headings(rows[line - 2] if line > 1 else [], row)):
            for name, text in read_title(title).items():
                if name in STATED:
                    stated.texts.setdefault(name, (text, f"{table.row_word} {line}"))
    stated.perpetuals = dict(_perpetuals(table.other_records))
    return stated


def _under_headings(above: Row, row: Row) -> Iterator[Row]:
    """Titles may be a small table of their own, with one row of values."""
    if sum(map(bool, map(field_named, above[:60]))) > 1 and not any(map(is_number, above[:60])):
        yield from map(list, zip(above[:60], row, strict=False))


def _perpetuals(records: Sequence[dict[str, Any]]) -> Iterator[tuple[str, float]]:
    for record in (
        each for each in records if any(type(cell) is str and "-PERP" in cell for cell in each.values())
    ):
        fields = {field_named(str(name)): value for name, value in record.items()}
        root, _, kind = str(fields.get("symbol")).rpartition("-")
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            if kind == "PERPETUAL" and 0 < (mid := (float(fields["bid"]) + float(fields["ask"])) / 2) < 1e300:
                yield root, mid
