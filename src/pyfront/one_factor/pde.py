"""Refines the finite-difference solve until Richardson's extrapolation settles, and says how far it has."""

from dataclasses import replace

import numpy as np

from pyfront.one_factor.axis import Axis, axis_for, with_features
from pyfront.one_factor.lowering import ends
from pyfront.one_factor.march import march, read_curve
from pyfront.one_factor.panels import DEGREE, Panels, panels_for
from pyfront.one_factor.problem import Bound, Problem
from pyfront.one_factor.rates import CELL_SAMPLES
from pyfront.one_factor.reach import has_events
from pyfront.one_factor.rows import Array, Estimate, Rows, size_of
from pyfront.one_factor.variables import from_moving_wall, inverted

MOST_WORK = 1e8  # nodes × steps in one solve of one set
_FIRST_ESTIMATE = 3  # the level that gives three extrapolations
_FINEST_TOLERANCE = 1e-11
_ROUNDING = 2e-13
_LONGEST = 1e9  # in years, or in years times today's rate
_FARTHEST = 1e7  # in units of the state's size; the axis ends soon after
_SHORTEST_SHARE = 1e-6  # of the horizon; a shorter maturity gets a solve of its own
_MORE_CAUTION, _MOST_CAUTION = 16, 256  # where events carry the state beyond its range
_HOLE = 1e-12  # of the horizon; a formula that lacks a value so briefly does no harm


def _grid_error(extrapolated: list[Array], is_analytic: bool) -> Array:
    """Allows for a kink or a wall that lowers the order, and for two levels that agree by chance."""
    before, last = np.diff(extrapolated[-3:], axis=0)
    is_fourth_order = is_analytic & (np.abs(before / last - 16) < 4)
    ratio = np.fmin(np.abs(last / before), 0.8)
    cautious = 2 * np.abs(last) * np.maximum(1, ratio / (1 - ratio)) + np.abs(before) / 3
    return np.asarray(np.where(is_fourth_order, np.abs(last), cautious))


def _work(axis: Axis, panels: Panels, level: int) -> int:
    samples = CELL_SAMPLES // 2 if axis.moving_edge.any() else 1
    return samples * len(axis) * DEGREE * len(panels) << 2 * level


def _is_out_of_reach(model: Bound, axis: Axis, panels: Panels) -> Array:
    """The midpoint rule turns a rate far too fast for its step into a factor of ±1, alike on every grid.

    A state that leaves the axis at once is lost alike on every grid too.
    """
    horizon, times = panels.horizon, np.array([panels.calm_time, panels.horizon])[:, None]
    drift, variance, rates = model.at(np.vstack([axis.state(axis.marks[[0, -1]]), model.start])[None], times)
    motion = np.abs(drift[0, 2]) * horizon + np.sqrt(variance[0, 2] * horizon)
    is_too_fast = motion > _FARTHEST * size_of(model.start)
    if not model.problem.is_bond:
        return np.asarray(is_too_fast | (horizon > _LONGEST))
    has_no_floor = (axis.is_capped & (rates[:, :2] < -1)).any(axis=(0, 1))  # the true price is then infinite
    return np.asarray(is_too_fast | has_no_floor | (horizon * (1 + np.abs(rates[0, 2])) > _LONGEST))


def _mesh(
    model: Bound, horizon: Array, shortest: float, tolerance: float, caution: float
) -> tuple[Axis, Panels]:
    """The range depends on the events, and some events show only at other states than today's."""
    start = model.start
    panels = panels_for(model, horizon, shortest, start, start, tolerance)
    axis = axis_for(model, panels, tolerance, caution)
    if axis.is_graded.any():
        # The first steps must be shorter than the time in which today's state feels a singular wall.
        drift, variance, _ = model.at(start, 0.0)
        room = np.abs([wall.place for wall in axis.walls] - start)
        times = np.fmin(room * room / variance, room / np.abs(drift)) / horizon
        shortest = min(shortest, np.min(times, where=axis.is_graded & (times > 0), initial=1) / 64)
    elif not model.problem.depends_on_time:
        return axis, panels
    low, high = np.clip(axis.span(start), start - 100 * size_of(start), start + 100 * size_of(start))
    wider = panels_for(model, horizon, shortest, low, high, tolerance)
    if np.any(wider.piece_shares.min(axis=0) < panels.piece_shares.min(axis=0) / 4):
        axis = axis_for(model, wider, tolerance, caution)
    return axis, wider


