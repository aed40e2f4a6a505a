"""Definition 1 of Kristensen and Mele (2009), for any states, auxiliary price, discount rate and coupon.

The auxiliary price w0 is never differentiated inside the recursion: each d_n and delta_n is kept as a
combination of its derivatives, which is short to print and cheap to extend.
"""

from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

from kmgen.claim import Claim
from kmgen.monomials import UNIT, Algebra, Polynomial

HIGHEST_ORDER = 12

# The variables to differentiate by, in order, as positions among the states and then time.
Derivative: TypeAlias = tuple[int, ...]
# The coefficient of each derivative of w0. None stands for 1, in place of a derivative.
Combination: TypeAlias = dict[Derivative | None, Polynomial]


@dataclass(frozen=True)
class Expansion:
    """The nuisance parameters are still symbols, but what their values make zero is left out."""

    claim: Claim
    algebra: Algebra
    d: tuple[Combination, ...]
    delta: tuple[Combination, ...]
    derivatives: dict[Derivative, Polynomial]  # of w0, written out


class _Calculus:
    def __init__(self, claim: Claim) -> None:
        self.claim, self.algebra = claim, Algebra()
        self.variables = (*claim.states, claim.time)
        self.time = len(claim.states)
        self.moves_price = [claim.auxiliary_price.has(variable) for variable in self.variables]
        self.price: Combination = {(): UNIT} if claim.auxiliary_price != 0 else {}
        self._vanishes: dict[int, bool] = {}
        self._derivatives: dict[Derivative, Polynomial] = {(): self.algebra.of(claim.auxiliary_price)}

        # L is split as the auxiliary generator and a gap, so that the first part cancels term by term.
        own = claim.market.operator()
        shared = claim.auxiliary.operator() if claim.auxiliary else dict.fromkeys(own, sp.S.Zero)
        self.shared = {key: self._monomial(value) for key, value in shared.items()}
        self.gap = {key: self._monomial(own[key] - shared[key]) for key in own}
        self.whole = {
            key: self.algebra.add_product(dict(self.gap[key]), UNIT, self.shared[key]) for key in own
        }
        self._ageing: dict[Derivative, Combination] = {}
        if claim.auxiliary:
            rest = self.apply(self.shared, self.price, self.function(claim.auxiliary.coupon))
            self._ageing[()] = self.add({}, self.algebra.of(sp.S.NegativeOne), rest)

    def _monomial(self, formula: sp.Expr) -> Polynomial:
        return self.algebra.of(sp.factor_terms(formula))

    def function(self, formula: sp.Expr) -> Combination:
        return {None: self._monomial(formula)}

    def add(self, total: Combination, factor: Polynomial, other: Combination) -> Combination:
        for key, polynomial in other.items():
            self.algebra.add_product(total.setdefault(key, {}), factor, polynomial)
        return total

    def _time_derivative(self, key: Derivative) -> Combination:
        """Of a derivative of w0 by the states, from the equation that w0 solves."""
        if key not in self._ageing:
            self._ageing[key] = self.partial(self._time_derivative(key[:-1]), key[-1])
        return self._ageing[key]

    def partial(self, combination: Combination, variable: int) -> Combination:
        total = {key: self.algebra.derivative(p, self.variables[variable]) for key, p in combination.items()}
        for key, polynomial in combination.items():
            if key is None or not polynomial or not self.moves_price[variable]:
                continue
            if variable == self.time and self.claim.auxiliary:
                self.add(total, polynomial, self._time_derivative(key))
            else:
                self.add(total, UNIT, {tuple(sorted((*key, variable))): polynomial})
        return total

    def apply(
        self, operator: dict[Derivative, Polynomial], to: Combination, total: Combination
    ) -> Combination:
        """Adds the result to `total`."""
        known: dict[Derivative, Combination] = {(): to}

        def derivative(key: Derivative) -> Combination:
            if key not in known:
                known[key] = self.partial(derivative(key[:-1]), key[-1])
            return known[key]

        for key, coefficient in operator.items():
            if coefficient:
                self.add(total, coefficient, derivative(key))
        return total

    def step(self, combination: Combination) -> Combination:
        """L − R."""
        return self.apply(self.whole, combination, self.partial(combination, self.time))

    def mispricing(self) -> Combination:
        """Equation 27, with any gaps in the discount rate and the coupon."""
        market, auxiliary = self.claim.market, self.claim.auxiliary
        if auxiliary is None:
            return self.add(self.step(self.price), UNIT, self.function(market.coupon))
        return self.apply(self.gap, self.price, self.function(market.coupon - auxiliary.coupon))

    def _zeros(self, monomial: int) -> float:
        """The order to which a monomial vanishes once the nuisance parameters have their values."""
        halves = 0
        for number, exponent in self.algebra.factors(monomial):
            if number not in self._vanishes:
                atom, values = self.algebra.atoms[number], self.claim.nuisance
                self._vanishes[number] = atom.has(*values) and atom.xreplace(values) == 0
            halves += exponent * self._vanishes[number]
        return halves / 2

    def pruned(self, combination: Combination, steps_left: int) -> Combination:
        """Drops what stays zero through the remaining steps, each of which removes at most two zeros."""
        kept = {
            key: {
                monomial: weight for monomial, weight in p.items() if self._zeros(monomial) <= 2 * steps_left
            }
            for key, p in combination.items()
        }
        return {key: polynomial for key, polynomial in kept.items() if polynomial}

    def sequence(self, first: Combination, order: int) -> tuple[Combination, ...]:
        found = [self.pruned(first, order)]
        for n in range(1, order + 1):
            before = self.algebra.products
            found.append(self.pruned(self.step(found[-1]), order - n))
            # A step's work grows at least like n², so most refusals come long before the limit.
            growth = sum((later / n) ** 2 for later in range(n + 1, order + 1))
            self.algebra.check_work((self.algebra.products - before) * growth)
        return tuple(self.pruned(combination, 0) for combination in found)

    def written_out(self, key: Derivative) -> Polynomial:
        if key not in self._derivatives:
            self._derivatives[key] = self.algebra.derivative(
                self.written_out(key[:-1]), self.variables[key[-1]]
            )
        return self._derivatives[key]


def expand(claim: Claim, order: int) -> Expansion:
    calculus = _Calculus(claim)
    d = calculus.sequence(calculus.function(claim.payoff_difference), order)
    delta = calculus.sequence(calculus.mispricing(), order)
    keys = dict.fromkeys(key for combination in delta for key in combination if key is not None)
    return Expansion(claim, calculus.algebra, d, delta, {key: calculus.written_out(key) for key in keys})
