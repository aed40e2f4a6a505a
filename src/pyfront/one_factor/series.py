"""Kristensen and Mele's (2009) series for bonds (section 4.2) and variance swaps (section 2.1).

The generator is applied to tables of Taylor coefficients at today's state. A table's axes are the powers of
time, of the state and of the Vasicek duration B, and then the sets of parameters.
"""

import numpy as np

from pyfront.one_factor.closed_forms import gaussian_bond, mean_decay
from pyfront.one_factor.jets import CONSTANT, Jet, add, scaled, taylor, value_at
from pyfront.one_factor.lowering import STATE_AXIS, TIME_AXIS, pieces, pieces_for_all
from pyfront.one_factor.problem import Bound, Problem
from pyfront.one_factor.rows import ROUNDING, Array, Estimate, Rows
from pyfront.one_factor.walls import infinite_rows

AUTO_ORDER = 9
_OMITTED_TERMS = 3  # that make an error estimate; one or two can vanish together
_DEVIATIONS = 5.0
_DELAYS = (2, 3, 1)  # in terms, before a power of time in the drift, the variance or the flow counts
_LOW_DEGREE = 4  # a few low powers hold no bump or step
_PLAIN_PIECES = 2  # a bump or a step takes more


def _sets_at_once(problem: Problem) -> int:
    """Few enough for the tables to stay in the cache."""
    return 128 if problem.depends_on_time else 512


def _derivative(table: Array, axis: int) -> Array:
    """It is one shorter along that axis."""
    powers = np.arange(1.0, table.shape[axis]).reshape(-1, *[1] * (3 - axis))
    return np.asarray(table[(*[slice(None)] * axis, slice(1, None))] * powers)


def _accumulate(total: Array, jet: Jet, table: Array, durations: int = 0) -> None:
    """Adds jet × B^durations × table, as far as `total` has room."""
    times, states = total.shape[:2]
    target = total[:, :, durations : durations + table.shape[2]]
    for (j, i), value in jet.items():
        if j < times and i < states and np.count_nonzero(value):
            target[j:, i:] += value * table[: times - j, : states - i]


