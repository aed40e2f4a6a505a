"""`calibrate`: checks what was asked, hands it to the model's solver, and wraps the answer."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from pyfront._base.model import Model
from pyfront._base.settings import whole_number
from pyfront._call.call import check_model
from pyfront.calibration.fit import Fit
from pyfront.calibration.problem import Request, is_hermite, read_ends
from pyfront.calibration.quotes import read_quotes
from pyfront.calibration.report import horizon_of
from pyfront.calibration.scoring import score
from pyfront.calibration.watching import watching
from pyfront.diffusions.mappings import FrozenDict, frozen
from pyfront.market import QuoteFilter
from pyfront.markets import Market
from pyfront.methods import Method
from pyfront.pricing import AUTO


def calibrate(
    model: type[Model] | Model,
    chain: Any,
    *,
    weights: Any = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    method: Method | None = None,
    filter: QuoteFilter | None = None,
    market: Market | None = None,
    max_evaluations: int | None = None,
    **options: Any,
) -> Fit:
    """Fits a model to a chain by least squares in implied volatility.

    `model` is a class, whose start is read off the quotes, or an instance to start from. `chain` is a
    `Chain`, a `Selection`, a DataFrame or a path; `filter` and `market` go to its `select`.

    `weights` multiply the squared errors: "vega", "price", "spread", "expiry", a column's name, an array, or
    a function of the quotes. `bounds`, `fixed` and `start` go by parameter; with an instance, `fixed` may
    be just names. `options` are the model's own: `order` and `terms` for a `HermiteSurface`.
    """
    kind, instance = _kind_and_instance(model)
    if not isinstance(method, Method | None):
        raise TypeError(f"method must be a method such as Auto() or Hagan(), not {method!r}")
    if max_evaluations is not None:
        max_evaluations = whole_number("max_evaluations", max_evaluations, 1, 10**9)
    request = Request(
        kind,
        instance,
        start=_numbers("start", start),
        fixed=_numbers("fixed", _with_values(fixed, instance)),
        bounds=FrozenDict({name: read_ends(name, ends) for name, ends in frozen("bounds", bounds).items()}),
        method=method,
        most_evaluations=max_evaluations,
        options=options,
    )
    selection, target = read_quotes(chain, weights, filter, market)
    with watching(kind.__name__) as watch:
        if is_hermite(kind):
            from pyfront.calibration import hermite

            solution, method = hermite.solve(target, request, watch), method or AUTO
            accurate = score(solution.model, method, target)
        else:
            from pyfront.calibration import stages

            solution, method, accurate = stages.solve(target, request, watch)
    fit = Fit(
        solution.model,
        method,
        selection.market,
        selection.filter,
        bool(solution.converged),
        int(solution.evaluations),
        FrozenDict(solution.at_bound),
        request.fixed,
        request.bounds,
        selection,
        target,
        accurate,
        selection._clock,
        horizon_of(solution.model, target),
    )
    fit._warn()
    return fit


def _kind_and_instance(model: Any) -> tuple[type[Model], Model | None]:
    if isinstance(model, type) and issubclass(model, Model):
        if not (is_hermite(model) or isinstance(getattr(model, "parameters", None), tuple)):
            raise TypeError(f"to fit a {model.__name__}, pass one with its formulas and starting parameters")
        return model, None
    check_model(model)
    return type(model), model


def _with_values(fixed: Any, instance: Model | None) -> Any:
    """Names alone keep the instance's values."""
    if not isinstance(fixed, str | list | tuple | set | frozenset):
        return fixed
    names = [fixed] if isinstance(fixed, str) else list(fixed)
    if names and instance is None:
        raise TypeError(f"with a model class, fixed needs values, as in fixed={{{names[0]!r}: 1.0}}")
    values = {} if instance is None else instance._values()
    return {name: values.get(name, 0.0) for name in names}  # the solver refuses an unknown name


def _numbers(label: str, given: Any) -> Mapping[str, float]:
    values = frozen(label, given)
    for name, value in values.items():
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{label}: {name} must be one number, not {value!r}")
        if not math.isfinite(value):
            raise ValueError(f"{label}: {name} = {value} is not finite")
    return FrozenDict({name: float(value) for name, value in values.items()})
