"""Read a column's heading as a name and a unit: `Rate (%)` is the rate, in percent."""

import difflib
import re
import unicodedata
from dataclasses import dataclass
from enum import IntEnum

from pyfront.books.fields import DAY_COUNT_HEADINGS, Field
from pyfront.tables import fold, words
from pyfront.tables.numbers import UNIT_NAMES

_SYMBOLS = str.maketrans({"%": " pct "} | dict.fromkeys("$€£¥₹₩", " usd "))
_GREEK_LETTER = re.compile("[α-ω]")
_PER_ANNUM = re.compile(r"\bp\.a\b", re.IGNORECASE)
_FILLERS = frozenset(
    {"in", "pa", "annual", "annualised", "annualized", "decimal", "continuous", "utc", "dd", "mm", "yyyy"}
)


class Likeness(IntEnum):
    NONE = 0
    HINT = 1
    SYNONYM = 2
    NAME = 3


@dataclass(frozen=True)
class Heading:
    words: tuple[str, ...]  # without the unit
    unit: str

    @property
    def key(self) -> str:
        return "".join(self.words)

    def likeness(self, field: Field) -> Likeness:
        key = self.key
        if len(self.words) > 1 and len(self.words[-1]) == 1 and self.words[-1] in field.hints:
            key = key[:-1]  # the symbol after the name, as in "Strike (K)"
        if key == fold(field.name):
            return Likeness.NAME
        if key in field.synonyms:
            return Likeness.SYNONYM
        return Likeness.HINT if key in field.hints else Likeness.NONE

    def resembles(self, field: Field) -> bool:
        """Whether this may be a misspelling or another wording of the field's name."""
        if self.likeness(field) or field.clues.intersection(self.words) or self.key in field.clues:
            return True
        name = fold(field.name)
        if len(name) > 3 and (self.key.startswith(name) or self.key.endswith(name)):
            return True
        return bool(
            difflib.get_close_matches(name, self.words, cutoff=0.75)
            or difflib.get_close_matches(self.key, {name, *field.synonyms}, cutoff=0.8)
        )


def read_heading(text: str) -> Heading:
    text = _PER_ANNUM.sub(" ", _GREEK_LETTER.sub(_spell_letter, text.translate(_SYMBOLS)))
    parts = [word for word in words(text) if word not in _FILLERS]
    if len(parts) > 1 and parts[0] == "pct":
        return Heading(tuple(parts[1:]), "%")
    if len(parts) > 1 and parts[-1] in UNIT_NAMES:
        return Heading(tuple(parts[:-1]), UNIT_NAMES[parts[-1]])
    return Heading(tuple(parts), "days" if "".join(parts) in DAY_COUNT_HEADINGS else "")


def read_unit(text: str) -> str:
    """The unit that a cell such as `[%]` names, or ""."""
    return read_heading(f"quantity {text}").unit


def _spell_letter(letter: re.Match[str]) -> str:
    return unicodedata.name(letter[0]).split()[-1].lower()
