"""A model's formulas without its parameters' values: everything that the generated code depends on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from kmcore.codes import MAX_PARAMETERS, MAX_STATES
from pyfront._base.spelling import suggestion
from pyfront._base.values import Value
from pyfront.diffusions.jumps import Jumps, jump_label
from pyfront.formulas import Formula, Tree, names_used, parse

MAX_FACTORS = MAX_STATES - 1
_RESERVED = {"S": "the spot", "t": "the time"}


@dataclass(frozen=True, eq=False)
class Factor(Value):
    """dx = drift dt + diffusion dZ, from `start`: a number, or a formula in the parameters."""

    start: Formula
    drift: Formula
    diffusion: Formula


class Trees(NamedTuple):
    """Positions count through S, t, the factors and the parameters. State 0 is the spot."""

    parameter_count: int
    volatility: Tree
    factors: tuple[tuple[Tree, Tree, Tree], ...]  # start, drift, diffusion
    correlations: tuple[tuple[int, int, Tree], ...]  # by pair of states, the lower first
    drift: Tree | None
    short_rate: Tree | None
    jump_law: str | None
    jumps: tuple[tuple[str, Tree], ...]  # by field


class Structure(NamedTuple):
    trees: Trees
    factor_names: tuple[str, ...]
    parameter_names: tuple[str, ...]
    volatility_label: str

    @property
    def names(self) -> tuple[str, ...]:
        return (*_RESERVED, *self.factor_names, *self.parameter_names)

    @property
    def states(self) -> tuple[str, ...]:
        return ("S", *self.factor_names)

    @property
    def first_parameter(self) -> int:
        return len(_RESERVED) + len(self.factor_names)

    def coefficients(self) -> Iterator[tuple[str, Tree]]:
        """The formulas that may depend on the state and the time, each with its label."""
        trees = self.trees
        yield self.volatility_label, trees.volatility
        for name, (_, drift, diffusion) in zip(self.factor_names, trees.factors, strict=True):
            yield factor_label("drift", name), drift
            yield factor_label("diffusion", name), diffusion
        for label, tree in (("drift", trees.drift), ("short_rate", trees.short_rate)):
            if tree is not None:
                yield label, tree


def factor_label(part: str, name: str) -> str:
    return f"the {part} of {name}"


def correlation_label(first: str, second: str) -> str:
    return f"the correlation of {first} and {second}"


def read_structure(
    parameters: Sequence[str],
    volatility_label: str,
    volatility: Formula,
    factors: Mapping[str, Any],
    correlations: Mapping[tuple[str, str], Formula],
    drift: Formula | None = None,
    short_rate: Formula | None = None,
    jumps: Jumps | None = None,
) -> Structure:
    _check_names(list(factors), parameters)
    names = [*_RESERVED, *factors, *parameters]

    def fixed(formula: Formula, label: str) -> Tree:
        tree = parse(formula, names, label=label)
        if moving := [names[n] for n in sorted(names_used(tree)) if names[n] not in parameters]:
            raise ValueError(f"{label} may use only numbers and parameters, not {' or '.join(moving)}")
        return tree

    def read_factor(name: str, factor: Any) -> tuple[Tree, Tree, Tree]:
        if not isinstance(factor, Factor):
            raise TypeError(f"factor {name} must be a Factor(start, drift, diffusion), not {factor!r}")
        return (
            fixed(factor.start, factor_label("start", name)),
            parse(factor.drift, names, label=factor_label("drift", name)),
            parse(factor.diffusion, names, label=factor_label("diffusion", name)),
        )

    pairs = _state_pairs(list(correlations), ["S", *factors])
    trees = Trees(
        len(parameters),
        parse(volatility, names, label=volatility_label),
        tuple(read_factor(name, factor) for name, factor in factors.items()),
        tuple((*states, fixed(correlations[pair], correlation_label(*pair))) for states, pair in pairs),
        None if drift is None else parse(drift, names, label="drift"),
        None if short_rate is None else parse(short_rate, names, label="short_rate"),
        jumps.law if jumps else None,
        tuple((name, fixed(f, jump_label(name))) for name, f in jumps._formulas().items()) if jumps else (),
    )
    return Structure(trees, tuple(factors), tuple(parameters), volatility_label)


def _check_names(factors: Sequence[str], parameters: Sequence[str]) -> None:
    for kind, names, limit in (("factor", factors, MAX_FACTORS), ("parameter", parameters, MAX_PARAMETERS)):
        if len(names) > limit:
            raise ValueError(f"the model has {len(names)} {kind}s, and the limit is {limit}")
        for name, meaning in _RESERVED.items():
            if name in names:
                raise ValueError(f"{name} is {meaning}, so a {kind} needs another name")
    for name in factors:
        if name in parameters:
            raise ValueError(f"{name} is both a factor and a parameter; call its start {name}0, for example")


def _state_pairs(
    pairs: Sequence[tuple[str, str]], states: Sequence[str]
) -> list[tuple[tuple[int, int], tuple[str, str]]]:
    """The numbers of each correlated pair of states, with the pair's names, sorted by the numbers."""
    numbered: dict[tuple[int, int], tuple[str, str]] = {}
    for pair in pairs:
        for name in pair:
            if name not in states:
                hint = suggestion(name, states) or f"; choose from {', '.join(states)}"
                raise ValueError(f"correlations: {name!r} in {pair} is not the spot or a factor{hint}")
        low, high = sorted(map(states.index, pair))
        if low == high:
            raise ValueError(f"correlations: {pair} pairs {pair[0]} with itself, and that is always 1")
        if (low, high) in numbered:
            raise ValueError(f"correlations: {numbered[low, high]} and {pair} give the same pair twice")
        numbered[low, high] = pair
    return sorted(numbered.items())
