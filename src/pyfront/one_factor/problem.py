"""A bond or a variance swap on one state, as SymPy formulas, and their values in NumPy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from kmgen.codes import SIZE
from kmgen.functions import Step
from kmgen.sde import TIME, is_affine
from pyfront.formulas.trees import OPERATIONS
from pyfront.one_factor.rows import Array, Rows

STATE = sp.Dummy("state")
_MOVING = (STATE, TIME)


def operation(expression: sp.Expr) -> Callable[..., Any]:
    return OPERATIONS[type(expression).__name__.lower()]


def evaluate(expression: sp.Expr, values: Mapping[sp.Symbol, Any]) -> Any:
    if expression.is_Symbol:
        return values[expression]
    if expression.is_number:
        return np.float64(expression)
    return operation(expression)(*(evaluate(argument, values) for argument in expression.args))


def varies(expression: sp.Expr) -> bool:
    return bool(expression.has(*_MOVING))


def _is_analytic(expression: sp.Expr) -> bool:
    if not varies(expression) or expression.is_Symbol:
        return True
    is_whole_power = expression.is_Pow and expression.exp.is_Integer and expression.exp > 0
    if expression.is_Add or expression.is_Mul or is_whole_power:
        return all(map(_is_analytic, expression.args))
    is_elementary = isinstance(expression, sp.Pow | sp.exp | sp.log | sp.sin | sp.cos)
    moving = list(filter(varies, expression.args))
    return is_elementary and len(moving) == 1 and is_affine(moving[0], _MOVING)


def _degree(expression: sp.Expr, variable: sp.Symbol) -> float:
    """Infinite unless it is a polynomial. A power or the logarithm of the state itself counts as 1."""
    if not expression.has(variable):
        return 0
    if expression.is_Add or expression.is_Mul:
        degrees = [_degree(part, variable) for part in expression.args]
        return max(degrees) if expression.is_Add else sum(degrees)
    is_power = expression.is_Pow and not expression.exp.has(variable)
    if expression == variable or (expression.args[0] == STATE and (is_power or expression.func is sp.log)):
        return 1
    if is_power and expression.exp.is_Integer and expression.exp > 0:
        return int(expression.exp) * _degree(expression.base, variable)
    return np.inf


@dataclass(frozen=True)
class Problem:
    """dx = drift dt + diffusion dW, in STATE and TIME.

    A bond is E exp(−∫ observed dt), and a variance strike is the time average of E observed².
    """

    parameters: tuple[sp.Symbol, ...]
    start: sp.Expr
    drift: sp.Expr
    diffusion: sp.Expr
    observed: sp.Expr
    is_bond: bool

    @property
    def formulas(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        return self.drift, self.diffusion, self.observed

    @cached_property
    def coefficients(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """The drift, the variance, and the discount rate or coupon. Squaring removes square roots."""
        return self.drift, self.diffusion**2, self.observed if self.is_bond else self.observed**2

    @property
    def observes_state(self) -> bool:
        return bool(self.observed == STATE)

    @cached_property
    def depends_on_time(self) -> bool:
        return any(formula.has(TIME) for formula in self.formulas)

    @cached_property
    def _used_parameters(self) -> tuple[sp.Symbol, ...]:
        used = sp.Tuple(self.start, *self.formulas).free_symbols
        return tuple(symbol for symbol in self.parameters if symbol in used)

    @property
    def core_parameters(self) -> tuple[sp.Symbol, ...]:
        return self._used_parameters[: SIZE["MAX_PARAMETERS"]]

    @property
    def surplus_parameters(self) -> tuple[sp.Symbol, ...]:
        """Those that a model of the core has no room for."""
        return self._used_parameters[SIZE["MAX_PARAMETERS"] :]

    @cached_property
    def moving_steps(self) -> list[sp.Expr]:
        """The arguments of the steps whose place on the state's axis depends on the time."""
        margins = (step.args[0] for step in sp.Tuple(*self.formulas).atoms(Step))
        return sorted((m for m in margins if m.has(STATE) and m.has(TIME)), key=sp.default_sort_key)

    @cached_property
    def may_have_pole(self) -> bool:
        """Whether the rate or the coupon divides by a function of the state, or takes its logarithm."""
        powers = (power.base for power in self.observed.atoms(sp.Pow) if not power.exp.is_nonnegative)
        return any(part.has(STATE) for part in (*powers, *self.observed.atoms(sp.log)))

    @cached_property
    def degree_in_state(self) -> float:
        return max(_degree(formula, STATE) for formula in self.coefficients)

    @cached_property
    def degree_in_time(self) -> float:
        return max(_degree(formula, TIME) for formula in self.coefficients)

    @cached_property
    def is_analytic(self) -> bool:
        """Whether the formulas are polynomials in elementary functions of linear ones."""
        return all(map(_is_analytic, self.coefficients))

    @cached_property
    def is_linear(self) -> bool:
        """Whether the drift and the coupon are linear in the state, with a power of it as the diffusion."""
        drift, _, coupon = self.coefficients
        return (
            not self.depends_on_time
            and is_affine(drift, _MOVING)
            and is_affine(coupon, _MOVING)
            and self.elasticity is not None
        )

    @cached_property
    def elasticity(self) -> sp.Expr | None:
        base, exponent = self.diffusion.as_independent(STATE, as_Add=False)[1].as_base_exp()
        return exponent if base == STATE and not varies(exponent) else None

    def sets(self, rows: Rows) -> tuple[Array, Array]:
        """A row for each different set of the parameters that matter, and the number of each row's set."""
        used = self._used_parameters
        columns = zip(self.parameters, rows.parameters, strict=True)
        if keys := [column for symbol, column in columns if symbol in used and len(column) > 1]:
            _, examples, owner = np.unique(np.transpose(keys), axis=0, return_index=True, return_inverse=True)
            return examples, owner.ravel()
        return np.zeros(1, int), np.zeros(len(rows), int)

    def bind(self, parameters: Sequence[Array]) -> "Bound":
        return Bound(self, dict(zip(self.parameters, parameters, strict=True)))


