"""The series that repeatedly apply the model's generator: Kristensen and Mele's, and Yang's.

Time is measured in maturities and the state is y = (u - u today) times the maturity, so every variable
is free of units and a term needs only the Taylor coefficients of the dynamics at y = 0.
"""

from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.polys.rings import PolyElement, ring

from kmgen.dynamics import MATURITY, Dynamics, U
from kmgen.series import D, L, Series

Y, T = sp.symbols("y t")
KRISTENSEN_MELE_ORDER = 12
YANG_ORDER = 6
UNROLLED_ORDER = 4


@dataclass(frozen=True)
class Generator:
    """drift d/dy + half_variance d^2/dy^2 + covariance D d/dy, over a ring with a symbol a coefficient."""

    ring: Any
    coefficients: tuple[tuple[sp.Expr, ...], ...]
    variables: dict[sp.Symbol, sp.Expr]
    functions: tuple[PolyElement, ...]

    def apply(self, slope: PolyElement, curvature: PolyElement) -> PolyElement:
        drift, half_variance, covariance = self.functions
        return (drift + covariance * self.ring(D)) * slope + half_variance * curvature

    def truncate(self, polynomial: PolyElement, steps_left: int) -> PolyElement:
        """Drop the powers of y that the remaining steps cannot bring down to y = 0."""
        position = self.ring.symbols.index(Y)
        return self.ring({m: c for m, c in polynomial.items() if m[position] <= 2 * steps_left})

    def today(self, polynomial: PolyElement) -> PolyElement:
        return self.truncate(polynomial, 0)


def scaled_generator(model: Dynamics) -> Generator:
    scaled = {
        "drift": (model.drift, 2),
        "half_variance": (model.variance / 2, 3),
        "covariance": (model.covariance, 2),
    }
    degree = max(0, *(sp.degree(function, U) for function, _ in scaled.values()))
    today = sp.Dummy()
    coefficients, variables, functions = [], {}, []
    for name, (function, power) in scaled.items():
        row = tuple(
            sp.factor(function.diff(U, n).subs(U, today) * MATURITY ** (power - n) / sp.factorial(n))
            for n in range(degree + 1)
        )
        row = tuple(c.xreplace({today: sp.UnevaluatedExpr(model.today)}) for c in row)
        symbols = {n: sp.Symbol(f"{name}{n}") for n, c in enumerate(row) if c != 0}
        variables.update({symbol: row[n] for n, symbol in symbols.items()})
        functions.append(sum(symbol * Y**n for n, symbol in symbols.items()))
        coefficients.append(row)
    polynomials = ring([D, L, Y, T, *variables], sp.QQ)[0]
    return Generator(polynomials, tuple(coefficients), variables, tuple(map(polynomials, functions)))


def kristensen_mele(model: Dynamics, order: int = UNROLLED_ORDER) -> Series:
    """Terms 0 to `order` with sigma0 at today's volatility; the C core moves them to any other sigma0."""
    generator = scaled_generator(model)
    y, gamma = generator.ring(Y), generator.ring(L)
    term, terms = y / 2, []
    for n in range(order + 1):
        terms.append(generator.today(term))
        moved = generator.apply(term.diff(y), term.diff(y).diff(y)) + y * gamma * term / 2
        term = generator.truncate(moved / (n + 2), order - n - 1)
    return Series(
        f"{model.name}_kristensen_mele",
        "Kristensen and Mele (2009), Definition 1, around Black-Scholes at today's volatility",
        model.parameters,
        sp.UnevaluatedExpr(model.today) * MATURITY,
        tuple(terms),
        generator.variables,
        highest_order=KRISTENSEN_MELE_ORDER,
        unrolled_order=UNROLLED_ORDER,
        recursion=generator.coefficients,
    )


def _integrate_time(polynomial: PolyElement) -> PolyElement:
    position = polynomial.ring.symbols.index(T)
    averaged = polynomial.ring({m: c / (m[position] + 1) for m, c in polynomial.items()})
    return averaged * polynomial.ring(T)


def yang(model: Dynamics) -> Series:
    generator = scaled_generator(model)
    y, t, gamma = generator.ring(Y), generator.ring(T), generator.ring(L)

    def through_price(polynomial: PolyElement) -> PolyElement:
        # The Black-Scholes price moves with the state too.
        return polynomial.diff(y) + t * gamma * polynomial / 2

    operator, terms = generator.ring.one, [generator.ring.zero]
    for n in range(1, YANG_ORDER + 1):
        slope = through_price(operator)
        operator = _integrate_time(generator.apply(slope, through_price(slope)))
        operator = generator.truncate(operator, YANG_ORDER - n)
        terms.append(generator.today(operator).subs(t, 1).exquo(gamma))
    return Series(
        f"{model.name}_yang",
        "Yang's expansion, as compared in Gaspar (2025), around Black-Scholes at the current variance",
        model.parameters,
        sp.UnevaluatedExpr(model.today) * MATURITY,
        tuple(terms),
        generator.variables,
        highest_order=YANG_ORDER,
    )
