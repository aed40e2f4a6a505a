"""The pricing methods: immutable values that tell the core which routes to take."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar, Literal

from kmcore import _core
from pyfront.arrays import Numbers, as_numbers
from pyfront.codes import Route
from pyfront.models import Model
from pyfront.values import Value

METHODS: dict[str, type["Method"]] = {}
MOST_FFT_POINTS = 2**18
MOST_PATHS = 10**12
MOST_STEPS = 10**6


def _positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 < float(value) < math.inf:
        raise ValueError(f"{name} = {value} is outside its allowed range (0, inf)")
    return float(value)


def _whole(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} = {value!r} is not a whole number from {low} to {high}")
    return int(value)


@dataclass(frozen=True, eq=False)
class Method(Value):
    """How to price. `_plan` is what the core is told."""

    _code: ClassVar[int]
    _plan: ClassVar[tuple[int, float, int, int, tuple[int, float, float], tuple[int, int, int]]]

    def __init_subclass__(cls, code: int | None = None) -> None:
        if code is not None:
            cls._code = int(code)
            METHODS[cls.__name__] = cls

    def __post_init__(self) -> None:
        self._set_plan()

    def _set_plan(
        self,
        tolerance: float = 0.0,
        order: int = 0,
        sigma0_rule: int = _core.SIGMA0_TODAY,
        fft: tuple[int, float, float] = (0, 0.0, 0.0),
        simulation: tuple[int, int, int] = (0, 0, 0),
    ) -> None:
        object.__setattr__(self, "_plan", (self._code, tolerance, order, sigma0_rule, fft, simulation))

    def _inputs(self) -> dict[str, Any]:
        """Arguments that may differ from row to row."""
        return {}

    @classmethod
    def applies_to(cls, model: Model | type[Model]) -> bool:
        return model._descriptor.takes(cls._code)


@dataclass(frozen=True, eq=False)
class Auto(Method, code=_core.AUTO):
    """Row by row, the cheapest route whose error is within `tol` × spot (× 1 for a binary)."""

    tol: float = 1e-6

    def __post_init__(self) -> None:
        self._set_plan(tolerance=_positive("tol", self.tol))


@dataclass(frozen=True, eq=False)
class Exact(Method, code=_core.EXACT):
    """The model's reference. A closed form or a transform is within 1e-10 × spot, with six digits of an
    out-of-the-money price; a numerical solution is within 1e-6 × spot.
    """


@dataclass(frozen=True, eq=False)
class Series(Method):
    """A truncated expansion. It returns what its formula gives, however far off that is."""

    highest_order: ClassVar[int]

    @property
    def _order(self) -> int:
        return self._plan[2]

    def _set_order(self, order: int, sigma0_rule: int = _core.SIGMA0_TODAY) -> None:
        self._set_plan(order=_whole("order", order, 0, self.highest_order), sigma0_rule=sigma0_rule)


@dataclass(frozen=True, eq=False)
class KristensenMele(Series, code=Route.KRISTENSEN_MELE):
    """Kristensen and Mele (2009): Black-Scholes at `sigma0`, plus terms 0 to `order`.

    `sigma0` is a number or an array, "optimal", or by default today's volatility. `auxiliary` is
    "black_scholes" for options, and "zero" or "vasicek" for bonds.
    """

    highest_order = 12
    order: int
    sigma0: Numbers | Literal["optimal"] | None = None
    auxiliary: Literal["black_scholes", "zero", "vasicek"] | None = None

    def __post_init__(self) -> None:
        if self.auxiliary not in (None, "black_scholes", "zero", "vasicek"):
            raise ValueError(
                f"auxiliary = {self.auxiliary!r} is not 'black_scholes', 'zero', 'vasicek' or None"
            )
        if self.sigma0 is None:
            rule = _core.SIGMA0_TODAY
        elif isinstance(self.sigma0, str):
            if self.sigma0 != "optimal":
                raise ValueError(f"sigma0 = {self.sigma0!r} is not a number, 'optimal' or None")
            rule = _core.SIGMA0_OPTIMAL
        else:
            if (given := as_numbers("sigma0", self.sigma0)).ndim == 0:
                _positive("sigma0", given.item())
            rule = _core.SIGMA0_GIVEN
        self._set_order(self.order, rule)

    def _inputs(self) -> dict[str, Any]:
        return {} if self.sigma0 is None or isinstance(self.sigma0, str) else {"sigma0": self.sigma0}


@dataclass(frozen=True, eq=False)
class Yang(Series, code=Route.YANG):
    """Yang's expansion around Black-Scholes at the current variance, which stays a variable."""

    highest_order = 6
    order: int

    def __post_init__(self) -> None:
        self._set_order(self.order)


