"""The built-in models, described as a user's own are."""

from dataclasses import dataclass, field
from math import inf

import sympy as sp

from kmgen.generator import VARIANCE
from kmgen.sde import SPOT, Factor, Sde


@dataclass(frozen=True)
class BuiltIn:
    class_name: str
    name: str  # in C
    sde: Sde
    # The parameters' ranges, from which the whole descriptor is generated. Without them the descriptor is
    # written by hand, around exact routes of the model's own.
    ranges: tuple[tuple[float, float], ...] = ()
    # Where the instantaneous variance is a diffusion by itself, the substitution that shows it. The series
    # then has one state, and reaches the highest order cheaply.
    through_variance: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    has_named_routes: bool = False  # km_<name>_routes lists methods that only this model has


v0, kappa, theta, vol_of_vol, rho, elasticity = sp.symbols("v0 kappa theta vol_of_vol rho elasticity")
sigma, alpha, beta, nu, v, a = sp.symbols("sigma alpha beta nu v a")
HESTON_PARAMETERS = (v0, kappa, theta, vol_of_vol, rho)
POSITIVE, CORRELATION = (0.0, inf), (-1.0, 1.0)
VARIANCE_RANGES = (POSITIVE, POSITIVE, POSITIVE, POSITIVE, CORRELATION)
LEVEL_FROM_VARIANCE = sp.sqrt(VARIANCE) * SPOT ** (1 - beta)


def _variance_model(drift: sp.Expr, power: sp.Expr, *extra: sp.Symbol) -> Sde:
    factor = Factor(v, v0, drift, vol_of_vol * v**power)
    return Sde((*HESTON_PARAMETERS, *extra), sp.sqrt(v), (factor,), {(0, 1): rho})


BUILT_INS = (
    BuiltIn("BlackScholes", "black_scholes", Sde((sigma,), sigma)),
    BuiltIn(
        "CEV",
        "cev",
        Sde((sigma, beta), sigma * SPOT ** (beta - 1)),
        through_variance={sigma: LEVEL_FROM_VARIANCE},
    ),
    BuiltIn("Heston", "heston", _variance_model(kappa * (theta - v), sp.S.Half)),
    BuiltIn(
        "StochasticVariance",
        "stochastic_variance",
        _variance_model(kappa * (theta - v), elasticity, elasticity),
        ranges=(*VARIANCE_RANGES, (0.1, 2.0)),
    ),
    BuiltIn(
        "ThreeHalves",
        "three_halves",
        _variance_model(kappa * v * (theta - v), sp.Rational(3, 2)),
        ranges=VARIANCE_RANGES,
    ),
    BuiltIn(
        "SABR",
        "sabr",
        Sde(
            (alpha, beta, nu, rho),
            a * SPOT ** (beta - 1),
            (Factor(a, alpha, sp.S.Zero, nu * a),),
            {(0, 1): rho},
            is_on_forward=True,
        ),
        ranges=(POSITIVE, (0.0, 1.0), POSITIVE, CORRELATION),
        through_variance={a: LEVEL_FROM_VARIANCE},
        has_named_routes=True,
    ),
)
SDES = {model.class_name: model.sde for model in BUILT_INS}
