"""Models of the short rate r, under the pricing measure. They price bonds, not options."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from pyfront._base.arrays import Numbers
from pyfront._base.model import Parameter, RateModel
from pyfront._base.spelling import parameter_meant
from pyfront.diffusions.mappings import FrozenDict, frozen
from pyfront.formulas import Formula, Tree, evaluate, parse

_RESERVED = {"r": "the short rate", "t": "the time", "r0": "today's short rate"}


def _ranges(**lows: float) -> tuple[Parameter, ...]:
    return tuple(Parameter(name, low, math.inf) for name, low in lows.items())


def _read(drift: Formula, diffusion: Formula, parameters: tuple[Parameter, ...]) -> tuple[Tree, Tree]:
    names = ["r", "t", *(parameter.name for parameter in parameters)]
    return parse(drift, names, label="drift"), parse(diffusion, names, label="diffusion")


@dataclass(frozen=True, eq=False)
class Vasicek(RateModel):
    """dr = kappa (theta − r) dt + sigma dW."""

    r0: Numbers
    kappa: Numbers
    theta: Numbers
    sigma: Numbers

    parameters = _ranges(r0=-math.inf, kappa=0, theta=-math.inf, sigma=0)
    _trees = _read("kappa*(theta - r)", "sigma", parameters)


@dataclass(frozen=True, eq=False)
class CIR(RateModel):
    """dr = kappa (theta − r) dt + sigma √r dW. Feller's condition need not hold."""

    r0: Numbers
    kappa: Numbers
    theta: Numbers
    sigma: Numbers

    parameters = _ranges(r0=0, kappa=0, theta=0, sigma=0)
    _trees = _read("kappa*(theta - r)", "sigma*sqrt(r)", parameters)


@dataclass(frozen=True, eq=False)
class ShortRate(RateModel):
    """dr = drift dt + diffusion dW, as formulas in `r`, the time from today `t`, `r0` and `params`."""

    r0: Numbers
    drift: Formula
    diffusion: Formula
    params: Mapping[str, Numbers] = field(default_factory=dict)

    def __post_init__(self) -> None:
        params = frozen("params", self.params)
        for name, meaning in _RESERVED.items():
            if name in params:
                raise ValueError(f"{name} is {meaning}, so a parameter needs another name")
        parameters = tuple(Parameter(name, -math.inf, math.inf) for name in ("r0", *sorted(params)))
        vars(self).update(
            params=params, parameters=parameters, _trees=_read(self.drift, self.diffusion, parameters)
        )
        super().__post_init__()
        vars(self).update({n: params[n] for n in params if not hasattr(self, n) and not n.startswith("_")})
        values = list(self._values().values())
        if not any(map(np.ndim, values)):
            for label, tree in zip(("drift", "diffusion"), self._trees, strict=True):
                if not np.isfinite(evaluate(tree, [self.r0, 0.0, *values], may_overflow=False)):
                    raise ValueError(f"{label} is not finite at the start, where r = {self.r0!s} and t = 0")

    def _values(self) -> dict[str, Any]:
        return {"r0": self.r0, **{name: self.params[name] for name in sorted(self.params)}}

    def replace(self, /, **changes: Any) -> Self:
        """A copy with some parameters or fields changed. A number goes to a parameter before a field."""
        fields = ("r0", "drift", "diffusion", "params")
        own = {
            name: changes.pop(name)
            for name in fields
            if name in changes and (name not in self.params or isinstance(changes[name], str | Mapping))
        }
        params = frozen("params", own.get("params", self.params))
        changes = {parameter_meant(name, params, fields): new for name, new in changes.items()}
        return dataclasses.replace(self, **{**own, "params": FrozenDict(params | changes)})

    def _fields(self) -> list[Any]:
        return [repr((self._trees, sorted(self.params))), *self._values().values()]

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        return type(self), (self.r0, self.drift, self.diffusion, dict(self.params))
