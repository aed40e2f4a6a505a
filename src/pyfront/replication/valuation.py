"""Runs a rich payoff's replication, judges each row, and warns once."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyfront._base.arrays import Numbers
from pyfront._base.model import Model
from pyfront._call.call import Call
from pyfront._call.summary import count_flagged
from pyfront.codes import CAUSES, Route, Status
from pyfront.methods import Auto, Exact, FiniteDifference, Method
from pyfront.replication import sampled
from pyfront.replication.features import Features, features_of
from pyfront.replication.legs import CALL, PUT, Floats, Indices, Legs, PayoffFunction, Values
from pyfront.replication.quadrature import Replication

ROWS_AT_ONCE = 32  # keeps the samples of a function within a few megabytes
EXACT_BY_FORMULA, EXACT_BY_SOLVER, LARGE_ERROR = 1e-10, 1e-6, 1e-3
AIM_PER_TOLERANCE = 1e-3
MOST_EXCESS = 100  # an error of more than this many tolerances is not worth trying again with finer options
CAP_WORDING = CAUSES | {Status.INVALID_STRIKE: "a bad strike, or a cap on the wrong side of it"}


def value_capped(
    cap: Numbers, is_call: bool, model: Model, method: Method, inputs: dict[str, Any], results: Sequence[int]
) -> tuple[Call, Values]:
    del inputs["payoff"]  # the cap travels in its place
    call = Call(model, method, inputs | {"cap": cap}, {})
    for_a_leg = method.replace(tol=method.tol / 2) if isinstance(method, Auto | FiniteDifference) else method
    legs = Legs(model, call, for_a_leg, results)
    return call, _finish(call, legs, _capped(legs, is_call), CAP_WORDING)


def value_function(
    payoff: PayoffFunction, model: Model, method: Method, inputs: dict[str, Any], results: Sequence[int]
) -> tuple[Call, Values]:
    if inputs["strike"] is None and not payoff.takes_strike:
        inputs["strike"] = 0.0
    call = Call(model, method, inputs | {"payoff": 0}, {})
    by_formula = isinstance(method, Auto) and not model._descriptor.is_numerical
    if by_sample := sampled.is_sampled(model, method):
        sampled.check_sample(method, len(results))
    legs = Legs(model, call, Exact() if by_formula or by_sample else method, results)
    return call, _finish(call, legs, _any_function(legs, payoff, method), CAUSES)


def _finish(call: Call, legs: Legs, values: Values, wording: Mapping[Status, str]) -> Values:
    """Warns about the flagged rows, and gives the values the shape of the inputs."""
    call.warn(count_flagged(values.status), legs.invalid_parameters, wording)
    return values.map(lambda array: array.reshape((*array.shape[:-1], *legs.shape)))


def _spread(legs: Legs, is_call: bool) -> Values:
    """A capped option is one at the strike less one at the cap."""
    strike, cap = legs.column("strike"), legs.column("cap")
    is_capped, is_ordered = cap != np.inf, cap >= strike if is_call else cap <= strike
    strikes = np.stack([strike, np.where(is_capped, cap, strike)], axis=-1)
    strikes[~is_ordered] = np.nan
    both = legs.price(np.arange(legs.rows), strikes, CALL if is_call else PUT)
    long, short = both[0], both[1]
    status = np.where((long.status == Status.OK) | short.is_void, short.status, long.status)
    status = np.where(long.is_void, long.status, status)
    # The row reports the route of the leg with the larger error.
    is_short_harder = (short.route != Route.LIMIT) & (short.error[0] > long.error[0])
    return Values(
        long.value - np.where(is_capped, short.value, 0.0),
        long.error + np.where(is_capped, short.error, 0.0),
        np.where(is_short_harder, short.route, long.route),
        status,
    )


def _capped(legs: Legs, is_call: bool) -> Values:
    with np.errstate(all="ignore"):
        values = _spread(legs, is_call)
        most = np.abs(legs.column("cap") - legs.column("strike"))
        discount = np.exp(-legs.column("rate") * legs.column("maturity"))
        most *= np.inf if legs.model._descriptor.has_short_rate else discount
        price = values.value[0]
        inside = np.clip(price, 0, np.where(np.isnan(most), np.inf, most))
    # Within its error a price may be moved inside its bounds, but a named method's is its formula's.
    is_outside = np.abs(price - inside) > values.error[0]
    if isinstance(legs.method, Auto | Exact | FiniteDifference):
        price[:] = np.where(is_outside, price, inside)
    values.status[is_outside & (values.status == Status.OK)] = Status.OUTSIDE_BOUNDS
    return values


def _excess(values: Values, spot: Floats, tolerance: float) -> Floats:
    excess: Floats = values.error[0] / (tolerance * np.maximum(spot, np.abs(values.value[0])))
    return excess


def _replicate(
    legs: Legs, payoff: PayoffFunction, features: Features, rows: Indices, tolerance: float
) -> Values:
    """A solver's options may each meet the tolerance while their sum does not. Finer ones are then tried."""
    aim, spot = AIM_PER_TOLERANCE * min(tolerance, EXACT_BY_SOLVER), legs.column("spot")[rows]
    values = Replication(legs, payoff, features, rows, aim).run()
    for _ in range(2):
        excess = _excess(values, spot, tolerance)
        again = np.flatnonzero((excess > 1) & (excess < MOST_EXCESS))
        if not again.size or not isinstance(method := legs.method, Auto | FiniteDifference):
            break
        legs = copy.copy(legs)
        legs.method = method.replace(tol=method.tol / (4 * excess[again].max()))
        finer = Replication(legs, payoff, features, rows[again], aim).run()
        is_better = finer.error[0] < values.error[0, again] / 2
        is_better |= _excess(finer, spot[again], tolerance) <= 1
        if not is_better.any():
            break
        values.value[:, again[is_better]] = finer.value[:, is_better]
        values.error[:, again[is_better]] = finer.error[:, is_better]
        values.status[again[is_better]] = finer.status[is_better]
    return values