class _Generator:
    """Enough Taylor coefficients of the model to apply its generator `steps` times."""

    def __init__(self, model: Bound, steps: int) -> None:
        self.model, self.steps = model, steps
        jets = (taylor(formula, model, 2 * steps) for formula in model.problem.coefficients)
        self.drift, self.variance, self.flow = jets

    def table(self, steps_left: int, durations: int, sets: int) -> Array:
        times = steps_left + 1 if self.model.problem.depends_on_time else 1
        return np.zeros((times, 2 * steps_left + 1, durations, sets))

    def one(self, sets: int) -> Array:
        table = self.table(self.steps, 1, sets)
        table[0, 0] = 1
        return table

    def apply(self, table: Array, durations: int = 1) -> Array:
        result = self.table(table.shape[1] // 2 - 1, durations, table.shape[3])
        slope = _derivative(table[: len(result)], 1)
        if len(table) > 1:
            result[:, :, : table.shape[2]] = _derivative(table[:, : result.shape[1]], 0)
        _accumulate(result, self.drift, slope)
        _accumulate(result, scaled(self.variance, 0.5), _derivative(slope, 1))
        return result


def _power_terms(generator: _Generator, maturity: Array) -> list[Array]:
    """A bond around the zero auxiliary, or a variance strike around today's variance."""
    is_bond = generator.model.problem.is_bond
    table = generator.one(len(generator.model.start))
    if not is_bond:
        one, table = table, np.zeros_like(table)
        _accumulate(table, generator.flow, one)
    weight = np.ones_like(maturity)
    terms = [weight * table[0, 0, 0]]
    for n in range(1, generator.steps + 1):
        before, table = table, generator.apply(table)
        if is_bond:
            _accumulate(table, scaled(generator.flow, -1.0), before)
        weight = weight * maturity / (n if is_bond else n + 1)
        terms.append(weight * table[0, 0, 0])
    return terms


def _vasicek_terms(generator: _Generator, rows: Rows) -> list[Array]:
    """The auxiliary drift is the tangent of the model's. Each term is its price times a polynomial in B."""
    drift, kappa = generator.drift[CONSTANT], -generator.drift.get((0, 1), np.float64(0))
    variance = generator.variance[CONSTANT] if rows.sigma0 is None else rows.sigma0**2
    drift_gap = add(scaled(generator.drift, -1.0), {CONSTANT: drift, (0, 1): -kappa})
    variance_gap = scaled(add(generator.variance, {CONSTANT: -variance}), 0.5)
    weight = gaussian_bond(rows.maturity, generator.model.start, drift, kappa, variance).value
    duration = rows.maturity * mean_decay(kappa * rows.maturity)
    table = generator.one(max(len(generator.model.start), np.size(variance)))
    terms = [weight]
    for n in range(1, generator.steps + 1):
        before, table = table, generator.apply(table, 2 * n + 1)
        ageing = _derivative(before, 2)  # dB/dt = kappa B − 1
        _accumulate(table, {CONSTANT: -1.0}, ageing)
        _accumulate(table, {CONSTANT: kappa}, ageing, 1)
        _accumulate(table, scaled(generator.variance, -1.0), _derivative(before, 1), 1)
        _accumulate(table, drift_gap, before, 1)
        _accumulate(table, variance_gap, before, 2)
        weight = weight * rows.maturity / n
        terms.append(weight * np.polynomial.polynomial.polyval(duration, table[0, 0], tensor=False))
    return terms


def _summed(terms: list[Array], kept: int) -> Estimate:
    sizes = np.abs(terms)
    error = 2 * sizes[kept:].sum(axis=0) + 4 * ROUNDING * sizes[:kept].sum(axis=0)
    return Estimate(np.sum(terms[:kept], axis=0), np.where(np.isnan(error), np.inf, error))


def _unseen_in_time(generator: _Generator, maturity: Array) -> Array | float:
    """Roughly the worth of a late change in the formulas, such as t^30, that no term has met."""
    model = generator.model
    if not model.problem.depends_on_time or model.problem.degree_in_time <= generator.steps - max(_DELAYS):
        return 0.0
    jets = (generator.drift, generator.variance, generator.flow)
    met = [
        {(j, i): c for (j, i), c in jet.items() if i == 0 and j <= max(generator.steps - delay, 0)}
        for jet, delay in zip(jets, _DELAYS, strict=True)
    ]
    drift, variance, flow = (
        np.abs(value_at(jet, maturity, 0.0) - actual)
        for jet, actual in zip(met, model.at(model.start, maturity), strict=True)
    )
    worth = (flow + maturity * (drift + maturity * variance)) * (maturity if model.problem.is_bond else 1)
    return np.where(np.isnan(worth), np.inf, worth)


def _reach(model: Bound, maturity: Array) -> Array:
    """How far the state may go."""
    today, later = model.at(model.start, 0.0), model.at(model.start, maturity)
    drift, variance = (np.maximum(np.abs(today[n]), np.abs(later[n])) for n in (0, 1))
    return np.asarray(drift * maturity + _DEVIATIONS * np.sqrt(variance * maturity))


def hides_something(problem: Problem, rows: Rows, is_asked: Array, tolerance: float) -> Array:
    """Of the rows asked about: whether the formulas have a feature or a pole that no term has met."""
    is_hidden = np.zeros(len(rows), bool)
    axes = [TIME_AXIS] * (problem.degree_in_time > _LOW_DEGREE) + [STATE_AXIS] * (
        problem.degree_in_state > _LOW_DEGREE
    )
    may_be_infinite = problem.bind(rows.parameters).may_be_infinite
    if not ((axes or may_be_infinite) and is_asked.any()):
        return is_hidden
    if problem.surplus_parameters:
        return is_asked
    rows = rows.take(is_asked)
    model = problem.bind(rows.parameters)
    horizon = rows.maturity if len(model.start) > 1 else rows.maturity.max(keepdims=True)
    reach, hides = np.nan_to_num(_reach(model, horizon)), np.zeros(len(horizon), bool)
    # A power of the state may end at zero, and the states above today's show its changes in time as well.
    low, high = model.start - (reach if STATE_AXIS in axes else 0), model.start + reach
    for axis in axes:
        if (
            len(horizon) == 1
            or not 0 < pieces_for_all(model, horizon, low, high, axis, tolerance) <= _PLAIN_PIECES
        ):
            counts = pieces(model, horizon, low, high, axis, tolerance).counts
            hides |= (counts == 0) | (counts > _PLAIN_PIECES)
    is_hidden[is_asked] = hides | infinite_rows(problem, rows)
    return is_hidden


def truncated(problem: Problem, rows: Rows, order: int, is_vasicek: bool, needs_error: bool) -> Estimate:
    """The series to the paper's `order`, with an error from the terms that follow."""
    last = order if problem.is_bond and not is_vasicek else order + 1
    steps = max(last, 2) + _OMITTED_TERMS if needs_error else last

    def piece(part: Rows) -> Estimate:
        generator = _Generator(problem.bind(part.parameters), steps)
        terms = _vasicek_terms(generator, part) if is_vasicek else _power_terms(generator, part.maturity)
        value, error = _summed(terms, last + 1)
        return Estimate(value, error + _unseen_in_time(generator, part.maturity))

    return rows.in_pieces(piece, _sets_at_once(problem))


def _sees_the_model(generator: _Generator, maturity: Array, tolerance: float) -> Array:
    """Whether the Taylor polynomials still match the formulas as far away as the state may go."""
    jets = (generator.drift, generator.variance, generator.flow)
    start = generator.model.start
    today, reach = generator.model.at(start, 0.0), _reach(generator.model, maturity)
    is_seen = np.ones(len(maturity), bool)
    for change in (-reach, reach):
        for jet, now, there in zip(jets, today, generator.model.at(start + change, maturity), strict=True):
            misfit = np.abs(value_at(jet, maturity, change) - there)
            is_seen &= misfit <= max(tolerance, 1e-13) * (np.abs(there) + np.abs(now))
    return is_seen


def trusted(problem: Problem, rows: Rows, tolerance: float) -> Estimate:
    """The power series of a plain problem, with an infinite error where it cannot be trusted."""

    def piece(part: Rows) -> Estimate:
        generator = _Generator(problem.bind(part.parameters), AUTO_ORDER + _OMITTED_TERMS)
        terms = _power_terms(generator, part.maturity)
        error = _summed(terms, AUTO_ORDER + 1).error + _unseen_in_time(generator, part.maturity)
        is_seen = _sees_the_model(generator, part.maturity, min(tolerance, 1e-6))
        is_seen &= ~hides_something(problem, part, is_seen & (error <= tolerance), tolerance)
        return Estimate(np.sum(terms, axis=0), np.where(is_seen, error, np.inf))

    return rows.in_pieces(piece, 4 * _sets_at_once(problem))
