"""A function summed over the points of a Gauss-Hermite rule, or of a fitted surface's own draws."""

import numpy as np

from kmcore import _core
from pyfront._base.model import Model
from pyfront.codes import Route
from pyfront.methods import GaussHermite, Method, MonteCarlo
from pyfront.replication.legs import Legs, PayoffFunction, Values

MOST_DRAWS = 10**7


def is_sampled(model: Model, method: Method) -> bool:
    is_surface = isinstance(model._descriptor, _core.Surface)
    return isinstance(method, GaussHermite) or (is_surface and isinstance(method, MonteCarlo))


def check_sample(method: Method, results: int) -> None:
    if results > 1:
        raise ValueError(f"a Payoff has no Greeks by {type(method).__name__} here; use Auto or Exact")
    if isinstance(method, MonteCarlo) and method.paths > MOST_DRAWS:
        raise ValueError(f"a Payoff on a surface takes at most {MOST_DRAWS:,} paths, not {method.paths:,}")


def replace_by_sums(exact: Values, legs: Legs, payoff: PayoffFunction, method: Method) -> None:
    """Like any benchmark's, each sum's error is its distance from the exact value."""
    descriptor = legs.model._descriptor
    surface = descriptor if isinstance(descriptor, _core.Surface) else None
    spot, strike, tau, rate, dividend = map(legs.column, ("spot", "strike", "maturity", "rate", "dividend"))
    sigma, gamma = legs.column("sigma"), legs.column("gamma") if surface else np.zeros(legs.rows)
    forward, discount = spot * np.exp((rate - dividend) * tau), np.exp(-rate * tau)
    for row in np.flatnonzero(exact.route == Route.QUADRATURE):
        growth, weight = _core.sample_surface(surface, method._plan, sigma[row], gamma[row], tau[row])
        counts = weight != 0
        total = discount[row] * weight[counts] @ payoff(forward[row] * growth[counts], strike[row])
        exact.error[0, row] += abs(total - exact.value[0, row])
        exact.value[0, row], exact.route[row] = total, method._code