@dataclass(frozen=True)
class Bound:
    """A problem with numbers for its parameters. Sets of them run along the last axis."""

    problem: Problem
    values: dict[sp.Symbol, Array]

    @cached_property
    def start(self) -> Array:
        sets = max(map(len, self.values.values()), default=1)
        return np.broadcast_to(evaluate(self.problem.start, self.values), sets)

    @cached_property
    def may_be_infinite(self) -> bool:
        """Whether the flow may have a pole, or grow faster than the state in a heavy tail."""
        problem = self.problem
        if problem.is_bond or problem.may_have_pole or is_affine(problem.coefficients[2], [STATE]):
            return problem.may_have_pole
        if problem.elasticity is None:
            return bool(problem.diffusion.has(STATE))
        elasticity = evaluate(problem.elasticity, self.values)
        return bool(np.any(elasticity >= 1 if problem.observed.has(sp.exp) else elasticity > 1))

    def take(self, sets: Array) -> "Bound":
        return Bound(self.problem, {s: v if len(v) == 1 else v[sets] for s, v in self.values.items()})

    def step_margins(self, state: Array, time: Array) -> list[Array]:
        return [
            evaluate(margin, self.values | {STATE: state, TIME: time}) for margin in self.problem.moving_steps
        ]

    def at(self, state: Any, time: Any) -> tuple[Array, Array, Array]:
        """The values of `coefficients`; NaN where the formulas as written are undefined."""
        values = self.values | {STATE: state, TIME: time}
        drift, diffusion, observed = (evaluate(formula, values) for formula in self.problem.formulas)
        flow = observed if self.problem.is_bond else observed * observed
        drift, variance, flow, _ = np.broadcast_arrays(drift, diffusion * diffusion, flow, state)
        return drift, variance, flow
