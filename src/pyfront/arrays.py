"""Turns users' numbers into what the core reads, and puts their labels back on the results."""

import sys
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

# A scalar, list, array, pandas Series or DataFrame, or xarray DataArray.
Numbers: TypeAlias = ArrayLike
Converter: TypeAlias = Callable[[str, Any], Any]

# The core reads these in place, so a long array of them is never copied.
_NATIVE = frozenset(map(np.dtype, (np.float64, np.float32, np.int64, np.int32, np.int8)))
_LARGEST = sys.float_info.max


def is_instance_of(value: object, module: str, *classes: str) -> bool:
    """Like isinstance, without importing the module: if it is not loaded, the value is not its."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, name) for name in classes))


def as_numbers(name: str, value: Any) -> NDArray[Any]:
    """An array that the core can read, with NaN for missing entries."""
    if type(value) is np.ndarray and value.dtype in _NATIVE and value.flags.aligned:
        return value
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype.kind in "mM":
        raise TypeError(f"{name} must be a number, not a date or a duration; year_fraction gives years")
    if array.dtype.kind == "O" and value is not None:
        array = _objects_as_floats(name, array)
    if array.dtype.kind not in "fiub":
        shown = repr(value) if array.ndim == 0 else f"an array of {array.dtype}"
        raise TypeError(f"{name} must be a real number or an array of them, not {shown}")
    if is_instance_of(value, "numpy.ma", "MaskedArray"):
        return np.where(value.mask, np.nan, array.astype(float))
    return array if array.dtype in _NATIVE and array.flags.aligned else array.astype(float)


def _objects_as_floats(name: str, array: NDArray[Any]) -> NDArray[np.float64]:
    # NumPy would read these as a count of days, or drop an imaginary part.
    for kind in set(map(type, array.flat)):
        if issubclass(kind, np.datetime64 | np.timedelta64 | np.complexfloating):
            raise TypeError(f"{name} must hold real numbers, not {kind.__name__}")
    if "pandas" in sys.modules:
        array = np.where(sys.modules["pandas"].isna(array), np.nan, array)
    try:
        return array.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{name} must hold real numbers: {error}") from error


class Labels:
    """The index or coordinates of the inputs, if any had them."""

    def __init__(self) -> None:
        self.template: Any = None
        self._pandas: Any = None
        self._owner = ""

    def take_pandas(self, name: str, value: Any) -> None:
        if self.template is None:
            self.template = value
        if self._pandas is None:
            self._pandas, self._owner = value, name
        elif self._pandas.ndim != value.ndim:
            raise ValueError(f"{self._owner} and {name} mix a DataFrame with a Series; make one an array")
        elif not all(a.equals(b) for a, b in zip(self._pandas.axes, value.axes, strict=True)):
            raise ValueError(f"{self._owner} and {name} have different indexes; align them first")

    def take_data_arrays(self, values: dict[str, Any]) -> dict[str, Any]:
        """Broadcasts by the dimensions' names."""
        xarray = sys.modules["xarray"]
        try:
            spread = xarray.broadcast(*xarray.align(*values.values(), join="exact", copy=False))
        except ValueError as error:
            raise ValueError(f"{', '.join(values)} have different coordinates: {error}") from error
        self.template = spread[0]
        for other in spread[1:]:
            extra = {name: other.coords[name] for name in other.coords if name not in self.template.coords}
            self.template = self.template.assign_coords(extra)
        return {name: array.values for name, array in zip(values, spread, strict=True)}

    def wrap(self, array: NDArray[Any]) -> Any:
        template = self.template
        if template is None or template.shape != array.shape:
            return array if array.ndim else array.item()
        if is_instance_of(template, "xarray", "DataArray"):
            return sys.modules["xarray"].DataArray(array, template.coords, template.dims)
        pandas = sys.modules["pandas"]
        return (pandas.Series if array.ndim == 1 else pandas.DataFrame)(array, *template.axes, copy=False)


def prepare(inputs: Mapping[str, Any], converters: Mapping[str, Converter]) -> tuple[list[Any], Labels]:
    """The inputs as floats and arrays, in order. Those without a converter are numbers."""
    labels = Labels()
    if "xarray" in sys.modules:
        data_array = sys.modules["xarray"].DataArray
        if data_arrays := {name: value for name, value in inputs.items() if type(value) is data_array}:
            inputs = {**inputs, **labels.take_data_arrays(data_arrays)}
    prepared = []
    for name, value in inputs.items():
        kind = type(value)
        if not (kind is float or (kind is int and abs(value) <= _LARGEST)) or name in converters:
            if (
                kind is not np.ndarray
                and kind is not str
                and is_instance_of(value, "pandas", "Series", "DataFrame")
            ):
                labels.take_pandas(name, value)
            value = converters.get(name, as_numbers)(name, value)
        prepared.append(value)
    return prepared, labels


def check_broadcast(names: list[str], arrays: list[Any]) -> None:
    shapes = {name: np.shape(array) for name, array in zip(names, arrays, strict=True) if np.ndim(array)}
    try:
        np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"these shapes do not broadcast together: {listed}") from None
