"""Payoff names, and the core's codes for them."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from pyfront.arrays import is_instance_of

VANILLAS = {"call": 0, "put": 1}
PAYOFFS = VANILLAS | {"binary_call": 2, "binary_put": 3}
DENSITY = 4


def _refuse(payoff: object, known: Mapping[str, int]) -> NoReturn:
    shown = payoff.item() if isinstance(payoff, np.generic) else payoff
    raise ValueError(f"payoff {shown!r} is not one of {', '.join(map(repr, known))}")


def encode(name: str, payoff: Any, known: Mapping[str, int] = PAYOFFS) -> Any:
    """The code of a name, or an int8 array of codes."""
    if isinstance(payoff, str):
        return known[payoff] if payoff in known else _refuse(payoff, known)
    if is_instance_of(payoff, "pandas", "Series", "Index", "Categorical"):
        places, names = payoff.array.factorize() if hasattr(payoff, "array") else payoff.factorize()
        if places.size and places.min() < 0:
            _refuse(None, known)
        return np.array([known.get(n) if n in known else _refuse(n, known) for n in names], np.int8)[places]
    if is_instance_of(payoff, "numpy.ma", "MaskedArray") and payoff.mask.any():
        _refuse(None, known)
    names = np.asarray(payoff)
    if names.dtype.kind not in "UT":
        names = names.astype(str)
    codes = np.full(names.shape, -1, np.int8)
    for text, code in known.items():
        codes += (names == text) * np.int8(code + 1)
        if not codes.size or codes.min() >= 0:
            return codes
    _refuse(names.flat[int(codes.argmin())], known)


def encode_vanilla(name: str, payoff: Any) -> Any:
    return encode(name, payoff, VANILLAS)
