"""Users' formulas as data: read against a whitelist into trees that hold none of their text."""

import numbers
from collections.abc import Sequence
from typing import Any, TypeAlias

from pyfront._base.arrays import is_instance_of
from pyfront.formulas.builder import FormulaError, literal
from pyfront.formulas.expressions import read_expression
from pyfront.formulas.text import is_name, read_text
from pyfront.formulas.trees import Tree, evaluate, names_used

__all__ = ["Formula", "Tree", "evaluate", "is_name", "names_used", "parse"]

# A string, a number or a SymPy expression. SymPy has no types to name.
Formula: TypeAlias = str | float | Any


def parse(formula: Formula, names: Sequence[str], *, label: str) -> Tree:
    """The tree of a formula in `names`. `label` says in error messages which formula it is."""
    if isinstance(formula, str):
        return read_text(formula, names, label)
    try:
        if is_instance_of(formula, "sympy", "Basic"):
            return read_expression(formula, names)
        if isinstance(formula, numbers.Real) and not isinstance(formula, bool):
            return literal(formula).tree
    except FormulaError as error:
        raise ValueError(f"{label}: {error}") from None
    raise TypeError(
        f"{label} must be a formula (a string, a number or a SymPy expression), not {type(formula).__name__}"
    )
