"""What a model's solver is given, and what it returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmcore._core import Job
from kmcore.codes import RESULTS
from pyfront._base.model import Model, Parameter
from pyfront._call.call import run_quietly
from pyfront.diffusions.checks import read_bounds
from pyfront.methods import Exact, Method
from pyfront.models.continuous import BlackScholes
from pyfront.payoffs import VANILLAS
from pyfront.surfaces.hermite import HermiteSurface

Floats = NDArray[np.float64]


def read_ends(name: str, bounds: Any) -> tuple[float | None, float | None]:
    """A parameter's bounds, with None for an open end."""
    low, high = (end if math.isfinite(end) else None for end in read_bounds(name, bounds))
    return low, high


def is_hermite(kind: type[Model]) -> bool:
    """A `HermiteSurface` is fitted by a search of its own, in hermite.py."""
    return issubclass(kind, HermiteSurface)


@dataclass(frozen=True, eq=False)
class Target:
    """The quotes to fit, one entry each. A quote stands for the out-of-the-money option at its volatility."""

    spot: float
    strike: Floats
    maturity: Floats
    forward: Floats
    discount: Floats
    vol: Floats
    weight: Floats  # of the squared error; their mean is 1

    @classmethod
    def from_columns(cls, spot: float, columns: Mapping[str, Any]) -> "Target":
        """From a selection's columns, with equal weights."""
        names = "strike", "maturity", "forward", "discount", "implied_vol"
        arrays = [np.asarray(columns[name], float) for name in names]
        strike, maturity, forward, discount, vol = arrays
        return cls(float(spot), strike, maturity, forward, discount, vol, np.ones(len(vol)))

    def __len__(self) -> int:
        return len(self.strike)

    def take(self, rows: NDArray[np.intp]) -> "Target":
        columns = self.strike, self.maturity, self.forward, self.discount, self.vol, self.weight
        part = Target(self.spot, *(column[rows] for column in columns))
        vars(part).update(
            {name: getattr(self, name)[rows] for name in ("rate", "dividend", "price", "payoff")}
        )
        return part

    @cached_property
    def rate(self) -> Floats:
        return -np.log(self.discount) / self.maturity

    @cached_property
    def dividend(self) -> Floats:
        return self.rate - np.log(self.forward / self.spot) / self.maturity

    @cached_property
    def moneyness(self) -> Floats:
        """ln(K/F)."""
        return np.log(self.strike / self.forward)

    @cached_property
    def is_call(self) -> NDArray[np.bool_]:
        return self.strike >= self.forward

    @cached_property
    def payoff(self) -> NDArray[np.int8]:
        """The core's codes."""
        return np.where(self.is_call, VANILLAS["call"], VANILLAS["put"]).astype(np.int8)

    @property
    def contracts(self) -> list[Any]:
        """The core's inputs, up to the model's parameters."""
        return [self.spot, self.strike, self.maturity, self.rate, self.dividend, self.payoff]

    @cached_property
    def price(self) -> Floats:
        """The discounted Black price at each quote's volatility."""
        job = Job(BlackScholes._descriptor, Exact()._plan, [*self.contracts, self.vol])
        return run_quietly(job, [RESULTS["price"]]).values[0]

    @cached_property
    def vega(self) -> Floats:
        return self.vega_at(self.vol)

    @cached_property
    def _vega_parts(self) -> tuple[Floats, Floats, Floats]:
        root = np.sqrt(self.maturity)
        return self.moneyness / root, root / 2, self.discount * self.forward * root / math.sqrt(2 * math.pi)

    def vega_at(self, vol: Floats) -> Floats:
        """The derivative of the discounted Black price by the volatility."""
        distance, half_root, peak = self._vega_parts
        with np.errstate(over="ignore"):
            d1 = half_root * vol - distance / vol
            return peak * np.exp(-0.5 * d1 * d1)


@dataclass(frozen=True, eq=False)
class Request:
    """What the user asked for. Values are floats, but the solver checks the names."""

    kind: type[Model]
    instance: Model | None = None  # to start from
    start: Mapping[str, float] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    method: Method | None = None
    most_evaluations: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # the model's own, such as `order`

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (self.instance or self.kind).parameters


@dataclass(frozen=True, eq=False)
class Solution:
    model: Model
    converged: bool
    evaluations: int
    at_bound: Mapping[str, float] = field(default_factory=dict)  # by parameter, the bound that it is at
