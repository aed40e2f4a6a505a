"""Turns users' numbers into what the core reads, and puts their labels back on the results."""

import sys
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyfront._base import arrow_inputs

# A scalar, list or array, or a column or array of pandas, xarray, Polars, Arrow or Dask.
Numbers: TypeAlias = ArrayLike
Converter: TypeAlias = Callable[[str, Any], Any]

# The core reads these in place, so a long array of them is never copied.
_NATIVE = frozenset(map(np.dtype, (np.float64, np.float32, np.int64, np.int32, np.int8)))
_LARGEST = sys.float_info.max


def is_instance_of(value: object, module: str, *classes: str) -> bool:
    """Like isinstance, without importing the module: if it is not loaded, the value is not its."""
    loaded = sys.modules.get(module)
    # Another thread may be halfway through importing it.
    return loaded is not None and isinstance(value, tuple(getattr(loaded, name, ()) for name in classes))


def has_dimensions(value: object) -> bool:
    """Whether it is xarray's, and so broadcasts by the names of its dimensions."""
    return is_instance_of(value, "xarray", "DataArray", "Variable")


def is_lazy(value: Any) -> bool:
    """Whether Dask holds the value, which must then not be read."""
    if type(value) is float or not hasattr(type(value), "__dask_graph__"):
        return False
    return not has_dimensions(value) or value.chunks is not None


def is_dask_column(value: object) -> bool:
    return is_instance_of(value, "dask.dataframe", "Series")


def known_numbers(name: str, value: Any) -> NDArray[Any]:
    """As `as_numbers`, for a check that must not compute: of a lazy value only the type is known."""
    if is_lazy(value):
        is_typed = hasattr(type(value), "dtype") and isinstance(value.dtype, np.dtype)
        value = np.empty(0, value.dtype if is_typed else float)
    return as_numbers(name, value)


def as_numbers(name: str, value: Any) -> NDArray[Any]:
    """An array that the core can read, with NaN for missing entries."""
    if type(value) is np.ndarray and value.dtype in _NATIVE and value.flags.aligned:
        return value
    try:
        array = arrow_inputs.to_numpy(value) if arrow_inputs.is_arrow_column(value) else np.asarray(value)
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
    if isna := getattr(sys.modules.get("pandas"), "isna", None):
        array = np.where(isna(array), np.nan, array)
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
        elif has_dimensions(self.template):
            self._check_coordinates(name, value)
        if self._pandas is None:
            self._pandas, self._owner = value, name
        elif self._pandas.ndim != value.ndim:
            raise ValueError(f"{self._owner} and {name} mix a DataFrame with a Series; make one an array")
        elif not all(a.equals(b) for a, b in zip(self._pandas.axes, value.axes, strict=True)):
            raise ValueError(f"{self._owner} and {name} have different indexes; align them first")

    def _check_coordinates(self, name: str, value: Any) -> None:
        """pandas's axes pair off with the last dimensions, as NumPy's do, so their labels must agree."""
        dims, indexes = self.template.dims, self.template.indexes
        for dim, axis in zip(reversed(dims), reversed(value.axes), strict=False):
            if len(axis) != self.template.sizes[dim]:
                continue  # either one is spread along the other, or the shapes are refused
            if (axis.name in dims and axis.name != dim) or (dim in indexes and not axis.equals(indexes[dim])):
                raise ValueError(
                    f"the index of {name} differs from the coordinates along {dim!r}; "
                    f"align them first, or make {name} a DataArray"
                )

    def take_data_arrays(self, values: dict[str, Any]) -> dict[str, Any]:
        return {name: array.values for name, array in zip(values, self.take_coordinates(values), strict=True)}

    def take_coordinates(self, values: dict[str, Any]) -> Any:
        """Broadcasts by the dimensions' names."""
        xarray = sys.modules["xarray"]
        try:
            spread = xarray.broadcast(
                *xarray.align(*map(xarray.DataArray, values.values()), join="exact", copy=False)
            )
        except ValueError as error:
            raise ValueError(f"{', '.join(values)} have different coordinates: {error}") from error
        self.template = spread[0]
        for other in spread[1:]:
            extra = {name: other.coords[name] for name in other.coords if name not in self.template.coords}
            self.template = self.template.assign_coords(extra)
        return spread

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
    if xarray := sys.modules.get("xarray"):
        kinds = getattr(xarray, "DataArray", ()), getattr(xarray, "Variable", ())
        if data_arrays := {name: value for name, value in inputs.items() if isinstance(value, kinds)}:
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
        refuse_shapes(shapes)


def refuse_shapes(shapes: Mapping[str, tuple[int, ...]]) -> NoReturn:
    listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
    raise ValueError(f"these shapes do not broadcast together: {listed}") from None
