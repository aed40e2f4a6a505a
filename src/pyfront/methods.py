"""The pricing methods: immutable values that tell the core which routes to take."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from kmcore import _core, codes
from pyfront import _base
from pyfront._base.arrays import Numbers, known_numbers
from pyfront._base.model import Model
from pyfront._base.settings import check_choice, positive_number, whole_number
from pyfront._base.values import Value
from pyfront.codes import Route

METHODS: dict[str, type["Method"]] = {}
MOST_PATHS = 10**12
MOST_STEPS = 10**6


class Method(Value):
    """How to price. `_plan` is what the core is told."""

    _code: ClassVar[int]
    _plan: ClassVar[_core.Plan]

    def __init_subclass__(cls, code: int | None = None) -> None:
        if code is not None:
            cls._code = int(code)
            METHODS[cls.__name__] = cls

    def __post_init__(self) -> None:
        self._set_plan()

    def _set_plan(self, **settings: Any) -> None:
        object.__setattr__(self, "_plan", _core.Plan(self._code, **settings))

    @classmethod
    def applies_to(cls, model: Model | type[Model]) -> bool:
        return model._descriptor.takes(cls._code)


@dataclass(frozen=True, eq=False)
class Auto(Method, code=codes.METHODS["auto"]):
    """Row by row, the cheapest route whose error is within `tol` × spot (× 1 for a binary)."""

    tol: float = 1e-6

    def __post_init__(self) -> None:
        self._set_plan(tolerance=positive_number("tol", self.tol))


@dataclass(frozen=True, eq=False)
class Exact(Method, code=codes.METHODS["exact"]):
    """The model's reference. A closed form or a transform is within 1e-10 × spot, and a numerical
    solution within 1e-6 × spot. BlackScholes, CEV and Heston also keep six digits of a small price.
    """


class Series(Method):
    """A truncated expansion. It returns what its formula gives, however far off that is."""

    highest_order: ClassVar[int]

    def _set_order(self, order: int, **settings: int) -> None:
        self._set_plan(order=whole_number("order", order, 0, self.highest_order), **settings)


@dataclass(frozen=True, eq=False)
class KristensenMele(Series, code=Route.KRISTENSEN_MELE):
    """Kristensen and Mele (2009): Black-Scholes at `sigma0`, plus terms 0 to `order`.

    `sigma0` is a number or an array, "optimal", or by default today's volatility. `auxiliary` is
    "black_scholes" for options, and "zero" or "vasicek" for bonds.
    """

    highest_order = codes.MAX_ORDER
    order: int
    sigma0: Numbers | Literal["optimal"] | None = None
    auxiliary: Literal["black_scholes", "zero", "vasicek"] | None = None

    def __post_init__(self) -> None:
        check_choice("auxiliary", self.auxiliary, ("black_scholes", "zero", "vasicek", None))
        if self.sigma0 is None:
            rule = "today"
        elif isinstance(self.sigma0, str):
            if self.sigma0 != "optimal":
                raise ValueError(f"sigma0 = {self.sigma0!r} is not a number, 'optimal' or None")
            rule = "optimal"
        else:
            if (given := known_numbers("sigma0", self.sigma0)).ndim == 0:
                positive_number("sigma0", given.item())
            rule = "given"
        self._set_order(self.order, sigma0_rule=codes.SIGMA0_RULES[rule])

    def _by_row(self) -> dict[str, Any]:
        return {} if self.sigma0 is None or isinstance(self.sigma0, str) else {"sigma0": self.sigma0}


@dataclass(frozen=True, eq=False)
class Yang(Series, code=Route.YANG):
    """Yang's expansion around Black-Scholes at the current variance, which stays a variable."""

    highest_order = codes.YANG_ORDER
    order: int

    def __post_init__(self) -> None:
        self._set_order(self.order)


