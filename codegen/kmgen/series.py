"""What a derivation returns: a price as Black-Scholes plus terms, each a table of coefficients.

D is d/d(ln S) and L is D^2 - D. With W the Black-Scholes price, B = (D - 1) W and G = L W, a table multiplies
W, B, G, D G, D^2 G and so on. Where the forward and the discount factor are known, it starts at G.
"""

from dataclasses import dataclass, field

import sympy as sp

from kmgen.generator import CARRY, MATURITY
from kmgen.graph import Graph, Operand
from kmgen.sde import SPOT

UNROLLED_ORDER = 4


def series_graph(parameters: tuple[sp.Symbol, ...]) -> Graph:
    """A graph with the inputs that the C core gives to a series, in its order."""
    return Graph((SPOT, MATURITY, CARRY, *parameters))


@dataclass(frozen=True)
class Series:
    description: str
    graph: Graph
    base_variance: Operand
    terms: list[list[Operand]]
    highest_order: int
    # Low orders can vanish while the error does not, so the estimate always reaches this far.
    estimate_order: int = 2
    is_unrolled: bool = False
    # Nothing is known of the pattern in which terms vanish, as for a user's own model.
    may_have_gaps: bool = False
    # For a model with a forward of its own: the logarithms of the base's forward and discount factor,
    # each relative to the caller's.
    shifts: list[Operand] = field(default_factory=list)
    # For orders past the last of `terms`: Taylor coefficients of the four functions in recursion.c.
    recursion: list[list[Operand]] = field(default_factory=list)
