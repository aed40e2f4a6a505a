"""What can be checked of a model's values before it meets a spot. The core checks arrays row by row."""

import itertools
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from pyfront._base.arrays import known_numbers
from pyfront._base.model import Parameter
from pyfront._base.spelling import suggestion
from pyfront.diffusions.jumps import RANGES, check_jump_field, jump_label
from pyfront.diffusions.structure import Structure, correlation_label, factor_label
from pyfront.formulas import Tree, evaluate, names_used

_ROUNDING = 1e-14  # a singular correlation matrix may have an eigenvalue this far below zero


def read_bounds(name: str, bounds: Any) -> tuple[float, float]:
    """None leaves an end open."""
    try:
        low, high = bounds
    except (TypeError, ValueError):
        low = high = ""
    if not all(end is None or isinstance(end, Real) for end in (low, high)):
        raise TypeError(f"the bounds of {name} must be two numbers, (low, high), not {bounds!r}")
    low, high = -math.inf if low is None else float(low), math.inf if high is None else float(high)
    if not low <= high or low == math.inf or high == -math.inf:
        raise ValueError(f"the bounds of {name}, ({low:g}, {high:g}), hold no number")
    return low, high


def ranges(structure: Structure, bounds: Mapping[str, tuple[float, float]]) -> tuple[Parameter, ...]:
    """The user's bounds, narrowed for a parameter that is a correlation or a field of the jumps."""
    names = structure.parameter_names
    for name in bounds:
        if name not in names:
            raise ValueError(f"bounds: {name!r} is not a parameter{suggestion(name, names)}")
    correlations = [tree for _, _, tree in structure.trees.correlations]
    parameters = []
    for position, name in enumerate(names, structure.first_parameter):
        low, high = bounds.get(name, (-math.inf, math.inf))
        if ("name", position) in correlations:
            if low > 1 or high < -1:
                raise ValueError(f"the bounds of {name}, ({low:g}, {high:g}), hold no correlation")
            low, high = max(low, -1.0), min(high, 1.0)
        for field, tree in structure.trees.jumps:
            if tree == ("name", position):
                _, least, most = RANGES[field]
                if low > most or high < least:
                    text = RANGES[field].allowed()
                    raise ValueError(f"{name} is {jump_label(field)}, but its bounds lie outside {text}")
                low, high = max(low, least), min(high, most)
        parameters.append(Parameter(name, low, high))
    return tuple(parameters)


def check_values(structure: Structure, parameters: tuple[Parameter, ...], values: Mapping[str, Any]) -> None:
    known: dict[int, float] = {}  # by position
    for position, parameter in enumerate(parameters, structure.first_parameter):
        value = values[parameter.name]
        if type(value) is not float:
            array = known_numbers(parameter.name, value)
            if array.ndim:
                continue
            value = float(array)
        if not parameter.holds(value):
            _refuse(structure, parameter, position, value)
        known[position] = value
    _check_correlations(structure, known)
    _check_start(structure, known)
    for field, tree in structure.trees.jumps:
        if (value := _value(tree, known)) is not None:
            check_jump_field(field, value, _where(structure, tree, known))


def _refuse(structure: Structure, parameter: Parameter, position: int, value: float) -> None:
    for field, tree in structure.trees.jumps:
        if tree == ("name", position) and not RANGES[field].holds(value):
            raise ValueError(
                f"{parameter.name} = {value} is outside its allowed range {RANGES[field].allowed()}; "
                f"it is {jump_label(field)}"
            )
    try:
        parameter.check(value)
    except ValueError as error:
        for i, j, tree in structure.trees.correlations:
            if tree == ("name", position):
                label = correlation_label(structure.states[i], structure.states[j])
                raise ValueError(f"{error}; it is {label}") from None
        raise


def _value(tree: Tree, known: Mapping[int, float], may_overflow: bool = True) -> float | None:
    try:
        return float(evaluate(tree, known, may_overflow=may_overflow))
    except KeyError:
        return None


def _where(structure: Structure, tree: Tree, known: Mapping[int, float]) -> str:
    listed = ", ".join(f"{structure.names[n]} = {known[n]:g}" for n in sorted(names_used(tree)))
    return f" at {listed}" if listed else ""


def _check_correlations(structure: Structure, known: Mapping[int, float]) -> None:
    states = structure.states
    matrix = np.eye(len(states))
    for i, j, tree in structure.trees.correlations:
        value = _value(tree, known)
        if value is not None and not abs(value) <= 1:
            label, where = correlation_label(states[i], states[j]), _where(structure, tree, known)
            raise ValueError(f"{label} is {value}{where}, outside its allowed range [-1, 1]")
        matrix[i, j] = matrix[j, i] = math.nan if value is None else value
    # The message names the smallest set of states that is at fault, which is the easiest to mend.
    for count in range(3, len(states) + 1):
        for chosen in itertools.combinations(range(len(states)), count):
            part = matrix[np.ix_(chosen, chosen)]
            if np.isfinite(part).all() and (least := np.linalg.eigvalsh(part)[0]) < -_ROUNDING:
                pairs = itertools.combinations(chosen, 2)
                listed = ", ".join(f"({states[i]}, {states[j]}) = {matrix[i, j]:g}" for i, j in pairs)
                raise ValueError(
                    f"the correlation matrix is not positive semi-definite: {listed} cannot hold together "
                    f"(they give an eigenvalue of {least:.3g})"
                )


def _check_start(structure: Structure, parameters: Mapping[int, float]) -> None:
    known = {**parameters, structure.names.index("t"): 0.0}
    for name, (start, _, _) in zip(structure.factor_names, structure.trees.factors, strict=True):
        if (value := _value(start, known)) is not None:
            if not math.isfinite(value):
                where = _where(structure, start, known)
                raise ValueError(f"{factor_label('start', name)} is not finite: it is {value}{where}")
            known[structure.names.index(name)] = value
    for label, tree in structure.coefficients():
        value = _value(tree, known)
        if value is not None and not math.isfinite(value):  # the generator respells exp(u)/(1 + exp(u))
            value = _value(tree, known, may_overflow=False)
        fault = _undefined_part(tree, known) if value is None else None if math.isfinite(value) else tree
        if fault is not None:
            verdict = "undefined" if value is None or math.isnan(value) else "infinite"
            raise ValueError(
                f"{label} is not finite at the start: it is {verdict}{_where(structure, fault, known)}"
            )


def _undefined_part(tree: Tree, known: Mapping[int, float]) -> Tree | None:
    """A part that is NaN whatever the spot. An infinite part proves nothing, as in exp(-S/t)."""
    if (value := _value(tree, known)) is not None:
        return tree if math.isnan(value) and math.isnan(evaluate(tree, known, may_overflow=False)) else None
    parts = () if tree[0] == "name" else tree[1:]
    return next(filter(None, (_undefined_part(part, known) for part in parts)), None)
