"""What a derivation returns: a price as Black-Scholes plus a sum of terms P(D) G.

D is d/d(ln S), L is D^2 - D, and G is L applied to the Black-Scholes price.
"""

from dataclasses import dataclass

import sympy as sp
from sympy.polys.rings import PolyElement

D, L = sp.symbols("D L")


@dataclass(frozen=True)
class Series:
    name: str
    description: str
    parameters: tuple[sp.Symbol, ...]
    base_variance: sp.Expr  # total variance of the Black-Scholes price
    # Polynomials in D, L and the variables, which stand for expressions in the model's inputs.
    terms: tuple[PolyElement, ...]
    variables: dict[sp.Symbol, sp.Expr]
    highest_order: int
    # Low orders can vanish while the error does not, so the estimate always reaches this far.
    estimate_order: int = 2
    unrolled_order: int | None = None
    # Taylor coefficients of drift, half variance and covariance, for orders past the last of `terms`.
    recursion: tuple[tuple[sp.Expr, ...], ...] = ()