@dataclass(frozen=True, eq=False)
class Lewis(Series, code=Route.LEWIS):
    """Lewis's power series in `vol_of_vol`, around Black-Scholes at the mean variance."""

    highest_order = codes.LEWIS_ORDER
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

    highest_order = codes.PP_ORDER
    order: int
    center: Literal["spot", "midpoint"] | None = None

    def __post_init__(self) -> None:
        check_choice("center", self.center, ("spot", "midpoint", None))
        self._set_order(self.order, center=codes.CENTERS[self.center or "by_payoff"])


@dataclass(frozen=True, eq=False)
class Xiu(Series, code=Route.XIU):
    """Xiu (2014): the expansion in the time to maturity, through T^(order + 1/2)."""

    highest_order = codes.XIU_ORDER
    order: int

    def __post_init__(self) -> None:
        self._set_order(self.order)


@dataclass(frozen=True, eq=False)
class CarrMadanFFT(Method, code=Route.CARR_MADAN_FFT):
    """Carr and Madan (1999): one FFT an expiry, of `points` nodes `spacing` apart, then cubic interpolation.

    The spot's moment of order 1 + `damping` must be finite. The error is measured against `Exact`.
    """

    points: int = 4096
    spacing: float = 0.25
    damping: float = 1.5

    def __post_init__(self) -> None:
        points = whole_number("points", self.points, 8, codes.MOST_FFT_POINTS)
        if points.bit_count() != 1:
            raise ValueError(f"points = {points} is not a power of two")
        spacing, damping = positive_number("spacing", self.spacing), positive_number("damping", self.damping)
        self._set_plan(points=points, spacing=spacing, damping=damping)


@dataclass(frozen=True, eq=False)
class Hagan(Method, code=Route.HAGAN):
    """Black's formula at the lognormal SABR volatility of Hagan, Kumar, Lesniewski and Woodward (2002)."""


@dataclass(frozen=True, eq=False)
class GaussHermite(Method, code=Route.GAUSS_HERMITE):
    """The payoff summed over the nodes of a Gauss-Hermite rule, for `HermiteSurface` and `BlackScholes`.

    The payoff's kink makes it converge slowly. The error is measured against `Exact`.
    """

    nodes: int

    def __post_init__(self) -> None:
        self._set_plan(rule=_base.normal_rule(whole_number("nodes", self.nodes, 1, codes.MOST_HERMITE_NODES)))


@dataclass(frozen=True, eq=False)
class FiniteDifference(Method, code=Route.FINITE_DIFFERENCE):
    """The forward equation of a model with at most one factor, refined until within `tol` × spot."""

    tol: float = 1e-6

    def __post_init__(self) -> None:
        self._set_plan(tolerance=positive_number("tol", self.tol))


@dataclass(frozen=True, eq=False)
class MonteCarlo(Method, code=Route.MONTE_CARLO):
    """Simulation. `steps` counts time steps to maturity, and is by default chosen from the model.

    The error holds the time step's bias as well as the noise. A seed always gives the same result.

    A `HermiteSurface` has no steps. Its `sampling` is "importance" (the default), or "multinomial" for draws
    from the `nodes` of a Gauss-Hermite rule, by default 1,000.
    """

    paths: int = 100_000
    steps: int | None = None
    seed: int = 0
    sampling: Literal["importance", "multinomial"] | None = None
    nodes: int | None = None

    def __post_init__(self) -> None:
        steps = 0 if self.steps is None else whole_number("steps", self.steps, 1, MOST_STEPS)
        paths = whole_number("paths", self.paths, 1, MOST_PATHS)
        seed = whole_number("seed", self.seed, 0, 2**64 - 1)
        check_choice("sampling", self.sampling, ("importance", "multinomial", None))
        rule = b""
        if self.sampling == "multinomial":
            nodes = codes.MOST_HERMITE_NODES if self.nodes is None else self.nodes
            rule = _base.normal_rule(whole_number("nodes", nodes, 1, codes.MOST_HERMITE_NODES))
        elif self.nodes is not None:
            raise ValueError("nodes is only for sampling='multinomial'")
        self._set_plan(paths=paths, steps=steps, seed=seed, rule=rule)
