"""Checks of the arguments that are one value for a whole call, such as an order or a tolerance."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


def positive_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 < float(value) < math.inf:
        raise ValueError(f"{name} = {value} is outside its allowed range (0, inf)")
    return float(value)


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} = {value!r} is not a whole number from {low} to {high}")
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[str | None]) -> None:
    if not isinstance(value, str | None) or value not in choices:
        *others, last = map(repr, choices)
        raise ValueError(f"{name} = {value!r} is not {', '.join(others)} or {last}")
