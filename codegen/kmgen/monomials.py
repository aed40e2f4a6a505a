"""Sums of products of unexpanded subexpressions, which differentiate far faster than SymPy's expressions.

An atom is a symbol, a sum or a function as it stands. Their set is closed under differentiation, and a
difference such as v - sigma0**2 stays whole, so it costs no digits and can be seen to vanish.
"""

from fractions import Fraction
from typing import TypeAlias

import sympy as sp

MOST_PRODUCTS = 1_000_000
_BITS = 16

# A monomial packs twice each atom's exponent into a signed digit, so a product is a sum of integers.
Polynomial: TypeAlias = dict[int, Fraction]
UNIT: Polynomial = {0: Fraction(1)}


class Algebra:
    def __init__(self) -> None:
        self.atoms: list[sp.Expr] = []
        self._numbers: dict[sp.Expr, int] = {}
        self._factors: dict[int, list[tuple[int, int]]] = {}
        self._slopes: dict[tuple[int, sp.Symbol], Polynomial] = {}
        self.products = 0

    def of(self, expression: sp.Expr) -> Polynomial:
        weight, product = expression.as_coeff_Mul()
        monomial = 0
        for factor in sp.Mul.make_args(product):
            atom, exponent = factor.args if factor.is_Pow and (2 * factor.exp).is_Integer else (factor, 1)
            if atom != 1:
                if atom not in self._numbers:
                    self._numbers[atom] = len(self.atoms)
                    self.atoms.append(atom)
                monomial += int(2 * exponent) << _BITS * self._numbers[atom]
        return {monomial: Fraction(int(weight.p), int(weight.q))} if weight else {}

    def factors(self, monomial: int) -> list[tuple[int, int]]:
        """Each atom's number, with twice its exponent."""
        if monomial not in self._factors:
            found, rest, number, half = [], monomial, 0, 1 << _BITS - 1
            while rest:
                digit = (rest + half) % (2 * half) - half
                if digit:
                    found.append((number, digit))
                rest, number = (rest - digit) >> _BITS, number + 1
            self._factors[monomial] = found
        return self._factors[monomial]

    def check_work(self, still_to_come: float = 0) -> None:
        if self.products + still_to_come > MOST_PRODUCTS:
            raise ValueError(f"the expansion needs more than {MOST_PRODUCTS:,} products; lower its order")

    def add_product(self, total: Polynomial, a: Polynomial, b: Polynomial) -> Polynomial:
        self.products += len(a) * len(b)
        self.check_work()
        for left, factor in a.items():
            is_unit = factor == 1
            for right, weight in b.items():
                monomial, new = left + right, weight if is_unit else factor * weight
                if monomial in total:
                    new += total.pop(monomial)
                if new:
                    total[monomial] = new
        return total

    def derivative(self, polynomial: Polynomial, variable: sp.Symbol) -> Polynomial:
        lowered: dict[int, Polynomial] = {}
        for monomial, weight in polynomial.items():
            for number, halves in self.factors(monomial):
                if self._slope(number, variable):
                    factor = Fraction(halves, 2) if halves % 2 else halves // 2
                    lowered.setdefault(number, {})[monomial - (2 << _BITS * number)] = weight * factor
        total: Polynomial = {}
        for number, part in lowered.items():
            self.add_product(total, self._slope(number, variable), part)
        return total

    def _slope(self, number: int, variable: sp.Symbol) -> Polynomial:
        if (number, variable) not in self._slopes:
            atom, total = self.atoms[number], dict(UNIT) if self.atoms[number] == variable else {}
            if atom.args and atom.has(variable):
                for inner, *outer in _chain_rule(atom):
                    part = self.derivative(self.of(inner), variable)
                    for factor in outer if part else ():
                        part = self.add_product({}, self.of(factor), part)
                    self.add_product(total, UNIT, part)
            self._slopes[number, variable] = total
        return self._slopes[number, variable]


def _chain_rule(atom: sp.Expr) -> list[tuple[sp.Expr, ...]]:
    """Each part of the derivative: what to differentiate, then the factors to multiply that by."""
    if atom.is_Add:
        return [(term,) for term in atom.args]
    if atom.is_Mul or (atom.is_Pow and (2 * atom.exp).is_Integer):  # under a square root
        return [(atom,)]
    if atom.is_Pow:
        return [(atom.base, atom, atom.exp, 1 / atom.base), (atom.exp, atom, sp.log(atom.base))]
    return [(atom.args[0], atom.fdiff())]
