"""Records what a payoff's function does to its arguments, through NumPy's protocols.

A function that tests a comparison, as `if` and Python's `max` do, is run once for each way through it.
"""

import contextlib
import functools
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pyfront.replication.slack import RULES, Step, Table

MOST_STEPS, MOST_WAYS = 4000, 128
_TRUTHS = ("less", "less_equal", "equal")


class _Recording:
    """Steps that repeat are kept once. The first two are the terminal price and the strike."""

    def __init__(self) -> None:
        self.steps: dict[Step, int] = {Step("terminal", ()): 0, Step("strike", ()): 1}
        self.truths: set[int] = set()  # the steps that are 0 or 1
        self.answers: dict[int, bool] = {}  # to the tests on the present way, in their order
        self.is_spoilt = False

    def refuse(self) -> NoReturn:
        self.is_spoilt = True  # the function may catch the error
        raise TypeError("the function cannot be traced")

    def place(self, operand: Any) -> int:
        if isinstance(operand, Traced):
            return operand.place
        if isinstance(operand, np.ndarray) and operand.ndim == 0:
            operand = operand.item()
        if not isinstance(operand, numbers.Real | np.bool_):
            self.refuse()
        return self.add("constant", detail=float(operand)).place

    def add(self, operation: str, *operands: Any, detail: Any = None) -> "Traced":
        if len(self.steps) > MOST_STEPS:
            self.refuse()
        step = Step(operation, tuple(map(self.place, operands)), detail)
        place = self.steps.setdefault(step, len(self.steps))
        if operation in _TRUTHS:
            self.truths.add(place)
        return Traced(self, place)

    def truth(self, operand: Any) -> Any:
        if not isinstance(operand, Traced):
            self.place(operand)
            return float(bool(operand))
        return operand if operand.place in self.truths else self.as_truth(1 - self.add("equal", operand, 0))

    def as_truth(self, traced: "Traced") -> "Traced":
        self.truths.add(traced.place)
        return traced


class Traced(NDArrayOperatorsMixin):
    """Stands for an array of amounts, one for each terminal price."""

    def __init__(self, recording: _Recording, place: int) -> None:
        self.recording, self.place = recording, place

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        if method != "__call__" or options or not isinstance(out, Traced | None):
            self.recording.refuse()
        result = _apply(self.recording, ufunc.__name__, inputs)
        if out is None:
            return result
        out.place = result.place
        return out

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function not in _FUNCTIONS:
            self.recording.refuse()
        return _FUNCTIONS[function](self.recording, *arguments, **options)

    def __bool__(self) -> bool:
        return self.recording.answers.setdefault(self.recording.truth(self).place, True)

    def __getitem__(self, mask: Any) -> "Traced":
        if not (isinstance(mask, Traced) and mask.place in self.recording.truths):
            self.recording.refuse()
        return self.copy()

    def __setitem__(self, mask: Any, amount: Any) -> None:
        self.place = _where(self.recording, mask, amount, self[mask]).place

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        self.recording.refuse()

    __float__ = __index__ = __len__ = __array__

    def copy(self) -> "Traced":
        return Traced(self.recording, self.place)

    def astype(self, kind: Any) -> Any:
        if np.dtype(kind) == float or self.place in self.recording.truths:
            return self.copy()
        return self.recording.add("trunc", self) if np.dtype(kind).kind == "i" else self.recording.refuse()

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return _clip(self.recording, self, min, max)

    def round(self, decimals: int | None = None) -> Any:
        scale = 10.0 ** (decimals or 0)
        return self.recording.add("rint", self * scale) / scale

    __round__ = round


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, Traced):
        return np.exp(exponent * np.log(base))
    base.recording.place(exponent)
    if exponent in (1, 2, 3):
        return functools.reduce(np.multiply, [base] * int(exponent)).copy()
    return base.recording.add("power", base, detail=float(exponent))


