"""Paths of a model, on the steps that Monte Carlo prices with."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, overload

import numpy as np
from numpy.typing import NDArray

from kmcore import _core
from kmcore.codes import BUNDLE
from pyfront._base.arrays import Numbers, as_numbers
from pyfront._base.model import Model, RateModel
from pyfront._base.settings import check_axis, one_number, whole_number
from pyfront._call.call import check_model
from pyfront._call.progress import progress_bar
from pyfront._call.threads import SharedWork
from pyfront.codes import AccuracyWarning
from pyfront.methods import MOST_STEPS
from pyfront.models.own_drift import QuadraticVol
from pyfront.surfaces.base import Surface

Table = NDArray[np.float64]

MOST_NUMBERS = 2**29  # 4 GiB
# What the steps may leave unresolved, as a share of an at-the-money price: the noise of a million paths.
MOST_BLUR = 1.5e-3
# A bias that falls more slowly than this power of the step is beyond any number of steps.
LEAST_ORDER = 0.75
# The most that rate × time may be, so that its exponential does not overflow.
MOST_GROWTH = 100.0


@dataclass(frozen=True, eq=False)
class Paths:
    """Each array but `times` has a row for each path and a column for each time."""

    times: Table
    spot: Table
    factors: Mapping[str, Table]
    discount: Table


def _warn_of_bias(blur: float, order: float) -> None:
    if order < LEAST_ORDER:
        reason = "a formula is infinite at an end of a state's range, which the paths often come near"
    elif blur > MOST_BLUR:
        reason = (
            "a formula has a feature that is narrower than a step's move, and may be worth "
            f"{blur:.1%} of an at-the-money price; raise `steps`"
        )
    else:
        return
    warnings.warn(f"the paths are biased: {reason}", AccuracyWarning, stacklevel=3)


def _above_lower_bound(spot: float, sigma: float, lower: float, upper: float) -> tuple[float, list[float]]:
    """The core's paths are positive, so it simulates the distance from `lower`, itself a QuadraticVol."""
    if not lower <= spot <= upper:
        raise ValueError(f"spot = {spot} must lie between lower = {lower} and upper = {upper}")
    if spot == lower:
        return spot, [0.0, 0.0, 2 * spot]
    return spot - lower, [sigma, 0.0, upper - lower]


def _fill(simulation: _core.Simulation, paths: int) -> None:
    with progress_bar("simulating", paths) as show:

        def run_rows(start: int, stop: int) -> None:
            simulation.run(start, stop)
            show(min(stop, paths))

        SharedWork(run_rows, paths, BUNDLE).run()


@overload
def simulate(
    model: Model,
    spot: float,
    times: Numbers,
    *,
    rate: float = ...,
    dividend: float = ...,
    paths: int = ...,
    seed: int = ...,
    steps: int | None = ...,
    full_output: Literal[False] = ...,
) -> Table: ...
@overload
def simulate(
    model: Model,
    spot: float,
    times: Numbers,
    *,
    rate: float = ...,
    dividend: float = ...,
    paths: int = ...,
    seed: int = ...,
    steps: int | None = ...,
    full_output: Literal[True],
) -> Paths: ...
def simulate(
    model: Model,
    spot: float,
    times: Numbers,
    *,
    rate: float = 0.0,
    dividend: float = 0.0,
    paths: int = 10_000,
    seed: int = 0,
    steps: int | None = None,
    full_output: bool = False,
) -> Table | Paths:
    """Independent paths of the spot at increasing `times`, in an array of shape (paths, len(times)).

    No time step is longer than the last time over `steps`, which by default is chosen from the model.
    The steps also end on the formulas' knots in time, and follow their events.
    `full_output=True` returns `Paths`, with the factors and the discount factor too.
    A seed always gives the same paths, and asking for more of them leaves the first as they were.
    A `HermiteSurface` or an `SVI` is simulated through its `local_vol_grid`.
    """
    if isinstance(model, RateModel):
        raise TypeError(f"{type(model).__name__} has no spot; simulate its rate as a Factor of a Diffusion")
    check_model(model)
    spot, rate, dividend = map(one_number, ("spot", "rate", "dividend"), (spot, rate, dividend))
    if spot <= 0:
        raise ValueError(f"spot must be positive, not {spot}")
    model._check_rates(rate, dividend)
    grid = np.array(as_numbers("times", times), float, ndmin=1)
    check_axis("times", grid, MOST_STEPS)
    if (abs(rate) + abs(dividend)) * float(grid[-1]) > MOST_GROWTH:
        raise ValueError(f"(|rate| + |dividend|) × the last time may be at most {MOST_GROWTH:g}")
    paths, seed = whole_number("paths", paths, 1, MOST_NUMBERS), whole_number("seed", seed, 0, 2**64 - 1)
    if isinstance(model, Surface):
        model = model.local_vol_grid(spot, float(grid[-1]) or 1e-6, rate=rate, dividend=dividend)
    parameters = [one_number(name, value) for name, value in model._values().items()]

    start = spot
    if isinstance(model, QuadraticVol):
        start, parameters = _above_lower_bound(spot, *parameters)
    simulation = _core.Simulation(model._descriptor, parameters, start, rate, dividend, grid, seed)
    numbers = paths * len(grid) * (simulation.states + 1 if full_output else 1)
    if numbers > MOST_NUMBERS:
        raise ValueError(
            f"the result would hold {numbers:,} numbers, and the limit is {MOST_NUMBERS:,} (4 GiB); "
            "ask for fewer paths at a time, each time with another seed"
        )
    _warn_of_bias(*simulation.plan(0 if steps is None else whole_number("steps", steps, 1, MOST_STEPS)))
    spots, *others = simulation.allocate(paths, bool(full_output))
    _fill(simulation, paths)
    if isinstance(model, QuadraticVol):
        spots += spot - start
        np.clip(spots, one_number("lower", model.lower), one_number("upper", model.upper), out=spots)
        spots[:, grid == 0] = spot
    if not full_output:
        return spots
    names = [factor.symbol.name for factor in model._sde().factors] if simulation.states > 1 else []
    return Paths(grid, spots, dict(zip(names, others[:-1], strict=True)), others[-1])
