"""Turns the tree of a user's formula into SymPy, steering clear of what SymPy would compute for ever.

A tree is ("number", numerator, denominator), ("name", position), ("pi",) or (operation, *trees).
Its parser has refused what is plainly too large. What appears only once names cancel is refused here.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy as sp

from kmgen.functions import Ncdf, Step
from kmgen.overflow import without_overflow
from kmgen.sde import SPOT

_MAX_EXPONENT = 64
_MAX_BITS = 1 << 14
_DIGITS = 25  # of a constant that cannot stay exact


def to_sympy(tree: Sequence[Any], symbols: Sequence[sp.Expr]) -> sp.Expr:
    """`symbols` stand for the names, by position; make them real, or nested functions are very slow.

    Raises ValueError for a formula that is not real or is too large.
    """
    return without_overflow(_converted(tree, symbols))


def _converted(tree: Sequence[Any], symbols: Sequence[sp.Expr]) -> sp.Expr:
    if tree[0] == "number":
        return sp.Rational(tree[1], tree[2])
    if tree[0] == "name":
        return symbols[tree[1]]
    return _checked(_OPERATIONS[tree[0]](*(_converted(operand, symbols) for operand in tree[1:])))


def _checked(expression: sp.Expr) -> sp.Expr:
    if expression.has(sp.I, sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise ValueError("part of the formula is never a finite real number")
    if any(max(abs(number.p), number.q).bit_length() > _MAX_BITS for number in expression.atoms(sp.Rational)):
        raise ValueError("the formula gives a number with too many digits")
    if expression.is_number:
        value = expression.evalf()
        if not value.is_real or abs(value) > sys.float_info.max:
            raise ValueError("part of the formula is never a finite real number")
    return expression


def substituted(expression: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """As `xreplace`, but an exponent that becomes an awkward number does not stall SymPy."""
    if not expression.has(*values):
        return expression
    if expression.is_Symbol:
        return values[expression]
    parts = [substituted(part, values) for part in expression.args]
    if expression.is_Pow and _is_awkward(parts[1]) and abs(parts[1]) <= _MAX_EXPONENT:
        return _power(*parts)
    return (
        _exp(*parts) if isinstance(expression, sp.exp) and parts[0].has(sp.log) else expression.func(*parts)
    )


def _rounded(constant: sp.Expr) -> sp.Expr:
    return sp.Rational(str(_checked(constant.evalf(_DIGITS))))


def _is_awkward(exponent: sp.Expr) -> bool:
    """To simplify 120**(p/q), SymPy builds an integer of about p digits."""
    return bool(exponent.is_Rational and (exponent.q > _MAX_EXPONENT or abs(exponent) > _MAX_EXPONENT))


def _split(product: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A positive constant, and the rest."""
    constant, rest = product.as_independent(*product.free_symbols, as_Add=False)
    if product.is_number:
        constant, rest = product, sp.S.One
    return (-constant, -rest) if constant.is_negative else (constant, rest)


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if isinstance(base, sp.exp) and not base.has(sp.log):
        return _exp(base.args[0] * exponent)
    combined = [factor.as_base_exp()[1] * exponent for factor in sp.Mul.make_args(base)]
    if any(abs(total.as_coeff_Add()[0]) > _MAX_EXPONENT for total in (exponent, *combined)):
        raise ValueError(f"the formula raises to a power beyond {_MAX_EXPONENT}")
    if base != 0 and exponent.is_Rational and any(map(_is_awkward, (exponent, *combined))):
        constant, rest = _split(base)
        return _rounded(constant.evalf(_DIGITS) ** exponent) * rest**exponent
    return base**exponent


def _without_high_power(term: sp.Expr) -> sp.Expr:
    """A sharp feature in ln S holds exp(c log x), which must not become x**c. So log x is respelt."""
    c, rest = term.as_coeff_Mul()
    if abs(c) <= _MAX_EXPONENT / 2 or not (isinstance(rest, sp.log) and rest.has(SPOT)):
        return term
    return c * sp.asinh((rest.args[0] - 1 / rest.args[0]) / 2)


def _exp(argument: sp.Expr) -> sp.Expr:
    """SymPy rewrites c log(x) as log(x**c) in here, so an awkward c must meet no constant in x."""

    def without_constant(logarithm: sp.Expr) -> sp.Expr:
        constant, rest = _split(logarithm.args[0])
        return _rounded(sp.log(constant)) + sp.log(rest)

    argument = sp.Add(*map(_without_high_power, sp.Add.make_args(argument)))
    exposed = {
        factor: without_constant(factor)
        for product in argument.atoms(sp.Mul)
        if _is_awkward(product.as_coeff_Mul()[0])
        for factor in product.args
        if isinstance(factor, sp.log)
    }
    result = sp.exp(argument.xreplace(exposed))
    if any(abs(factor.as_base_exp()[1].as_coeff_Add()[0]) > _MAX_EXPONENT for factor in result.atoms(sp.Pow)):
        raise ValueError(f"the formula raises to a power beyond {_MAX_EXPONENT}")
    return result


def _abs(argument: sp.Expr) -> sp.Expr:
    # Unless it knows that the argument is real, SymPy brings in re, im and arg.
    return sp.Abs(argument, evaluate=bool(argument.is_extended_real))


_OPERATIONS: dict[str, Callable[..., sp.Expr]] = {
    "pi": lambda: sp.pi,
    "add": sp.Add,
    "mul": sp.Mul,
    "neg": lambda x: -x,
    "div": lambda x, y: x / y,
    "pow": _power,
    "sqrt": lambda x: _power(x, sp.S.Half),
    "exp": _exp,
    "log": sp.log,
    "abs": _abs,
    "min": sp.Min,
    "max": sp.Max,
    "sin": sp.sin,
    "cos": sp.cos,
    "tanh": sp.tanh,
    "atan": sp.atan,
    "asinh": sp.asinh,
    "step": Step,
    "ncdf": Ncdf,
    "erf": lambda x: 2 * Ncdf(sp.sqrt(2) * x) - 1,
    "erfc": lambda x: 2 * Ncdf(-sp.sqrt(2) * x),
    "sinh": lambda x: _rounded(sp.sinh(x)) if x.is_number else (_exp(x) - _exp(-x)) / 2,
    "cosh": lambda x: (_exp(x) + _exp(-x)) / 2,
}
