"""Fits a `HermiteSurface` by Gauss-Newton steps on its analytic Jacobian.

There are many local minima. A few short searches from different starts therefore race, on a sample of the
quotes if there are many, and only the winner is taken to the end.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from kmcore.codes import MOST_SURFACE_DEGREE
from pyfront._base.settings import whole_number
from pyfront.calibration.hermite_residuals import SurfaceErrors
from pyfront.calibration.problem import Floats, Request, Solution, Target
from pyfront.calibration.recipes import Recipe
from pyfront.calibration.stages import thinned
from pyfront.calibration.unknowns import Unknowns, check_names
from pyfront.calibration.watching import Watch
from pyfront.methods import Auto, Exact
from pyfront.surfaces.hermite import HermiteSurface

ORDER = 4, 2
_USUAL = {"sigma": (0.01, 3.0), "gamma": (-2.0, 30.0)}
_RACE_EVALUATIONS, _RACE_GAIN = 40, 1e-3
_ROUND_EVALUATIONS, _GAIN = 40, 1e-5
_LEAST_ROUND_GAIN = 0.01  # a round that gains less than this share of the cost has converged
_MOST_EVALUATIONS = 1000
_PENALTY_SHARE = 0.25  # of the penalties, in choosing between minima
_AT_BOUND = 1e-5


class _Point(NamedTuple):
    values: Floats  # of every parameter
    cost: float = math.inf
    merit: float = math.inf
    converged: bool = False


def _order(given: Any) -> list[int]:
    if isinstance(given, str) or np.ndim(given) != 1 or len(given) != 2:
        raise ValueError(f"order must be the two degrees of a and b, such as (4, 2), not {given!r}")
    return [whole_number(f"order[{n}]", given[n], 0, MOST_SURFACE_DEGREE) for n in (0, 1)]


def _template(target: Target, request: Request) -> HermiteSurface:
    """The instance, or else the normal density, at the order and terms asked for."""
    options, instance = dict(request.options), request.instance
    if unknown := sorted(options.keys() - {"order", "terms"}):
        raise TypeError(f"a HermiteSurface's fit takes the options order and terms, not {unknown[0]!r}")
    if not isinstance(request.method, Auto | Exact | None):
        raise ValueError(
            f"a HermiteSurface is fitted on its exact prices, not {type(request.method).__name__}"
        )
    if not isinstance(instance, HermiteSurface):
        distance = np.abs(target.moneyness) / (target.vol * np.sqrt(target.maturity))
        is_near = distance <= max(0.5, float(np.quantile(distance, 0.1)))
        instance = HermiteSurface(float(np.median(target.vol[is_near])), 1.0, (), ())
        options["order"] = ORDER if options.get("order") is None else options["order"]
    if options.get("order") is not None:
        degrees = zip((instance.a, instance.b), _order(options["order"]), strict=True)
        a, b = ([*own, *[0.0] * (degree + 1)][: degree + 1] for own, degree in degrees)
        instance = instance.replace(a=a, b=b)
    return instance if options.get("terms") is None else instance.replace(terms=options["terms"])


class _Search:
    def __init__(self, template: HermiteSurface, request: Request, watch: Watch) -> None:
        self._watch = watch
        request = replace(request, instance=template)
        check_names(request)
        self.template, self.names = template, [parameter.name for parameter in template.parameters]
        unknowns = Unknowns(request, Recipe(ranges=_USUAL), 1.0, {})
        self.start = unknowns.parameters(unknowns.start({}))
        self.low, self.high = unknowns.parameters(unknowns.box.low), unknowns.parameters(unknowns.box.high)
        self.free = self.low < self.high
        self.degree = np.array([0, 0, *range(len(template.a)), *range(len(template.b))])
        self.is_b = np.arange(len(self.names)) >= 2 + len(template.a)
        self.evaluations, self.budget = 0, request.most_evaluations or _MOST_EVALUATIONS

    def model(self, values: Floats, kept: Any = True) -> HermiteSurface:
        a, b = values[2:][(~self.is_b & kept)[2:]], values[self.is_b & kept]
        return self.template.replace(sigma=float(values[0]), gamma=float(values[1]), a=a, b=b)

    def descend(
        self, target: Target, values: Floats, order: tuple[int, int], in_vols: bool, is_race: bool
    ) -> _Point:
        """Moves the parameters up to this order. The others keep their values."""
        is_within = self.degree <= np.where(self.is_b, order[1], order[0])
        kept = is_within | values[~is_within].any()  # a smaller surface is cheaper
        free, values = self.free & is_within, values.copy()
        errors = SurfaceErrors(target, self.model(values, kept), free[kept], in_vols)
        allowed = min(_RACE_EVALUATIONS if is_race else _ROUND_EVALUATIONS, self.budget - self.evaluations)
        if not np.isfinite(errors.values(values[free])).all():
            return _Point(values)
        if allowed < 1 or not free.any():
            return _Point(values, converged=not self.free.any(), merit=np.finfo(float).max)

        def residuals(x: Floats) -> Floats:
            if np.isfinite(found := errors.values(x)).all():
                self._watch(found[: len(target)] * math.sqrt(len(target)))
            return found

        with np.errstate(all="ignore"):
            found = least_squares(
                residuals,
                values[free],
                errors.jacobian,
                (self.low[free], self.high[free]),
                x_scale="jac",
                ftol=_RACE_GAIN if is_race else _GAIN,
                xtol=1e-8,
                gtol=1e-14,
                max_nfev=allowed,
            )
        self.evaluations += found.nfev
        values[free], squares = found.x, found.fun**2
        merit = squares[: len(target)].sum() + _PENALTY_SHARE * squares[len(target) :].sum()
        return _Point(values, found.cost, merit, found.status > 0)

    def race(self, target: Target) -> Iterator[_Point]:
        """The order is raised by stages, and is also attacked at once from two volatilities."""
        top = len(self.template.a) - 1, len(self.template.b) - 1
        first = min(top[0], 2), min(top[1], 2)
        point = self.descend(target, self.start, first, in_vols=False, is_race=True)
        for order in dict.fromkeys([first, (top[0], first[1]), top]):
            point = self.descend(target, point.values, order, in_vols=True, is_race=True)
        yield point
        for factor in 1.0, 1.4:
            values = self.start.copy()
            values[0] = min(factor * values[0], self.high[0])
            yield self.descend(target, values, top, in_vols=True, is_race=True)

    def finish(self, target: Target, values: Floats) -> _Point:
        point, whole = _Point(values), (MOST_SURFACE_DEGREE, MOST_SURFACE_DEGREE)
        while True:
            last, point = point, self.descend(target, point.values, whole, in_vols=True, is_race=False)
            if point.merit == math.inf or self.evaluations >= self.budget or point.converged:
                return point
            if point.cost > (1 - _LEAST_ROUND_GAIN) * last.cost:
                return point._replace(converged=True)


def solve(target: Target, request: Request, watch: Watch) -> Solution:
    search = _Search(_template(target, request), request, watch)
    if (quotes := np.count_nonzero(target.weight)) < (count := int(search.free.sum())):
        raise ValueError(
            f"{quotes} quotes cannot determine {count} parameters; lower the order, or use more quotes"
        )
    starts = [search.start]
    is_shaped = (search.start[2:] != 0)[search.free[2:]].any()
    if not is_shaped and search.free[2:].any():
        runners = sorted(search.race(thinned(target, count)), key=lambda point: point.merit)
        starts[:0] = [point.values for point in runners]
    # A winner on the sample may have no distribution at some other quote's expiry.
    ends = (search.finish(target, values) for values in starts)
    if (best := next((point for point in ends if point.merit < math.inf), None)) is None:
        raise ValueError(
            "the surface to start from has no positive mass and mean at some expiry of the quotes; "
            "start from smaller coefficients"
        )
    at_bound = {
        name: float(end)
        for name, value, low, high in zip(search.names, best.values, search.low, search.high, strict=True)
        for end in (low, high)
        if low < high and abs(value - end) <= _AT_BOUND * max(1.0, abs(value))
    }
    return Solution(search.model(best.values), best.converged, search.evaluations, at_bound)
