"""Respells a formula so that an exponential that overflows far from an event does no harm there.

Every rule is an identity. Afterwards such an exponential is only ever divided by, which gives zero.
"""

import sympy as sp

from kmgen.functions import Ncdf, Step

_MOST_TERMS = 4
Terms = list[tuple[sp.Expr, sp.Expr]]


def _terms(total: sp.Expr) -> Terms:
    """A short sum of weight * exp(exponent), as pairs. Anything without an exponential has none."""
    terms = []
    for term in sp.Add.make_args(total):
        growing, others = sp.sift(sp.Mul.make_args(term), lambda f: isinstance(f, sp.exp), binary=True)
        terms.append((sp.Mul(*others), sp.Add(*(factor.args[0] for factor in growing))))
    return terms if len(terms) <= _MOST_TERMS and any(exponent != 0 for _, exponent in terms) else []


def _over(terms: Terms, scale: sp.Expr) -> sp.Expr:
    """The sum divided by exp(scale)."""
    return sp.Add(*(weight * sp.exp(exponent - scale) for weight, exponent in terms))


def _factors(*expressions: sp.Expr) -> set[sp.Expr]:
    """Up to their signs and sizes. Arguments that share one, such as t - t0, are large together."""
    factors = (f.as_content_primitive()[1] for whole in expressions for f in sp.Mul.make_args(whole))
    return {signed for factor in factors if not factor.is_number for signed in (factor, -factor)}


def _shared(above: Terms, below: Terms) -> int:
    return len(_factors(*(b for _, b in above)) & _factors(*(a for _, a in below)))


def _quotients(factors: list[sp.Expr]) -> list[sp.Expr]:
    """exp(u)/(1 + exp(u)) becomes 1/(exp(-u) + 1), and likewise for other sums and their powers."""
    powers = [factor.args if factor.is_Pow else (factor, sp.S.One) for factor in factors]
    sums = {n: (terms, power) for n, (base, power) in enumerate(powers) if (terms := _terms(base))}
    numerators = [n for n, (_, power) in sums.items() if power.is_Integer and power > 0]
    denominators = [n for n, (_, power) in sums.items() if power.is_Integer and power < 0]
    pairs = sorted((-_shared(sums[i][0], sums[j][0]), i, j) for i in numerators for j in denominators)
    result = dict(enumerate(factors))
    for shared, i, j in pairs:
        if shared and i in sums and j in sums and sums[j][1] % sums[i][1] == 0:
            (above, rise), (below, fall) = sums.pop(i), sums.pop(j)
            depth = -fall / rise
            result[i] = sp.Add(*(weight / _over(below, b / depth) ** depth for weight, b in above)) ** rise
            del result[j]
    return list(result.values())


def _is_gate(factor: sp.Expr) -> bool:
    """step(x), 1 - step(x) or step(x) - step(y), whose square is 0 or 1."""
    signs, parts = zip(*(term.as_coeff_Mul() for term in sp.Add.make_args(factor)), strict=True)
    is_of_steps = all(isinstance(part, Step) or part == 1 for part in parts)
    return is_of_steps and sorted(signs) in ([1], [-1, 1])


def _gated(factors: list[sp.Expr]) -> list[sp.Expr]:
    """step(x) exp(-k x) becomes step(x) exp(-k x step(x))."""
    for gate in filter(_is_gate, factors):
        own = _factors(*(step.args[0] for step in gate.atoms(Step)))
        is_open = gate if isinstance(gate, Step) else gate**2
        growing = {e for factor in factors for e in factor.atoms(sp.exp) if own & _factors(e.args[0])}
        held = {e: sp.exp(e.args[0] * is_open) for e in growing}
        factors = [factor if _is_gate(factor) else factor.xreplace(held) for factor in factors]
    return factors


def _logarithm(logarithm: sp.Expr) -> sp.Expr:
    """log(1 + exp(u)) becomes m + log(exp(-m) + exp(u - m)), where m = u ncdf(u) is near max(u, 0)."""
    terms = _terms(logarithm.args[0])
    if len(terms) != 2 or any(weight.could_extract_minus_sign() for weight, _ in terms):
        return logarithm
    (first, a), (second, b) = terms
    gap = a - b
    rise, fall = gap * Ncdf(gap), gap * Ncdf(-gap)
    return b + rise + sp.log(first * sp.exp(fall) + second * sp.exp(-rise))


def without_overflow(formula: sp.Expr) -> sp.Expr:
    if formula.is_number or not formula.has(sp.exp):
        return formula
    parts = [without_overflow(part) for part in formula.args]
    if formula.is_Mul:
        parts = _gated(_quotients(parts))
    if parts != list(formula.args):
        formula = sp.Abs(*parts, evaluate=False) if isinstance(formula, sp.Abs) else formula.func(*parts)
    return _logarithm(formula) if isinstance(formula, sp.log) else formula
