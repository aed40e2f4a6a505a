"""Yang's series for a volatility that depends on one factor: Black-Scholes at a variance that stays a
variable, so that a derivative by the factor acts on the price too.

With t the time to maturity in units of it, Y_0 = 1 and Y_m is the integral over t of the generator applied to
Y_(m-1). A term of Y_m with L^j holds t^(m + j), so the power of t needs no index of its own.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache

import sympy as sp

from kmgen.codes import SIZE
from kmgen.generator import MATURITY, Generator
from kmgen.graph import ONE, ZERO, Operand
from kmgen.sde import SPOT, TIME
from kmgen.series import Series, series_graph
from kmgen.taylor import Expander

HIGHEST_ORDER = SIZE["YANG_ORDER"]


def applies_to(generator: Generator) -> bool:
    has_one_factor = len(generator.today) == 1 and not {SPOT, TIME} & set(generator.today)
    return has_one_factor and generator.carry == 0 and generator.rate == 0


def yang(generator: Generator, parameters: tuple[sp.Symbol, ...]) -> Series:
    graph = series_graph(parameters)
    expand = Expander(graph, generator.today)
    variance = expand(generator.variance * MATURITY)
    parts = [(part, expand(MATURITY * part.function)) for part in generator.parts if part.by]

    @cache
    def entry(m: int, derivatives: int, j: int, d: int, power: int) -> Operand:
        """The coefficient of L^j D^d y^power in a derivative of Y_m by the factor y."""
        if min(j, d) < 0 or d > m or j + d > 2 * m + derivatives:
            return ZERO
        if derivatives:
            through_price = [
                (
                    graph.fma(variance[(n + 1,)], Fraction(n + 1, 2)),
                    entry(m, derivatives - 1, j - 1, d, power - n),
                )
                for n in range(min(power + 1, variance.degrees[0]))
            ]
            return graph.dot(
                [(entry(m, derivatives - 1, j, d, power + 1), Fraction(power + 1)), *through_price]
            )
        if m == 0:
            return ZERO if power else ONE
        applied = graph.dot(
            (function[own], entry(m - 1, len(part.by), j, d - (part.operator == "D"), *rest))
            for part, function in parts
            for own, rest in function.splits((power,))
        )
        return graph.fma(applied, Fraction(1, m + j))

    def coefficients(m: int) -> Callable[[int, int], Operand]:
        return lambda j, d: entry(m, 0, j + 1, d, 0)  # G = L W takes one power of L

    return Series(
        "Yang's expansion, as compared in Gaspar (2025), around Black-Scholes at the current variance",
        graph,
        variance.value,
        [graph.hermite_table(coefficients(m), 2 * m - 1, m) for m in range(HIGHEST_ORDER + 1)],
        highest_order=HIGHEST_ORDER,
    )
