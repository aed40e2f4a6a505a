"""Models of a traded spot without jumps."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pyfront._base.arrays import Numbers, check_broadcast, prepare
from pyfront._base.model import Model, Parameter
from pyfront._call.deferred import any_lazy, defer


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
        if any_lazy(vol, beta, spot):
            return cls(defer(_cev_sigma, inputs), beta)
        sigma = _cev_sigma(**inputs)
        if np.ndim(sigma) == 0 and not np.isfinite(sigma):
            given = ", ".join(f"{name} = {value!s}" for name, value in inputs.items())
            raise ValueError(f"vol × spot^(1 − beta) is beyond the range of a float at {given}")
        return cls(sigma, beta)


def _cev_sigma(**inputs: Numbers) -> Any:
    arrays, labels = prepare(inputs, {})
    check_broadcast(list(inputs), arrays)
    vol, beta, spot = (np.asarray(array, float) for array in arrays)
    with np.errstate(all="ignore"):  # a bad row is flagged when it is priced
        sigma = vol * spot ** (1 - beta)
    # A sigma that has underflowed would be priced as another model, with less volatility or none.
    has_underflowed = sigma < np.minimum(vol, np.finfo(float).smallest_normal)
    return labels.wrap(np.where((spot > 0) & ~has_underflowed, sigma, np.nan))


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
