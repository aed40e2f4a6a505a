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
    problem: Problem, is_observed: bool, constants: tuple[float, ...], _: str
) -> _core.Descriptor:
    factor = Factor(STATE, problem.start, problem.drift, problem.diffusion)
    sde = Sde(
        problem.core_parameters,
        problem.observed if is_observed and not problem.is_bond else _IDLE_VOLATILITY,
        (factor,),
        short_rate=problem.observed if is_observed and problem.is_bond else None,
    )
    data = formulas_only(sde, dict(zip(problem.surplus_parameters, constants, strict=True)))
    ranges = tuple((symbol.name, -np.inf, np.inf) for symbol in sde.parameters)
    return _core.Descriptor.from_generated("a factor", ranges, data, 0)


def lowered(model: Bound, is_observed: bool = True) -> tuple[_core.Descriptor, list[Array]]:
    """With its parameters' values. Unless `is_observed`, it holds the state's own dynamics alone.

    Parameters that the core has no room for become constants, so all sets must share their values.
    """
    problem = model.problem
    constants = tuple(np.unique(model.values[symbol]).item() for symbol in problem.surplus_parameters)
    descriptor = _descriptor(
        problem, is_observed or problem.observes_rate, constants, _core.instruction_set()
    )
    return descriptor, [model.values[symbol] for symbol in problem.core_parameters]


def _boxes(horizon: Array, low: Array, high: Array) -> Array:
    boxes = np.ones((len(horizon), 3, 2))
    boxes[:, STATE_AXIS, 0], boxes[:, STATE_AXIS, 1] = low, high
    boxes[:, TIME_AXIS, 0], boxes[:, TIME_AXIS, 1] = 0, horizon
    return boxes


def pieces(model: Bound, horizon: Array, low: Array, high: Array, axis: int, tolerance: float) -> Partition:
    """Along one axis of each set's box: these states, from today to the horizon."""
    return Scenarios(*lowered(model), horizon).partition(
        _boxes(horizon, low, high), axis, _NEGLECT * tolerance
    )


def pieces_for_all(model: Bound, horizon: Array, low: Array, high: Array, axis: int, tolerance: float) -> int:
    """How many pieces serve every set at once, or 0 if too many."""
    (descriptor, parameters), longest = lowered(model), horizon.max(keepdims=True)
    least, most = (Scenarios(descriptor, list(map(end, parameters)), longest) for end in (np.min, np.max))
    neglect = _NEGLECT * tolerance * horizon.min() / longest[0]
    return int(least.partition(_boxes(longest, low.min(), high.max()), axis, neglect, up_to=most).counts[0])


def ends(model: Bound, times: Array, side: int, is_observed: bool) -> Array:
    """The state's end below (−1) or above (1) its start, by time and set."""
    scenarios = Scenarios(*lowered(model, is_observed), times)
    return scenarios.ends(STATE_AXIS, side > 0, times.ravel()).reshape(times.shape)


def by_set(values: Array, sets: Array, count: int, padding: Array | float) -> Array:
    """A column for each set, from values that are listed in the order of their `sets`."""
    place = np.arange(len(sets)) - np.searchsorted(sets, sets)
    table = np.full((place.max(initial=-1) + 1, count), padding)
    table[place, sets] = values
    return table
