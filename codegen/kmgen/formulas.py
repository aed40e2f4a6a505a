"""A model's formulas as two programs, for program/formulas.h, and what can be read off them."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations
from typing import Any

import sympy as sp

from kmgen.codes import SIZE
from kmgen.functions import Step
from kmgen.generator import CARRY, spot_drift, states_today
from kmgen.graph import Graph
from kmgen.program import Program, schedule
from kmgen.sde import SPOT, TIME, Sde, is_affine
from kmgen.series import series_graph
from kmgen.trees import substituted

MOST_STATES, MOST_CELLS = SIZE["MAX_STATES"], SIZE["FORMULA_CELLS"]
CORRELATION_SLACK = sp.Rational(1, 10**12)


@dataclass(frozen=True)
class Formulas:
    start: Program
    coefficients: Program
    traits: dict[str, Any]  # fields of km_diffusion
    vega_parameter: int  # -1 if no parameter is today's volatility
    is_local: bool


def _is_positive(sde: Sde, formulas: list[sp.Expr], index: int) -> bool:
    factor = sde.factors[index]
    if factor.start.is_negative:
        return False
    for formula in formulas:
        bases = [power.base for power in formula.atoms(sp.Pow) if not power.exp.is_Integer]
        for argument in bases + [logarithm.args[0] for logarithm in formula.atoms(sp.log)]:
            if factor.symbol in sp.Mul.make_args(argument):
                return not argument.as_coeff_Mul()[0].is_negative
    return bool(factor.diffusion != 0 and factor.diffusion.subs(factor.symbol, 0) == 0)


def _is_low_order(formula: sp.Expr, states: list[sp.Symbol]) -> bool:
    """Whether the formula can hide nothing from its first derivatives: no step, bump or flat start."""
    if not formula.has(*states) or formula in states:
        return True
    if formula.is_Add:
        return all(_is_low_order(term, states) for term in formula.args)
    if formula.is_Mul:
        # Factors that can be zero today multiply into a flat start.
        flat = [part for part in formula.args if part.has(*states) and part.func != sp.exp]
        return sum(part.has(TIME) or part.is_Add for part in flat) < 3 and all(
            _is_low_order(part, states) for part in formula.args
        )
    if formula.func == sp.exp:
        return is_affine(formula.args[0], states)
    if not formula.is_Pow or formula.exp.has(*states) or not is_affine(formula.base, states):
        return False
    return bool(not (formula.base.has(TIME) or formula.base.has(sp.Add)) or formula.exp in (2, sp.S.Half, -1))


def _shapes_a_feature(sde: Sde, parameter: sp.Symbol) -> bool:
    states = [SPOT, TIME, *(factor.symbol for factor in sde.factors)]
    held = sp.Mul(*(part for part in sp.Mul.make_args(sde.volatility) if part.has(parameter)))
    terms = [term for total in held.atoms(sp.Add) for term in total.args if term.has(parameter)]
    return not all(_is_low_order(term, states) for term in terms)


def _vega(sde: Sde, volatility: sp.Expr) -> tuple[int, sp.Expr]:
    """The parameter that sets today's volatility, and its derivative by that volatility.

    It is where a factor of the volatility starts, or else one that scales it, shifts it, or is all
    that it depends on. The height or the date of a bump is none of those: today it may have no effect.
    """
    starts = [f.start for f in sde.factors if sde.volatility.has(f.symbol)]
    candidates = [p for start in starts for p in sde.parameters if start.has(p)]
    candidates += [p for p in sde.parameters if p in sp.Mul.make_args(volatility)]
    present = [p for p in sde.parameters if volatility.has(p)]
    candidates += [p for p in present if p in sp.Add.make_args(volatility)]
    if len(present) == 1 and not _shapes_a_feature(sde, present[0]):
        candidates += present
    for parameter in candidates:
        slope = volatility.diff(parameter)
        if slope != 0 and not slope.has(sp.Heaviside, sp.DiracDelta, sp.sign, sp.Derivative, sp.re):
            return sde.parameters.index(parameter), 1 / slope
    return -1, sp.S.Zero


def _start_program(
    sde: Sde, is_positive: list[bool], constants: dict[sp.Symbol, Fraction]
) -> tuple[Program, int]:
    graph, today = series_graph(sde.parameters), states_today(sde)
    graph.known |= constants
    size = len(sde.factors) + 1
    matrix = sp.Matrix(size, size, lambda i, j: sde.correlations.get((min(i, j), max(i, j)), int(i == j)))
    subsets = [list(rows) for count in range(2, size + 1) for rows in combinations(range(size), count)]
    margins = [matrix.extract(rows, rows).det(method="berkowitz") + CORRELATION_SLACK for rows in subsets]
    margins += [factor.start for factor, positive in zip(sde.factors, is_positive, strict=True) if positive]
    margin = graph.function("Min", *map(graph.expression, margins or [sp.S.One]))
    volatility = substituted(sde.volatility, today)
    vega_parameter, vega_factor = _vega(sde, volatility)
    rest = [vega_factor, *(factor.start for factor in sde.factors)]
    rest += [matrix[i, j] for i, j in combinations(range(size), 2)]
    rest += sde.jumps.numbers() if sde.jumps else []
    first = len(graph.inputs)
    stages = [
        (first, [graph.expression(volatility), margin]),
        (first + 2, [graph.expression(e) for e in rest]),
    ]
    return schedule(graph.inputs, stages, first + 2 + len(rest), 2), vega_parameter


def _coefficient_program(sde: Sde, outputs: list[sp.Expr], constants: dict[sp.Symbol, Fraction]) -> Program:
    graph = Graph((SPOT, TIME, CARRY, *sde.parameters, *(factor.symbol for factor in sde.factors)))
    graph.known |= constants
    first = len(graph.inputs)
    return schedule(graph.inputs, [(first, [graph.expression(e) for e in outputs])], first + len(outputs), 1)


def formulas_of(sde: Sde, constants: Mapping[sp.Symbol, float] | None = None) -> Formulas:
    numbers = {symbol: Fraction(value) for symbol, value in (constants or {}).items()}
    states = [SPOT, *(factor.symbol for factor in sde.factors)]
    drifts = [spot_drift(sde), *(factor.drift for factor in sde.factors)]
    diffusions = [sde.volatility, *(factor.diffusion for factor in sde.factors)]
    rate = sde.short_rate or sp.S.Zero
    everything = [*drifts, *diffusions, rate]
    is_positive = [_is_positive(sde, everything, index) for index in range(len(sde.factors))]
    start, vega_parameter = _start_program(sde, is_positive, numbers)
    coefficients = _coefficient_program(sde, everything, numbers)
    if max(start.cell_count, coefficients.cell_count) > MOST_CELLS:
        raise ValueError(f"the model's formulas need more than {MOST_CELLS} numbers at once")

    def uses(formula: sp.Expr) -> int:
        bits = {TIME: MOST_STATES} | {state: n for n, state in enumerate(states)}
        return sum(1 << bit for symbol, bit in bits.items() if formula.has(symbol))

    unused = [0] * (MOST_STATES - len(states))
    traits = {
        "states": len(states),
        "drift_uses": [*map(uses, drifts), *unused],
        "diffusion_uses": [*map(uses, diffusions), *unused],
        "rate_uses": uses(rate),
        "has_short_rate": int(rate != 0),
        "has_own_drift": int(sde.drift is not None),
        "is_positive": [1, *map(int, is_positive), *unused],
        "is_smooth": int(not any(formula.has(sp.Abs, sp.Min, sp.Max, Step) for formula in everything)),
        "is_low_order": int(all(_is_low_order(formula, [*states, TIME]) for formula in everything)),
        "is_self_exciting": int(sde.jumps is not None and sde.jumps.excitation != 0),
        "is_on_forward": int(sde.is_on_forward),
    }
    is_local = sde.drift is not None or any(formula.has(SPOT) for formula in everything)
    return Formulas(start, coefficients, traits, vega_parameter, is_local)
