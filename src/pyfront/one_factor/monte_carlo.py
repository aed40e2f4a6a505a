"""Bond prices by Euler's scheme, on antithetic paths that are also walked with steps twice as long."""

import numpy as np

from pyfront.one_factor.problem import Bound, Problem
from pyfront.one_factor.rows import ROUNDING, Array, Estimate, Rows

DEFAULT_STEPS = 256
_STANDARD_ERRORS = 4.0
_BIAS_WEIGHT = 2.5  # the change from halving the step bounds the bias down to order 1/2, as at a wall
_FEWEST_PAIRS = 32  # that give a standard error worth the name
_PAIRS_AT_ONCE = 1 << 13


def _advance(
    model: Bound, path: tuple[Array, Array], time: float, step: float, noise: Array
) -> tuple[Array, Array]:
    """A path is its state and its integrated rate. Where the dynamics are undefined, they are zero."""
    state, integral = path
    drift, variance, rate = model.at(state, time + step / 2)
    drift, variance = (np.where(np.isnan(f), 0.0, f) for f in (drift, variance))
    moved = state + drift * step + np.sqrt(variance) * noise
    return moved, integral + step / 2 * (rate + model.at(moved, time + step / 2)[2])


def _one_set(model: Bound, maturity: Array, pairs: int, steps: int, seed: int) -> Estimate:
    ends, place = np.unique(maturity, return_inverse=True)
    times = np.union1d(np.linspace(0, ends[-1], max(steps // 2, 1) + 1), ends)
    is_end = np.isin(times[1:], ends)
    sums, squares = np.zeros((2, len(ends), 2))  # of the price and of its change with the step
    centre = np.zeros((len(ends), 2))  # taken out, so that the variance does not cancel
    generator = np.random.default_rng(seed)
    for first in range(0, pairs, _PAIRS_AT_ONCE):
        count = min(pairs - first, _PAIRS_AT_ONCE)
        fine = coarse = (np.full((2, count), model.start[0]), np.zeros((2, count)))
        end = 0
        for time, step, is_wanted in zip(times, np.diff(times), is_end, strict=False):
            early, late = generator.standard_normal((2, 1, count)) * np.sqrt(step / 2) * [[1], [-1]]
            fine = _advance(
                model, _advance(model, fine, time, step / 2, early), time + step / 2, step / 2, late
            )
            coarse = _advance(model, coarse, time, step, early + late)
            if is_wanted:
                price = np.exp(-fine[1]).mean(axis=0)
                sample = np.array([price, price - np.exp(-coarse[1]).mean(axis=0)])
                if first == 0:
                    centre[end] = sample.mean(axis=1)
                sample -= centre[end, :, None]
                sums[end] += sample.sum(axis=1)
                squares[end] += (sample * sample).sum(axis=1)
                end += 1
    value, change = (centre + sums / pairs).T
    noise, change_noise = np.sqrt(np.abs(squares - sums * sums / pairs) / (pairs * (pairs - 1))).T
    error = (
        _STANDARD_ERRORS * noise
        + _BIAS_WEIGHT * (np.abs(change) + change_noise)
        + ROUNDING * len(times) * value
    )
    return Estimate(value[place], error[place])


def bond_prices(problem: Problem, rows: Rows, paths: int, steps: int | None, seed: int) -> Estimate:
    """`steps` span the longest maturity of a set of parameters, and every other maturity adds two."""
    examples, owner = problem.sets(rows)
    pairs = max((paths + 1) // 2, _FEWEST_PAIRS)
    result = Estimate(np.empty(len(rows)), np.empty(len(rows)))
    for number in range(len(examples)):
        model, is_own = problem.bind(rows.take(examples[number : number + 1]).parameters), owner == number
        result.value[is_own], result.error[is_own] = _one_set(
            model, rows.maturity[is_own], pairs, steps or DEFAULT_STEPS, seed
        )
    return result
