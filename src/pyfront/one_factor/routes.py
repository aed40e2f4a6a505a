"""Takes each row down the route that the method names, or the cheapest that meets its tolerance."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pyfront._call.call import check_is_method
from pyfront.codes import Route, Status
from pyfront.methods import Auto, Exact, FiniteDifference, KristensenMele, Method, MonteCarlo
from pyfront.one_factor.rows import Estimate, Rows, Sheet

if TYPE_CHECKING:
    from pyfront.one_factor.problem import Problem

EXACT_TOLERANCE = 1e-7  # that `Exact` aims at without a closed form
_OWED_BY_EXACT = 1e-6
_LARGE_ERROR = 1e-3
_INSTANT = 1e-200  # a shorter maturity counts as 0, since its time steps would underflow
_FINE_STEPS = 256
_ROWS_AT_ONCE = 1 << 14


def check_method(method: Any, function: str, fitting: tuple[type[Method], ...]) -> None:
    check_is_method(method)
    if not isinstance(method, fitting):
        names = ", ".join(kind.__name__ for kind in fitting)
        raise ValueError(f"{type(method).__name__} does not apply to {function}; these do: {names}")


@dataclass(frozen=True)
class Contract:
    """`problem` is asked for only when a closed form will not do, since it loads SymPy."""

    problem: Callable[[], "Problem"]
    # Of the maturity and the parameters. The value is NaN where the formula does not hold.
    closed_form: Callable[..., Estimate] | None = None
    highest: float = np.inf  # the no-arbitrage bounds are 0 and this
    is_vasicek: bool = False  # the auxiliary model of a named series

    def exact(self, rows: Rows) -> Estimate:
        if (closed_form := self.closed_form) is None:
            return Estimate(np.full(len(rows), np.nan), np.full(len(rows), np.inf))
        return rows.in_pieces(lambda part: closed_form(part.maturity, *part.parameters), _ROWS_AT_ONCE)

    def clipped(self, estimate: Estimate) -> Estimate:
        return Estimate(np.clip(estimate.value, 0, self.highest), estimate.error)


def _today(sheet: Sheet, contract: Contract) -> None:
    """Settles the rows that start where a formula has no value, and those that have expired."""
    rows, problem = sheet.rows(), contract.problem()
    model = problem.bind(rows.parameters)
    drift, variance, flow = model.at(model.start, 0.0)
    is_defined = np.broadcast_to(np.isfinite(drift + variance + flow), len(rows))
    is_expired = is_defined & (rows.maturity < _INSTANT)
    sheet.settle(is_expired, Estimate(np.ones(1) if problem.is_bond else flow, np.zeros(1)), Route.LIMIT)
    sheet.reject(~is_defined[~is_expired], "the starting state")


def _closed_form(sheet: Sheet, contract: Contract) -> None:
    rows = sheet.rows()
    estimate = contract.clipped(contract.exact(rows))
    route = np.where(rows.maturity == 0, Route.LIMIT, Route.CLOSED_FORM)
    sheet.settle(~np.isnan(estimate.value), estimate, route)


def _trusted_series(sheet: Sheet, contract: Contract, tolerance: float) -> None:
    from pyfront.one_factor import series

    if contract.problem().is_analytic:
        estimate = contract.clipped(series.trusted(contract.problem(), sheet.rows(), tolerance))
        sheet.settle(estimate.error <= tolerance, estimate, Route.KRISTENSEN_MELE)


def _finite_differences(sheet: Sheet, contract: Contract, aim: float, owed: float) -> None:
    from pyfront.one_factor import pde

    estimate = contract.clipped(pde.solve(contract.problem(), sheet.rows(), aim))
    is_met = estimate.error <= np.maximum(owed, 1e-14 * estimate.value)
    sheet.settle(
        True, estimate, Route.FINITE_DIFFERENCE, np.where(is_met, Status.OK, Status.TOLERANCE_NOT_MET)
    )


def _settle_named(sheet: Sheet, contract: Contract, estimate: Estimate, route: Route) -> None:
    is_outside = (estimate.value < 0) | (estimate.value > contract.highest + 1e-14)
    faults = [~(estimate.error <= _LARGE_ERROR), is_outside]
    sheet.settle(
        True, estimate, route, np.select(faults, [Status.LARGE_ERROR, Status.OUTSIDE_BOUNDS], Status.OK)
    )


def _named_series(sheet: Sheet, contract: Contract, order: int) -> None:
    """The error is measured against a closed form, or against the PDE where the terms could hide it."""
    from pyfront.one_factor import series

    problem, rows = contract.problem(), sheet.rows()
    truth = contract.exact(rows)
    is_known = ~np.isnan(truth.value)
    needs_error = problem.is_analytic and not is_known.all()
    value, error = series.truncated(problem, rows, order, contract.is_vasicek, needs_error)
    is_hidden = ~is_known
    if problem.is_analytic:
        is_hidden = series.hides_something(
            problem, rows, is_hidden & (error <= _LARGE_ERROR), EXACT_TOLERANCE
        )
    if is_hidden.any():
        from pyfront.one_factor import pde

        truth.value[is_hidden], truth.error[is_hidden] = pde.solve(
            problem, rows.take(is_hidden), EXACT_TOLERANCE
        )
        is_known |= is_hidden
    measured = np.nan_to_num(np.abs(value - truth.value) + truth.error, nan=np.inf, posinf=np.inf)
    _settle_named(
        sheet, contract, Estimate(value, np.where(is_known, measured, error)), Route.KRISTENSEN_MELE
    )


def _simulation(sheet: Sheet, contract: Contract, method: MonteCarlo) -> None:
    from pyfront.one_factor import monte_carlo, walls

    # No path need come near the pole that makes a price infinite.
    is_infinite = walls.infinite_rows(contract.problem(), sheet.rows())
    sheet.settle(is_infinite, Estimate(np.full(1, np.nan), np.full(1, np.nan)), Route.MONTE_CARLO)
    if is_infinite.all():
        return
    problem, rows = contract.problem(), sheet.rows()
    estimate = monte_carlo.bond_prices(problem, rows, method)
    if method.steps is None and len(poor := np.flatnonzero(estimate.error > _LARGE_ERROR)):
        # The core chooses its steps for a spot, and a wild rate may need more.
        finer = monte_carlo.bond_prices(problem, rows.take(poor), replace(method, steps=_FINE_STEPS))
        estimate.improve(poor, finer)
    _settle_named(sheet, contract, estimate, Route.MONTE_CARLO)


def _routes(method: Method) -> list[Callable[[Sheet, Contract], None]]:
    if isinstance(method, Auto | FiniteDifference):
        solver = partial(_finite_differences, aim=method.tol, owed=method.tol)
        if isinstance(method, Auto):
            return [_closed_form, _today, partial(_trusted_series, tolerance=method.tol), solver]
        return [_today, solver]
    if isinstance(method, KristensenMele):
        return [_today, partial(_named_series, order=method.order)]
    if isinstance(method, MonteCarlo):
        return [_today, partial(_simulation, method=method)]
    assert isinstance(method, Exact)
    return [_closed_form, _today, partial(_finite_differences, aim=EXACT_TOLERANCE, owed=_OWED_BY_EXACT)]


def run(sheet: Sheet, contract: Contract, method: Method, full_output: bool) -> Any:
    with np.errstate(all="ignore"):  # what overflows is flagged row by row
        for route in _routes(method):
            if len(sheet.pending):
                route(sheet, contract)
    return sheet.finish(full_output)
