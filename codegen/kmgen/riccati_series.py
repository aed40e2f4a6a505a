"""The series that expand Heston's Riccati equation: Lewis's, and fast mean reversion.

With time in units of 1/kappa, the coefficient of v0 in ln E (S/F)^D is the sum over i and j of
L^(i+1) (rho omega D)^j omega^(2i) b[i, j](t), and that of theta has the integral of b in its place.
Each b is a polynomial in t and e^-t.
"""

from functools import cache
from itertools import count
from math import factorial

import sympy as sp
from sympy.polys.rings import PolyElement, ring

from kmgen.codes import SIZE
from kmgen.generator import MATURITY
from kmgen.graph import ONE, Graph, Operand
from kmgen.models import HESTON_PARAMETERS
from kmgen.series import Series, series_graph

LEWIS_ORDER = SIZE["LEWIS_ORDER"]
# Below this kappa times maturity the closed forms cancel, and their Taylor series take over.
TAYLOR_LIMIT = 2
TAYLOR_CUTOFF = sp.Rational(1, 10**16)

EXPONENTIALS, TIME, DECAY = ring("t, e", sp.QQ)
V0, KAPPA, THETA, VOL_OF_VOL, RHO = HESTON_PARAMETERS
Z = sp.UnevaluatedExpr(KAPPA * MATURITY)


def _convolve(source: PolyElement, rate: int) -> PolyElement:
    """The solution of f' = -rate f + source that starts at zero."""
    solution = EXPONENTIALS.zero
    for (power, decay), coefficient in source.items():
        gap = sp.QQ(rate - decay)
        if gap == 0:
            solution += TIME ** (power + 1) * DECAY**decay * coefficient / (power + 1)
            continue
        for n in range(power, -1, -1):
            solution += TIME**n * DECAY**decay * (coefficient / gap)
            coefficient *= -n / gap
    return solution - solution(0, 1) * DECAY**rate


@cache
def _riccati(i: int, j: int) -> PolyElement:
    if i == j == 0:
        return _convolve(EXPONENTIALS.one / 2, 1)
    source = _riccati(i, j - 1) if j else EXPONENTIALS.zero
    for m in range(i):
        for n in range(j + 1):
            source = source + _riccati(m, n) * _riccati(i - 1 - m, j - n) / 2
    return _convolve(source, 1)


def _indices(order: int) -> list[tuple[int, int]]:
    """The pairs (i, j) that carry omega^order."""
    return [(i, order - 2 * i) for i in range(order // 2 + 1)]


def _size(i: int, j: int) -> sp.Expr:
    spread = sp.UnevaluatedExpr(VOL_OF_VOL * MATURITY)
    return MATURITY * sp.UnevaluatedExpr(RHO * spread) ** j * spread ** (2 * i)


def _over_power(function: PolyElement, power: int) -> sp.Expr:
    """function(z)/z^power, accurate for every z >= 0."""
    taylor: list[sp.Rational] = []
    for n in count(power):
        taylor.append(
            sum(
                sp.Rational(c) * sp.Rational((-decay) ** (n - p), factorial(n - p))
                for (p, decay), c in function.items()
                if p <= n
            )
        )
        if abs(taylor[-1]) * TAYLOR_LIMIT ** (n - power) < TAYLOR_CUTOFF * abs(taylor[0]):
            break
    inverse, decayed = sp.UnevaluatedExpr(1 / Z), sp.UnevaluatedExpr(sp.exp(-Z))
    closed = sum(sp.Rational(c) * inverse ** (power - p) * decayed**d for (p, d), c in function.items())
    near_zero = sum(c * Z**n for n, c in enumerate(taylor[:-1]))
    return sp.Function("below")(Z, TAYLOR_LIMIT, near_zero, closed)


def _exponentiate(
    graph: Graph, exponent: list[tuple[int, tuple[int, int], sp.Expr]], order: int
) -> list[list[Operand]]:
    """Terms of (exp(sum of g L^(i+1) D^j) - 1)/L by order, from entries (order of g, (i, j), g)."""
    polynomials, gamma, d, *symbols = ring(["L", "D", *(f"g{n}" for n in range(len(exponent)))], sp.QQ)
    powers = [polynomials.one]
    for total in range(1, order + 1):
        parts = (
            n * symbol * gamma ** (i + 1) * d**j * powers[total - n]
            for (n, (i, j), _), symbol in zip(exponent, symbols, strict=True)
            if n <= total
        )
        powers.append(sum(parts, polynomials.zero) / total)
    values = [graph.expression(value) for _, _, value in exponent]

    def table(term: PolyElement) -> list[Operand]:
        def coefficient(i: int, j: int) -> Operand:
            part = polynomials({m: c for m, c in term.items() if m[:2] == (i + 1, j)})
            return graph.polynomial(part, [ONE, ONE, *values])

        return graph.hermite_table(coefficient, term.degree(gamma) - 1, term.degree(d))

    return [table(power) for power in powers]


def _lewis_exponent(i: int, j: int) -> sp.Expr:
    order, function = 2 * i + j, _riccati(i, j)
    from_v0, from_theta = _over_power(function, order + 1), _over_power(_convolve(function, 0), order + 2)
    return _size(i, j) * (V0 * from_v0 + sp.UnevaluatedExpr(THETA * Z) * from_theta)


def lewis() -> Series:
    exponent = [(n, ij, _lewis_exponent(*ij)) for n in range(1, LEWIS_ORDER + 1) for ij in _indices(n)]
    graph = series_graph(HESTON_PARAMETERS)
    return Series(
        "Lewis's power series in the volatility of variance, around Black-Scholes at the mean variance",
        graph,
        graph.expression(2 * _lewis_exponent(0, 0)),
        _exponentiate(graph, exponent, LEWIS_ORDER),
        highest_order=LEWIS_ORDER,
        is_unrolled=True,
    )


def fast_mean_reversion() -> Series:
    """Order 1 in 1/sqrt(kappa) at fixed omega^2/kappa, and two more orders to estimate its error."""
    estimate_order = 3
    exponent = []
    for n in range(estimate_order + 1):
        for i, j in _indices(n):
            function = _riccati(i, j)
            integral = _convolve(function, 0)
            if n > 0:
                exponent.append((n, (i, j), _size(i, j) * THETA * sp.Rational(integral.coeff(TIME)) / Z**n))
            if n + 2 <= estimate_order:
                start_up = V0 * sp.Rational(function.coeff(1)) + THETA * sp.Rational(integral.coeff(1))
                exponent.append((n + 2, (i, j), _size(i, j) * start_up / Z ** (n + 1)))
    graph = series_graph(HESTON_PARAMETERS)
    return Series(
        "Fouque, Papanicolaou and Sircar's expansion, around Black-Scholes at the long-run variance",
        graph,
        graph.expression(THETA * MATURITY),
        _exponentiate(graph, exponent, estimate_order),
        highest_order=1,
        estimate_order=estimate_order,
    )
