"""Read a column's heading as a name, a unit and a side: `Put IV (%)` is the puts' volatility, in percent."""

import dataclasses
import re
import unicodedata
from functools import lru_cache

from pyfront.tables.names import words
from pyfront.tables.numbers import UNIT_NAMES
from pyfront.tables.terms import SIDES
from pyfront.tables.vocabulary import DAYS, FIELD_BY_SPELLING

_SIGNS = str.maketrans({"%": " pct "} | dict.fromkeys("$€£¥₹₩", " usd "))
_GREEK_LETTER = re.compile("[α-ω]")
_PER_ANNUM = re.compile(r"(?<![^\W_])p\.a(?![^\W_])", re.IGNORECASE)
# What pandas and Polars add to a heading that repeats.
_REPEAT = re.compile(r"(\.\d|_duplicated_\d|_[xy])$")
_SIDED_BY_A_LETTER = ("bid", "ask", "mid", "last")

PER_YEAR = frozenset({"pa", "annual", "annualised", "annualized", "continuous"})
NEW_YORK_TIME = frozenset({"est", "edt", "et"})
_REMARKS = PER_YEAR | NEW_YORK_TIME | {"in", "decimal", "utc", "dd", "mm", "yyyy"}


@dataclasses.dataclass(frozen=True)
class Heading:
    words: tuple[str, ...]  # those of the name; none for a bare "Calls" or "Puts"
    unit: str = ""
    side: str = ""
    remarks: frozenset[str] = frozenset()  # the words that were set aside, such as "annual"

    @property
    def key(self) -> str:
        return "".join(self.words)


@lru_cache(maxsize=1024)
def read_heading(text: str, sided: bool = False) -> Heading:
    """`sided` is for a table that may have calls beside puts, whose headings name a side or repeat."""
    text = _REPEAT.sub("", text) if sided else text
    every = words(_PER_ANNUM.sub(" pa ", _GREEK_LETTER.sub(_spell_letter, text.translate(_SIGNS))))
    remarks = _REMARKS.intersection(every) - ({"in"} if "money" in every else set())
    parts, unit, side = [word for word in every if word not in remarks], "", ""
    if len(parts) > 1 and parts[0] == "pct":
        parts, unit, remarks = parts[1:], "%", remarks | {"pct"}
    elif len(parts) > 1 and parts[-1] in UNIT_NAMES and "".join(parts) not in FIELD_BY_SPELLING:
        parts, unit = parts[:-1], UNIT_NAMES[parts[-1]]
    if _ends_with_own_symbol(parts):
        parts, remarks = parts[:-1], remarks | {parts[-1]}
    if sided:
        parts, side = _split_side(parts)
    return Heading(tuple(parts), unit or ("days" if "".join(parts) in DAYS.spellings else ""), side, remarks)


def read_unit(text: str) -> str:
    """The unit that a cell such as `[%]` names, or ""."""
    return read_heading(f"quantity {text}").unit


def _spell_letter(letter: re.Match[str]) -> str:
    return unicodedata.name(letter[0]).split()[-1].lower()


def _ends_with_own_symbol(parts: list[str]) -> bool:
    """As `Strike (K)` and `Days (T)` do."""
    field = FIELD_BY_SPELLING.get("".join(parts[:-1]))
    if field is None or len(parts[-1]) > 1:
        return False
    return parts[-1] == "t" if field is DAYS else parts[-1] in field.spellings


def _split_side(parts: list[str]) -> tuple[list[str], str]:
    key = "".join(parts)
    if key in SIDES:
        return [], SIDES[key]
    readings = [(parts, "")]
    for side in ("call", "put"):
        readings += [([key.removeprefix(side)], side), ([key.removesuffix(side)], side)]
        if key[:1] == side[0] and key[1:] in _SIDED_BY_A_LETTER:
            readings.append(([key[1:]], side))
    if parts and parts[0] in SIDES:
        readings.append((parts[1:], SIDES[parts[0]]))
    if parts and parts[-1] in SIDES:
        readings.append((parts[:-1], SIDES[parts[-1]]))
    return next((each for each in readings if "".join(each[0]) in FIELD_BY_SPELLING), readings[0])
