"""A model's accurate prices and volatilities at the quotes, from which every reported error comes."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kmcore._core import Job
from kmcore.codes import RESULTS
from pyfront._base.model import Model
from pyfront._call.call import Call, run_quietly
from pyfront.calibration.problem import Floats, Target
from pyfront.methods import Auto, Exact, Method
from pyfront.pricing import AUTO, contract
from pyfront.surfaces.arbitrage import MOST_EXPIRIES, Arbitrage
from pyfront.surfaces.base import Surface
from pyfront.surfaces.rows import scalars


class Score(NamedTuple):
    vol: Floats  # NaN where the model's price has none
    status: NDArray[np.uint8]


def rates_for(model: Model, rate: Any, dividend: Any) -> dict[str, Any]:
    """The market's rates, less those that the model supplies itself."""
    descriptor = model._descriptor
    return {
        "rate": 0.0 if descriptor.has_short_rate else rate,
        "dividend": 0.0 if descriptor.has_own_drift else dividend,
    }


def model_prices(target: Target, vol: Floats, is_call: NDArray[np.bool_]) -> Floats:
    """Of the quoted options, which need not be those out of the money."""
    side: Floats = is_call.astype(float) - target.is_call
    return replace(target, vol=vol).price + side * target.discount * (target.forward - target.strike)


def score(model: Model, method: Method, target: Target) -> Score:
    """Issues no warning: the fit reports the statuses."""
    if isinstance(method, Auto) and method.tol > AUTO.tol:
        method = AUTO
    market = target.spot, target.strike, target.maturity
    inputs = contract(*market, **rates_for(model, target.rate, target.dividend), payoff=target.payoff)
    job = Call(model, method, inputs, {}).job
    if not (model._descriptor.has_short_rate or model._descriptor.has_own_drift):
        (vol,), _, _, status = run_quietly(job, [RESULTS["vol"]])
        return Score(vol, status)
    # Such a model has its own forward, but a quote's volatility is defined by the market's.
    (price,), _, _, status = run_quietly(job, [RESULTS["price"]])
    inversion = Job(None, Exact()._plan, [*target.contracts, price])
    (vol,), _, _, inverted = run_quietly(inversion, [RESULTS["vol"]])
    return Score(vol, np.where(status > 0, status, inverted))


def negative_mass(model: Any, target: Target) -> float:
    """The larger of those of a surface's density at the first and the last expiry."""
    times = np.unique([target.maturity.min(), target.maturity.max()])
    return float(np.nan_to_num(model.arbitrage(times).negative_mass).max())


def surface_arbitrage(model: Surface, target: Target) -> Arbitrage:
    """A surface's checks at the quotes' expiries, or at a thousand spread over them."""
    times = np.unique(target.maturity)
    times = times[np.unique(np.linspace(len(times) - 1, 0, MOST_EXPIRIES).round().astype(int))]
    expiry, ratio = np.searchsorted(times, target.maturity), target.strike / target.forward
    job = Job(model._descriptor, Exact()._plan, [*target.contracts, *scalars(model)])
    (price,) = run_quietly(job, [RESULTS["price"]], with_errors=True).values
    lowest, highest = np.full(len(times), np.inf), np.zeros(len(times))
    np.minimum.at(lowest, expiry, ratio)
    np.maximum.at(highest, expiry, ratio)
    return replace(
        model.arbitrage(times),
        quotes=np.bincount(expiry),
        not_positive=np.bincount(expiry[~(price > 0)], minlength=len(times)),
        lowest_strike=lowest,
        highest_strike=highest,
    )
