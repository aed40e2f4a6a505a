"""The fair strike of a variance swap."""

from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pyfront._base.arrays import Numbers
from pyfront._base.model import Model
from pyfront._call.call import check_model
from pyfront.methods import Auto, Exact, FiniteDifference, KristensenMele, Method
from pyfront.models.continuous import CEV, SABR, BlackScholes, Heston, StochasticVariance, ThreeHalves
from pyfront.models.jumps import Bates, Hawkes, Kou, Merton
from pyfront.one_factor.closed_forms import linear_mean, mean_decay, three_halves_variance
from pyfront.one_factor.jump_variance import jump_share
from pyfront.one_factor.routes import Contract, check_method, run
from pyfront.one_factor.rows import ROUNDING, Array, Estimate, Sheet
from pyfront.pricing import AUTO

if TYPE_CHECKING:
    from pyfront.one_factor.problem import Problem

_METHODS = (Auto, Exact, KristensenMele, FiniteDifference)


def _only(holds: Any, estimate: Estimate) -> Estimate:
    return Estimate(np.where(holds, estimate.value, np.nan), estimate.error)


def _lognormal(maturity: Array, volatility: Array, _: Any = None, nu: Any = 0.0, *__: Any) -> Estimate:
    growth = nu * nu * maturity
    value = np.where(volatility == 0, 0.0, volatility * volatility * mean_decay(-growth))
    return Estimate(value, ROUNDING * value * (1 + growth))


def _mean_reverting(
    maturity: Array, v0: Array, kappa: Array, theta: Array, vol_of_vol: Array, _: Array, elasticity: Any = 0.5
) -> Estimate:
    # Past an elasticity of 1 the noise is a strict local martingale, and lowers the mean.
    return _only(
        (elasticity <= 1) | (vol_of_vol == 0), linear_mean(maturity, v0, kappa * (theta - v0), kappa)
    )


def _linear(problem: "Problem", maturity: Array, *parameters: Array) -> Estimate:
    """A typed-in model with a linear drift, if its state and its variance stay positive."""
    from pyfront.one_factor.problem import evaluate

    model = problem.bind(parameters)
    (inflow, _, floor), (drift, _, coupon) = model.at(0.0, 0.0), model.at(1.0, 0.0)
    kappa, slope, elasticity = inflow - drift, coupon - floor, evaluate(problem.elasticity, model.values)
    mean, error = linear_mean(maturity, model.start, inflow - kappa * model.start, kappa)
    holds = (model.start >= 0) & (inflow >= 0) & (slope >= 0) & (elasticity >= 0.5) & (elasticity <= 1)
    return _only(holds, Estimate(floor + slope * mean, slope * error + ROUNDING * floor))


_CLOSED_FORMS: dict[type, Any] = {
    BlackScholes: _lognormal,
    CEV: _lognormal,
    SABR: _lognormal,
    Heston: _mean_reverting,
    StochasticVariance: _mean_reverting,
    ThreeHalves: lambda *inputs: three_halves_variance(*inputs[:5]),
    **dict.fromkeys((Merton, Kou, Hawkes), lambda maturity, sigma, *_: _lognormal(maturity, sigma)),
    Bates: lambda *inputs: _mean_reverting(*inputs[:6]),
}


def variance_strike(
    model: Model, maturity: Numbers, *, method: Method = AUTO, full_output: bool = False
) -> Any:
    """The expected variance of the spot's return from today to `maturity`, per year. Tolerances are absolute.

    The volatility may depend on time and one factor, but not on the spot.
    Jumps add their expected squares in ln S.
    """
    check_model(model)
    check_method(method, "variance_strike", _METHODS)
    if isinstance(method, KristensenMele) and not (method.auxiliary is None and method.sigma0 is None):
        raise ValueError("variance_strike expands around today's variance, and takes no auxiliary or sigma0")
    sheet = Sheet(model, maturity)
    valid = sheet.rows()
    if isinstance(model, CEV | SABR) and len(valid) and np.any(valid.parameters[1] != 1):
        raise ValueError(
            f"variance_strike needs a volatility that does not depend on the spot; "
            f"in {type(model).__name__} that means beta = 1"
        )
    if (share := jump_share(model, valid)) is not None:
        sheet.add_later(share, "the jumps")

    @cache
    def problem() -> "Problem":
        from pyfront.one_factor import sources

        return sources.of_variance(model._sde(), valid.parameters)

    closed_form = next((form for kind, form in _CLOSED_FORMS.items() if isinstance(model, kind)), None)
    if closed_form is None and problem().is_linear:
        closed_form = partial(_linear, problem())
    return run(sheet, Contract(problem, closed_form), method, full_output)
