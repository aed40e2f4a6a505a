"""The built-in models, described as a user's own are."""

from dataclasses import dataclass, field, replace
from math import inf

import sympy as sp

from kmgen.generator import VARIANCE
from kmgen.sde import SPOT, Factor, Jumps, Sde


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
    # Clear it only once an audit has shown that the series' terms never vanish several in a row.
    may_have_gaps: bool = True

    def __post_init__(self) -> None:
        if self.ranges and len(self.ranges) != len(self.sde.parameters):
            raise ValueError(f"{self.class_name} needs one range for each parameter")
        if self.sde.short_rate is not None:
            raise ValueError(f"{self.class_name} has a short rate, which only a typed-in Diffusion can have")


v0, kappa, theta, vol_of_vol, rho, elasticity = sp.symbols("v0 kappa theta vol_of_vol rho elasticity")
sigma, alpha, beta, nu, v, a = sp.symbols("sigma alpha beta nu v a")
HESTON_PARAMETERS = (v0, kappa, theta, vol_of_vol, rho)
POSITIVE, CORRELATION = (0.0, inf), (-1.0, 1.0)
VARIANCE_RANGES = (POSITIVE, POSITIVE, POSITIVE, POSITIVE, CORRELATION)
LEVEL_FROM_VARIANCE = sp.sqrt(VARIANCE) * SPOT ** (1 - beta)


def _variance_model(drift: sp.Expr, power: sp.Expr, *extra: sp.Symbol) -> Sde:
    factor = Factor(v, v0, drift, vol_of_vol * v**power)
    return Sde((*HESTON_PARAMETERS, *extra), sp.sqrt(v), (factor,), {(0, 1): rho})


def _jump_models() -> list[BuiltIn]:
    normal = sp.symbols("intensity jump_mean jump_std")
    two_sided = sp.symbols("intensity p_up eta_up eta_down")
    decay, base_intensity, excitation = exciting = sp.symbols("decay base_intensity excitation")
    merton = Jumps("normal", normal[0], normal[1:])
    kou = Jumps("double_exponential", two_sided[0], two_sided[1:])
    hawkes = replace(merton, decay=decay, base_intensity=base_intensity, excitation=excitation)
    bates = replace(_variance_model(kappa * (theta - v), sp.S.Half, *normal), jumps=merton)
    return [
        BuiltIn("Merton", "merton", Sde((sigma, *normal), sigma, jumps=merton)),
        BuiltIn("Kou", "kou", Sde((sigma, *two_sided), sigma, jumps=kou)),
        BuiltIn("Hawkes", "hawkes", Sde((sigma, *normal, *exciting), sigma, jumps=hawkes)),
        BuiltIn("Bates", "bates", bates),
    ]


def _own_drift_models() -> list[BuiltIn]:
    lower, upper, level = sp.symbols("lower upper level")
    level_kappa, level_theta, level_sigma = of_level = sp.symbols("level_kappa level_theta level_sigma")
    weights = sp.symbols("drift_inverse drift_constant drift_linear drift_quadratic")
    quadratic = sigma * (upper - SPOT) * (SPOT - lower) / ((upper - lower) * SPOT)
    root = sigma / sp.sqrt(SPOT)
    moving_level = Factor(level, theta, level_kappa * (level_theta - level), level_sigma * sp.sqrt(level))
    nonlinear = sum(weight * SPOT**power for power, weight in enumerate(weights, -1))
    return [
        BuiltIn(
            "QuadraticVol",
            "quadratic_vol",
            Sde((sigma, lower, upper), quadratic, drift=sp.S.Zero),
        ),
        BuiltIn(
            "SquareRootMeanReversion",
            "square_root_mean_reversion",
            Sde((kappa, theta, sigma), root, drift=kappa * (theta - SPOT)),
        ),
        BuiltIn(
            "DoubleMeanReversion",
            "double_mean_reversion",
            Sde(
                (kappa, theta, sigma, *of_level),
                root,
                (moving_level,),
                drift=kappa * (level - SPOT),
            ),
        ),
        BuiltIn(
            "NonlinearMeanReversion",
            "nonlinear_mean_reversion",
            Sde((sigma, beta, *weights), sigma * SPOT ** (beta - 1), drift=nonlinear),
        ),
    ]


BUILT_INS = (
    BuiltIn("BlackScholes", "black_scholes", Sde((sigma,), sigma), may_have_gaps=False),
    BuiltIn(
        "CEV",
        "cev",
        Sde((sigma, beta), sigma * SPOT ** (beta - 1)),
        through_variance={sigma: LEVEL_FROM_VARIANCE},
        may_have_gaps=False,
    ),
    BuiltIn("Heston", "heston", _variance_model(kappa * (theta - v), sp.S.Half), may_have_gaps=False),
    BuiltIn(
        "StochasticVariance",
        "stochastic_variance",
        _variance_model(kappa * (theta - v), elasticity, elasticity),
        ranges=(*VARIANCE_RANGES, (0.1, 2.0)),
        may_have_gaps=False,
    ),
    BuiltIn(
        "ThreeHalves",
        "three_halves",
        _variance_model(kappa * v * (theta - v), sp.Rational(3, 2)),
        ranges=VARIANCE_RANGES,
        may_have_gaps=False,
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
        may_have_gaps=False,
    ),
    *_jump_models(),
    *_own_drift_models(),
)
SDES = {model.class_name: model.sde for model in BUILT_INS}
