"""What the pricing functions return when asked for more than a value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from pyfront._base.arrays import is_instance_of, is_lazy
from pyfront.codes import Route, Status

if TYPE_CHECKING:
    import pandas as pd

GREEKS = ("delta", "gamma", "theta", "rho", "dividend_rho", "vega", "black_vega")
# Keeps a parameter called theta or rho apart from the Greek.
PARAMETER_PREFIX = "dparam_"


class _Entries:
    """Each entry is a scalar, an array, a Series or a DataArray, as the inputs were."""

    method: Any
    status: Any

    @property
    def ok(self) -> Any:
        return self.status == Status.OK.value

    def compute(self, **options: Any) -> Self:
        """A result of Dask inputs, with all its entries computed in one pass. The options are Dask's."""
        if not is_lazy(self.status):
            return self
        import dask

        computed = iter(dask.compute(*list_entries(self), **options))
        result: Self = map_entries(self, lambda _: next(computed))
        return result

    def _frame(self, columns: Mapping[str, Any]) -> "pd.DataFrame":
        import pandas as pd

        columns = {**columns, "method": self.method, "status": self.status}
        if is_lazy(self.status):
            from pyfront._base.dask_frames import lazy_frame

            return cast("pd.DataFrame", lazy_frame(columns, _tabulate))
        index = None
        if isinstance(self.status, pd.Series):
            index = self.status.index
        elif isinstance(self.status, pd.DataFrame):
            index = pd.MultiIndex.from_product(self.status.axes)
        elif is_instance_of(self.status, "xarray", "DataArray") and self.status.ndim:
            index = self.status.to_series().index
        return _tabulate(columns, index)


def _tabulate(columns: Mapping[str, Any], index: Any) -> "pd.DataFrame":
    import pandas as pd

    table: dict[str, Any] = {name: np.ravel(column) for name, column in columns.items()}
    for name, codes in (("method", Route), ("status", Status)):
        table[name] = pd.Categorical.from_codes(table[name], pd.Index([code.name for code in codes]))
    return pd.DataFrame(table, index=index)


def map_entries(result: Any, change: Callable[[Any], Any]) -> Any:
    """A result, or a bare value, with each of its arrays changed, always in the same order."""
    if isinstance(result, _Entries):
        return type(result)(**map_entries(vars(result), change))
    if isinstance(result, dict):
        return type(result)({name: map_entries(entry, change) for name, entry in result.items()})
    if isinstance(result, tuple):
        return tuple(map_entries(entry, change) for entry in result)
    return None if result is None else change(result)


def list_entries(result: Any) -> list[Any]:
    entries: list[Any] = []
    map_entries(result, entries.append)
    return entries


@dataclass(frozen=True, eq=False)
class Result(_Entries):
    """A value and its absolute error, with the `Route` and `Status` codes, one entry a row."""

    value: Any
    error: Any
    method: Any
    status: Any

    def to_frame(self) -> "pd.DataFrame":
        return self._frame({"value": self.value, "error": self.error})


class Errors(dict[str, Any]):
    """Errors by name. A parameter's is under "dparam_" and its name, or the name alone if no Greek has it."""

    def __missing__(self, name: str) -> Any:
        if name in GREEKS or PARAMETER_PREFIX + name not in self:
            raise KeyError(name)
        return self[PARAMETER_PREFIX + name]


@dataclass(frozen=True, eq=False)
class Greeks(_Entries):
    """A price and its derivatives. Those that were not asked for are None."""

    price: Any
    params: dict[str, Any]
    error: Errors
    method: Any
    status: Any
    delta: Any = None
    gamma: Any = None
    theta: Any = None
    rho: Any = None
    dividend_rho: Any = None
    vega: Any = None
    black_vega: Any = None

    def to_frame(self) -> "pd.DataFrame":
        values = {name: getattr(self, name) for name in ("price", *GREEKS) if name in self.error}
        values |= {PARAMETER_PREFIX + name: value for name, value in self.params.items()}
        return self._frame(values | {f"{name}_error": error for name, error in self.error.items()})


@dataclass(frozen=True, eq=False)
class SeriesTerms(_Entries):
    """`price` is `base`, the Black-Scholes price at `sigma0`, plus every `terms[n]`."""

    price: Any
    error: Any
    sigma0: Any
    base: Any
    terms: tuple[Any, ...]
    method: Any
    status: Any

    def to_frame(self) -> "pd.DataFrame":
        terms = {f"term_{n}": term for n, term in enumerate(self.terms)}
        return self._frame(
            {"sigma0": self.sigma0, "base": self.base, **terms, "price": self.price, "error": self.error}
        )
