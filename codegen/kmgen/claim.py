"""What Definition 1 is applied to: a model, a claim, and their auxiliary counterparts, all checked."""

import dataclasses
import itertools
import numbers
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

MOST_STATES = 6
MOST_NODES = 2000  # in one formula
HIGHEST_POWER = 64
SMOOTH = (sp.exp, sp.log, sp.erf, sp.erfc, sp.sin, sp.cos, sp.tanh, sp.sinh, sp.cosh, sp.atan, sp.asinh)
KINKED = (sp.Abs, sp.Min, sp.Max)  # only of parameters


def read_formula(label: str, formula: Any) -> sp.Expr:
    """Exact throughout: a float stands for the decimal that prints it."""
    if isinstance(formula, numbers.Real) and not isinstance(formula, sp.Basic | bool):
        formula = sp.Rational(formula) if isinstance(formula, numbers.Rational) else sp.Float(float(formula))
    if not isinstance(formula, sp.Expr):
        raise TypeError(f"{label} must be a SymPy expression or a number, not {type(formula).__name__}")
    for count, node in enumerate(sp.preorder_traversal(formula)):
        if count >= MOST_NODES:
            raise ValueError(f"{label} has more than {MOST_NODES} numbers, symbols and operations")
        if node.is_Atom and not node.is_Symbol:
            if not (node.is_number and node.is_real and abs(node) < 1e308):
                raise ValueError(f"{label} holds {node}, which is not a finite real number")
        elif not isinstance(node, (sp.Symbol, sp.Add, sp.Mul, sp.Pow, *SMOOTH, *KINKED)):
            allowed = ", ".join(function.__name__ for function in SMOOTH + KINKED)
            raise ValueError(
                f"{label} holds {type(node).__name__}; the functions allowed are sqrt, {allowed}"
            )
        elif node.is_Pow and node.exp.is_Number and abs(node.exp) > HIGHEST_POWER:
            raise ValueError(f"{label} raises to the power {node.exp}, and the limit is {HIGHEST_POWER}")
    return formula.xreplace({number: sp.Rational(repr(float(number))) for number in formula.atoms(sp.Float)})


def _entries(label: str, values: Any, count: int) -> list[Any]:
    entries = list(values) if hasattr(values, "__len__") and not isinstance(values, str) else [values]
    if len(entries) != count:
        raise ValueError(f"{label} needs {count} entries, one a state, and has {len(entries)}")
    return entries


@dataclass(frozen=True)
class Market:
    """A price w in it solves L w + coupon = discount_rate w, for the generator L of these dynamics."""

    drift: tuple[sp.Expr, ...]
    covariance: tuple[tuple[sp.Expr, ...], ...]
    discount_rate: sp.Expr
    coupon: sp.Expr

    @classmethod
    def read(
        cls, prefix: str, count: int, drift: Any, covariance: Any, discount_rate: Any, coupon: Any
    ) -> "Market":
        label = f"{prefix}covariance"
        rows = _entries(label, covariance.tolist() if hasattr(covariance, "tolist") else covariance, count)
        matrix = tuple(
            tuple(read_formula(label, e) for e in _entries(f"each row of {label}", r, count)) for r in rows
        )
        for i, j in itertools.combinations(range(count), 2):
            if not _adds_to_zero([matrix[i][j], -matrix[j][i]]):
                raise ValueError(f"{label} is not symmetric: entries [{i}][{j}] and [{j}][{i}] differ")
        return cls(
            tuple(
                read_formula(f"{prefix}drift", entry) for entry in _entries(f"{prefix}drift", drift, count)
            ),
            matrix,
            read_formula(f"{prefix}discount_rate", discount_rate),
            read_formula(f"{prefix}coupon", coupon),
        )

    def operator(self) -> dict[tuple[int, ...], sp.Expr]:
        """The coefficients of L − discount_rate, less ∂/∂t, by the states to differentiate by."""
        pairs = itertools.combinations_with_replacement(range(len(self.drift)), 2)
        second: dict[tuple[int, ...], sp.Expr] = {
            (i, j): self.covariance[i][j] / (2 if i == j else 1) for i, j in pairs
        }
        return {(): -self.discount_rate, **{(i,): drift for i, drift in enumerate(self.drift)}, **second}


