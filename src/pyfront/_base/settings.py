"""Checks of the arguments that are one value for a whole call, such as an order or a tolerance."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront._base.arrays import as_numbers


def positive_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 < float(value) < math.inf:
        raise ValueError(f"{name} = {value} is outside its allowed range (0, inf)")
    return float(value)


def one_number(name: str, value: Any, low: float = -math.inf) -> float:
    if (array := as_numbers(name, value)).ndim:
        raise ValueError(f"this takes one value for {name}, not an array of shape {array.shape}")
    if not low <= (number := float(array.item())) < math.inf or number == -math.inf:
        raise ValueError(f"{name} must be finite{' and positive' * (low > 0)}, not {number}")
    return number


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} = {value!r} is not a whole number from {low} to {high}")
    return int(value)


def check_axis(name: str, axis: NDArray[np.float64], most: int) -> None:
    """Times or spots, which rise from 0 or above."""
    if axis.ndim != 1 or not 1 <= len(axis) <= most:
        raise ValueError(f"{name} must be a list of 1 to {most} numbers, not of shape {axis.shape}")
    if len(bad := np.flatnonzero(~np.isfinite(axis) | (axis < 0))):
        raise ValueError(f"{name} must be finite and not negative, but {name}[{bad[0]}] is {axis[bad[0]]}")
    if len(bad := np.flatnonzero(np.diff(axis) <= 0)):
        first, second = axis[bad[0] : bad[0] + 2]
        fault = f"{first} is repeated" if first == second else f"{second} follows {first}"
        raise ValueError(f"{name} must increase, but {fault}")


def check_choice(name: str, value: Any, choices: Collection[str | None]) -> None:
    if not isinstance(value, str | None) or value not in choices:
        *others, last = map(repr, choices)
        raise ValueError(f"{name} = {value!r} is not {', '.join(others)} or {last}")
