"""The parameters' standard errors, from the Jacobian of the fit's errors."""

import math
from collections.abc import Collection

import numpy as np

from pyfront._base.model import Model
from pyfront.calibration.problem import Floats, Target
from pyfront.calibration.residuals import QuotePricer
from pyfront.methods import Auto, Exact, Method

_SOLVER_TOLERANCE = 1e-5
_LEAST_SINGULAR = 1e-9  # of the largest singular value; a direction below it moves no quote


def standard_errors(
    model: Model, method: Method, target: Target, errors: Floats, fixed: Collection[str]
) -> dict[str, float]:
    values = model._values()
    names = [parameter.name for parameter in model.parameters]
    free = [n for n, name in enumerate(names) if name not in fixed]
    if not free:
        return dict.fromkeys(names, 0.0)
    pricer = QuotePricer(target, model, method, free)
    if isinstance(method, Auto | Exact):
        pricer = QuotePricer(
            target, model, Auto(_SOLVER_TOLERANCE) if pricer.job.may_be_slow else Exact(), free
        )
    pricer.run(np.array([values[name] for name in names], float))
    with np.errstate(all="ignore"):
        root_weight = np.sqrt(target.weight)
        jacobian = np.array(pricer.greeks) * root_weight / target.vega_at(target.vol + errors)
        used = np.isfinite(jacobian).all(axis=0) & (root_weight > 0)
        squares = float(np.sum((errors * root_weight)[used] ** 2))
    spare = np.count_nonzero(used) - len(free)
    spreads = spread_of(jacobian[:, used], squares / spare) if spare > 0 else np.full(len(free), math.inf)
    return dict.fromkeys(names, 0.0) | {
        names[n]: float(spread) for n, spread in zip(free, spreads, strict=True)
    }


@np.errstate(all="ignore")
def spread_of(jacobian: Floats, variance: float) -> Floats:
    """√diag(variance (J Jᵀ)⁻¹), for a row of derivatives by each unknown."""
    size = np.linalg.norm(jacobian, axis=1)
    moves = (size > 0) & np.isfinite(size)
    spreads = np.full(len(size), math.inf)
    if moves.any():
        _, singular, directions = np.linalg.svd((jacobian[moves] / size[moves, None]).T, full_matrices=False)
        is_flat = singular < _LEAST_SINGULAR * singular[0]
        own = (
            np.sqrt(variance * ((directions[~is_flat] / singular[~is_flat, None]) ** 2).sum(axis=0))
            / size[moves]
        )
        spreads[moves] = np.where((np.abs(directions[is_flat]) > 1e-3).any(axis=0), math.inf, own)
    return spreads
