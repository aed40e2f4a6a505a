"""A bond or a variance swap on one state, as SymPy formulas, and their values in NumPy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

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
    def has_kink(self) -> bool:
        return any(kink.has(STATE) for kink in sp.Tuple(*self.formulas).atoms(sp.Abs, sp.Min, sp.Max))

    @cached_property
    def is_analytic(self) -> bool:
        """Whether no kink, step or bump can hide from the Taylor series at today's state."""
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
        used = sp.Tuple(self.start, *self.formulas).free_symbols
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

    def take(self, sets: Array) -> "Bound":
        return Bound(self.problem, {s: v if len(v) == 1 else v[sets] for s, v in self.values.items()})

    def at(self, state: Any, time: Any) -> tuple[Array, Array, Array]:
        """The values of `coefficients`; NaN where the formulas as written are undefined."""
        values = self.values | {STATE: state, TIME: time}
        drift, diffusion, observed = (evaluate(formula, values) for formula in self.problem.formulas)
        flow = observed if self.problem.is_bond else observed * observed
        drift, variance, flow, _ = np.broadcast_arrays(drift, diffusion * diffusion, flow, state)
        return drift, variance, flow
