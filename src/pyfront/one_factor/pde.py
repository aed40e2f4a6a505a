"""Refines the finite-difference solve until Richardson's extrapolation settles, and says how far it has."""

import numpy as np

from pyfront.one_factor.axis import Axis, axis_for, size_of
from pyfront.one_factor.march import CELL_SAMPLES, INTERVALS, march, read_curve
from pyfront.one_factor.panels import DEGREE, first_undefined_time, panel_edges
from pyfront.one_factor.problem import Bound, Problem
from pyfront.one_factor.rows import Array, Estimate, Rows

MOST_WORK = 1e8  # nodes × steps in one solve of one set
_FIRST_ESTIMATE = 3  # the level that gives three extrapolations
_FINEST_TOLERANCE = 1e-11
_ROUNDING = 2e-13
_LONGEST = 1e9  # in years, or in years times today's rate
_FARTHEST = 1e7  # in units of the state's size; the axis ends soon after
_SHORTEST_SHARE = 1e-6  # of the horizon; a shorter maturity gets a solve of its own


def _grid_error(extrapolated: list[Array], is_analytic: bool) -> Array:
    """Allows for a kink or a wall that lowers the order, and for two levels that agree by chance."""
    before, last = np.diff(extrapolated[-3:], axis=0)
    is_fourth_order = is_analytic & (np.abs(before / last - 16) < 4)
    ratio = np.fmin(np.abs(last / before), 0.8)
    cautious = 2 * np.abs(last) * np.maximum(1, ratio / (1 - ratio)) + np.abs(before) / 3
    return np.asarray(np.where(is_fourth_order, np.abs(last), cautious))


def _is_out_of_reach(model: Bound, axis: Axis, horizon: Array) -> Array:
    """The midpoint rule turns a rate far too fast for its step into a factor of ±1, alike on every grid.

    A state that leaves the axis at once is lost alike on every grid too.
    """
    drift, variance, rates = model.at(np.vstack([axis.nodes(1), model.start]), horizon)
    motion = np.abs(drift[2]) * horizon + np.sqrt(variance[2] * horizon)
    is_too_fast = motion > _FARTHEST * size_of(model.start)
    if not model.problem.is_bond:
        return np.asarray(is_too_fast | (horizon > _LONGEST))
    has_no_floor = (axis.is_capped & (rates[:2] < -1)).any(axis=0)  # the true price is then infinite
    return np.asarray(is_too_fast | has_no_floor | (horizon * (1 + np.abs(rates[2])) > _LONGEST))


def _refine(model: Bound, horizon: Array, maturity: Array, owner: Array, tolerance: float) -> Estimate:
    """`owner` gives each row's set."""
    shares = maturity / horizon[owner]
    edges = panel_edges(model, horizon, shares.min())
    samples = np.interp(np.arange(0.25, len(edges) - 1, 0.5), np.arange(len(edges)), edges)
    times = (samples if model.problem.depends_on_time else samples[:1])[:, None] * horizon
    axis = axis_for(model, times, horizon, tolerance)
    is_out_of_reach = _is_out_of_reach(model, axis, horizon)[owner]
    is_open = np.ones(len(maturity), bool)

    def solved(level: int, is_check: bool = False) -> Array:
        sets, place = np.unique(owner[is_open], return_inverse=True)
        curve = march(model.take(sets), axis.take(sets), horizon[sets], edges, level, is_check)
        values = np.full(len(maturity), np.nan)
        values[is_open] = read_curve(curve, edges, shares[is_open], place)
        return values if model.problem.is_bond else values / maturity

    best = Estimate(np.full(len(maturity), np.nan), np.full(len(maturity), np.inf))
    tail_error = np.full(len(maturity), np.inf)
    level, fine, extrapolated = 0, solved(0), []
    while is_open.any():
        level += 1
        coarse, fine = fine, solved(level)
        extrapolated.append(fine + (fine - coarse) / 3)
        if level < _FIRST_ESTIMATE - 1:
            continue
        # A coarse grid has fat tails, so a large difference is measured again on the next.
        if not np.all(tail_error[is_open] < tolerance / 4):
            tail_error = 2 * np.abs(solved(level, is_check=True) - fine)
        if level < _FIRST_ESTIMATE:
            continue
        grid_error = _grid_error(extrapolated, model.problem.is_analytic)
        if model.problem.has_kink:  # the share of the second-order error that averaging leaves irregular
            grid_error += np.abs(fine - coarse) / CELL_SAMPLES**2
        error = grid_error + tail_error + _ROUNDING * np.abs(fine) * 2 ** (level - _FIRST_ESTIMATE)
        error[is_out_of_reach] = np.inf
        best.value[is_open] = extrapolated[-1][is_open]
        best.error[is_open] = np.where(np.isnan(error), np.inf, error)[is_open]
        is_hopeless = (grid_error < error / 100) | ~np.isfinite(fine) | is_out_of_reach
        has_budget = INTERVALS * DEGREE * (len(edges) - 1) * 4 ** (level + 1) <= MOST_WORK
        is_open &= (best.error > tolerance) & ~is_hopeless & has_budget
    return best


def _solve_sets(model: Bound, maturity: Array, owner: Array, tolerance: float) -> Estimate:
    """Solves to each set's longest maturity, and again for the short ones that this served badly."""
    best = Estimate(np.full(len(maturity), np.nan), np.full(len(maturity), np.inf))
    is_left = np.ones(len(maturity), bool)
    while is_left.any():
        rows = np.flatnonzero(is_left)
        sets, place = np.unique(owner[rows], return_inverse=True)
        part, horizon = model.take(sets), np.zeros(len(sets))
        np.maximum.at(horizon, place, maturity[rows])
        if model.problem.depends_on_time:
            is_undefined = maturity[rows] >= first_undefined_time(part, horizon)[place]
            if is_undefined.any():
                is_left[rows[is_undefined]] = False
                continue
        is_near = maturity[rows] >= _SHORTEST_SHARE * horizon[place]
        rows, place = rows[is_near], place[is_near]
        best.value[rows], best.error[rows] = _refine(part, horizon, maturity[rows], place, tolerance)
        is_left[rows] = (best.error[rows] > tolerance) & (maturity[rows] <= horizon[place] / 4)
    return best


def solve(problem: Problem, rows: Rows, tolerance: float) -> Estimate:
    """For positive maturities. Rows that share the parameters of the formulas share a solve."""
    examples, owner = problem.sets(rows)
    order = np.argsort(owner, kind="stable")
    owner = owner[order]
    result = Estimate(np.empty(len(rows)), np.empty(len(rows)))
    at_once = 8 if problem.depends_on_time else 64
    for first in range(0, len(examples), at_once):
        model = problem.bind(rows.take(examples[first : first + at_once]).parameters)
        span = slice(*np.searchsorted(owner, [first, first + at_once]))
        estimate = _solve_sets(
            model, rows.maturity[order[span]], owner[span] - first, max(tolerance, _FINEST_TOLERANCE)
        )
        result.value[order[span]], result.error[order[span]] = estimate
    return result
