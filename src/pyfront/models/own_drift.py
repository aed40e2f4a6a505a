"""Models of an underlying that is not traded, such as a volatility index. The rate only discounts."""

from dataclasses import dataclass

from pyfront._base.arrays import Numbers, known_numbers
from pyfront._base.model import Model


@dataclass(frozen=True, eq=False)
class QuadraticVol(Model, built_in=True):
    """dX = sigma (upper − X)(X − lower)/(upper − lower) dW."""

    sigma: Numbers
    lower: Numbers
    upper: Numbers

    def __post_init__(self) -> None:
        super().__post_init__()
        lower, upper = known_numbers("lower", self.lower), known_numbers("upper", self.upper)
        if lower.ndim == upper.ndim == 0 and lower.item() >= upper.item():
            raise ValueError(f"lower = {lower.item()} must be below upper = {upper.item()}")


@dataclass(frozen=True, eq=False)
class SquareRootMeanReversion(Model, built_in=True):
    """dV = kappa (theta − V) dt + sigma √V dW."""

    kappa: Numbers
    theta: Numbers
    sigma: Numbers


@dataclass(frozen=True, eq=False)
class DoubleMeanReversion(Model, built_in=True):
    """dV = kappa (Y − V) dt + sigma √V dW, where Y is an independent square-root process from `theta`."""

    kappa: Numbers
    theta: Numbers
    sigma: Numbers
    level_kappa: Numbers
    level_theta: Numbers
    level_sigma: Numbers


@dataclass(frozen=True, eq=False)
class NonlinearMeanReversion(Model, built_in=True):
    """dV = (drift_inverse/V + drift_constant + drift_linear V + drift_quadratic V²) dt + sigma V^beta dW."""

    sigma: Numbers
    beta: Numbers
    drift_inverse: Numbers
    drift_constant: Numbers
    drift_linear: Numbers
    drift_quadratic: Numbers
