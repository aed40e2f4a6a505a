"""`HermiteSurface`: Mazzoni's (2018) Hermite expansion of the risk-neutral density."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kmcore import _core
from kmcore.codes import MOST_SURFACE_DEGREE, MOST_SURFACE_TERMS
from pyfront._base.arrays import Numbers, as_numbers
from pyfront._base.model import Parameter
from pyfront._base.settings import one_number, whole_number
from pyfront.methods import GaussHermite, MonteCarlo
from pyfront.surfaces.base import Surface
from pyfront.surfaces.rows import Floats, scalars

SIGMA, GAMMA = Parameter("sigma", 0.0, math.inf), Parameter("gamma", -math.inf, math.inf)
MOST_DRAWS = 2**28  # 4 GiB
# The core's Hermite functions start from the normal density, and the paper's are orthonormal.
TO_ORTHONORMAL = (4 * math.pi) ** -0.25


@dataclass(frozen=True, eq=False)
class Expansion:
    """One maturity's density before it is normalised."""

    coefficients: Floats  # of the orthonormal Hermite functions
    derivatives: Mapping[str, Floats]  # of those, by gamma and by each of a0, ..., b0, ...
    mass: float
    forward_ratio: float  # the mean of the terminal price over the forward


def _coefficients(name: str, value: Any) -> tuple[float, ...]:
    array = np.asarray(as_numbers(name, value), float)
    if array.ndim != 1 or len(array) > MOST_SURFACE_DEGREE + 1:
        raise ValueError(
            f"{name} must be a list of at most {MOST_SURFACE_DEGREE + 1} coefficients, "
            f"not of shape {array.shape}"
        )
    if len(bad := np.flatnonzero(~np.isfinite(array))):
        raise ValueError(f"{name} must be finite, but {name}[{bad[0]}] is {array[bad[0]]}")
    return tuple((array + 0.0).tolist())  # the sum turns -0 into 0


@dataclass(frozen=True, eq=False)
class HermiteSurface(Surface):
    """The density q of z, where S_T is proportional to exp(sigma √T z), starts normal and follows
    ∂q/∂τ = exp(−gamma τ) (a(z) q' + b(z) q''), with τ = √T, on `terms` Hermite functions.

    `a` and `b` list the polynomials' coefficients from the constant up, and do not broadcast. `normalize`
    restores the mass and the forward, without which put-call parity fails. `terms` is part of the model.
    """

    sigma: Numbers
    gamma: Numbers
    a: Sequence[float]
    b: Sequence[float]
    terms: int = 45
    normalize: bool = True

    def __post_init__(self) -> None:
        SIGMA.check(self.sigma)
        GAMMA.check(self.gamma)
        if not isinstance(self.normalize, bool | np.bool_):
            raise TypeError(f"normalize must be True or False, not {self.normalize!r}")
        a, b = _coefficients("a", self.a), _coefficients("b", self.b)
        names = [f"a{k}" for k in range(len(a))] + [f"b{k}" for k in range(len(b))]
        vars(self).update(
            a=a,
            b=b,
            terms=whole_number("terms", self.terms, 1, MOST_SURFACE_TERMS),
            normalize=bool(self.normalize),
            parameters=(SIGMA, GAMMA, *(Parameter(name, -math.inf, math.inf) for name in names)),
            _descriptors={},
        )

    def expansion(self, maturity: float) -> Expansion:
        """The density's coefficients and their derivatives, with its raw mass and mean."""
        (rows,) = self._describe(np.array([one_number("maturity", maturity, math.ulp(0))]), derivatives=True)
        modes = TO_ORTHONORMAL * rows[:, :-2]
        derivatives = {
            parameter.name: row for parameter, row in zip(self.parameters[1:], modes[2:], strict=True)
        }
        return Expansion(modes[0], derivatives, *rows[0, -2:].tolist())

    def sample(self, maturity: float, method: GaussHermite | MonteCarlo) -> tuple[Floats, Floats]:
        """The points that `method` prices with: terminal prices over the forward, and their weights.

        The weighted sum of a payoff is its expectation. A weight is negative where the density is.
        """
        if not isinstance(method, GaussHermite | MonteCarlo):
            raise TypeError(f"method must be a GaussHermite or a MonteCarlo, not {method!r}")
        if isinstance(method, MonteCarlo) and method.paths > MOST_DRAWS:
            raise ValueError(f"a sample holds at most {MOST_DRAWS:,} draws, not {method.paths:,}")
        sigma, gamma = scalars(self)[:2]
        maturity = one_number("maturity", maturity, math.ulp(0))
        if not (self._describe(np.array([maturity]))[0, 0, -2:] > 0).all():
            raise ValueError(f"at maturity {maturity:g} the surface's mass or mean is not positive")
        growth, weight = _core.sample_surface(self._descriptor, method._plan, sigma, gamma, maturity)
        return growth, weight

    def _describe(self, maturities: Floats, derivatives: bool = False) -> Floats:
        sigma, gamma = scalars(self)[:2]
        return self._descriptor.describe(sigma, gamma, maturities, derivatives)

    def _deviations(self, maturities: Floats) -> Floats:
        return scalars(self)[0] * np.sqrt(maturities)

    def _span(self, maturities: Floats, places: Floats) -> Floats:
        mass, mean = self._describe(maturities)[:, 0, -2:].T
        with np.errstate(all="ignore"):
            shift = np.nan_to_num(np.log(mean / mass), posinf=0.0, neginf=0.0) * self.normalize
        # The last Hermite function turns at √(2 terms), and the rest is its tail.
        z, s = (math.sqrt(2 * self.terms) + 5) * places, self._deviations(maturities)[:, None]
        moneyness: Floats = s * (z - s / 2) - shift[:, None]
        return moneyness

    def _check_martingale(self) -> None:
        if not self.normalize:
            raise ValueError(
                "with normalize=False the mass and the forward drift, so there is no local volatility; "
                "use replace(normalize=True)"
            )

    def _values(self) -> dict[str, Any]:
        values = self.sigma, self.gamma, *self.a, *self.b
        return {parameter.name: value for parameter, value in zip(self.parameters, values, strict=True)}

    def _new_descriptor(self, is_checked: bool) -> _core.Surface:
        ranges, coefficients = tuple(map(tuple, self.parameters)), (*self.a, *self.b)
        return _core.Surface(
            "HermiteSurface", ranges, coefficients, len(self.a), self.terms, self.normalize, is_checked
        )

    @property
    def _descriptor(self) -> _core.Surface:  # type: ignore[override]
        known: dict[str, _core.Surface] = vars(self)["_descriptors"]
        if (instruction_set := _core.instruction_set()) not in known:
            known[instruction_set] = self._new_descriptor(is_checked=True)
        return known[instruction_set]

    def __hash__(self) -> int:
        return hash((super().__hash__(), self.a, self.b))
