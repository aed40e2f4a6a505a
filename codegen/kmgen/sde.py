"""A model as a stochastic differential equation: the one description that all generated code starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import sympy as sp

# Not knowing that they are real, SymPy splits each nested tanh or max into real and imaginary parts.
SPOT, TIME = sp.symbols("spot time", real=True)


def is_affine(formula: sp.Expr, states: Sequence[sp.Symbol]) -> bool:
    """As written: nothing is expanded or simplified."""
    if not formula.has(*states) or formula.is_Symbol:
        return True
    moving = [part for part in formula.args if part.has(*states)]
    is_linear_step = formula.is_Add or (formula.is_Mul and len(moving) == 1)
    return is_linear_step and all(is_affine(part, states) for part in moving)


@dataclass(frozen=True)
class Factor:
    """d symbol = drift dt + diffusion dW. The start is an expression in the parameters."""

    symbol: sp.Symbol
    start: sp.Expr
    drift: sp.Expr
    diffusion: sp.Expr


@dataclass(frozen=True)
class Jumps:
    """Jumps in ln S, as expressions in the parameters."""

    law: str  # the name of its file in src/kmcore/c/jumps
    intensity: sp.Expr
    sizes: tuple[sp.Expr, ...]  # the law's parameters, in its order
    decay: sp.Expr = sp.S.Zero
    base_intensity: sp.Expr = sp.S.Zero
    excitation: sp.Expr = sp.S.Zero

    def numbers(self) -> list[sp.Expr]:
        """In the order of km_jumps."""
        return [self.intensity, self.decay, self.base_intensity, self.excitation, *self.sizes]


@dataclass(frozen=True)
class Sde:
    """dS = (r - q) S dt + volatility S dW, or `drift` dt in place of the first term.

    Formulas may use SPOT, TIME, the factors' symbols and the parameters. Besides arithmetic and powers they
    may hold exp, log, sin, cos, tanh, atan, asinh, Abs, Min, Max, and Step and Ncdf of functions.py.
    No symbol's name reaches the C text.
    """

    parameters: tuple[sp.Symbol, ...]
    volatility: sp.Expr
    factors: tuple[Factor, ...] = ()
    # By pair of states (i, j) with i < j, where 0 is the spot; expressions in the parameters.
    correlations: dict[tuple[int, int], sp.Expr] = field(default_factory=dict)
    drift: sp.Expr | None = None
    short_rate: sp.Expr | None = None
    is_on_forward: bool = False  # SPOT stands for the forward, which has no drift
    jumps: Jumps | None = None