def _last_valid_time(model: Bound, axis: Axis, panels: Panels) -> Array:
    """Of each set. After it the expectation is infinite, or a formula has no value at any node."""
    if not model.problem.depends_on_time:
        return axis.finite_until
    lengths, times = panels.steps(1)
    values = model.at(np.vstack([axis.nodes(1), model.start])[None], times[:, None])
    is_undefined = np.any([np.isnan(f).all(axis=1) for f in values], axis=0) & (
        lengths > _HOLE * panels.horizon
    )
    return np.asarray(np.minimum(np.where(is_undefined, times, np.inf).min(axis=0), axis.finite_until))


def _refine(
    model: Bound, axis: Axis, panels: Panels, maturity: Array, owner: Array, tolerance: float
) -> tuple[Estimate, Array]:
    """With the part of the error that is due to the axis's ends. `owner` gives each row's set."""
    shares = maturity / panels.horizon[owner]
    holding = panels.holding(shares, owner)
    unresolved = axis.unresolved[owner] + panels.unresolved[holding, owner]
    is_out_of_reach = _is_out_of_reach(model, axis, panels)[owner] | np.isinf(unresolved)
    is_graded = (axis.is_graded[0] | axis.is_graded[1])[owner]
    # The share of the second-order error that averaging over the cells leaves irregular.
    irregular = np.array([0, CELL_SAMPLES**-2, 1 / CELL_SAMPLES])[axis.moving_edge][owner]
    is_open = np.ones(len(maturity), bool)

    def solved(level: int, is_check: bool = False) -> Array:
        sets, place = np.unique(owner[is_open], return_inverse=True)
        own = panels.take(sets)
        curve = march(model.take(sets), axis.take(sets), own, level, is_check)
        values = np.full(len(maturity), np.nan)
        values[is_open] = read_curve(curve, own, shares[is_open], holding[is_open], place)
        return values if model.problem.is_bond else values / maturity

    best = Estimate(np.full(len(maturity), np.nan), np.full(len(maturity), np.inf))
    best_tail_error = np.zeros(len(maturity))
    tail_error = change = np.full(len(maturity), np.inf)
    level, fine, extrapolated = 0, solved(0), []
    while is_open.any():
        level += 1
        coarse, fine = fine, solved(level)
        extrapolated.append(fine + (fine - coarse) / 3)
        if level < _FIRST_ESTIMATE - 1:
            continue
        # A coarse grid has fat tails, so a large difference is measured again on the next.
        if not np.all(tail_error[is_open] < tolerance / 4):
            before, change = change, solved(level, is_check=True) - fine
            # Near a singular wall the two solves also differ by their grids' own errors.
            tail_error = 2 * np.abs(np.where(is_graded, change + (change - before) / 3, change))
        if level < _FIRST_ESTIMATE:
            continue
        grid_error = _grid_error(extrapolated, model.problem.is_analytic) + irregular * np.abs(fine - coarse)
        error = (
            grid_error + tail_error + unresolved + _ROUNDING * np.abs(fine) * 2 ** (level - _FIRST_ESTIMATE)
        )
        error[is_out_of_reach] = np.inf
        best.value[is_open] = extrapolated[-1][is_open]
        best.error[is_open] = np.where(np.isnan(error), np.inf, error)[is_open]
        best_tail_error[is_open] = tail_error[is_open]
        is_hopeless = (grid_error < error / 100) | ~np.isfinite(fine) | is_out_of_reach
        has_budget = _work(axis, panels, level + 1) <= MOST_WORK
        is_open &= (best.error > tolerance) & ~is_hopeless & has_budget
    return best, best_tail_error


