"""Taylor coefficients of formulas at today's state, computed on demand as nodes of a graph.

Differentiating a formula 24 times symbolically would swell it; the recurrences of Taylor arithmetic do not.
"""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cache, reduce
from itertools import product

import sympy as sp

from kmgen.functions import Ncdf, Step
from kmgen.graph import ONE, ZERO, Graph, Operand, may_overflow
from kmgen.sde import SPOT

Powers = tuple[int, ...]
UNBOUNDED = 99
HUGE = Fraction(10**300)


class Taylor:
    """`degrees` bounds the power of each state. `slopes` is set if the logarithm is linear in the states."""

    def __init__(
        self, degrees: Powers, rule: Callable[[Powers], Operand], slopes: tuple[Operand, ...] | None = None
    ) -> None:
        self.degrees, self.slopes, self._rule = degrees, slopes, cache(rule)

    def __getitem__(self, powers: Powers) -> Operand:
        return self._rule(powers) if all(map(int.__le__, powers, self.degrees)) else ZERO

    @property
    def value(self) -> Operand:
        return self._rule((0,) * len(self.degrees))

    def splits(self, powers: Powers) -> Iterator[tuple[Powers, Powers]]:
        """The ways to share `powers` between this series and another factor."""
        for own in product(*(range(min(p, d) + 1) for p, d in zip(powers, self.degrees, strict=True))):
            yield own, tuple(map(int.__sub__, powers, own))


