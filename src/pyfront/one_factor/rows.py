"""The rows of a call as flat arrays: checks them, collects their results, and warns once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyfront._base.arrays import check_broadcast, prepare
from pyfront._base.model import Model, Parameter, RateModel
from pyfront._call.summary import count_flagged, warn_about
from pyfront.codes import CAUSES, Route, Status
from pyfront.results import Result

Array: TypeAlias = NDArray[Any]
ROUNDING = 4 * float(np.finfo(float).eps)
_WORDING = CAUSES | {
    Status.OVERFLOW: "a value too large for double precision",
    Status.LARGE_ERROR: "an error estimate above 1e-3",
}


def size_of(start: Array) -> Array:
    return np.maximum(np.abs(start), 0.01)


class Estimate(NamedTuple):
    value: Array
    error: Array

    def improve(self, rows: Array, other: "Estimate") -> None:
        """Takes another estimate of these rows wherever its error is smaller."""
        is_better = other.error < self.error[rows]
        self.value[rows[is_better]], self.error[rows[is_better]] = (column[is_better] for column in other)


@dataclass(frozen=True)
class Rows:
    """A parameter that all rows share has one entry, so what depends only on such is computed once."""

    maturity: Array
    parameters: tuple[Array, ...]
    sigma0: Array | None = None

    def __len__(self) -> int:
        return len(self.maturity)

    def take(self, chosen: Array | slice) -> "Rows":
        def part(column: Array) -> Array:
            return column if len(column) == 1 else column[chosen]

        sigma0 = None if self.sigma0 is None else part(self.sigma0)
        return Rows(self.maturity[chosen], tuple(map(part, self.parameters)), sigma0)

    def in_pieces(self, compute: Callable[["Rows"], Estimate], size: int) -> Estimate:
        """Computes at most `size` sets of parameters at a time."""
        if all(column is None or len(column) == 1 for column in (*self.parameters, self.sigma0)):
            size = max(size, 1 << 15)
        pieces = [compute(self.take(slice(start, start + size))) for start in range(0, len(self), size)]
        return Estimate(*map(np.concatenate, zip(*pieces, strict=True)))


class Sheet:
    """One call. `pending` numbers the valid rows that have no result yet."""

    def __init__(self, model: Model | RateModel, maturity: Any, sigma0: Any = None) -> None:
        inputs = dict(zip(model.parameters, model._values().values(), strict=True))
        if sigma0 is not None:
            inputs[Parameter("the method's sigma0", 0, np.inf)] = sigma0
        # A user's parameter may itself be called maturity.
        named = {f"{p.name} " if p.name == "maturity" else p.name: value for p, value in inputs.items()}
        arrays, self._labels = prepare({"maturity": maturity, **named}, {})
        arrays = [np.asarray(array, float) for array in arrays]
        check_broadcast(["maturity", *named], arrays)
        self._shape = np.broadcast_shapes(*(array.shape for array in arrays))
        times = np.broadcast_to(arrays[0], self._shape).ravel()
        columns = [(a if a.size == 1 else np.broadcast_to(a, self._shape)).ravel() for a in arrays[1:]]

        self.value, self.error = np.full(len(times), np.nan), np.full(len(times), np.nan)
        self.route, self.status = np.zeros(len(times), np.int8), np.zeros(len(times), np.int8)
        self.status[~(np.isfinite(times) & (times >= 0))] = Status.INVALID_MATURITY
        self._invalid_parameters: list[str] = []
        for (name, low, high), column in zip(inputs, columns, strict=True):
            is_valid = np.isfinite(column) & (column >= low) & (column <= high)
            if not is_valid.all() and (is_first_fault := ~is_valid & (self.status == Status.OK)).any():
                self.status[is_first_fault] = Status.INVALID_PARAMETER
                self._invalid_parameters.append(name)
        given = None if sigma0 is None else columns.pop()
        self._all = Rows(times, tuple(columns), given)
        self.pending = np.flatnonzero(self.status == Status.OK)
        self._addends: list[tuple[Array, Estimate]] = []

    def rows(self) -> Rows:
        return self._all if len(self.pending) == len(self._all) else self._all.take(self.pending)

    def settle(self, is_done: Any, estimate: Estimate, route: Any, status: Any = Status.OK) -> None:
        """Stores the results of the pending rows for which `is_done` holds."""
        is_done = np.broadcast_to(is_done, self.pending.shape)
        chosen = slice(None) if is_done.all() else is_done
        places = slice(None) if is_done.all() and len(is_done) == len(self.value) else self.pending[chosen]
        columns = self.value, self.error, self.route, self.status
        for column, new in zip(columns, (*estimate, route, status), strict=True):
            column[places] = np.broadcast_to(new, is_done.shape)[chosen]
        self.pending = self.pending[~is_done]

    def reject(self, is_bad: Array, parameter: str) -> None:
        if is_bad.any():
            self.status[self.pending[is_bad]] = Status.INVALID_PARAMETER
            self._invalid_parameters.append(parameter)
            self.pending = self.pending[~is_bad]

    def add_later(self, estimate: Estimate, parameter: str) -> None:
        """Adds this to whatever the pending rows come to. Where it is NaN, `parameter` is invalid."""
        self._addends.append((self.pending, estimate))
        self.reject(np.isnan(estimate.value), parameter)

    def finish(self, full_output: bool) -> Any:
        for places, (value, error) in self._addends:
            self.value[places] += value
            self.error[places] += error
        if not np.isfinite(self.value).all():
            is_computed = self.route != Route.NONE
            self.status[is_computed & np.isnan(self.value)] = Status.SINGULAR
            self.status[np.isinf(self.value)] = Status.OVERFLOW
            self.value[np.isinf(self.value)] = np.nan
            self.error[np.isnan(self.value)] = np.nan
        if self.status.any():
            flagged = count_flagged(self.status)
            warn_about(flagged, len(self.value), self._invalid_parameters, _WORDING)
        value, error, route, status = (
            self._labels.wrap(column.reshape(self._shape))
            for column in (self.value, self.error, self.route, self.status)
        )
        if not full_output:
            return value
        return Result(value, error, *((route, status) if self._shape else (Route(route), Status(status))))
