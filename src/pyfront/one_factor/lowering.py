"""A problem as a model of the core, which then analyses and simulates it. Its state is the one factor."""

from functools import lru_cache

import numpy as np
import sympy as sp

from kmcore import _core
from kmgen.runtime import formulas_only
from kmgen.sde import Factor, Sde
from pyfront.diffusions.analysis import Partition, Scenarios
from pyfront.one_factor.problem import STATE, Bound, Problem
from pyfront.one_factor.rows import Array

STATE_AXIS, TIME_AXIS = 1, 2
_IDLE_VOLATILITY = sp.Rational(1, 10)  # of a spot that nothing reads
_NEGLECT = 1e-3  # of the tolerance


@lru_cache(maxsize=256)
def _descriptor(
    problem: Problem, volatility: sp.Expr, rate: sp.Expr | None, constants: tuple[float, ...], _: str
) -> _core.Descriptor:
    factor = Factor(STATE, problem.start, problem.drift, problem.diffusion)
    sde = Sde(problem.core_parameters, volatility, (factor,), short_rate=rate)
    data = formulas_only(sde, dict(zip(problem.surplus_parameters, constants, strict=True)))
    ranges = tuple((symbol.name, -np.inf, np.inf) for symbol in sde.parameters)
    return _core.Descriptor.from_generated("a factor", ranges, data, 0)


def lowered(
    model: Bound, volatility: sp.Expr = _IDLE_VOLATILITY, rate: sp.Expr | None = None
) -> tuple[_core.Descriptor, list[Array]]:
    """With its parameters' values. Those that the core has no room for must be alike in all the sets."""
    problem = model.problem
    constants = tuple(np.unique(model.values[symbol]).item() for symbol in problem.surplus_parameters)
    descriptor = _descriptor(problem, volatility, rate, constants, _core.instruction_set())
    return descriptor, [model.values[symbol] for symbol in problem.core_parameters]


def _with_flow(model: Bound) -> tuple[_core.Descriptor, list[Array]]:
    problem = model.problem
    if problem.observes_state and problem.is_bond:  # such a rate adds no feature to those of the dynamics
        return lowered(model)
    return lowered(model, rate=problem.observed) if problem.is_bond else lowered(model, problem.observed)


def _boxes(horizon: Array, low: Array, high: Array) -> Array:
    boxes = np.ones((len(horizon), 3, 2))
    boxes[:, STATE_AXIS, 0], boxes[:, STATE_AXIS, 1] = low, high
    boxes[:, TIME_AXIS, 0], boxes[:, TIME_AXIS, 1] = 0, horizon
    return boxes


def pieces(model: Bound, horizon: Array, low: Array, high: Array, axis: int, tolerance: float) -> Partition:
    """Along one axis of each set's box: these states, from today to the horizon."""
    return Scenarios(*_with_flow(model), horizon).partition(
        _boxes(horizon, low, high), axis, _NEGLECT * tolerance
    )


def pieces_for_all(model: Bound, horizon: Array, low: Array, high: Array, axis: int, tolerance: float) -> int:
    """How many pieces serve every set at once, or 0 if too many."""
    (descriptor, parameters), longest = _with_flow(model), horizon.max(keepdims=True)
    least, most = (Scenarios(descriptor, list(map(end, parameters)), longest) for end in (np.min, np.max))
    neglect = _NEGLECT * tolerance * horizon.min() / longest[0]
    return int(least.partition(_boxes(longest, low.min(), high.max()), axis, neglect, up_to=most).counts[0])


def ends(model: Bound, times: Array, side: int, is_observed: bool) -> Array:
    """The end below (−1) or above (1) the start, by time and set. The flow counts if `is_observed`."""
    scenarios = Scenarios(*(_with_flow if is_observed else lowered)(model), times)
    return scenarios.ends(STATE_AXIS, side > 0, times.ravel()).reshape(times.shape)


def by_set(values: Array, sets: Array, count: int, padding: Array | float) -> Array:
    """A column for each set, from values that are listed in the order of their `sets`."""
    place = np.arange(len(sets)) - np.searchsorted(sets, sets)
    table = np.full((place.max(initial=-1) + 1, count), padding)
    table[place, sets] = values
    return table