# Ufuncs in terms of those that have rules.
_SPELLINGS: dict[str, Callable[..., Any]] = {
    "positive": lambda x: x.copy(),
    "negative": lambda x: 0 - x,
    "reciprocal": lambda x: x**-1,
    "square": lambda x: x * x,
    "sqrt": lambda x: x**0.5,
    "power": _power,
    "float_power": _power,
    "exp2": lambda x: 2**x,
    "expm1": lambda x: np.exp(x) - 1,
    "log1p": lambda x: np.log(1 + x),
    "log2": lambda x: np.log(x) / np.log(2),
    "log10": lambda x: np.log(x) / np.log(10),
    "logaddexp": lambda x, y: np.maximum(x, y) + np.log1p(np.exp(-abs(x - y))),
    "sinh": lambda x: (np.exp(x) - np.exp(-x)) / 2,
    "cosh": lambda x: (np.exp(x) + np.exp(-x)) / 2,
    "cos": lambda x: np.sin(x + np.pi / 2),
    "expit": lambda x: (1 + np.tanh(x / 2)) / 2,
    "erfc": lambda x: 1 - x.recording.add("erf", x),
    "ndtr": lambda x: (1 + x.recording.add("erf", x / np.sqrt(2))) / 2,
    "absolute": lambda x: np.maximum(x, -x),
    "fabs": abs,
    "fmax": np.maximum,
    "fmin": np.minimum,
    "greater": lambda x, y: np.less(y, x),
    "greater_equal": lambda x, y: np.less_equal(y, x),
    "not_equal": lambda x, y: ~np.equal(x, y),
    "heaviside": lambda x, at_zero: np.where(x == 0, at_zero, x > 0),
    "floor_divide": lambda x, y: np.floor(x / y),
    "remainder": lambda x, y: x - y * np.floor(x / y),
    "fmod": lambda x, y: x - y * np.trunc(x / y),
}
_LOGIC: dict[str, Callable[..., Any]] = {
    "and": lambda x, y: x * y,
    "or": lambda x, y: 1 - (1 - x) * (1 - y),
    "xor": lambda x, y: (x - y) ** 2,
    "not": lambda x: 1 - x,
}


def _apply(recording: _Recording, name: str, inputs: Sequence[Any]) -> Any:
    if name in RULES and name != "power":
        return recording.add(name, *inputs)
    if name in _SPELLINGS:
        return _SPELLINGS[name](*inputs)
    logic = _LOGIC.get("not" if name == "invert" else name.rpartition("_")[2]) or recording.refuse()
    return recording.as_truth(logic(*map(recording.truth, inputs)))


def _where(recording: _Recording, condition: Any, chosen: Any, otherwise: Any) -> Traced:
    return recording.add("where", recording.truth(condition), chosen, otherwise)


def _clip(recording: _Recording, a: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    for operation, bound in ("maximum", named.get("min", a_min)), ("minimum", named.get("max", a_max)):
        a = a if bound is None else recording.add(operation, a, bound)
    return a


def _select(recording: _Recording, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(recording, condition, choice, default)
    return default


def _piecewise(recording: _Recording, x: Traced, condlist: Any, funclist: Any, *more: Any) -> Any:
    conditions = [condlist] if isinstance(condlist, Traced) else list(condlist)
    pieces = [piece(x.copy(), *more) if callable(piece) else piece for piece in funclist]
    default = pieces.pop() if len(pieces) > len(conditions) else 0
    return _select(recording, conditions[::-1], pieces[::-1], default)


def _interp(recording: _Recording, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Traced:
    return recording.add("interp", x, detail=Table(xp, fp, left, right))


def _filled(recording: _Recording, _: Any, fill_value: Any, dtype: Any = None) -> Traced:
    return Traced(recording, recording.place(fill_value))


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.clip: _clip,
    np.select: _select,
    np.piecewise: _piecewise,
    np.interp: _interp,
    np.full_like: _filled,
    np.zeros_like: lambda recording, x, dtype=None: _filled(recording, x, 0),
    np.ones_like: lambda recording, x, dtype=None: _filled(recording, x, 1),
    np.copy: lambda _, x: x.copy(),
    np.round: lambda _, x, decimals=0: x.round(decimals),
    np.around: lambda _, x, decimals=0: x.round(decimals),
    np.isclose: lambda _, a, b, rtol=1e-5, atol=1e-8: abs(a - b) <= atol + rtol * abs(b),
    np.polyval: lambda _, p, x: functools.reduce(lambda total, term: total * x + term, p),
}


def trace(function: Callable[..., Any], arguments: int) -> list[Step] | None:
    """The function's steps, of which the last is its value, or None if it takes one that has no rule."""
    recording, ways = _Recording(), 0
    if isinstance(function, np.vectorize):
        function = function.pyfunc

    def follow(answers: dict[int, bool]) -> Any:
        """The value wherever the tests have these answers."""
        nonlocal ways
        if (ways := ways + 1) > MOST_WAYS:
            recording.refuse()
        recording.answers = dict(answers)
        value = function(*(Traced(recording, place) for place in range(arguments)))
        taken = list(recording.answers.items())
        for n in reversed(range(len(answers), len(taken))):
            test = taken[n][0]
            value = _where(recording, Traced(recording, test), value, follow(dict(taken[:n]) | {test: False}))
        return value

    # Whatever else is wrong with the function shows when it is called with numbers.
    with contextlib.suppress(Exception):
        last = recording.place(follow({}))
        return None if recording.is_spoilt else list(recording.steps)[: last + 1]
    return None
