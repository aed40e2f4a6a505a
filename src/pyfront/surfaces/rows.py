"""Runs a surface through the core without any warning, for callers that read the statuses themselves."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kmcore import _core
from kmcore.codes import RESULTS
from pyfront._base.arrays import as_numbers
from pyfront._base.model import Model
from pyfront._call import threads
from pyfront.methods import Exact
from pyfront.payoffs import PAYOFFS

Floats = NDArray[np.float64]


class Outputs(NamedTuple):
    values: list[Floats]
    errors: list[Floats]
    status: NDArray[np.uint8]
    job: _core.Job


def run(model: Model, inputs: list[Any], results: Sequence[str]) -> Outputs:
    """`inputs` are the core's, with the parameters."""
    job = _core.Job(model._descriptor, Exact()._plan, inputs)
    values, errors = zip(*(job.want(RESULTS[name], True) for name in results), strict=True)
    status = job.want_codes()[1]
    threads.run(job)
    return Outputs(list(values), list(errors), status, job)


def one_number(name: str, value: Any, low: float = -math.inf) -> float:
    if (array := as_numbers(name, value)).ndim:
        raise ValueError(f"this takes one value for {name}, not an array of shape {array.shape}")
    if not low <= (number := float(array.item())) < math.inf or number == -math.inf:
        raise ValueError(f"{name} must be finite{' and positive' * (low > 0)}, not {number}")
    return number


def scalars(model: Model) -> list[float]:
    """The parameters, none of which may be an array."""
    return [one_number(name, value) for name, value in model._values().items()]


def per_forward(model: Model, moneyness: Floats, maturity: Floats, payoff: str, *results: str) -> Outputs:
    """At a forward of 1, with no discounting. The moneyness is ln(K/F)."""
    with np.errstate(over="ignore"):  # the core flags the row
        strike = np.exp(moneyness)
    return run(model, [1.0, strike, maturity, 0.0, 0.0, PAYOFFS[payoff], *scalars(model)], results)


def expiries(maturities: Any) -> Floats:
    """Sorted, and each once."""
    times = np.unique(np.asarray(as_numbers("maturities", maturities), float))
    if not len(times) or not (times[0] > 0 and np.isfinite(times[-1])):
        raise ValueError("maturities must be one or more finite positive numbers")
    return times