def _any_function(legs: Legs, payoff: PayoffFunction, method: Method) -> Values:
    tolerance, missed = LARGE_ERROR, Status.LARGE_ERROR
    if isinstance(method, Auto | FiniteDifference):
        tolerance, missed = method.tol, Status.TOLERANCE_NOT_MET
    elif isinstance(method, Exact):
        tolerance = EXACT_BY_SOLVER if legs.model._descriptor.is_numerical else EXACT_BY_FORMULA
        missed = Status.TOLERANCE_NOT_MET
    shape = len(legs.results), legs.rows
    values = Values(np.empty(shape), np.empty(shape), *np.zeros((2, legs.rows), np.uint8))
    with np.errstate(all="ignore"):
        features = features_of(payoff, legs.column("spot"), legs.column("strike"))
        for first in range(0, legs.rows, ROWS_AT_ONCE):
            rows = np.arange(first, min(legs.rows, first + ROWS_AT_ONCE))
            part = _replicate(legs, payoff, features, rows, tolerance)
            values.value[:, rows], values.error[:, rows] = part.value, part.error
            values.route[rows], values.status[rows] = part.route, part.status
        if sampled.is_sampled(legs.model, method):
            sampled.replace_by_sums(values, legs, payoff, method)
        if payoff.takes_strike:
            is_bad = ~np.isfinite(legs.column("strike")) & ~values.is_void
            values.route[is_bad], values.status[is_bad] = Route.NONE, Status.INVALID_STRIKE
        is_void = values.is_void
        values.error[~(values.error + np.abs(values.value) < np.inf)] = np.inf
        is_met = _excess(values, legs.column("spot"), tolerance) <= 1
        is_met &= values.status == Status.OK
        verdict = np.where(is_met & (values.error < np.inf).all(axis=0), Status.OK, missed)
        verdict[~np.isfinite(values.value).all(axis=0)] = Status.SINGULAR
    values.status[~is_void] = verdict[~is_void]
    values.value[:, is_void] = values.error[:, is_void] = np.nan
    return values
