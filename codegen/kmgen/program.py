"""Orders a series' graph into a program over numbered cells, as engines/program.h runs it.

The cells are the inputs, the base variance, the recursion's coefficients, the terms, and temporaries.
The program's beginning gives the low terms, so a low order stops early.
"""

from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate

from kmgen.dynamics import CARRY, MATURITY, SPOT
from kmgen.graph import ONE, ZERO, Graph, Node, Operand
from kmgen.series import Series


@dataclass(frozen=True)
class Program:
    inputs: dict[Node, int]  # their cells
    steps: list[Node]
    outputs: dict[Node, int]  # their cells
    variance_cell: int
    term_cells: list[int]  # where each term starts, and where the last one ends
    setup_steps: int  # steps that give the base variance and the recursion's coefficients
    term_steps: list[int]  # steps that give all up to each term


def _recursion_length(order: int) -> int:
    """Coefficients in a Kristensen-Mele term: each D^2 needs a later step to remove its factor of y."""
    return (3 * order + 1) // 2


def schedule(series: Series) -> Program:
    graph = Graph()
    inputs = {graph.input(s): cell for cell, s in enumerate((SPOT, MATURITY, CARRY, *series.parameters))}
    setup = [graph.expression(e) for e in (series.base_variance, *sum(series.recursion, ()))]
    tables = [graph.hermite_table(term, series.variables) for term in series.terms]
    steps: dict[Node, None] = {}
    outputs: dict[Node, int] = {}

    def compute(value: Operand) -> None:
        if isinstance(value, Node) and value not in inputs and value not in steps:
            for operand in value.operands:
                compute(operand)
            steps[value] = None

    def store(values: list[Operand]) -> int:
        for value in values:
            if isinstance(value, Fraction) or value in inputs or value in outputs:
                value = Node("fma", (value, ONE, ZERO), -1)  # a copy, since a step fills one cell
            compute(value)
            outputs[value] = len(inputs) + len(outputs)
        return len(steps)

    setup_steps = store(setup)
    term_steps = [store(table) for table in tables]
    lengths = [len(table) for table in tables]
    if series.recursion:
        lengths += map(_recursion_length, range(len(tables), series.highest_order + 1))
    term_cells = list(accumulate(lengths, initial=len(inputs) + len(setup)))
    return Program(inputs, list(steps), outputs, len(inputs), term_cells, setup_steps, term_steps)


def assign_cells(program: Program) -> dict[Node, int]:
    """A cell for every node. A temporary's cell is free again after the step that last reads it."""
    last_reader = {operand: step for step in program.steps for operand in step.operands}
    fixed = program.inputs | program.outputs
    cells, unused = dict(fixed), program.term_cells[-1]
    free: list[int] = []
    for step in program.steps:
        if step not in fixed:
            if not free:
                free, unused = [unused], unused + 1
            cells[step] = free.pop()
        for operand in dict.fromkeys(step.operands):
            if isinstance(operand, Node) and operand not in fixed and last_reader[operand] is step:
                free.append(cells[operand])
    return cells
