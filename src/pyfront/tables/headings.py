"""Read a column's heading as a name, a unit and a side: `Put IV (%)` is the puts' volatility, in percent."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property, lru_cache

from pyfront.tables.names import words
from pyfront.tables.numbers import UNIT_NAMES
from pyfront.tables.terms import SIDES
from pyfront.tables.vocabulary import FIELD_BY_SPELLING, FIELDS

_SIGNS = str.maketrans({"%": " pct "} | dict.fromkeys("$€£¥₹₩", " usd "))
_GREEK = {code: unicodedata.name(chr(code)).split()[-1].lower() for code in range(ord("α"), ord("ω") + 1)}
_PER_ANNUM = re.compile(r"(?<![^\W_])p\.a(?![^\W_])", re.IGNORECASE)
# What pandas and Polars add to a heading that repeats.
_REPEAT = re.compile(r"(\.\d|_duplicated_\d|_[xy])$")
_LETTERS = {"spot": "s", "strike": "k", "maturity": "t", "days": "t", "rate": "r", "dividend": "q"}
LONGEST_HEADING = 200
_SIDED_BY_A_LETTER = ("bid", "ask", "mid", "last")

PER_YEAR = frozenset({"pa", "annual", "annualised", "annualized", "continuous"})
NEW_YORK_TIME = frozenset({"est", "edt", "et"})
_REMARKS = PER_YEAR | NEW_YORK_TIME | {"in", "decimal", "utc", "dd", "mm", "yyyy"}


@dataclass(frozen=True)
class Heading:
    words: tuple[str, ...]  # those of the name; none for a bare "Calls" or "Puts"
    unit: str = ""
    side: str = ""
    remarks: frozenset[str] = frozenset()  # the words that were set aside, such as "annual"

    @cached_property
    def key(self) -> str:
        return "".join(self.words)


@lru_cache(maxsize=1024)
def read_heading(text: str, sided: bool = False) -> Heading:
    """`sided` is for a table that may have calls beside puts, whose headings name a side or repeat."""
    text = _REPEAT.sub("", text) if sided else text
    every = words(_PER_ANNUM.sub(" pa ", text.translate(_SIGNS | _GREEK)))
    remarks = _REMARKS.intersection(every) - ({"in"} if "money" in every else set())
    parts, unit, side = [word for word in every if word not in remarks], "", ""
    if len(parts) > 1 and parts[0] == "pct":
        parts, unit, remarks = parts[1:], "%", remarks | {"pct"}
    elif len(parts) > 1 and parts[-1] in UNIT_NAMES and "".join(parts) not in FIELD_BY_SPELLING:
        parts, unit = parts[:-1], UNIT_NAMES[parts[-1]]
    field = FIELD_BY_SPELLING.get("".join(parts[:-1]))
    if field and parts[-1] == _LETTERS.get(field.name):  # as in "Strike (K)"
        parts, remarks = parts[:-1], remarks | {parts[-1]}
    if sided:
        parts, side = _split_side(parts)
    key = "".join(parts)
    implied = (
        "days"
        if key in FIELDS["days"].spellings
        else "years" * ("year" in key and key in FIELDS["maturity"].spellings)
    )
    return Heading(tuple(parts), unit or implied, side, remarks)


def field_named(text: str) -> str:
    """The name of the field that a heading or a label may name, or ""."""
    field = FIELD_BY_SPELLING.get(read_heading(text, sided=True).key) if len(text) < LONGEST_HEADING else None
    return field.name if field else ""


def read_unit(text: str) -> str:
    """The unit that a cell such as `[%]` names, or ""."""
    return read_heading(f"quantity {text}").unit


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
