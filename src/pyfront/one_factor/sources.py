"""Finds the one-factor problem in a model. It depends on the formulas alone, so new values reuse it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from kmgen.sde import SPOT, TIME, Factor, Sde
from kmgen.trees import to_sympy
from pyfront.formulas import Tree
from pyfront.one_factor.problem import STATE, Problem, evaluate
from pyfront.one_factor.rows import Array

_STILL = Factor(STATE, sp.S.Zero, sp.S.Zero, sp.S.Zero)


@lru_cache(maxsize=256)
def of_short_rate(trees: tuple[Tree, Tree], parameter_count: int) -> Problem:
    parameters = sp.symbols(f"p:{parameter_count}")
    drift, diffusion = (to_sympy(tree, [STATE, TIME, *parameters]) for tree in trees)
    return Problem(parameters, parameters[0], drift, diffusion, STATE, is_bond=True)


@lru_cache(maxsize=256)
def _along_one_factor(
    parameters: tuple[sp.Symbol, ...], factors: tuple[Factor, ...], observed: sp.Expr, is_bond: bool
) -> Problem:
    function, label = ("bond_price", "short rate") if is_bond else ("variance_strike", "volatility")
    names = {SPOT: "the spot"} | {factor.symbol: factor.symbol.name for factor in factors}
    used = [factor for factor in factors if observed.has(factor.symbol)]
    needs = f"{function} needs a {label} that depends only on time and one self-contained factor"
    if observed.has(SPOT) or len(used) > 1:
        listed = " and ".join(name for symbol, name in names.items() if observed.has(symbol))
        raise ValueError(f"{needs}, but this one depends on {listed}")
    factor = used[0] if used else _STILL
    dynamics = sp.Tuple(factor.drift, factor.diffusion)
    if others := [name for symbol, name in names.items() if symbol != factor.symbol and dynamics.has(symbol)]:
        raise ValueError(
            f"{needs}, but the dynamics of {names[factor.symbol]} depend on {' and '.join(others)}"
        )
    drift, diffusion, observed = (f.xreplace({factor.symbol: STATE}) for f in (*dynamics, observed))
    return Problem(parameters, factor.start, drift, diffusion, observed, is_bond)


def of_discounting(sde: Sde) -> Problem:
    return _along_one_factor(sde.parameters, sde.factors, sde.short_rate, True)


def of_variance(sde: Sde, parameters: Sequence[Array]) -> Problem:
    """A power of the spot counts as 1 if its exponent is 0 on every row, as in SABR at beta = 1."""
    values = dict(zip(sde.parameters, parameters, strict=True))
    ones = {
        power: sp.S.One
        for power in sde.volatility.atoms(sp.Pow)
        if power.base.has(SPOT)
        and power.exp.free_symbols <= values.keys()
        and np.all(evaluate(power.exp, values) == 0)
    }
    return _along_one_factor(sde.parameters, sde.factors, sde.volatility.xreplace(ones), False)
