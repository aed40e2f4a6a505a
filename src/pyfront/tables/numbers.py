"""Read one number as people and spreadsheets write it."""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import NamedTuple

from pyfront.tables.errors import AmbiguousValue

# Each unit that a column may be written in, with what to divide by. "" is a bare number.
Units = Mapping[str, float]
PLAIN: Units = {"": 1}
MONEY: Units = {"": 1, "money": 1, "cents": 100, "thousandths": 1000}
RATIO: Units = {"": 1, "decimal": 1, "%": 100, "bp": 10_000}
YEARS: Units = {"": 1, "years": 1, "months": 12, "weeks": 365 / 7, "days": 365}

_UNIT_SPELLINGS = {
    "%": "% pct percent pc",
    "bp": "bp bps",
    "years": "y yr yrs year years",
    "months": "m mo mth mths month months",
    "weeks": "w wk wks week weeks",
    "days": "d day days",
    "cents": "cents pence",
    "money": "$ € £ ¥ ₹ ₩ us$ usd eur gbp jpy chf cad aud nzd cny hkd sgd inr krw sek nok dkk brl mxn zar",
}
UNIT_NAMES = {word: unit for unit, spellings in _UNIT_SPELLINGS.items() for word in spellings.split()}

# Full Unicode normalisation would turn 10² into 102, so only true equivalents are mapped.
_TO_ASCII = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
    | dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000\u2019'", " ")
    | dict.fromkeys("\x00\u200b\u200e\u200f\ufeff", "")
)
_LONGEST_NUMBER = 400
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) *(?P<prefix>[a-z$€£¥₹₩]*) *(?P<inner_sign>[-+]?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9., ]*[0-9.,])?)(?P<exponent>e[-+]?[0-9]+)?"
    r" *(?P<suffix>[a-z%$€£¥₹₩]*)(?P<last_sign>-?)"
)


def _grouped_number(mark: str, separator: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?:(?:[{separator}]\d{{3}})+|(?: \d{{3}})+)"
    lakhs = rf"|[1-9]\d?(?:{separator}\d\d)+{separator}\d{{3}}" if separator == "," else ""
    return re.compile(rf"(?:\d*|{thousands}{lakhs})(?:[{mark}]\d*)?")


_DIGITS = {".": _grouped_number(".", ","), ",": _grouped_number(",", ".")}
_OTHER_MARK = {".": ",", ",": "."}
_TO_SHAPE = str.maketrans("0123456789\x01", "11111111110")


class _Number(NamedTuple):
    by_mark: dict[str, float]  # its value under each decimal mark that makes sense of it
    unit: str


def parse_number(text: str, units: Units = PLAIN, decimal: str | None = None) -> float:
    """The value of a cell such as `1,234.5`, `(0,25)`, `3%` or `$12`.

    Raises `ValueError` if it is no number in these units, and `AmbiguousValue` if its value depends on the
    decimal mark and `decimal` is None.
    """
    by_mark, unit = _read(text)
    values = {value for mark, value in by_mark.items() if decimal in (None, mark)}
    if unit not in units or not values:
        raise ValueError(f"{text!r} is not a number")
    if len(values) > 1:
        raise AmbiguousValue(text)
    value = values.pop()
    # Dividing in decimal makes 3.7% the same double as 0.037.
    return value if units[unit] == 1 else float(Decimal(repr(value)) / Decimal(units[unit]))


def is_number(text: str) -> bool:
    return bool(_read(text).by_mark)


def unit_of(text: str) -> str | None:
    """The unit that a number is written with, "" for a bare one, and None for what is no number."""
    number = _read(text)
    return number.unit if number.by_mark else None


def unambiguous(text: str, decimal: str) -> str:
    """The number, spelled so that it has this mark's reading and no other: 18.000 as 18000, or as 18.0000."""
    if len(set(_read(text).by_mark.values())) < 2:
        return text
    if decimal in text:
        return re.sub(rf"[{decimal}]\d+", r"\g<0>0", text)
    return text.replace(_OTHER_MARK[decimal], "")


def decimal_marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some of these cells cannot be read without."""
    text = "\n" + "\n".join(cells)
    if "." not in text and "," not in text:
        return set()
    # Only the layout of the digits and a leading zero matter, and a column has few such shapes.
    shapes = set(text.replace("\n0", "\n\x01").replace("-0", "-\x01").translate(_TO_SHAPE).split("\n"))
    readings = (_read(shape).by_mark for shape in shapes if not shape.endswith((".", ",")))
    return {mark for by_mark in readings if len(by_mark) == 1 for mark in by_mark}


def _read(text: str) -> _Number:
    nothing = _Number({}, "")
    text = text.translate(_TO_ASCII).strip().lower()
    bracketed = text.startswith("(") and text.endswith(")")
    match = len(text) <= _LONGEST_NUMBER and _NUMBER.fullmatch(text[1:-1].strip() if bracketed else text)
    if not match:
        return nothing
    sign = "-" * bracketed + match["sign"] + match["inner_sign"] + match["last_sign"]
    prefix, suffix, digits, exponent = match["prefix"], match["suffix"], match["digits"], match["exponent"]
    unit = UNIT_NAMES.get(prefix + suffix) if prefix or suffix else ""
    if len(sign) > 1 or unit is None or (prefix and (suffix or unit != "money")):
        return nothing
    by_mark = {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(digits) and not (exponent and _OTHER_MARK[mark] in digits):
            plain = digits.replace(_OTHER_MARK[mark], "").replace(" ", "").replace(mark, ".")
            by_mark[mark] = float(sign + plain + (exponent or ""))
    return _Number(by_mark, unit)