@dataclass(frozen=True, eq=False)
class Lewis(Series, code=Route.LEWIS):
    """Lewis's power series in `vol_of_vol`, around Black-Scholes at the mean variance."""

    highest_order = 8
    order: int

    def __post_init__(self) -> None:
        self._set_order(self.order)


@dataclass(frozen=True, eq=False)
class FastMeanReversion(Series, code=Route.FAST_MEAN_REVERSION):
    """Fouque, Papanicolaou and Sircar's first order in 1/√kappa, around Black-Scholes at √theta."""

    highest_order = 1

    def __post_init__(self) -> None:
        self._set_order(1)


@dataclass(frozen=True, eq=False)
class PagliaraniPascucci(Series, code=Route.PAGLIARANI_PASCUCCI):
    """Pagliarani and Pascucci (2011), for a local volatility: Black-Scholes at `center`, plus `order` terms.

    `center` is "spot", or "midpoint" for the geometric mean of the spot and the strike. By default it is the
    midpoint for prices and the spot for densities.
    """

    highest_order = 8
    order: int
    center: Literal["spot", "midpoint"] | None = None

    def __post_init__(self) -> None:
        rules = {None: _core.SIGMA0_BY_PAYOFF, "spot": _core.SIGMA0_TODAY, "midpoint": _core.SIGMA0_MIDPOINT}
        if not isinstance(self.center, str | None) or self.center not in rules:
            raise ValueError(f"center = {self.center!r} is not 'spot', 'midpoint' or None")
        self._set_order(self.order, rules[self.center])


@dataclass(frozen=True, eq=False)
class CarrMadanFFT(Method, code=Route.CARR_MADAN_FFT):
    """Carr and Madan (1999): one FFT an expiry, of `points` nodes `spacing` apart, then cubic interpolation.

    The spot's moment of order 1 + `damping` must be finite. The error is measured against `Exact`.
    """

    points: int = 4096
    spacing: float = 0.25
    damping: float = 1.5

    def __post_init__(self) -> None:
        points = _whole("points", self.points, 8, MOST_FFT_POINTS)
        if points.bit_count() != 1:
            raise ValueError(f"points = {points} is not a power of two")
        self._set_plan(fft=(points, _positive("spacing", self.spacing), _positive("damping", self.damping)))


@dataclass(frozen=True, eq=False)
class Hagan(Method, code=Route.HAGAN):
    """Black's formula at the lognormal SABR volatility of Hagan, Kumar, Lesniewski and Woodward (2002)."""


@dataclass(frozen=True, eq=False)
class FiniteDifference(Method, code=Route.FINITE_DIFFERENCE):
    """The forward equation of a model with at most one factor, refined until within `tol` × spot."""

    tol: float = 1e-6

    def __post_init__(self) -> None:
        self._set_plan(tolerance=_positive("tol", self.tol))


@dataclass(frozen=True, eq=False)
class MonteCarlo(Method, code=Route.MONTE_CARLO):
    """Simulation. `steps` counts time steps to maturity, and is by default chosen from the model.

    The error holds the time step's bias as well as the noise. A seed always gives the same result.
    """

    paths: int = 100_000
    steps: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        steps = 0 if self.steps is None else _whole("steps", self.steps, 1, MOST_STEPS)
        paths, seed = _whole("paths", self.paths, 1, MOST_PATHS), _whole("seed", self.seed, 0, 2**64 - 1)
        self._set_plan(simulation=(paths, steps, seed))
