"""Prices plain options at chosen strikes for chosen rows of a call, without any warning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kmcore import _core
from pyfront._base.model import Model
from pyfront._call import threads
from pyfront._call.call import Call
from pyfront.codes import Status
from pyfront.methods import Method
from pyfront.payoffs import PAYOFFS

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

CALL, PUT, BINARY_CALL, BINARY_PUT = PAYOFFS.values()
# Places among a call's inputs. A rich payoff's own number travels in place of the payoff's code.
SPOT, STRIKE, MATURITY, RATE, DIVIDEND, EXTRA = range(6)


class PayoffFunction(Protocol):
    """What replication needs of a `Payoff`."""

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
        return np.isin(self.status, range(Status.OK + 1, Status.OVERFLOW + 1))


def weighted(weight: Floats, amounts: Floats) -> Floats:
    """The product, but 0 wherever the weight is 0, even if the amount is NaN or infinite."""
    return np.where(weight == 0, 0.0, weight * amounts)


class Legs:
    def __init__(self, model: Model, call: Call, method: Method, results: Sequence[int]) -> None:
        self.model, self.method, self.results = model, method, results
        self.shape, self.rows = call.job.shape, call.job.rows
        self._inputs = [np.broadcast_to(a, self.shape).ravel() if np.ndim(a) else a for a in call.arrays]
        self.invalid_parameters: set[int] = set()

    def column(self, place: int) -> Floats:
        return np.broadcast_to(np.asarray(self._inputs[place], float), self.rows)

    def price(self, rows: Indices, strikes: Floats, payoffs: Any, results: Sequence[int] = ()) -> Values:
        """`strikes` has a line for each of `rows`, and the payoffs' codes broadcast against it."""
        inputs = [a[rows, None] if np.ndim(a) else a for a in self._inputs]
        inputs[STRIKE], inputs[EXTRA] = strikes, np.asarray(payoffs, np.int8)
        job = _core.Job(self.model._descriptor, self.method._plan, inputs)
        wanted = [job.want(result, True) for result in results or self.results]
        codes = job.want_codes()
        threads.run(job)
        self.invalid_parameters.update(job.invalid_parameters())
        values, errors = zip(*wanted, strict=True)
        return Values(np.stack(values), np.stack(errors), *codes)
