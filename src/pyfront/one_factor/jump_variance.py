"""The jumps' share of a variance strike: their expected number a year, times their mean square in ln S."""

from typing import Any

import numpy as np

from pyfront._base.model import Model
from pyfront.diffusions.jumps import LAWS, MERTON_NAMES, RANGES
from pyfront.diffusions.models import Diffusion
from pyfront.formulas import evaluate
from pyfront.models.jumps import Bates, Hawkes, Kou, Merton
from pyfront.one_factor.closed_forms import linear_mean
from pyfront.one_factor.rows import ROUNDING, Estimate, Rows


def _described_fields(model: Model, rows: Rows) -> dict[str, Any]:
    """For any built-in model, at the cost of importing SymPy."""
    from pyfront.one_factor import problem

    sde = model._sde()
    assert sde.jumps is not None
    values = dict(zip(sde.parameters, rows.parameters, strict=True))
    formulas = dict(zip(LAWS[sde.jumps.law]._names(), (sde.jumps.intensity, *sde.jumps.sizes), strict=True))
    if sde.jumps.excitation != 0:
        formulas |= {name: getattr(sde.jumps, name) for name in ("decay", "base_intensity", "excitation")}
    return {field: problem.evaluate(formula, values) for field, formula in formulas.items()}


def _jump_fields(model: Model, rows: Rows) -> dict[str, Any]:
    if isinstance(model, Diffusion):
        values = dict(enumerate(rows.parameters, model._structure.first_parameter))
        return {field: evaluate(tree, values) for field, tree in model._structure.trees.jumps}
    if isinstance(model, Merton | Kou | Hawkes | Bates):
        names = (MERTON_NAMES.get(parameter.name, parameter.name) for parameter in model.parameters)
        return dict(zip(names, rows.parameters, strict=True))
    return _described_fields(model, rows)


def _mean_intensity(jumps: dict[str, Any], rows: Rows) -> Estimate:
    start = jumps["intensity"]
    if "excitation" not in jumps:
        return Estimate(start, 0 * start)
    kappa = jumps["decay"] - jumps["excitation"]
    drift = jumps["decay"] * jumps["base_intensity"] - kappa * start
    mean, error = linear_mean(rows.maturity, start, drift, kappa)
    # A fast rise that never begins.
    return Estimate(np.where(drift == 0, start, mean), np.where(drift == 0, 0.0, error))


def jump_share(model: Model, rows: Rows) -> Estimate | None:
    """None for a model without jumps. The value is NaN where they are outside their ranges."""
    # Asking a typed-in model for its descriptor would compile it.
    law = model._structure.trees.jump_law if isinstance(model, Diffusion) else model._descriptor.jump_law
    if law is None:
        return None
    jumps = _jump_fields(model, rows)
    with np.errstate(all="ignore"):
        intensity, error = _mean_intensity(jumps, rows)
        square = LAWS[law]._mean_square(jumps)
        is_idle = (intensity == 0) | (square == 0)
        value = np.where(is_idle, 0.0, intensity * square)
        error = np.where(is_idle, 0.0, error * square + 2 * ROUNDING * value)
    for field in RANGES.keys() & jumps.keys():
        value = np.where(RANGES[field].holds(jumps[field]), value, np.nan)
    return Estimate(np.broadcast_to(value, len(rows)), np.broadcast_to(error, len(rows)))
