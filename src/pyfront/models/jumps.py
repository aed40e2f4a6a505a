"""Models whose log-price jumps. The drift makes up for the mean jump, so the forward is the usual one."""

from dataclasses import dataclass

from pyfront._base.arrays import Numbers
from pyfront._base.model import Model


@dataclass(frozen=True, eq=False)
class Merton(Model, built_in=True):
    """Black-Scholes with normal jumps in ln S, `intensity` of them a year."""

    sigma: Numbers
    intensity: Numbers
    jump_mean: Numbers
    jump_std: Numbers


@dataclass(frozen=True, eq=False)
class Kou(Model, built_in=True):
    """Black-Scholes with exponential jumps in ln S, up with probability `p_up`. The etas are rates."""

    sigma: Numbers
    intensity: Numbers
    p_up: Numbers
    eta_up: Numbers
    eta_down: Numbers


@dataclass(frozen=True, eq=False)
class Hawkes(Model, built_in=True):
    """Merton whose intensity decays to `base_intensity`. Each jump raises it by a mean of `excitation`."""

    sigma: Numbers
    intensity: Numbers
    jump_mean: Numbers
    jump_std: Numbers
    decay: Numbers
    base_intensity: Numbers
    excitation: Numbers


@dataclass(frozen=True, eq=False)
class Bates(Model, built_in=True):
    """Heston with Merton's jumps."""

    v0: Numbers
    kappa: Numbers
    theta: Numbers
    vol_of_vol: Numbers
    rho: Numbers
    intensity: Numbers
    jump_mean: Numbers
    jump_std: Numbers
