"""Read the root, expiry, payoff and strike that a contract's symbol spells out."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import pyarrow.compute as pc
from numpy.typing import NDArray

from pyfront.tables.batch import Cells, Column, mostly
from pyfront.tables.dates import parse_date

_DERIBIT_HOUR = 8  # UTC


@dataclass(frozen=True)
class Scheme:
    pattern: str  # with the groups root, day, side and strike
    read_day: Callable[[str], datetime]
    strike_scale: float = 1.0
    put_letters: str = "P"
    prefix: str = r"[ \t]*(?:O:|[-.^$])?"  # what may come before a symbol that has a cell to itself

    @property
    def whole_cell(self) -> str:
        return rf"(?i)^{self.prefix}{self.pattern}[\s\x00]*$"

    def matches(self, cell: str) -> bool:
        return bool(re.match(self.whole_cell, cell))

    def read(self, column: Column) -> dict[str, NDArray[Any]]:
        """Blank, NaN or NaT where a cell is no symbol."""
        found = pc.extract_regex(pc.ascii_upper(column.cells.text), self.whole_cell)
        groups = zip(found.type, found.flatten(), strict=True)
        part = {group.name: replace(column, cells=Cells(cells)) for group, cells in groups}
        strike = part["strike"].map(lambda text: float(text.replace("D", ".") or "nan"), float)
        return {
            "root": part["root"].map(str, object),
            "expiry": part["day"].map(self._expiry, "datetime64[s]"),
            "payoff": part["side"].map(self.side, object),
            "strike": strike / self.strike_scale,
        }

    def side(self, letter: str) -> str:
        return letter and ("put" if letter in self.put_letters else "call")

    def _expiry(self, code: str) -> datetime | None:
        try:
            return self.read_day(code) if code else None
        except ValueError:
            return None


def _occ_day(code: str) -> datetime:
    return datetime(2000 + int(code[:2]), int(code[2:4]), int(code[4:]))


def _old_cboe_day(code: str) -> datetime:
    """Year, day, and a letter for the month: A to L for calls, M to X for puts."""
    return datetime(2000 + int(code[:2]), (ord(code[4]) - ord("A")) % 12 + 1, int(code[2:4]))


_ROOT = r"(?P<root>[A-Z]{1,20}[A-Z0-9./]{0,6}?) *"
_STRIKE = r"(?P<strike>\d{1,9}(?:[.Dd]\d{1,9})?)"
_OCC = rf"{_ROOT}(?P<day>\d{{6}})(?P<side>[CP])"
_OLD_CBOE = rf"\([ \t]*[-.^$]?{_ROOT}(?P<day>\d{{4}}(?P<side>[A-X])){_STRIKE}(?:-\w)?\)"
DERIBIT = Scheme(
    rf"(?P<root>[A-Z_]{{1,20}})-(?P<day>\d\d?[A-Z]{{3}}\d\d)-{_STRIKE}-(?P<side>[CP])\b",
    lambda code: parse_date(code).replace(hour=_DERIBIT_HOUR),
)
_SCHEMES = (
    Scheme(rf"{_OCC}(?P<strike>\d{{8}})", _occ_day, strike_scale=1000.0),
    Scheme(_OCC + _STRIKE, _occ_day),
    Scheme(_OLD_CBOE, _old_cboe_day, put_letters="MNOPQRSTUVWX", prefix="[^(]{0,40}"),
    DERIBIT,
)


def find_scheme(sample: Sequence[str]) -> Scheme | None:
    """The scheme that most of these cells follow."""
    return next((each for each in _SCHEMES if mostly(sample, each.matches)), None)


def find_symbol(cells: Iterable[str], side: str) -> str | None:
    """A symbol of this side within any of these cells."""
    text = "\n".join(cells)
    for scheme in _SCHEMES:
        for found in re.finditer(scheme.pattern, text):
            # A root that ends in a digit is more often part of an identifier, such as TRD20260313P1.
            if scheme.side(found["side"]) == side and not found["root"][-1].isdigit():
                return found[0]
    return None
