"""The models. Parameter ranges and all mathematics are in the core's descriptor of the same name."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from kmcore import _core
from pyfront.arrays import Numbers, as_numbers, check_broadcast, prepare
from pyfront.values import Value

if TYPE_CHECKING:
    from kmgen.sde import Sde

MODELS: dict[str, type["Model"]] = {}


class Parameter(NamedTuple):
    """A parameter must be finite and within [low, high]."""

    name: str
    low: float
    high: float

    def allowed(self) -> str:
        opening, closing = "[" if math.isfinite(self.low) else "(", "]" if math.isfinite(self.high) else ")"
        return f"{opening}{self.low:g}, {self.high:g}{closing}"

    def check(self, value: Any) -> None:
        """Raises for a scalar out of range. Arrays are checked row by row when they are priced."""
        array = as_numbers(self.name, value)
        if array.ndim == 0 and not (math.isfinite(array.item()) and self.low <= array.item() <= self.high):
            raise ValueError(f"{self.name} = {array.item()} is outside its allowed range {self.allowed()}")


@dataclass(frozen=True, eq=False)
class Model(Value):
    """Each parameter may be a scalar or an array; they broadcast with the other inputs."""

    parameters: ClassVar[tuple[Parameter, ...]]
    _descriptor: ClassVar[_core.Descriptor]

    def __init_subclass__(cls, built_in: bool = False) -> None:
        if built_in:
            cls._descriptor = _core.Descriptor(cls.__name__)
            cls.parameters = tuple(Parameter(*entry) for entry in cls._descriptor.parameters)
            MODELS[cls.__name__] = cls

    def __post_init__(self) -> None:
        if not self._descriptor.holds_valid_scalars(self):
            for parameter in self.parameters:
                parameter.check(getattr(self, parameter.name))

    def _values(self) -> dict[str, Any]:
        """The parameters by name, in the core's order."""
        return {parameter.name: getattr(self, parameter.name) for parameter in self.parameters}

    def _sde(self) -> "Sde":
        from kmgen.models import SDES

        return next(SDES[name] for name, cls in MODELS.items() if isinstance(self, cls))

    def _check_rates(self, rate: Any, dividend: Any) -> None:
        """Raises for a rate or a dividend that the model would ignore."""


@dataclass(frozen=True, eq=False)
class BlackScholes(Model, built_in=True):
    """dS = (r − q) S dt + sigma S dW."""

    sigma: Numbers


@dataclass(frozen=True, eq=False)
class CEV(Model, built_in=True):
    """dS = (r − q) S dt + sigma S^beta dW, absorbed at zero.

    For beta > 1 the spot is a strict local martingale, and the call is the one that obeys put-call parity.
    """

    sigma: Numbers
    beta: Numbers

    @classmethod
    def from_vol(cls, vol: Numbers, beta: Numbers, spot: Numbers) -> Self:
        """The model whose volatility at `spot` is `vol`."""
        inputs = {"vol": vol, "beta": beta, "spot": spot}
        for name, low in (("vol", 0), ("beta", -math.inf), ("spot", math.ulp(0))):
            Parameter(name, low, math.inf).check(inputs[name])
        arrays, labels = prepare(inputs, {})
        check_broadcast(list(inputs), arrays)
        level, power, price = (np.asarray(array, float) for array in arrays)
        with np.errstate(all="ignore"):  # a bad row is flagged when it is priced
            sigma = np.where(price > 0, level * price ** (1 - power), np.nan)
        return cls(labels.wrap(sigma), beta)


@dataclass(frozen=True, eq=False)
class Heston(Model, built_in=True):
    """dS = (r − q) S dt + √v S dW and dv = kappa (theta − v) dt + vol_of_vol √v dZ, with dW dZ = rho dt."""

    v0: Numbers
    kappa: Numbers
    theta: Numbers
    vol_of_vol: Numbers
    rho: Numbers


@dataclass(frozen=True, eq=False)
class StochasticVariance(Model, built_in=True):
    """Heston with dv = kappa (theta − v) dt + vol_of_vol v^elasticity dZ.

    An elasticity of 1 gives the GARCH diffusion.
    """

    v0: Numbers
    kappa: Numbers
    theta: Numbers
    vol_of_vol: Numbers
    rho: Numbers
    elasticity: Numbers


@dataclass(frozen=True, eq=False)
class ThreeHalves(Model, built_in=True):
    """Heston with dv = kappa v (theta − v) dt + vol_of_vol v^1.5 dZ."""

    v0: Numbers
    kappa: Numbers
    theta: Numbers
    vol_of_vol: Numbers
    rho: Numbers


@dataclass(frozen=True, eq=False)
class SABR(Model, built_in=True):
    """On the forward: dF = a F^beta dW and da = nu a dZ, from a = alpha. It is absorbed at zero."""

    alpha: Numbers
    beta: Numbers
    nu: Numbers
    rho: Numbers
