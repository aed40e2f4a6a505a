"""The tree of a formula, and its value in NumPy.

A tree is ("number", numerator, denominator), ("name", position), ("pi",) or (operation, *trees).
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np

Tree: TypeAlias = tuple[Any, ...]
_FAR_EXPONENT = 100


def _chained(operation: np.ufunc) -> Callable[..., Any]:
    return lambda *operands: reduce(operation, operands)


def _special(name: str) -> Callable[..., Any]:
    """SciPy is slow to import, and few formulas need it."""
    return lambda x: getattr(import_module("scipy.special"), name)(x)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "pi": lambda: np.float64(np.pi),
    "add": _chained(np.add),
    "mul": _chained(np.multiply),
    "min": _chained(np.minimum),
    "max": _chained(np.maximum),
    "neg": np.negative,
    "div": np.divide,
    "pow": np.power,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "atan": np.arctan,
    "asinh": np.arcsinh,
    "erf": _special("erf"),
    "erfc": _special("erfc"),
    "ncdf": _special("ndtr"),
    "step": lambda x: np.heaviside(x, 1.0),
}


def evaluate(tree: Tree, values: Sequence[Any] | Mapping[int, Any], *, may_overflow: bool = True) -> Any:
    """`values` go by position and broadcast. Outside its domain a formula is NaN, without a warning.

    Without `may_overflow`, exponentials are cut short, and the value tells only if the formula is defined.
    """

    def value_of(node: Tree) -> Any:
        if node[0] == "number":
            return np.float64(node[1] / node[2])
        if node[0] == "name":
            return np.asarray(values[node[1]], float)[()]
        if not may_overflow and node[0] in ("exp", "sinh", "cosh"):
            return OPERATIONS[node[0]](np.clip(value_of(node[1]), -_FAR_EXPONENT, _FAR_EXPONENT))
        return OPERATIONS[node[0]](*map(value_of, node[1:]))

    with np.errstate(all="ignore"):
        return value_of(tree)


def names_used(tree: Tree) -> frozenset[int]:
    """The positions of the names in the tree."""
    if tree[0] == "name":
        return frozenset(tree[1:])
    return frozenset() if tree[0] == "number" else frozenset().union(*map(names_used, tree[1:]))
