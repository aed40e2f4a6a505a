"""Reads a formula from a SymPy expression, node by node."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from pyfront.formulas import builder
from pyfront.formulas.builder import MAX_NESTING, MAX_SIZE, FormulaError, Node
from pyfront.formulas.trees import Tree

# SymPy spends a level on each sum, product and power, where text needs no brackets.
_MAX_DEPTH = 3 * MAX_NESTING
_FUNCTIONS = "exp log Abs Min Max sin cos tanh sinh cosh atan asinh erf erfc Heaviside"


def _heaviside(x: Node, at_zero: Node) -> Node:
    """SymPy's default of one half at zero is read as 1: a knot belongs to the piece that it starts."""
    if at_zero.constant != 0:
        return builder.apply("step", x)
    up_to_zero = builder.apply("step", builder.apply("neg", x))
    return builder.apply("add", builder.literal(1), builder.apply("neg", up_to_zero))


def read_expression(expression: Any, names: Sequence[str]) -> Tree:
    import sympy as sp

    operations = {sp.Add: "add", sp.Mul: "mul", sp.Pow: "pow"}
    functions = {getattr(sp, function): function.lower() for function in _FUNCTIONS.split()}
    visited = 0

    def read(node: Any, depth: int) -> Node:
        nonlocal visited
        visited += 1
        if visited > MAX_SIZE:
            raise FormulaError(f"the formula has more than {MAX_SIZE} numbers, names and operations")
        if depth > _MAX_DEPTH:
            raise FormulaError(f"the expression is nested more than {_MAX_DEPTH} deep")
        if isinstance(node, sp.Symbol):
            return builder.name(node.name, names)
        if isinstance(node, sp.Rational):
            return builder.literal(Fraction(int(node.p), int(node.q)))
        if isinstance(node, sp.Float):
            return builder.literal(float(node))
        if node is sp.pi:
            return builder.apply("pi")
        if node is sp.E:
            return builder.apply("exp", builder.literal(1))
        kind = type(node)
        if kind not in operations and kind not in functions:
            raise FormulaError(
                f"SymPy's {kind.__name__} is not allowed; a formula may hold real numbers, symbols, "
                f"arithmetic, sqrt, {', '.join(function.__name__ for function in functions)}"
            )
        operands = [read(argument, depth + 1) for argument in node.args]
        if kind is sp.Heaviside:
            return _heaviside(*operands)
        if kind in functions:
            return builder.call(functions[kind], operands)
        if kind is sp.Pow and node.exp is sp.S.Half:
            return builder.apply("sqrt", operands[0])
        return builder.apply(operations[kind], *operands)

    return read(expression, 0).tree
