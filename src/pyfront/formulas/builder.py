"""Builds trees from the leaves up, within the whitelist and the limits. Both readers go through it."""

import math
import numbers
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pyfront._base.spelling import suggestion
from pyfront.formulas.trees import OPERATIONS, Tree

MAX_LENGTH = 8000  # characters
MAX_NESTING = 24
MAX_SIZE = 1000  # numbers, names and operations
MAX_DIGITS = 40
MAX_EXPONENT = 64
MAX_ARGUMENTS = 8
_MAX_BITS = 2048  # a longer fraction is rounded to a double

# The least and the most arguments.
FUNCTIONS = {
    **dict.fromkeys(("sqrt", "exp", "log", "ln", "abs", "sin", "cos", "tanh", "sinh", "cosh"), (1, 1)),
    **dict.fromkeys(("atan", "asinh", "erf", "erfc", "ncdf", "step"), (1, 1)),
    **dict.fromkeys(("min", "max"), (2, MAX_ARGUMENTS)),
    "pow": (2, 2),
}

_EXACT: dict[str, Callable[..., Fraction]] = {
    "add": lambda *terms: sum(terms, Fraction(0)),
    "mul": lambda *factors: math.prod(factors, start=Fraction(1)),
    "neg": Fraction.__neg__,
    "div": operator.truediv,
    "pow": operator.pow,
}


class FormulaError(ValueError):
    """What is wrong. The reader adds where."""


class Node(NamedTuple):
    tree: Tree
    constant: float | None = None  # the value, if the tree holds no name
    size: int = 1
    power: float = 1  # the highest to which nested exponents raise a name


def literal(value: numbers.Real | Fraction | float) -> Node:
    """A float stands for the decimal that prints it, so 0.1 is 1/10."""
    try:
        rounded = float(value)
    except OverflowError:
        raise FormulaError("this number is too large for double precision") from None
    if not math.isfinite(rounded):
        raise FormulaError(f"{rounded} is not a finite number")
    exact = Fraction(repr(rounded))
    if isinstance(value, numbers.Rational):
        if value != 0 and rounded == 0:
            raise FormulaError("this number is too small for double precision")
        if int(value.denominator).bit_length() <= _MAX_BITS:
            exact = Fraction(int(value.numerator), int(value.denominator))
    return Node(("number", exact.numerator, exact.denominator), rounded)


def name(word: str, names: Sequence[str]) -> Node:
    if word in names:
        return Node(("name", names.index(word)))
    if word in ("pi", "π"):
        return apply("pi")
    if word in FUNCTIONS:
        raise FormulaError(f"{word} is a function; write {word}(...)")
    known = f"; it may use {', '.join(names)}" if names else "; it may use no names"
    raise FormulaError(f"unknown name {word[:80]!r}{suggestion(word, names) or known}")


def check_function(word: str, names: Sequence[str]) -> None:
    if word in FUNCTIONS:
        return
    if word in names:
        raise FormulaError(f"{word} is not a function; to multiply, write {word}*(...)")
    close = suggestion(word, FUNCTIONS)
    raise FormulaError(
        f"unknown function {word[:80]!r}{close or '.'} The functions are {', '.join(FUNCTIONS)}"
    )


def call(function: str, arguments: Sequence[Node]) -> Node:
    least, most = FUNCTIONS[function]
    if not least <= len(arguments) <= most:
        wanted = "1 argument" if most == 1 else f"{least}{f' to {most}' if most > least else ''} arguments"
        raise FormulaError(f"{function} takes {wanted}, not {len(arguments)}")
    return apply("log" if function == "ln" else function, *arguments)


def apply(operation: str, *operands: Node) -> Node:
    if operation in ("add", "mul") and len(operands) == 1:
        return operands[0]
    if operation == "div" and operands[1].constant == 0:
        raise FormulaError("division by zero")
    # These two become a pair of exponentials, each with a copy of the argument.
    copies = 2 if operation in ("sinh", "cosh") else 1
    size = 1 + copies * sum(operand.size for operand in operands)
    if size > MAX_SIZE:
        raise FormulaError(f"the formula has more than {MAX_SIZE} numbers, names and operations")
    tree = (operation, *(operand.tree for operand in operands))
    if all(operand.constant is not None for operand in operands):
        return _constant(tree, operands, size)
    power = max(operand.power for operand in operands)
    if operation == "pow" and operands[1].constant is not None:
        power *= max(abs(operands[1].constant), 1)
        if power > MAX_EXPONENT:
            raise FormulaError(f"this raises to the power {power:g} in all, and the limit is {MAX_EXPONENT}")
    return Node(tree, None, size, power)


def _constant(tree: Tree, operands: Sequence[Node], size: int) -> Node:
    """Tries doubles first, so that exact arithmetic never meets a tower such as 9**9**9."""
    operation = tree[0]
    with np.errstate(all="ignore"):
        value = float(OPERATIONS[operation](*(operand.constant for operand in operands)))
    if not math.isfinite(value):
        raise FormulaError(
            "this is not a real number" if math.isnan(value) else "this is infinite or too large"
        )
    if operation == "pow" and abs(operands[1].constant or 0) > MAX_EXPONENT:
        return literal(value)
    if operation in ("min", "max"):
        return next(operand for operand in operands if operand.constant == value)
    if operation in _EXACT and all(operand.tree[0] == "number" for operand in operands):
        fractions = [Fraction(*operand.tree[1:]) for operand in operands]
        if operation != "pow" or fractions[1].denominator == 1:
            return literal(_EXACT[operation](*fractions))
    return Node(tree, value, size)
