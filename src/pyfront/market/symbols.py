"""Read the root, expiry, payoff and strike that a contract's symbol spells out."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyfront.tables.dates import parse_date

_DERIBIT_HOUR = 8  # UTC


def map_distinct(
    cells: Sequence[str] | NDArray[Any], convert: Callable[[str], Any], dtype: Any
) -> NDArray[Any]:
    """Convert every cell, calling `convert` once for each distinct text."""
    codes, distinct = pd.factorize(np.asarray(cells, object))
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

    def matches(self, cells: Sequence[str]) -> list[tuple[str, str, str, str]]:
        """One entry a cell, blank where it does not match."""
        text = "\n".join(cells)
        if text.count("\n") >= len(cells):
            text = "\n".join(cell.replace("\n", " ") for cell in cells)
        return re.findall(rf"(?m)^(?:{self.pattern}[ \t\0]*$|.*)", text.upper())

    def read(self, cells: Sequence[str]) -> dict[str, NDArray[Any]]:
        parts = np.fromiter(chain.from_iterable(self.matches(cells)), object, 4 * len(cells))
        roots, codes, strikes, letters = parts.reshape(-1, 4).T
        numbers, distinct = pd.factorize(codes + letters)
        expiry, payoff = np.full(len(distinct), "NaT", "datetime64[s]"), np.full(len(distinct), "", object)
        for number, code in enumerate(distinct):
            with suppress(ValueError, IndexError):
                expiry[number], letter = self.decode(code)
                payoff[number] = "call" if letter == "C" else "put"
        strike = map_distinct(strikes, lambda text: float(text.replace("D", ".") or "nan"), float)
        return {
            "root": roots,
            "expiry": expiry[numbers],
            "payoff": payoff[numbers],
            "strike": strike / self.strike_scale,
        }


_ROOT = r"[ \t]*(?:O:|[-.^$])?([A-Z]++[A-Z0-9./]{0,6}?) *"
_STRIKE = r"(\d{1,9}(?:[.D]\d{1,9})?)"
DERIBIT = Scheme(rf"[ \t]*([A-Z_]{{1,20}})-(\d\d?[A-Z]{{3}}\d\d)-{_STRIKE}-([CP])", _deribit)
_SCHEMES = (
    Scheme(rf"{_ROOT}(\d{{6}}[CP])(\d{{8}})()", _occ, 1000.0),
    Scheme(rf"{_ROOT}(\d{{6}}[CP]){_STRIKE}()", _occ),
    Scheme(rf"[^(\n]{{0,40}}\({_ROOT}(\d{{4}}[A-X]){_STRIKE}()(?:-\w)?\)", _old_cboe),
    DERIBIT,
)


def find_scheme(sample: Sequence[str]) -> Scheme | None:
    """The scheme that most of these cells follow."""
    for scheme in _SCHEMES:
        if sample and sum(bool(match[0]) for match in scheme.matches(sample)) * 2 > len(sample):
            return scheme
    return None
