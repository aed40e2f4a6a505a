"""A model as a stochastic differential equation: the one description that all generated code starts from."""

from dataclasses import dataclass, field

import sympy as sp

# Not knowing that they are real, SymPy splits each nested tanh or max into real and imaginary parts.
SPOT, TIME = sp.symbols("spot time", real=True)


@dataclass(frozen=True)
class Factor:
    """d symbol = drift dt + diffusion dW. The start is an expression in the parameters."""

    symbol: sp.Symbol
    start: sp.Expr
    drift: sp.Expr
    diffusion: sp.Expr


@dataclass(frozen=True)
class Sde:
    """dS = (r - q) S dt + volatility S dW, or `drift` dt in place of the first term.

    Formulas may use SPOT, TIME, the factors' symbols and the parameters. Besides arithmetic and powers they
    may hold exp, log, sin, cos, tanh, Abs, Min and Max. No symbol's name reaches the C text.
    """

    parameters: tuple[sp.Symbol, ...]
    volatility: sp.Expr
    factors: tuple[Factor, ...] = ()
    # By pair of states (i, j) with i < j, where 0 is the spot; expressions in the parameters.
    correlations: dict[tuple[int, int], sp.Expr] = field(default_factory=dict)
    drift: sp.Expr | None = None
    short_rate: sp.Expr | None = None
    is_on_forward: bool = False  # SPOT stands for the forward, which has no drift
