"""Lowers an expansion of Definition 1 to a list of operations, and prints that as C which needs only libm."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce

import sympy as sp

from kmgen.ctext import literal
from kmgen.definition import Combination, Expansion
from kmgen.graph import ONE, ZERO, Graph, Node, Operand
from kmgen.monomials import Algebra, Polynomial

# By SymPy's name, or the graph's.
_SAME_IN_C = "sqrt pow exp log erf erfc sin cos tanh sinh cosh atan asinh"
_C_FUNCTIONS = {name: name for name in _SAME_IN_C.split()} | {"Abs": "fabs", "Min": "fmin", "Max": "fmax"}
_C_KEYWORDS = """auto bool break case char const continue default do double else enum extern false float
    for goto if inline int long main register restrict return short signed sizeof static struct switch true
    typedef union unsigned void volatile while""".split()  # noqa: SIM905
_PLAIN_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")


class _LibmGraph(Graph):
    """Leaves every function to the C library, where the core's kernels build theirs from a few."""

    def _lower(self, expression: sp.Expr) -> Operand:
        if expression.is_number and not expression.is_Rational:
            if not (value := expression.evalf(30)).is_real or abs(value) > 1e308:
                raise ValueError(f"the formula holds {expression}, which is not a finite real number")
            return Fraction(float(value))
        if expression.is_Pow and not expression.exp.is_Integer:
            base = self.expression(expression.base)
            if (2 * expression.exp).is_Integer:
                return self.fma(self.power(base, int(sp.floor(expression.exp))), self.node("sqrt", base))
            return self.node("pow", base, self.expression(expression.exp))
        if (name := type(expression).__name__) in _C_FUNCTIONS:
            first, *others = map(self.expression, expression.args)
            return reduce(partial(self.node, name), others, first) if others else self.node(name, first)
        return super()._lower(expression)

    def sum_of(self, polynomial: Polynomial, algebra: Algebra) -> Operand:
        """Horner form in the atoms, their reciprocals and their square roots."""
        exponents = []
        for monomial in polynomial:
            powers: dict[tuple[int, Fraction], int] = {}
            for number, halves in algebra.factors(monomial):
                whole, half = divmod(halves, 2)
                powers |= {(number, ONE if whole > 0 else -ONE): abs(whole), (number, ONE / 2): half}
            exponents.append({key: power for key, power in powers.items() if power})
        keys = sorted(set().union(*exponents))
        variables = [
            self.expression(sp.Pow(algebra.atoms[n], sp.Rational(p), evaluate=False)) for n, p in keys
        ]
        rows = (tuple(powers.get(key, 0) for key in keys) for powers in exponents)
        return self.horner(dict(zip(rows, polynomial.values(), strict=True)), variables)


@dataclass(frozen=True)
class Listing:
    inputs: dict[Node, str]  # their names
    steps: list[Node]
    outputs: list[Operand]  # the auxiliary price, then each term


def arguments(expansion: Expansion) -> list[sp.Symbol]:
    """The states, the time, the maturity, and the parameters by name."""
    claim = expansion.claim
    first = [*claim.states, claim.time, claim.maturity]
    return first + sorted(claim.symbols() - {*first, *claim.nuisance}, key=lambda symbol: symbol.name)


def lower(expansion: Expansion) -> Listing:
    claim, symbols = expansion.claim, arguments(expansion)
    graph = _LibmGraph(symbols)
    inputs = {node: symbol.name for node, symbol in zip(graph.inputs, symbols, strict=True)}
    for symbol, value in claim.nuisance.items():
        graph.known[symbol] = graph.expression(value)
    derivatives = {key: graph.sum_of(p, expansion.algebra) for key, p in expansion.derivatives.items()}
    time_left = graph.expression(claim.maturity - claim.time)

    def weighted(combination: Combination, power: int, total: Operand) -> Operand:
        value: Operand = ZERO
        for key, polynomial in combination.items():
            factor = ONE if key is None else derivatives[key]
            value = graph.fma(graph.sum_of(polynomial, expansion.algebra), factor, value)
        return graph.fma(graph.fma(graph.power(time_left, power), ONE / math.factorial(power)), value, total)

    outputs = [graph.expression(claim.auxiliary_price)]
    for n, (d, delta) in enumerate(zip(expansion.d, expansion.delta, strict=True)):
        outputs.append(weighted(delta, n + 1, weighted(d, n, ZERO)))
    needed = set(outputs)
    for node in reversed(graph.nodes.values()):
        if node in needed:
            needed.update(node.operands)
    return Listing(
        inputs, [node for node in graph.nodes.values() if node in needed and node not in inputs], outputs
    )


def _operation(step: Node, text: list[str]) -> str:
    if step.operation == "reciprocal":
        return f"1 / {text[0]}"
    if step.operation != "fma":
        return f"{_C_FUNCTIONS[step.operation]}({', '.join(text)})"
    product = text[0] if step.operands[1] == ONE else f"{text[0]} * {text[1]}"
    return product if step.operands[2] == ZERO else f"{product} + {text[2]}"


def c_source(listing: Listing, name: str, keeps_names: bool = True) -> str:
    """An argument is called in_ and its symbol's name if that is plain ASCII, and otherwise its position."""
    if (
        not isinstance(name, str)
        or not _PLAIN_NAME.fullmatch(name)
        or name in (*_C_KEYWORDS, *_C_FUNCTIONS.values())
    ):
        raise ValueError(
            f"name = {name!r} cannot name a C function; use up to 40 letters, digits and underscores"
        )
    names = {
        node: f"in_{given if keeps_names and _PLAIN_NAME.fullmatch(given) else position}"
        for position, (node, given) in enumerate(listing.inputs.items())
    }
    passed, declared = ", ".join(names.values()), ", ".join(f"double {text}" for text in names.values())
    used = {*listing.outputs, *(operand for step in listing.steps for operand in step.operands)}
    body = [f"(void){text};" for node, text in names.items() if node not in used]

    def text_of(operand: Operand) -> str:
        return literal(operand) if isinstance(operand, Fraction) else names[operand]

    for number, step in enumerate(listing.steps):
        body.append(f"const double t{number} = {_operation(step, list(map(text_of, step.operands)))};")
        names[step] = f"t{number}"
    body += [f"terms[{n}] = {text_of(output)};" for n, output in enumerate(listing.outputs)]
    count, statements = len(listing.outputs), "\n    ".join(body)
    counts = Counter(_C_FUNCTIONS.get(step.operation, step.operation) for step in listing.steps)
    return f"""\
/* Kristensen and Mele (2009), Definition 1, to order {count - 2}. Generated by kmcore; link with -lm.
   Operations: {", ".join(f"{n} {operation}" for operation, n in sorted(counts.items())) or "none"}. */
#include <math.h>

/* terms[0] is the auxiliary price, and terms[1 + n] is term n. */
void {name}_terms({declared}, double terms[{count}])
{{
    {statements}
}}

double {name}({declared})
{{
    double terms[{count}], total = 0;
    {name}_terms({passed}, terms);
    for (int n = 0; n < {count}; n++) total += terms[n];
    return total;
}}
"""
