"""Recognise the labels along the edges of a matrix: strikes or moneyness, and tenors or dates."""

import re
from functools import lru_cache
from typing import NamedTuple

from pyfront.tables.batch import Row
from pyfront.tables.dates import is_date
from pyfront.tables.headings import field_named
from pyfront.tables.numbers import YEARS, is_number, unit_of

TIMES, LEVELS = ("expiry", "maturity", "days"), ("strike", "moneyness", "forward_moneyness")
AT_THE_MONEY = re.compile(r"(?i)\s*atmf?\s*")
_DELTA = re.compile(r"(?i)\s*(\d\d? ?(d|δ|delta)[ -]?(c|p|call|put|rr|bf)|\d\d? ?(c|p|rr|bf|δ|delta))\s*")
_FEWEST_LABELS = 2


class Axis(NamedTuple):
    start: int  # the first column under one of its labels
    stop: int
    kind: str


def is_tenor(text: str) -> bool:
    return unit_of(text) in YEARS.keys() - {""}


@lru_cache(maxsize=1024)
def kind_of_label(text: str) -> str:
    """One of "time", "number", "delta" and ""."""
    if not text.strip():
        return ""
    if _DELTA.fullmatch(text):
        return "delta"
    if is_number(text):  # so a spreadsheet's serial number is a strike
        return "time" if is_tenor(text) or (len(text.strip()) == 8 and is_date(text)) else "number"
    return "number" if AT_THE_MONEY.fullmatch(text) else "time" if is_date(text) else ""


def find_axis(row: Row) -> Axis | None:
    """The labels that end this row, if it could be the header of a matrix."""
    stop = 1 + max((index for index, cell in enumerate(row) if cell.strip()), default=0)
    kinds: list[str] = []
    while len(kinds) < stop and (kind := kind_of_label(row[stop - 1 - len(kinds)])):
        kinds.append(kind)
    start = stop - len(kinds)
    if not start or len(kinds) < _FEWEST_LABELS or len(set(row[start:stop])) < len(kinds):
        return None
    if "delta" not in kinds and len(set(kinds)) > 1:
        return None
    # A table with both a strike and a time is whole, and its other columns may be years or scenarios.
    fields = set(map(field_named, row[:start]))
    if (fields & {*TIMES} and fields & {*LEVELS}) or fields & {"bid", "ask", "payoff", "symbol"}:
        return None
    return Axis(start, stop, "delta" if "delta" in kinds else kinds[0])