def _adds_to_zero(parts: Sequence[sp.Expr], time: sp.Symbol | None = None) -> bool:
    """Tries numbers, since simplifying can take for ever. Points where a part is not real say nothing."""
    if sp.Add(*parts) == 0:
        return True
    symbols = sorted(sp.Tuple(*parts).free_symbols, key=sp.default_sort_key)
    draws, votes = random.Random(0), 0
    for _ in range(5):
        point = {s: sp.Float(draws.uniform(*(0.1, 0.3) if s == time else (0.4, 0.9))) for s in symbols}
        values = [part.xreplace(point).evalf() for part in parts]
        if all(value.is_real for value in values):
            votes += 1 if abs(sum(values)) <= 1e-9 * sum(map(abs, values)) else -1
    return votes >= 0


@dataclass(frozen=True)
class Claim:
    states: tuple[sp.Symbol, ...]
    time: sp.Symbol
    maturity: sp.Symbol
    market: Market
    # Without one, the mispricing is all that the price misses of the model's equation.
    auxiliary: Market | None
    auxiliary_price: sp.Expr
    payoff_difference: sp.Expr
    nuisance: Mapping[sp.Symbol, sp.Expr]

    def _formulas(self) -> Iterator[sp.Expr]:
        for market in filter(None, (self.market, self.auxiliary)):
            yield from (*market.operator().values(), market.coupon)
        yield from (self.auxiliary_price, self.payoff_difference)

    def symbols(self) -> set[sp.Symbol]:
        return set(self.states).union(*(f.free_symbols for f in (*self._formulas(), *self.nuisance.values())))

    def checked(self) -> "Claim":
        """The time and the maturity are found by name, whatever SymPy has been told to assume of them."""
        by_name: dict[str, sp.Symbol] = {}
        for symbol in self.symbols():
            if by_name.setdefault(symbol.name, symbol) != symbol:
                raise ValueError(f"two different symbols are called {symbol.name}; make them with one call")
        time, maturity = (by_name.get(symbol.name, symbol) for symbol in (self.time, self.maturity))
        special = [*self.states, time, maturity]
        if len(set(special)) < len(special):
            raise ValueError("the states, the time and the maturity must be different symbols")
        for formula in self._formulas():
            for kink in formula.atoms(*KINKED):
                if kink.has(time, *self.states):
                    raise ValueError(
                        f"Definition 1 needs formulas that are smooth in the state and time, unlike {kink}"
                    )
        if self.payoff_difference.has(time):
            raise ValueError(
                f"payoff_difference is paid at maturity, so write it in {maturity}, not in {time}"
            )
        for symbol, value in self.nuisance.items():
            if symbol in special or symbol not in by_name.values() or value.has(*self.nuisance):
                raise ValueError(
                    f"nuisance: {symbol} must be a parameter, with a value free of nuisance parameters"
                )
        claim = dataclasses.replace(self, time=time, maturity=maturity)
        claim._check_auxiliary_price()
        return claim

    def _check_auxiliary_price(self) -> None:
        if self.auxiliary is None:
            return
        parts = [self.auxiliary_price.diff(self.time), self.auxiliary.coupon]
        for states, coefficient in self.auxiliary.operator().items():
            if coefficient != 0:
                derivative = self.auxiliary_price
                for state in states:
                    derivative = derivative.diff(self.states[state])
                parts.append(coefficient * derivative)
        if not _adds_to_zero(parts, self.time):
            raise ValueError(
                "auxiliary_price does not solve the auxiliary model's equation; check its drift, covariance, "
                f"discount rate and coupon, and that the time to maturity is {self.maturity} - {self.time}"
            )


def read_symbol(label: str, symbol: Any) -> sp.Symbol:
    if not isinstance(symbol, str | sp.Symbol):
        raise TypeError(f"{label} must be a SymPy symbol or its name, not {type(symbol).__name__}")
    return sp.Symbol(symbol) if isinstance(symbol, str) else symbol


def read_states(states: Any) -> tuple[sp.Symbol, ...]:
    listed = tuple(states) if hasattr(states, "__len__") else (states,)
    if not all(isinstance(state, sp.Symbol) for state in listed):
        raise TypeError(f"states must be a SymPy symbol or a list of them, not {states!r}")
    if not 1 <= len(listed) <= MOST_STATES:
        raise ValueError(f"there are {len(listed)} states, and the limits are 1 and {MOST_STATES}")
    return listed
