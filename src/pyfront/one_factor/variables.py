"""The same problem in another state variable, by Itô's lemma."""

from dataclasses import replace
from functools import lru_cache

import sympy as sp

from kmgen.functions import Step
from kmgen.sde import TIME, is_affine
from pyfront.one_factor.problem import STATE, Problem


@lru_cache(maxsize=256)
def mirrored(problem: Problem) -> Problem:
    """In minus the state."""
    drift, diffusion, observed = (formula.xreplace({STATE: -STATE}) for formula in problem.formulas)
    return replace(problem, start=-problem.start, drift=-drift, diffusion=-diffusion, observed=observed)


@lru_cache(maxsize=256)
def inverted(problem: Problem) -> Problem:
    """In the reciprocal of a positive state, which turns a heavy tail into a singular end."""
    positive = sp.Dummy(positive=True)  # so that the powers combine
    drift, diffusion, observed = (formula.xreplace({STATE: 1 / positive}) for formula in problem.formulas)
    formulas = positive**3 * diffusion**2 - positive**2 * drift, positive**2 * diffusion, observed
    drift, diffusion, observed = (formula.xreplace({positive: STATE}) for formula in formulas)
    return replace(problem, start=1 / problem.start, drift=drift, diffusion=diffusion, observed=observed)


@lru_cache(maxsize=256)
def from_moving_wall(problem: Problem) -> Problem:
    """In the distance from where the diffusion ends, as in sqrt(r - shift(t)), unless it jumps."""
    slopes, offsets = {}, {}
    for power in sp.Tuple(*problem.formulas).atoms(sp.Pow):
        base = power.base
        if (power.exp.is_Integer and power.exp > 0) or not (base.has(STATE) and is_affine(base, [STATE])):
            continue
        for factor in sp.Mul.make_args(base):
            # Any other slope than a number might be zero.
            if factor.has(STATE) and factor.has(TIME) and (slope := factor.diff(STATE)).is_Number and slope:
                slopes[factor], offsets[factor] = slope, factor.xreplace({STATE: sp.S.Zero}) / slope
    moving = {offset for factor, offset in offsets.items() if problem.diffusion.has(factor)}
    if len(moving) != 1 or (offset := moving.pop()).has(Step, sp.Abs):
        return problem
    changes = {factor: slopes[factor] * STATE for factor in offsets if offsets[factor] == offset}
    drift, diffusion, observed = (f.xreplace(changes | {STATE: STATE - offset}) for f in problem.formulas)
    speed = offset.diff(TIME).replace(sp.Heaviside, lambda margin, *_: Step(margin))
    start = problem.start + offset.xreplace({TIME: sp.S.Zero})
    return replace(problem, start=start, drift=drift + speed, diffusion=diffusion, observed=observed)
