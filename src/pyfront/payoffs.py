"""Payoff names, the core's codes for them, and the base of the payoffs that are objects."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from kmcore import codes as core
from pyfront._base import arrow_inputs
from pyfront._base.arrays import is_instance_of
from pyfront._base.model import Model
from pyfront.methods import Method

DENSITY = core.PAYOFFS["terminal_density"]
PAYOFFS = {name: code for name, code in core.PAYOFFS.items() if code != DENSITY}
VANILLAS = {name: PAYOFFS[name] for name in ("call", "put")}
NULL = -1


class Codes(NamedTuple):
    """Payoffs already encoded. Rows that are `NULL` will be flagged."""

    array: NDArray[np.int8]


class RichPayoff:
    """A payoff that is an object, such as a `CappedCall`. Pass one as the `payoff` of `price` or `greeks`."""

    _has_implied_vol = True

    def _replicate(
        self, model: Model, method: Method, inputs: dict[str, Any], results: Sequence[int]
    ) -> tuple[Any, Any]:
        """The call that holds the inputs' labels, and the values of the core's `results`, the price first."""
        raise TypeError(f"payoff must be a name, a CappedCall, a CappedPut or a Payoff, not {self!r}")


def _refuse(payoff: object, known: Mapping[str, int]) -> NoReturn:
    shown = payoff.item() if isinstance(payoff, np.generic) else payoff
    raise ValueError(f"payoff {shown!r} is not one of {', '.join(map(repr, known))}")


def encode(name: str, payoff: Any, known: Mapping[str, int] = PAYOFFS) -> Any:
    """The code of a name, or an int8 array of codes; `Codes` if some are null."""
    if isinstance(payoff, str):
        return known[payoff] if payoff in known else _refuse(payoff, known)
    if arrow_inputs.is_arrow_column(payoff):
        places, distinct = arrow_inputs.factorize(payoff)
        payoff = Codes(
            np.array([NULL if n is None else encode(name, n, known) for n in distinct], np.int8)[places]
        )
    if type(payoff) is Codes:
        if (highest := payoff.array.max(initial=0)) >= len(known):
            _refuse(list(PAYOFFS)[highest], known)
        return payoff if payoff.array.min(initial=0) == NULL else payoff.array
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