def _solve_sets(
    model: Bound, maturity: Array, owner: Array, tolerance: float, caution: float = 1
) -> Estimate:
    """Solves to each set's longest maturity, and again for the rows that this served badly."""
    best = Estimate(np.full(len(maturity), np.nan), np.full(len(maturity), np.inf))
    is_left, is_cramped = np.ones(len(maturity), bool), np.zeros(len(maturity), bool)
    while is_left.any():
        rows = np.flatnonzero(is_left)
        sets, place = np.unique(owner[rows], return_inverse=True)
        part, horizon = model.take(sets), np.zeros(len(sets))
        np.maximum.at(horizon, place, maturity[rows])
        shares = maturity[rows] / horizon[place]
        is_near = shares >= _SHORTEST_SHARE
        axis, panels = _mesh(part, horizon, shares[is_near].min(), tolerance, caution)
        if (is_undefined := maturity[rows] > _last_valid_time(part, axis, panels)[place]).any():
            is_left[rows[is_undefined]] = False
            continue
        rows, place, finer = rows[is_near], place[is_near], with_features(axis, part, horizon, tolerance)
        is_affordable = _work(finer, panels, _FIRST_ESTIMATE) <= MOST_WORK
        axis = finer if is_affordable else replace(axis, unresolved=np.full(len(sets), np.inf))
        estimate, tail_error = _refine(part, axis, panels, maturity[rows], place, tolerance)
        best.value[rows], best.error[rows] = estimate
        is_missed = estimate.error > tolerance
        is_left[rows] = is_missed & (maturity[rows] <= horizon[place] / 4)
        is_cramped[rows] = is_missed & (tail_error > tolerance / 2) & has_events(panels)[place]
    if caution < _MOST_CAUTION and len(rows := np.flatnonzero(is_cramped)):
        wider = _solve_sets(model, maturity[rows], owner[rows], tolerance, caution * _MORE_CAUTION)
        best.improve(rows, wider)
    return best


def _solve_rows(problem: Problem, rows: Rows, tolerance: float) -> Estimate:
    """Rows that share the parameters of the formulas share a solve."""
    examples, owner = problem.sets(rows)
    order = np.argsort(owner, kind="stable")
    owner = owner[order]
    result = Estimate(np.empty(len(rows)), np.empty(len(rows)))
    at_once = 1 if problem.surplus_parameters else 8 if problem.depends_on_time else 64
    for first in range(0, len(examples), at_once):
        model = problem.bind(rows.take(examples[first : first + at_once]).parameters)
        span = slice(*np.searchsorted(owner, [first, first + at_once]))
        estimate = _solve_sets(
            model, rows.maturity[order[span]], owner[span] - first, max(tolerance, _FINEST_TOLERANCE)
        )
        result.value[order[span]], result.error[order[span]] = estimate
    return result


def _has_heavy_tail(problem: Problem, rows: Rows) -> Array:
    """Whether the state stays positive, and its noise grows faster than it does."""
    model, today = problem.bind(rows.parameters), np.zeros((1, len(rows)))
    low, high = (ends(model, today, side, is_observed=False)[0] for side in (-1, 1))
    return np.asarray(
        (model.start > 0) & (low["place"] >= 0) & np.isinf(high["place"]) & (high["variance"]["power"] > 2)
    )


def solve(problem: Problem, rows: Rows, tolerance: float) -> Estimate:
    """For positive maturities."""
    problem = from_moving_wall(problem)
    result = _solve_rows(problem, rows, tolerance)
    missed = np.flatnonzero((result.error > tolerance) & ~np.isnan(result.value))
    if len(missed) and not problem.surplus_parameters:
        missed = missed[_has_heavy_tail(problem, rows.take(missed))]
        if len(missed):
            result.improve(missed, _solve_rows(inverted(problem), rows.take(missed), tolerance))
    return result
