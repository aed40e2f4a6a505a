"""Prices plain options at chosen strikes for chosen rows of a call, without any warning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kmcore import _core
from kmcore.codes import INPUTS
from pyfront._base.model import Model
from pyfront._call.call import Call, run_quietly
from pyfront.codes import Status
from pyfront.methods import Method
from pyfront.payoffs import PAYOFFS

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

CALL, PUT, BINARY_CALL, BINARY_PUT = PAYOFFS.values()


class PayoffFunction(Protocol):
    """What replication needs of a `Payoff`."""

    @property
    def function(self) -> Callable[..., Any]: ...
    @property
    def kinks(self) -> tuple[float, ...]: ...
    @property
    def takes_strike(self) -> bool: ...
    def __call__(self, terminal: Floats, strike: Floats | float) -> Floats: ...


@dataclass
class Values:
    """`value` and `error` have a first axis of results, with the price first."""

    value: Floats
    error: Floats
    route: NDArray[np.uint8]
    status: NDArray[np.uint8]

    def __getitem__(self, index: Any) -> Self:
        """Indexes the last axes, which all four arrays share."""
        return self.map(lambda array: array[..., *np.index_exp[index]])

    def map(self, change: Callable[[Any], Any]) -> Self:
        return type(self)(*map(change, (self.value, self.error, self.route, self.status)))

    @property
    def is_void(self) -> NDArray[np.bool_]:
        return (self.status > int(Status.OK)) & (self.status <= int(Status.OVERFLOW))


def weighted(weight: Floats, amounts: Floats) -> Floats:
    """The product, but 0 wherever the weight is 0, even if the amount is NaN or infinite."""
    return np.where(weight == 0, 0.0, weight * amounts)


class Legs:
    def __init__(self, model: Model, call: Call, method: Method, results: Sequence[int]) -> None:
        self.model, self.method, self.results = model, method, results
        self.shape, self.rows = call.job.shape, call.job.rows
        self._inputs = [np.broadcast_to(a, self.shape).ravel() if np.ndim(a) else a for a in call.arrays]
        self._names = call.names
        self.invalid_parameters: set[int] = set()

    def column(self, name: str) -> Floats:
        column = np.asarray(self._inputs[self._names.index(name)], float)
        return column if column.ndim else np.full(self.rows, column)

    def price(self, rows: Indices, strikes: Floats, payoffs: Any, results: Sequence[int] = ()) -> Values:
        """`strikes` has a line for each of `rows`, and the payoffs' codes broadcast against it."""
        inputs = [a[rows, None] if np.ndim(a) else a for a in self._inputs]
        inputs[INPUTS["strike"]], inputs[INPUTS["payoff"]] = strikes, np.asarray(payoffs, np.int8)
        job = _core.Job(self.model._descriptor, self.method._plan, inputs)
        values, errors, route, status = run_quietly(job, results or self.results, with_errors=True)
        self.invalid_parameters.update(job.invalid_parameters())
        return Values(np.stack(values), np.stack(errors), route, status)
