"""The expansion of Pagliarani and Pascucci (2011), which knows a model by its variance's Taylor coefficients.

With x = ln S and a(t, x) the variance rate, a_k is the coefficient of (x - centre)^k. For a variance that
does not depend on the time the low terms are derived here, once for all models. The others come from the same
recursion in engines/local_vol/operators.c, on the nodes that are printed here.
"""

from fractions import Fraction

import mpmath
import sympy as sp
from sympy.polys.rings import PolyElement, ring

from kmgen.codes import SIZE
from kmgen.ctext import array, banner, literal
from kmgen.generator import CARRY
from kmgen.graph import ZERO, Graph, Monomials, Operand
from kmgen.printer import unrolled
from kmgen.program import Program, schedule
from kmgen.sde import SPOT, TIME, Sde
from kmgen.taylor import Expander

HIGHEST_ORDER = SIZE["PP_ORDER"]
# By name: how far the centre lies from the spot towards the strike, and the last term.
CLOSED_FORMS = {"spot_4": (sp.QQ(0), 4), "midpoint_4": (sp.QQ(1, 2), 4), "midpoint_6": (sp.QQ(1, 2), 6)}
CLOSED_ORDER = max(order for _, order in CLOSED_FORMS.values())
NODE_COUNTS = (8, 16)

# Time is in units of the maturity: v is a_0, b_k is a_k/a_0, and tau is the time left. m is ln(S/K).
POLYNOMIALS, TAU, XI, D, M, DRIFT, V, PRECISION, *RATIOS = ring(
    ["tau", "xi", "D", "m", "drift", "v", "precision", *(f"b{k}" for k in range(1, CLOSED_ORDER + 1))], sp.QQ
)


def applies_to(sde: Sde) -> bool:
    return not (sde.factors or sde.is_on_forward or sde.short_rate) and sde.drift is None


def variance_program(sde: Sde) -> Program:
    """From the centre, time, carry and parameters: a_0 to a_8, a stage each."""
    graph = Graph((SPOT, TIME, CARRY, *sde.parameters))
    variance, first = Expander(graph, {SPOT: SPOT})(sde.volatility**2), len(graph.inputs)
    stages = [(first + k, [variance[(k,)]]) for k in range(HIGHEST_ORDER + 1)]
    return schedule(graph.inputs, stages, first + len(stages), len(stages))


def _integral(rate: PolyElement) -> PolyElement:
    return POLYNOMIALS({(tau + 1, *rest): weight / (tau + 1) for (tau, *rest), weight in rate.items()})


def _operators(order: int) -> list[PolyElement]:
    """Terms 1 to `order` as polynomials in xi = x - centre and D, to be applied to G = (D^2 - D) W."""
    terms, sources = [], [POLYNOMIALS.one]
    for n in range(1, order + 1):
        forcing: PolyElement = sum(V * RATIOS[k - 1] * XI**k * sources[n - k] / 2 for k in range(1, n + 1))
        c = [POLYNOMIALS.zero] * (n + 3)
        for i in range(n, -1, -1):
            moved = (i + 1) * ((DRIFT + V * D - V / 2) * c[i + 1] + V * c[i + 2] * (i + 2) / 2)
            c[i] = _integral(forcing.coeff_wrt(XI, i) + moved)
        term: PolyElement = sum(XI**i * part for i, part in enumerate(c))
        terms.append(term)
        slope = D * term + term.diff(XI)
        sources.append(D * slope + slope.diff(XI) - slope)
    return terms


def _collapsed(operator: PolyElement, share: sp.Rational) -> Monomials:
    """A term over v G, with the Hermite polynomials multiplied out, whereupon most of it cancels."""
    operator = operator.subs(TAU, 1).compose(XI, share * M)
    slope = sp.QQ(1, 2) - (M + DRIFT) * PRECISION
    total, hermite, previous = POLYNOMIALS.zero, POLYNOMIALS.one, POLYNOMIALS.zero
    for k in range(operator.degree(D) + 1):
        total += operator.coeff_wrt(D, k) * hermite
        hermite, previous = slope * hermite - k * PRECISION * previous, hermite
    monomials: Monomials = {}
    for (_, _, _, m, drift, v, precision, *ratios), weight in total.items():
        power = v - precision - 1
        key = (m, drift, max(0, power), max(0, -power), *ratios)
        monomials[key] = monomials.get(key, ZERO) + Fraction(int(weight.numerator), int(weight.denominator))
    return {key: monomials[key] for key in sorted(monomials) if monomials[key]}


def _closed_form(name: str, operators: list[PolyElement], share: sp.Rational) -> str:
    graph = Graph(POLYNOMIALS.symbols[3:])
    inputs: list[Operand] = list(graph.inputs)
    terms = [graph.horner(_collapsed(operator, share), inputs) for operator in operators]
    return unrolled(name, schedule(graph.inputs, [(len(inputs), terms)], len(inputs) + len(terms), 1))


def _time_rule(count: int) -> str:
    """Lobatto's nodes, which include both ends, so that nothing can hide just after today."""
    x = sp.Symbol("x")
    inner = sp.Poly(sp.legendre(count - 1, x).diff(x)).nroots(n=40)
    with mpmath.workdps(40):
        points = [mpmath.mpf(-1), *map(mpmath.mpf, inner), mpmath.mpf(1)]
        legendre = mpmath.matrix([[mpmath.legendre(k, p) for k in range(count + 1)] for p in points])
        analysis = legendre[:, :count] ** -1
        areas = mpmath.matrix(count, count)
        for i in range(count):
            areas[i, 0] = (1 - points[i]) / 2
            for k in range(1, count):
                areas[i, k] = (legendre[i, k - 1] - legendre[i, k + 1]) / (4 * k + 2)
        tables = {"nodes": [(p + 1) / 2 for p in points], "integral": (areas * analysis).T}
        if count == max(NODE_COUNTS):
            tables["tail"] = analysis[count - 2 :, :]
        return "".join(
            array(f"static const double {name}_{count}[]", map(literal, table))
            for name, table in tables.items()
        )


def closed_forms_header() -> str:
    operators = _operators(CLOSED_ORDER)
    cells = ", ".join(map(str, POLYNOMIALS.symbols[3:]))
    description = (
        "Pagliarani and Pascucci (2011) for a variance that does not depend on the time.\n"
        f"   The cells are {cells}; then terms 1, 2, ... over v G."
    )
    forms = (_closed_form(name, operators[:order], share) for name, (share, order) in CLOSED_FORMS.items())
    return "\n".join([banner(description), *forms])


def time_rules_header() -> str:
    description = (
        "Lobatto's nodes on [0, 1]. Row j of `integral` is what the value at node j adds to the integral\n"
        "   from each node to 1. The rows of `tail` give the last two Legendre coefficients."
    )
    return "\n".join([banner(description), *map(_time_rule, NODE_COUNTS)])