class Expander:
    """Expands expressions in the states' distances from today: for the spot, in that of its logarithm."""

    def __init__(self, graph: Graph, today: dict[sp.Symbol, sp.Expr]) -> None:
        self.graph, self.states, self.origin = graph, list(today), (0,) * len(today)
        self.known = {state: self._state(state, graph.expression(value)) for state, value in today.items()}

    def __call__(self, expression: sp.Expr) -> Taylor:
        if expression not in self.known:
            self.known[expression] = self._expand(expression)
        return self.known[expression]

    def _state(self, state: sp.Symbol, value: Operand) -> Taylor:
        direction = tuple(int(other == state) for other in self.states)
        if state == SPOT:
            return self._exponential(value, tuple(map(Fraction, direction)))
        return Taylor(direction, lambda powers: ONE if any(powers) else value)

    def _expand(self, expression: sp.Expr) -> Taylor:
        if not expression.has(*self.states):
            return self._exponential(self.graph.expression(expression), (ZERO,) * len(self.states))
        if expression.is_Mul:
            constant, moving = expression.as_independent(*self.states)
            factors = sorted(sp.Mul.make_args(moving), key=sp.default_sort_key)
            return reduce(self._product, map(self, [constant, *factors]))
        if expression.is_Pow:
            base, exponent = expression.args
            if exponent.has(*self.states):
                return self(
                    sp.exp(sp.Mul(exponent, sp.log(base, evaluate=False), evaluate=False), evaluate=False)
                )
            return self._power(base, exponent)
        arguments = [self(argument) for argument in sorted(expression.args, key=sp.default_sort_key)]
        if expression.is_Add:
            return Taylor(self._widest(arguments), lambda m: self.graph.dot((a[m], ONE) for a in arguments))
        if expression.func == Step:  # like a kink, it is invisible from today's state
            return self._exponential(
                self.graph.function("Step", arguments[0].value), (ZERO,) * len(self.states)
            )
        if expression.func == sp.Abs:
            return self._extreme(sp.Max, arguments[0], self._product(self(-sp.S.One), arguments[0]))
        if expression.func in (sp.Min, sp.Max):
            return reduce(lambda a, b: self._extreme(expression.func, a, b), arguments)
        return self._function(expression, arguments[0])

    @staticmethod
    def _widest(series: Iterable[Taylor]) -> Powers:
        return tuple(max(degrees) for degrees in zip(*(s.degrees for s in series), strict=True))

    def _exponential(self, value: Operand, slopes: tuple[Operand, ...]) -> Taylor:
        def rule(powers: Powers) -> Operand:
            if not any(powers):
                return value
            v = _leading(powers)
            lower = (*powers[:v], powers[v] - 1, *powers[v + 1 :])
            return self.graph.fma(self.graph.fma(slopes[v], Fraction(1, powers[v])), result[lower])

        result: Taylor = Taylor(tuple(0 if slope == ZERO else UNBOUNDED for slope in slopes), rule, slopes)
        return result

    def _product(self, a: Taylor, b: Taylor) -> Taylor:
        if a.slopes is not None and b.slopes is not None:
            slopes = tuple(self.graph.fma(x, ONE, y) for x, y in zip(a.slopes, b.slopes, strict=True))
            return self._exponential(self.graph.fma(a.value, b.value), slopes)
        degrees = tuple(min(UNBOUNDED, x + y) for x, y in zip(a.degrees, b.degrees, strict=True))
        return Taylor(degrees, lambda m: self.graph.dot((a[own], b[rest]) for own, rest in a.splits(m)))

    def _power(self, formula: sp.Expr, exponent: sp.Expr) -> Taylor:
        graph, base, p = self.graph, self(formula), self.graph.expression(exponent)
        value, is_guarded = graph.power_of(formula, base.value, exponent), may_overflow(formula, exponent)
        if base.slopes is not None:
            return self._exponential(value, tuple(graph.fma(p, slope) for slope in base.slopes))
        if exponent.is_Integer and exponent > 0:  # as products, which hold at a base of zero too
            half = base if exponent < 4 else self._power(formula, exponent // 2)
            square = self._product(half, half)
            return self._product(square, base) if exponent % 2 else square

        def rule(powers: Powers) -> Operand:
            if not any(powers):
                return value
            v, inverse = _leading(powers), graph.power(base.value, -1)

            def weight(own: Powers, rest: Powers) -> Operand:
                share = graph.fma(p, Fraction(own[v], powers[v]), Fraction(-rest[v], powers[v]))
                ratio = graph.fma(base[own], inverse)
                if is_guarded:  # where a divisor's coefficients overflow, the quotient's are as good as zero
                    ratio = graph.node("below", graph.function("Abs", ratio), HUGE, ratio, ZERO)
                return graph.fma(share, ratio)

            return graph.dot(
                (weight(own, rest), result[rest]) for own, rest in base.splits(powers) if any(own)
            )

        result: Taylor = Taylor(_unbounded(base), rule)
        return result

    def _extreme(self, which: type, a: Taylor, b: Taylor) -> Taylor:
        """A kink is invisible from today's state: the branch that holds there is taken everywhere."""
        first, second = (a, b) if which == sp.Min else (b, a)
        return Taylor(
            self._widest([a, b]), lambda m: self.graph.node("below", a.value, b.value, first[m], second[m])
        )

    def _function(self, expression: sp.Expr, argument: Taylor) -> Taylor:
        """From f' = (df/dg) g', where df/dg is needed only at lower powers."""
        graph, (inner,) = self.graph, expression.args
        slope = {
            sp.exp: expression,
            sp.log: sp.Pow(inner, -1, evaluate=False),
            sp.sin: sp.cos(inner),
            sp.cos: -sp.sin(inner),
            sp.tanh: 1 - expression**2,
            sp.atan: 1 / (1 + inner**2),
            sp.asinh: 1 / sp.sqrt(1 + inner**2),
            Ncdf: sp.exp(-(inner**2) / 2) / sp.sqrt(2 * sp.pi),
        }[expression.func]

        def rule(powers: Powers) -> Operand:
            if not any(powers):
                return graph.function(expression.func.__name__, argument.value)
            v = _leading(powers)
            return graph.dot(
                (graph.fma(argument[own], Fraction(own[v], powers[v])), self(slope)[rest])
                for own, rest in argument.splits(powers)
                if own[v]
            )

        return Taylor(_unbounded(argument), rule)


def _leading(powers: Powers) -> int:
    return next(v for v, power in enumerate(powers) if power)


def _unbounded(argument: Taylor) -> Powers:
    return tuple(UNBOUNDED if degree else 0 for degree in argument.degrees)
