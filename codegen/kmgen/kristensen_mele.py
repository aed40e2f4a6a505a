"""The Kristensen-Mele series for any diffusion: term n is A^(n+1) 1/(n + 1)! at today's state, where A is
the generator less that of Black-Scholes, with time in units of the maturity.

The recursion runs on Taylor coefficients and only for those that some term needs. A polynomial model has few
of them, and SymPy collects each term as a polynomial in them; for any other the recursion is itself the code.
"""

from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import cache
from math import factorial, prod
from typing import Any

import sympy as sp
from sympy.polys.rings import ring

from kmgen.codes import SIZE
from kmgen.generator import MATURITY, Generator
from kmgen.graph import ONE, ZERO, Graph, Operand, TooLargeError
from kmgen.sde import TIME
from kmgen.series import UNROLLED_ORDER, Series, series_graph
from kmgen.taylor import UNBOUNDED, Expander, Powers, Taylor

HIGHEST_ORDER = SIZE["MAX_ORDER"]
# With several states the program grows quickly with the order, and stops at the last that fits.
MOST_OPERATIONS = 150_000
# Past the usual orders it stops sooner, since every first price waits for the whole derivation.
MOST_OPERATIONS_FOR_HIGH_ORDERS = 80_000
FIRST_HERMITE = SIZE["FIRST_HERMITE"]  # the place of G in a table
TODAY = sp.Dummy("today")
Dot = Callable[[Iterable[tuple[Any, Any]]], Any]


def _applied(operator: str, k: int) -> list[tuple[int, int]]:
    """Place k of the operator's result, as (sign, place) in its argument: D W = W + B, D B = G, L W = G."""
    if operator == "1":
        return [(1, k)]
    if operator == "D":
        return [(1, max(0, k - 1))]
    return [] if k < FIRST_HERMITE else [(1, k - 2), (-1, k - 1)]


def _terms(
    generator: Generator, functions: list[Taylor], dot: Dot, coefficient: Callable[[int, Powers], Any]
) -> Callable[[int], list[Any]]:
    """Term n as a table that starts at W. `dot` sums products; `coefficient` is of a function and powers."""
    states = list(generator.today)

    @cache
    def acted_on(n: int, k: int, index: int, powers: Powers) -> Any:
        part = generator.parts[index]
        raised = tuple(power + part.by.count(state) for power, state in zip(powers, states, strict=True))
        scale = prod(factorial(high) // factorial(low) for high, low in zip(raised, powers, strict=True))
        return dot((entry(n, at, raised), Fraction(sign * scale)) for sign, at in _applied(part.operator, k))

    @cache
    def entry(n: int, k: int, powers: Powers) -> Any:
        """A Taylor coefficient of place k in A^n 1."""
        if n == 0 or k > 2 * n:
            return ONE if k == 0 and not any(powers) else ZERO
        return dot(
            (coefficient(index, own), inner)
            for index, part in enumerate(generator.parts)
            for own, rest in functions[index].splits(powers)
            if (part.by or any(own)) and (inner := acted_on(n - 1, k, index, rest)) != 0
        )

    def term(n: int) -> list[Any]:
        scale = Fraction(1, factorial(n + 1))
        table = [dot([(entry(n + 1, k, (0,) * len(states)), scale)]) for k in range(2 * n + 3)]
        while table and table[-1] == 0:
            table.pop()
        return table

    return term


def _collected_terms(
    generator: Generator, functions: list[Taylor], graph: Graph
) -> Callable[[int], list[Operand]]:
    """For one state and polynomial functions."""
    values: dict[tuple[int, Powers], Operand] = {
        (index, (power,)): function[(power,)]
        for index, function in enumerate(functions)
        for power in range(function.degrees[0] + 1)
    }
    polynomials, *symbols = ring([sp.Symbol(f"c{n}") for n in range(len(values))], sp.QQ)
    symbol_of = {key: symbol if values[key] != 0 else 0 for key, symbol in zip(values, symbols, strict=True)}

    def element(factor: Any) -> Any:
        return sp.QQ(factor.numerator, factor.denominator) if isinstance(factor, Fraction) else factor

    def dot(pairs: Iterable[tuple[Any, Any]]) -> Any:
        return sum((element(a) * element(b) for a, b in pairs), polynomials.zero)

    term = _terms(generator, functions, dot, lambda index, powers: symbol_of[index, powers])
    return lambda n: [graph.polynomial(entry, list(values.values())) for entry in term(n)]


def _recursion(generator: Generator, functions: list[Taylor]) -> list[list[Operand]]:
    """What recursion.c needs of a model with at most one state."""
    rows = []
    for operator, derivatives in (("L", 0), ("1", 1), ("1", 2), ("D", 1)):
        row: list[Operand] = []
        for part, function in zip(generator.parts, functions, strict=True):
            if (part.operator, len(part.by)) == (operator, derivatives) and generator.today:
                row = [function[(power,)] for power in range(min(2 * HIGHEST_ORDER, *function.degrees) + 1)]
        rows.append(row if derivatives else [ZERO, *row[1:]])
    return rows


def kristensen_mele(generator: Generator, parameters: tuple[sp.Symbol, ...]) -> Series:
    """Around today's volatility; the C core moves the terms to any other sigma0."""
    # Theta lets the formulas' calendar move on, so today's date is an input, after the parameters.
    date = {TIME: TODAY} if TIME in generator.today else {}
    graph = series_graph((*parameters, *date.values()))
    expand = Expander(graph, generator.today | date)
    functions = [expand(MATURITY * part.function) for part in generator.parts]
    base_variance = expand(generator.variance * MATURITY).value
    has_own_forward = generator.carry != 0 or generator.rate != 0
    shifts = [
        expand(MATURITY * shift).value for shift in (generator.carry, -generator.rate) if has_own_forward
    ]
    if len(generator.today) == 1 and all(function.degrees[0] < UNBOUNDED // 10 for function in functions):
        term = _collected_terms(generator, functions, graph)
    else:
        term = _terms(generator, functions, graph.dot, lambda index, powers: functions[index][powers])

    has_recursion = len(generator.today) <= 1 and not has_own_forward
    recursion = _recursion(generator, functions) if has_recursion else []
    terms: list[list[Operand]] = []
    try:
        while len(terms) <= (UNROLLED_ORDER if has_recursion else HIGHEST_ORDER):
            is_high = len(terms) > UNROLLED_ORDER
            graph.most_nodes = MOST_OPERATIONS_FOR_HIGH_ORDERS if is_high else MOST_OPERATIONS
            terms.append(term(len(terms))[0 if has_own_forward else FIRST_HERMITE :])
    except TooLargeError:
        if len(terms) <= Series.estimate_order or has_recursion:
            raise
    return Series(
        "Kristensen and Mele (2009), Definition 1, around Black-Scholes at today's volatility",
        graph,
        base_variance,
        terms,
        highest_order=HIGHEST_ORDER if has_recursion else len(terms) - 1,
        is_unrolled=True,
        shifts=shifts,
        recursion=recursion,
    )
