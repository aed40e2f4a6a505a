"""A model's generator, split into what Black-Scholes explains and what the series must correct.

D is d/d(ln S) acting on the Black-Scholes price and L is D^2 - D. On a coefficient P(state) times that price,
the model's pricing operator less that of Black-Scholes is a sum of parts: function(state) times 1, D or L,
applied to a derivative of P.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Literal

import sympy as sp

from kmgen.sde import SPOT, TIME, Sde

Operator = Literal["1", "D", "L"]
MATURITY, CARRY = sp.symbols("maturity carry", cls=sp.Dummy)
VARIANCE = sp.Dummy("variance", positive=True)


@dataclass(frozen=True)
class Part:
    function: sp.Expr
    operator: Operator
    # The states by which P is differentiated. With none, the function counts from its value today.
    by: tuple[sp.Symbol, ...] = ()


@dataclass(frozen=True)
class Generator:
    """Derivatives by SPOT are by its logarithm. States that no coefficient depends on are left out."""

    today: dict[sp.Symbol, sp.Expr]  # each state's value
    variance: sp.Expr  # of ln S
    carry: sp.Expr  # the spot's drift rate, less the caller's r - q
    rate: sp.Expr  # the discount rate, less the caller's r
    parts: tuple[Part, ...]


def states_today(sde: Sde) -> dict[sp.Symbol, sp.Expr]:
    spot = SPOT * sp.exp(CARRY * MATURITY) if sde.is_on_forward else SPOT
    return {SPOT: spot, **{factor.symbol: factor.start for factor in sde.factors}, TIME: sp.S.Zero}


def spot_drift(sde: Sde) -> sp.Expr:
    """Per unit of spot."""
    if sde.drift is not None:
        return sde.drift / SPOT
    return sp.S.Zero if sde.is_on_forward else CARRY + (sde.short_rate or 0)


def _motion(sde: Sde) -> list[Part]:
    """The parts that differentiate P."""
    states = [SPOT, *(factor.symbol for factor in sde.factors)]
    diffusions = [sde.volatility, *(factor.diffusion for factor in sde.factors)]
    drifts = {SPOT: spot_drift(sde) - sde.volatility**2 / 2, TIME: sp.S.One}
    drifts |= {factor.symbol: factor.drift for factor in sde.factors}
    parts = [Part(drift, "1", (state,)) for state, drift in drifts.items()]
    for i, j in combinations_with_replacement(range(len(states)), 2):
        covariance = (1 if i == j else sde.correlations.get((i, j), 0)) * diffusions[i] * diffusions[j]
        parts.append(Part(covariance / 2 if i == j else covariance, "1", (states[i], states[j])))
        if states[i] == SPOT:
            parts.append(Part(covariance, "D", (states[j],)))
    return [part for part in parts if part.function != 0]


def generator_of(sde: Sde) -> Generator:
    variance, rate = sde.volatility**2, sde.short_rate or sp.S.Zero
    carry = sp.S.Zero if sde.is_on_forward else spot_drift(sde) - CARRY
    mismatches = [Part(variance / 2, "L"), Part(carry, "D"), Part(-rate, "1")]
    everything, today = mismatches + _motion(sde), states_today(sde)
    active: set[sp.Symbol] = set()
    for _ in range(len(today) + 1):
        parts = [part for part in everything if active.issuperset(part.by) and part.function != 0]
        active = {state for state in today if any(part.function.has(state) for part in parts)}
    return Generator(
        {s: value for s, value in today.items() if s in active}, variance, carry, rate, tuple(parts)
    )


def through_variance(sde: Sde, substitution: dict[sp.Symbol, sp.Expr]) -> Generator:
    """The generator with the instantaneous variance as its one state, by Ito's lemma."""
    whole = generator_of(sde)

    def slope(function: sp.Expr, by: tuple[sp.Symbol, ...]) -> sp.Expr:
        for state in by:
            function = function.diff(state) * (SPOT if state == SPOT else 1)
        return function

    sums: dict[tuple[Operator, int], sp.Expr] = dict.fromkeys([("1", 1), ("1", 2), ("D", 1)], sp.S.Zero)
    for part in whole.parts:
        if part.by:
            sums[part.operator, 1] += part.function * slope(whole.variance, part.by)
        if len(part.by) == 2:
            sums["1", 2] += part.function * sp.prod(slope(whole.variance, (state,)) for state in part.by)
    parts, positive_spot = [Part(VARIANCE / 2, "L")], sp.Dummy(positive=True)
    for (operator, count), function in sums.items():
        function = sp.powsimp(sp.expand(function.subs(substitution).subs(SPOT, positive_spot)))
        if function.has(positive_spot, *whole.today):
            raise ValueError("the variance is not a diffusion by itself")
        parts.append(Part(sp.collect(function, VARIANCE, sp.factor), operator, (VARIANCE,) * count))
    today = whole.variance.subs(whole.today, simultaneous=True)
    return Generator({VARIANCE: today}, VARIANCE, whole.carry, whole.rate, tuple(parts))
