"""What the pricing functions return when asked for more than a value."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pyfront.arrays import is_instance_of
from pyfront.codes import Route, Status

if TYPE_CHECKING:
    import pandas as pd

GREEKS = ("delta", "gamma", "theta", "rho", "dividend_rho", "vega", "black_vega")
# Keeps a parameter called theta or rho apart from the Greek.
PARAMETER_PREFIX = "dparam_"


class _Rows:
    """Each entry is a scalar, an array, a Series or a DataArray, as the inputs were."""

    method: Any
    status: Any

    @property
    def ok(self) -> Any:
        return self.status == Status.OK

    def _frame(self, columns: Mapping[str, Any]) -> "pd.DataFrame":
        import pandas as pd

        index = None
        if isinstance(self.status, pd.Series):
            index = self.status.index
        elif isinstance(self.status, pd.DataFrame):
            index = pd.MultiIndex.from_product(self.status.axes)
        elif is_instance_of(self.status, "xarray", "DataArray") and self.status.ndim:
            index = self.status.to_series().index
        table: dict[str, Any] = {name: np.ravel(column) for name, column in columns.items()}
        for name, codes in (("method", Route), ("status", Status)):
            names = pd.Index([code.name for code in codes])
            table[name] = pd.Categorical.from_codes(np.ravel(getattr(self, name)), names)
        return pd.DataFrame(table, index=index)


@dataclass(frozen=True, eq=False)
class Result(_Rows):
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
class Greeks(_Rows):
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
class SeriesTerms(_Rows):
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
