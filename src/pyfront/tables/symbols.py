"""Read the root, expiry, payoff and strike that a contract's symbol spells out."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from pyfront.tables.arrow import Mask
from pyfront.tables.batch import Cells, Column, mostly
from pyfront.tables.clock import CLOSING, ROUND_THE_CLOCK, Settlement
from pyfront.tables.dates import parse_date
from pyfront.tables.roots import settlement_codes


@dataclass(frozen=True)
class Scheme:
    pattern: str  # with the groups root, day, side and strike
    read_day: Callable[[str], datetime]
    strike_scale: float = 1.0
    put_letters: str = "P"
    prefix: str = r"[ \t]*(?:O:|[-.^$])?"  # what may come before a symbol that has a cell to itself
    venue: Settlement = CLOSING  # when its contracts settle, unless their root says otherwise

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
            "settles": settlement_codes(part["root"], self.venue),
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
_COIN = r"(?P<root>[A-Z][A-Z0-9_]{0,20}(?:-USD[A-Z_]{0,4})?)"
_CRYPTO = rf"{_COIN}-(?P<day>{{}})-{_STRIKE}-(?P<side>[CP])(?:-USD[CT]?)?\b"
_SCHEMES = (
    Scheme(rf"{_OCC}(?P<strike>\d{{8}})", _occ_day, strike_scale=1000.0),
    Scheme(_OCC + _STRIKE, _occ_day),
    Scheme(_OLD_CBOE, _old_cboe_day, put_letters="MNOPQRSTUVWX", prefix="[^(]{0,40}"),
    Scheme(_CRYPTO.replace("{}", r"\d\d?[A-Z]{3}\d\d"), parse_date, venue=ROUND_THE_CLOCK),
    Scheme(_CRYPTO.replace("{}", r"\d{6}"), _occ_day, venue=ROUND_THE_CLOCK),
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


def strike_scale(listed: NDArray[Any], spelled: NDArray[Any]) -> float:
    """What a column of strikes must be divided by to match most of the symbols: 1, 100 or 1000."""
    with np.errstate(all="ignore"):
        ratios = listed / spelled
    known = np.isfinite(ratios).sum()
    return next((scale for scale in (100, 1000) if (np.abs(ratios - scale) < 1e-6).sum() > known / 2), 1)


def disagreements(listed: Mapping[str, NDArray[Any]], spelled: Mapping[str, NDArray[Any]]) -> dict[str, Mask]:
    """By field, the rows where the column and the symbol both say something, and it is not the same."""
    found = {}
    if "strike" in listed:  # a column may round a strike that has three decimals
        found["strike"] = np.abs(listed["strike"] - spelled["strike"]) > 0.0051 * np.minimum(
            spelled["strike"], 1
        )
    if "expiry" in listed:  # one may have the Saturday, and the other the last day of trading before it
        days = (listed["expiry"].astype("datetime64[D]") - spelled["expiry"]) / np.timedelta64(1, "D")
        found["expiry"] = np.abs(days) > 2
    if "payoff" in listed:
        own, other = listed["payoff"], spelled["payoff"]
        found["payoff"] = (own != other) & (own != "") & (other != "")
    return found
