"""What `kristensen_mele_formula` returns."""

import os
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

import sympy as sp

from kmgen import standalone
from kmgen.definition import Combination, Derivative, Expansion
from kmgen.monomials import Polynomial
from pyfront.symbolic.evaluation import CompiledFormula

_SHOWN_PRODUCTS = 200  # a notebook shows the terms that fit in this many


class PriceFormula:
    """The price is `base`, the auxiliary price, plus every `terms[n]`.

    Term n is (T − t)^n/n! `d[n]` + (T − t)^(n+1)/(n+1)! `delta[n]`. They are SymPy expressions in which
    w_0 stands for the auxiliary price, differentiated with its nuisance parameters held fixed.
    """

    def __init__(self, expansion: Expansion) -> None:
        self._expansion, self._claim = expansion, expansion.claim
        self.order = len(expansion.d) - 1
        self.arguments = tuple(symbol.name for symbol in standalone.arguments(expansion))
        self.base = self._claim.auxiliary_price.xreplace(self._claim.nuisance)
        self._atoms = [atom.xreplace(self._claim.nuisance) for atom in expansion.algebra.atoms]
        variables = (*self._claim.states, self._claim.time)
        self._price = sp.Function("w_0")(*variables)
        self._named = {
            key: sp.Derivative(self._price, *(variables[n] for n in key)) if key else self._price
            for key in expansion.derivatives
        }

    def _sum(self, polynomial: Polynomial) -> sp.Expr:
        factors = self._expansion.algebra.factors
        products = (
            sp.Mul(
                sp.Rational(weight),
                *(self._atoms[n] ** sp.Rational(halves, 2) for n, halves in factors(monomial)),
            )
            for monomial, weight in polynomial.items()
        )
        return sp.Add(*products)

    def _combined(self, combination: Combination, derivatives: Mapping[Derivative, sp.Expr]) -> sp.Expr:
        return sp.Add(
            *(self._sum(p) * (1 if key is None else derivatives[key]) for key, p in combination.items())
        )

    def _term(self, n: int, derivatives: Mapping[Derivative, sp.Expr]) -> sp.Expr:
        time_left = self._claim.maturity - self._claim.time
        parts = ((n, self._expansion.d[n]), (n + 1, self._expansion.delta[n]))
        return sp.Add(
            *(sp.Mul(time_left**k, 1 / sp.factorial(k), self._combined(c, derivatives)) for k, c in parts)
        )

    @cached_property
    def d(self) -> tuple[sp.Expr, ...]:
        return tuple(self._combined(combination, self._named) for combination in self._expansion.d)

    @cached_property
    def delta(self) -> tuple[sp.Expr, ...]:
        return tuple(self._combined(combination, self._named) for combination in self._expansion.delta)

    @cached_property
    def terms(self) -> tuple[sp.Expr, ...]:
        return tuple(self._term(n, self._named) for n in range(self.order + 1))

    @cached_property
    def expression(self) -> sp.Expr:
        """The whole price, with the derivatives of w_0 written out."""
        derivatives = {key: self._sum(polynomial) for key, polynomial in self._expansion.derivatives.items()}
        return sp.Add(self.base, *(self._term(n, derivatives) for n in range(self.order + 1)))

    def _derivative_text(self, key: Derivative) -> str:
        parts = (
            rf"\partial_{{{sp.latex(self._price.args[n])}}}" + (f"^{{{count}}}" if count > 1 else "")
            for n, count in Counter(key).items()
        )
        return " ".join([*parts, "w_0"])

    def latex(self, through: int | None = None) -> str:
        """An `aligned` block with a term to a line, up to term `through`, and then the auxiliary price."""
        last = self.order if through is None else min(through, self.order)
        # A factor that does not commute is printed last.
        stand_ins = {
            key: sp.Dummy(f"w{n:04}", commutative=False) for n, key in enumerate(sorted(self._named))
        }
        names = {symbol: self._derivative_text(key) for key, symbol in stand_ins.items()}
        terms = (self._term(n, stand_ins) for n in range(last + 1))
        shown = [sp.latex(term, symbol_names=names, long_frac_ratio=2) for term in terms if term != 0]
        shown += [r"\cdots"] * (last < self.order)
        lines = [rf"w \approx {{}} & {'w_0' if self.base != 0 else (shown or ['0']).pop(0)}"]
        lines += [f"& {'' if text.startswith('-') else '+ '}{text}" for text in shown]
        if self.base != 0:
            lines.append(rf"w_0 = {{}} & {sp.latex(self._claim.auxiliary_price)}")
        lines += [rf"{sp.latex(s)} = {{}} & {sp.latex(value)}" for s, value in self._claim.nuisance.items()]
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"

    def _repr_latex_(self) -> str:
        products, through = 0, -1
        for d, delta in zip(self._expansion.d, self._expansion.delta, strict=True):
            products += sum(map(len, (*d.values(), *delta.values())))
            through += products <= _SHOWN_PRODUCTS
        return f"$${self.latex(through)}$$"

    def __repr__(self) -> str:
        return f"<PriceFormula of order {self.order} in {', '.join(self.arguments)}>"

    @cached_property
    def _listing(self) -> standalone.Listing:
        return standalone.lower(self._expansion)

    def compile(self) -> CompiledFormula:
        """A vectorised function of `arguments`. It runs in NumPy if there is no C compiler."""
        return CompiledFormula(self._listing, self._claim.time.name)

    def to_c(self, path: str | os.PathLike[str] | None = None, *, name: str = "price") -> str:
        """A standalone C file that defines `name` and `name`_terms. It is written to any `path`."""
        source = standalone.c_source(self._listing, name)
        if path is not None:
            Path(path).write_text(source, encoding="ascii")
        return source
