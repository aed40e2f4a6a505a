"""Lowers expressions and polynomials to a graph of fused multiply-adds, sharing all that repeats."""

from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction

import sympy as sp
from sympy.polys.rings import PolyElement

from kmgen.series import D, L


@dataclass(frozen=True, eq=False)
class Node:
    """An input, or an operation of engines/program.h. Equal nodes are one object."""

    operation: str
    operands: tuple["Operand", ...]
    number: int  # operands come before their users


# Numbers stay exact until they are printed.
Operand = Node | Fraction
Monomials = dict[tuple[int, ...], Fraction]
ZERO, ONE = Fraction(0), Fraction(1)


def _fraction(number: sp.Rational) -> Fraction:
    return Fraction(int(number.numerator), int(number.denominator))


@dataclass
class Graph:
    known: dict[sp.Expr, Operand] = field(default_factory=dict)
    nodes: dict[tuple[str, tuple[Operand, ...]], Node] = field(default_factory=dict)

    def node(self, operation: str, *operands: Operand) -> Node:
        return self.nodes.setdefault((operation, operands), Node(operation, operands, len(self.nodes)))

    def input(self, symbol: sp.Symbol) -> Node:
        self.known[symbol] = node = self.node("input", Fraction(len(self.nodes)))
        return node

    def fma(self, a: Operand, b: Operand, c: Operand = ZERO) -> Operand:
        if isinstance(a, Fraction) and isinstance(b, Fraction):
            return a * b + c if isinstance(c, Fraction) else self.fma(c, ONE, a * b)
        if isinstance(a, Fraction) or (isinstance(b, Node) and b.number < a.number):
            a, b = b, a
        if b == ZERO:
            return c
        return a if (b, c) == (ONE, ZERO) else self.node("fma", a, b, c)

    def power(self, base: Operand, exponent: int) -> Operand:
        if exponent < 0:
            return self.power(self.node("reciprocal", base), -exponent)
        if exponent < 2:
            return base if exponent else ONE
        return self.fma(self.power(base, exponent // 2), self.power(base, exponent - exponent // 2))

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
        if expression.is_Pow and expression.exp.is_Integer:
            return self.power(self.expression(expression.base), int(expression.exp))
        if expression.is_Add or expression.is_Mul:
            return self._sum_of_products(expression)
        if expression.func.__name__ in ("exp", "log", "below"):
            return self.node(expression.func.__name__, *map(self.expression, expression.args))
        raise ValueError(f"cannot turn {expression} into C")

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

    def hermite_table(self, term: PolyElement, variables: dict[sp.Symbol, sp.Expr]) -> list[Operand]:
        """The coefficients of D^0, D^1, ... in a term, with L = D^2 - D multiplied out last."""
        symbols = term.ring.symbols
        d, gamma = symbols.index(D), symbols.index(L)
        used = [n for n, symbol in enumerate(symbols) if symbol in variables and term.degree(n) > 0]
        values = [self.expression(variables[symbols[n]]) for n in used]
        parts: dict[tuple[int, int], Monomials] = defaultdict(dict)
        for powers, coefficient in term.terms():
            parts[powers[gamma], powers[d]][tuple(powers[n] for n in used)] = _fraction(coefficient)
        length = max((2 * i + j + 1 for i, j in parts), default=0)
        table: list[Operand] = [ZERO] * length
        for i in range(max((i for i, _ in parts), default=-1), -1, -1):
            shifted = [ZERO, ZERO, *table]
            table = [
                self.fma(self.fma(shifted[j + 1], -ONE, shifted[j]), ONE, self.horner(parts[i, j], values))
                for j in range(length)
            ]
        return table
