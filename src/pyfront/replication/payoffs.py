"""The payoffs that are objects, not names."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyfront._base.arrays import Numbers, as_numbers, known_numbers
from pyfront._base.model import Model
from pyfront._base.values import Value
from pyfront._call.call import Call
from pyfront.methods import Method
from pyfront.payoffs import RichPayoff
from pyfront.replication.legs import Floats, Values
from pyfront.replication.valuation import value_capped, value_function

MOST_KINKS = 1000


@dataclass(frozen=True, eq=False)
class Capped(Value, RichPayoff):
    cap: Numbers

    def __post_init__(self) -> None:
        if (cap := known_numbers("cap", self.cap)).ndim == 0 and not cap.item() >= 0:
            raise ValueError(f"cap = {cap.item()} is outside its allowed range [0, inf]")

    def _by_row(self) -> dict[str, Any]:
        return {"cap": self.cap}

    def _replicate(
        self, model: Model, method: Method, inputs: dict[str, Any], results: Sequence[int]
    ) -> tuple[Call, Values]:
        return value_capped(self.cap, isinstance(self, CappedCall), model, method, inputs, results)


@dataclass(frozen=True, eq=False)
class CappedCall(Capped):
    """A call that gains no more once the spot is above `cap`: it pays at most cap − strike."""


@dataclass(frozen=True, eq=False)
class CappedPut(Capped):
    """A put that gains no more once the spot is below `cap`: it pays at most strike − cap."""


@dataclass(frozen=True)
class Payoff(RichPayoff):
    """Pays `function(terminal)`, or `function(terminal, strike)` if it requires two arguments.

    The function is traced, which finds a feature of any width. One that cannot be traced is sampled at every
    0.01% of the spot, and `kinks` lists the corners of anything narrower.
    """

    function: Callable[..., Any]
    kinks: tuple[float, ...] = ()
    _has_implied_vol = False

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"a Payoff takes a function of the terminal price, not {self.function!r}")
        kinks = np.ravel(as_numbers("kinks", self.kinks)).astype(float)
        if kinks.size > MOST_KINKS or not (np.isfinite(kinks) & (kinks >= 0)).all():
            raise ValueError(f"kinks must be at most {MOST_KINKS} finite prices, none of them negative")
        vars(self)["kinks"] = tuple(kinks.tolist())

    def _replicate(
        self, model: Model, method: Method, inputs: dict[str, Any], results: Sequence[int]
    ) -> tuple[Call, Values]:
        return value_function(self, model, method, inputs, results)

    @functools.cached_property
    def takes_strike(self) -> bool:
        if isinstance(self.function, np.ufunc):
            return self.function.nin == 2
        try:
            parameters = inspect.signature(self.function).parameters.values()
        except ValueError:  # some built-in functions publish none
            return False
        return sum(p.kind <= p.POSITIONAL_OR_KEYWORD and p.default is p.empty for p in parameters) == 2

    def __call__(self, terminal: Floats, strike: Floats | float) -> Floats:
        """The amounts paid; NaN where the function has no value."""
        arguments = [terminal.ravel()]
        if self.takes_strike:
            arguments.append(np.full(terminal.shape, strike, float).ravel())
        # Older NumPy lets a function of single prices take these arrays too, with a warning.
        if terminal.size == 0:
            return np.empty(terminal.shape)
        if terminal.size == 1:
            return self(np.repeat(terminal, 2), np.repeat(strike, 2))[:1].reshape(terminal.shape)
        with np.errstate(all="ignore"):
            try:
                amounts = np.asarray(self.function(*(a.copy() for a in arguments)))
            except (TypeError, ValueError):  # written for one price at a time
                amounts = np.asarray(None)
            if amounts.shape != arguments[0].shape:
                amounts = np.asarray(list(map(self._one, *(a.tolist() for a in arguments))))
        if amounts.shape != arguments[0].shape:
            raise ValueError("a Payoff's function must give one number for each terminal price")
        return as_numbers("a Payoff's value", amounts).astype(float).reshape(terminal.shape)

    def _one(self, *arguments: float) -> Any:
        try:
            amount = self.function(*arguments)
        except ArithmeticError:
            return np.nan
        except ValueError:
            if arguments[0] > 0:
                raise
            return np.nan  # as math.log has it, where no path may ever go
        if amount is None:
            raise TypeError(f"a Payoff's function returned None for the terminal price {arguments[0]}")
        return amount
