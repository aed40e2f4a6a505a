"""Read the root, expiry, payoff and strike that a contract's symbol spells out."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.tables.dates import parse_date

_DERIBIT_HOUR = 8  # UTC


def map_distinct(
    cells: Sequence[str] | NDArray[Any], convert: Callable[[str], Any], dtype: Any
) -> NDArray[Any]:
    """Convert every cell, calling `convert` once for each distinct text."""
    distinct = {text: number for number, text in enumerate(dict.fromkeys(cells))}
    codes = np.fromiter(map(distinct.__getitem__, cells), np.intp, len(cells))
    return np.array([convert(text) for text in distinct], dtype)[codes]


def _occ(code: str) -> tuple[datetime, str]:
    return datetime(2000 + int(code[:2]), int(code[2:4]), int(code[4:6])), code[6]


def _old_cboe(code: str) -> tuple[datetime, str]:
    """Year, day, and a letter for the month: A to L for calls, M to X for puts."""
    is_put, month = divmod(ord(code[4]) - ord("A"), 12)
    return datetime(2000 + int(code[:2]), month + 1, int(code[2:4])), "CP"[is_put]


def _deribit(code: str) -> tuple[datetime, str]:
    return parse_date(code[:-1]).replace(hour=_DERIBIT_HOUR), code[-1]


@dataclass(frozen=True)
class Scheme:
    pattern: str  # groups: the root, the expiry's code, the strike, and the code's last letter if it is apart
    decode: Callable[[str], tuple[datetime, str]]
    strike_scale: float = 1.0
    prefix: str = r"[ \t]*(?:O:|[-.^$])?"  # what may come before the symbol in a cell of its own

    def matches(self, cells: Sequence[str]) -> list[tuple[str, str, str, str]]:
        """One entry a cell, blank where it does not match."""
        text = "\n".join(cells)
        if text.count("\n") >= len(cells):
            text = "\n".join(cell.replace("\n", " ") for cell in cells)
        return re.findall(rf"(?m)^(?:{self.prefix}{self.pattern}[ \t\0]*$|.*)", text.upper())

    def read(self, cells: Sequence[str]) -> dict[str, NDArray[Any]]:
        parts = np.fromiter(chain.from_iterable(self.matches(cells)), object, 4 * len(cells))
        roots, codes, strikes, letters = parts.reshape(-1, 4).T
        terms = map_distinct(codes + letters, self.terms, [("expiry", "datetime64[s]"), ("payoff", object)])
        strike = map_distinct(strikes, lambda text: float(text.replace("D", ".") or "nan"), float)
        return {
            "root": roots,
            "expiry": terms["expiry"].copy(),
            "payoff": terms["payoff"].copy(),
            "strike": strike / self.strike_scale,
        }

    def terms(self, code: str) -> tuple[datetime | None, str]:
        """The expiry and the side, or None and "" for a code that names no day."""
        try:
            expiry, letter = self.decode(code)
        except (ValueError, IndexError):
            return None, ""
        return expiry, "call" if letter == "C" else "put"


_ROOT = r"([A-Z]{1,20}+[A-Z0-9./]{0,6}?) *"
_STRIKE = r"(\d{1,9}(?:[.Dd]\d{1,9})?)"
DERIBIT = Scheme(rf"([A-Z_]{{1,20}})-(\d\d?[A-Z]{{3}}\d\d)-{_STRIKE}-([CP])", _deribit)
_SCHEMES = (
    Scheme(rf"{_ROOT}(\d{{6}}[CP])(\d{{8}})()", _occ, 1000.0),
    Scheme(rf"{_ROOT}(\d{{6}}[CP]){_STRIKE}()", _occ),
    Scheme(rf"\([ \t]*[-.^$]?{_ROOT}(\d{{4}}[A-X]){_STRIKE}()(?:-\w)?\)", _old_cboe, prefix=r"[^(\n]{0,40}"),
    DERIBIT,
)


def find_scheme(sample: Sequence[str]) -> Scheme | None:
    """The scheme that most of these cells follow."""
    for scheme in _SCHEMES:
        if sample and sum(bool(match[0]) for match in scheme.matches(sample)) * 2 > len(sample):
            return scheme
    return None


def find_symbol(cells: Sequence[str], side: str) -> str | None:
    """A symbol of this side within any of these cells."""
    text = "\n".join(cells)
    for scheme in _SCHEMES:
        # A root that ends in a digit is more often part of an identifier, such as TRD20260313P1.
        found = {m[2] + m[4]: m[0] for m in re.finditer(scheme.pattern, text) if not m[1][-1].isdigit()}
        for code, symbol in found.items():
            if scheme.terms(code)[1] == side:
                return symbol
    return None
