"""Lowers expressions and polynomials to a graph of fused multiply-adds, sharing all that repeats."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import sympy as sp
from sympy.polys.rings import PolyElement


@dataclass(frozen=True, eq=False)
class Node:
    """An input, or an operation of engines/series/program.h. Equal nodes are one object."""

    operation: str
    operands: tuple["Operand", ...]
    number: int  # operands come before their users


# Numbers stay exact until they are printed.
Operand = Node | Fraction
Monomials = dict[tuple[int, ...], Fraction]
ZERO, ONE = Fraction(0), Fraction(1)


class TooLargeError(ValueError):
    """The graph passed its limit of operations."""


def _fraction(number: sp.Rational) -> Fraction:
    return Fraction(int(number.numerator), int(number.denominator))


def may_overflow(base: sp.Expr, exponent: sp.Expr) -> bool:
    """Whether the power is negligible wherever an exponential in its base nears overflow."""
    return bool(exponent.is_Rational and exponent <= -sp.S.Half and base.has(sp.exp))


class Graph:
    def __init__(self, symbols: Sequence[sp.Symbol]) -> None:
        self.nodes: dict[tuple[str, tuple[Operand, ...]], Node] = {}
        self.most_nodes = float("inf")
        self.inputs = [self.node("input", Fraction(n)) for n in range(len(symbols))]
        self.known: dict[sp.Expr, Operand] = dict(zip(symbols, self.inputs, strict=True))

    def node(self, operation: str, *operands: Operand) -> Node:
        if len(self.nodes) > self.most_nodes:
            raise TooLargeError(f"the series needs more than {self.most_nodes:,} operations")
        return self.nodes.setdefault((operation, operands), Node(operation, operands, len(self.nodes)))

    def fma(self, a: Operand, b: Operand, c: Operand = ZERO) -> Operand:
        if isinstance(a, Fraction) and isinstance(b, Fraction):
            return a * b + c if isinstance(c, Fraction) else self.fma(c, ONE, a * b)
        if isinstance(a, Fraction) or (isinstance(b, Node) and b.number < a.number):
            a, b = b, a
        if isinstance(b, Fraction):
            if not b:
                return c
            if b == 1 and isinstance(c, Fraction) and not c:
                return a
        return self.node("fma", a, b, c)

    def dot(self, pairs: Iterable[tuple[Operand, Operand]]) -> Operand:
        total: Operand = ZERO
        for a, b in pairs:
            total = self.fma(a, b, total)
        return total

    def power(self, base: Operand, exponent: int) -> Operand:
        if exponent < 0:
            return self.power(self.node("reciprocal", base), -exponent)
        if exponent < 2:
            return base if exponent else ONE
        half = self.power(base, exponent // 2)
        return self.fma(half, self.fma(half, base) if exponent % 2 else half)

    def real_power(self, base: Operand, exponent: Operand) -> Operand:
        if isinstance(exponent, Fraction) and exponent.denominator <= 2:
            # The whole part apart, so that a half power of zero or a whole power of a negative base works.
            whole, half = divmod(exponent.numerator, exponent.denominator)
            return self.fma(self.power(base, whole), self.node("sqrt", base) if half else ONE)
        return self.node("exp", self.fma(exponent, self.node("log", base)))

    def power_of(self, base: sp.Expr, value: Operand, exponent: sp.Expr) -> Operand:
        """Like `real_power`, but zero where a base that is divided by has overflowed."""
        if may_overflow(base, exponent) and exponent.q == 2:
            return self.power(self.node("sqrt", value), int(2 * exponent))
        return self.real_power(value, self.expression(exponent))

    def function(self, name: str, *arguments: Operand) -> Operand:
        """A function by its SymPy name."""
        x = arguments[0]
        if name in ("exp", "log", "sin", "cos", "tanh", "atan", "asinh", "Ncdf", "below"):
            return self.node(name.lower(), *arguments)
        if name == "Step":
            return self.node("below", x, ZERO, ZERO, ONE)
        if name == "Abs":
            return self.node("below", x, ZERO, self.fma(x, -ONE), x)
        if name == "Min":
            return reduce(lambda a, b: self.node("below", a, b, a, b), arguments)
        if name == "Max":
            return reduce(lambda a, b: self.node("below", a, b, b, a), arguments)
        raise ValueError(f"cannot turn the function {name} into C")

    def horner(self, monomials: Monomials, variables: list[Operand]) -> Operand:
        """Greedy Horner form: always factor out the variable that most monomials hold."""
        uses = [sum(1 for powers in monomials if powers[v]) for v in range(len(variables))]
        if not any(uses):
            return sum(monomials.values(), ZERO)
        v = uses.index(max(uses))
        least = min(powers[v] for powers in monomials if powers[v])
        rest = {m: c for m, c in monomials.items() if not m[v]}
        quotient = {(*m[:v], m[v] - least, *m[v + 1 :]): c for m, c in monomials.items() if m[v]}
        factor = self.power(variables[v], least)
        return self.fma(factor, self.horner(quotient, variables), self.horner(rest, variables))

    def expression(self, expression: sp.Expr) -> Operand:
        if expression not in self.known:
            self.known[expression] = self._lower(expression)
        return self.known[expression]

    def _lower(self, expression: sp.Expr) -> Operand:
        if expression.is_Rational:
            return _fraction(expression)
        if isinstance(expression, sp.UnevaluatedExpr):
            return self.expression(expression.args[0])
        if expression.is_number:
            value = expression.evalf(30)
            if value.is_Number and abs(value) < 1e308:
                return Fraction(float(value))
            # Today, an exponential of the time to an event may overflow and then be divided by.
            if not (value.is_Float and expression.has(sp.exp)):
                raise ValueError(f"a formula holds {value}, which is not a finite real number")
        if expression.is_Pow:
            return self.power_of(expression.base, self.expression(expression.base), expression.exp)
        if expression.is_Add or expression.is_Mul:
            return self._sum_of_products(expression)
        if expression.is_Symbol:
            raise ValueError(f"a formula holds the unknown name {expression}")
        return self.function(expression.func.__name__, *map(self.expression, expression.args))

    def _sum_of_products(self, expression: sp.Expr) -> Operand:
        """Horner form in the factors as they stand: expanding sums inside them would cost digits."""
        variables: dict[Operand, int] = {}
        products = []
        for term in sorted(sp.Add.make_args(expression), key=sp.default_sort_key):
            coefficient, product = term.as_coeff_Mul()
            powers: dict[int, int] = defaultdict(int)
            for factor in sorted(sp.Mul.make_args(product), key=sp.default_sort_key):
                is_power = factor.is_Pow and factor.exp.is_Integer and factor.exp > 0
                base, exponent = factor.args if is_power else (factor, 1)
                if base != 1:
                    powers[variables.setdefault(self.expression(base), len(variables))] += int(exponent)
            products.append((powers, _fraction(coefficient)))
        monomials: Monomials = defaultdict(Fraction)
        for powers, weight in products:
            monomials[tuple(powers[v] for v in range(len(variables)))] += weight
        return self.horner(monomials, list(variables))

    def polynomial(self, polynomial: PolyElement, variables: list[Operand]) -> Operand:
        return self.horner({powers: _fraction(weight) for powers, weight in polynomial.terms()}, variables)

    def hermite_table(
        self, coefficient: Callable[[int, int], Operand], most_l: int, most_d: int
    ) -> list[Operand]:
        """The coefficients of D^0, D^1, ... in the sum of coefficient(j, d) L^j D^d, where L = D^2 - D."""
        table: list[Operand] = []
        for j in range(most_l, -1, -1):
            shifted = [ZERO, ZERO, *table, *[ZERO] * (most_d + 1)]
            table = [
                self.fma(
                    self.fma(shifted[d + 1], -ONE, shifted[d]),
                    ONE,
                    coefficient(j, d) if d <= most_d else ZERO,
                )
                for d in range(max(most_d + 1, len(table) + 2))
            ]
            while table and table[-1] == 0:
                table.pop()
        return table
