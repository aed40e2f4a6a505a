"""A call taken apart: the inputs that differ by row, and the function that prices one block of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront import payoffs
from pyfront._base.arrays import (
    Converter,
    Labels,
    as_numbers,
    has_dimensions,
    is_dask_column,
    is_instance_of,
    is_lazy,
)
from pyfront._base.values import Value
from pyfront.results import list_entries

# An argument's name, and the name of a number inside it if it is a model, a method or a payoff.
Slot = tuple[str, str | None]
_PAYOFF: Slot = ("payoff", None)


@dataclass(frozen=True)
class RowInputs:
    """The inputs that may differ from row to row, in the order that the block call takes them."""

    given: dict[str, Any]  # by the name that messages use
    arrays: dict[str, NDArray[Any]]  # those in memory, converted
    labels: Labels  # of those in pandas
    empty_result: Any  # the call's result for no rows

    def pandas_index(self) -> Any:
        """The index that the result must have, if a pandas Series has the shape of all the rows."""
        template = self.labels.template
        if template is None or template.ndim != 1 or template.index.nlevels != 1:
            return None
        shapes = (self.arrays.get(name, value).shape for name, value in self.given.items())
        fits = all(
            shape in ((), (1,), template.shape) or np.isnan(shape).tolist() == [True] for shape in shapes
        )
        return template.index if fits else None


@dataclass(frozen=True)
class BlockCall:
    """Travels to the workers. It holds none of the rows, so it is small."""

    function: Callable[..., Any]
    arguments: dict[str, Any]
    slots: tuple[Slot, ...]

    def __call__(self, *blocks: Any) -> list[Any]:
        return list_entries(
            self.function(**_filled(self.arguments, dict(zip(self.slots, blocks, strict=True))))
        )

    @classmethod
    def prepare(
        cls,
        function: Callable[..., Any],
        inputs: Mapping[str, Any],
        convert: Converter,
        settings: Mapping[str, Any],
    ) -> tuple["BlockCall", RowInputs]:
        """Calls the function on no rows, which raises whatever can be known without computing."""
        found = _by_row(inputs)
        names = {slot: slot[0] if slot[1] is None else f"{slot[0]}.{slot[1]}" for slot in found}
        arrays, trial, labels = {}, {}, Labels()
        for slot, value in found.items():
            name = slot[1] or slot[0]
            reader = _payoff_codes if slot == _PAYOFF else convert if slot[1] is None else as_numbers
            if is_lazy(value):
                trial[slot] = reader(name, _no_rows(name, value))
                continue
            if is_instance_of(value, "pandas", "Series", "DataFrame"):
                labels.take_pandas(name, value)
            is_named = has_dimensions(value)
            arrays[names[slot]] = trial[slot] = reader(name, value.values if is_named else value)
        # Lazy inputs get a first axis of length 0, so the rest are checked whole and nothing is priced.
        named = [slot for slot, value in found.items() if has_dimensions(value)]
        trial |= {slot: trial[slot].reshape(-1)[:0] for slot in named}
        depth = max(array.ndim for array in trial.values())
        unseen = [slot for slot, value in found.items() if is_lazy(value) or slot in named]
        trial |= {slot: trial[slot].reshape((0,) + (1,) * depth) for slot in unseen}
        arguments = {**inputs, **settings}
        empty_result = function(**_filled(arguments, trial))
        bare = _filled(arguments, {slot: np.empty(0, array.dtype) for slot, array in trial.items()})
        given = {names[slot]: value for slot, value in found.items()}
        return cls(function, bare, tuple(found)), RowInputs(given, arrays, labels, empty_result)


def _by_row(inputs: Mapping[str, Any]) -> dict[Slot, Any]:
    found: dict[Slot, Any] = {}
    for name, value in inputs.items():
        parts: Mapping[Any, Any] = value._by_row() if isinstance(value, Value) else {None: value}
        for part, number in parts.items():
            if is_instance_of(number, "dask.dataframe", "Index"):
                number = number.to_series()
            is_array = isinstance(number, list | tuple) or has_dimensions(number)
            if is_array or is_lazy(number) or np.ndim(number):
                found[name, part] = number
    return found


def _no_rows(name: str, value: Any) -> Any:
    """An empty array or Series of the lazy value's type."""
    if is_dask_column(value):
        return value._meta
    wholes = ("dask.dataframe", "DataFrame"), ("dask.delayed", "Delayed"), ("xarray", "Dataset")
    if any(is_instance_of(value, *whole) for whole in wholes):
        raise TypeError(f"{name} must be a Dask array or Series, not a {type(value).__name__}")
    return np.empty(0, value.dtype)


def _payoff_codes(name: str, value: Any) -> NDArray[np.int8]:
    if getattr(getattr(value, "dtype", None), "kind", "O") in "iufcbmM":
        raise ValueError(f"payoff must hold names such as 'call', not values of type {value.dtype}")
    codes = payoffs.encode(name, value)
    return np.asarray(codes.array if isinstance(codes, payoffs.Codes) else codes)


def _filled(arguments: Mapping[str, Any], values: Mapping[Slot, Any]) -> dict[str, Any]:
    filled = dict(arguments)
    changes: dict[str, dict[str, Any]] = {}
    for (name, part), value in values.items():
        if part is not None:
            changes.setdefault(name, {})[part] = value
        else:
            is_coded = (name, part) == _PAYOFF and value.dtype == np.int8
            filled[name] = payoffs.Codes(value) if is_coded else value
    return filled | {name: filled[name].replace(**parts) for name, parts in changes.items()}
