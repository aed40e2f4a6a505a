"""Orders a graph into a program over numbered cells, as program/program.h runs it.

The cells are the inputs, the outputs, and temporaries. A program has stages, and a run can stop after any.
"""

from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from typing import Any

from kmgen.codes import SIZE
from kmgen.graph import ONE, ZERO, Node, Operand
from kmgen.series import UNROLLED_ORDER, Series

MOST_CELLS = 20_000
# A compiler needs seconds for a function much longer than this.
MOST_UNROLLED_STEPS = 4000
TERM_SLOTS = SIZE["MAX_ORDER"] + 1


@dataclass(frozen=True)
class Program:
    inputs: list[Node]
    steps: list[Node]
    outputs: dict[Node, int]  # their cells
    stage_steps: list[int]  # the steps that finish each stage
    cells: dict[Node, int]  # of every node
    cell_count: int
    unrolled_steps: int  # how many of the steps are also printed as C


def _assign_cells(steps: list[Node], fixed: dict[Node, int], unused: int) -> tuple[dict[Node, int], int]:
    """A temporary's cell is free again after the step that last reads it."""
    last_reader = {operand: step for step in steps for operand in step.operands if isinstance(operand, Node)}
    cells = dict(fixed)
    free: list[int] = []
    for step in steps:
        if step not in fixed:
            if not free:
                free, unused = [unused], unused + 1
            cells[step] = free.pop()
        for operand in dict.fromkeys(o for o in step.operands if isinstance(o, Node)):
            if operand not in fixed and last_reader[operand] is step:
                free.append(cells[operand])
    if unused > MOST_CELLS:
        raise ValueError(f"the model's series needs more than {MOST_CELLS:,} numbers at once")
    return cells, unused


def schedule(
    inputs: list[Node], stages: list[tuple[int, list[Operand]]], first_temporary: int, unrolled_stages: int
) -> Program:
    """Each stage fills consecutive cells, from the one that it names."""
    fixed = {node: cell for cell, node in enumerate(inputs)}
    steps: dict[Node, None] = {}
    stage_steps = []
    for first, values in stages:
        for cell, value in enumerate(values, first):
            if isinstance(value, Fraction) or value in fixed:
                value = Node("fma", (value, ONE, ZERO), -1)  # a copy, since a step fills one cell
            pending = [value]
            while pending:  # depth first, which keeps few temporaries alive
                node = pending[-1]
                missing = [
                    o for o in node.operands if isinstance(o, Node) and o not in steps and o not in fixed
                ]
                if missing:
                    pending.append(min(missing, key=lambda operand: operand.number))
                else:
                    steps[pending.pop()] = None
            fixed[value] = cell
        stage_steps.append(len(steps))
    outputs = {node: cell for node, cell in fixed.items() if node in steps}
    unrolled = max((n for n in stage_steps[:unrolled_stages] if n <= MOST_UNROLLED_STEPS), default=0)
    cells, cell_count = _assign_cells(list(steps), fixed, first_temporary)
    return Program(inputs, list(steps), outputs, stage_steps, cells, cell_count, unrolled)


def _recursion_length(order: int) -> int:
    """Coefficients in a Kristensen-Mele term: each D^2 needs a later step to remove its factor of y."""
    return (3 * order + 1) // 2


def _padded(numbers: list[int], length: int) -> list[int]:
    return numbers + [0] * (length - len(numbers))


def schedule_series(series: Series) -> tuple[Program, dict[str, Any]]:
    """The program, and the fields of its km_series_layout."""
    variance_cell, base = len(series.graph.inputs), [series.base_variance, *series.shifts]
    recursion_cells = list(accumulate(map(len, series.recursion), initial=variance_cell + len(base)))
    lengths = [len(table) for table in series.terms]
    if series.recursion:
        lengths += map(_recursion_length, range(len(series.terms), series.highest_order + 1))
    term_cells = list(accumulate(lengths, initial=recursion_cells[-1]))
    stages = [(variance_cell, base), *zip(term_cells, series.terms, strict=False)]
    stages.append((recursion_cells[0], [value for row in series.recursion for value in row]))
    program = schedule(series.graph.inputs, stages, term_cells[-1], series.is_unrolled * (UNROLLED_ORDER + 2))
    return program, {
        "highest_order": series.highest_order,
        "estimate_order": series.estimate_order,
        "program_order": len(series.terms) - 1,
        "has_own_forward": int(bool(series.shifts)),
        "may_have_gaps": int(series.may_have_gaps),
        "variance_cell": variance_cell,
        "term_steps": _padded(program.stage_steps[1:-1], TERM_SLOTS),
        "term_cells": _padded(term_cells, TERM_SLOTS + 1),
        "recursion_cells": _padded(recursion_cells, SIZE["RECURSION_FUNCTIONS"]),
    }


def encode(program: Program) -> tuple[list[tuple[str, list[int]]], list[float]]:
    """Each step as its operation with its target and operands, and the constants that those refer to."""
    constants: dict[float, int] = {0.0: 0}

    def place(operand: Operand) -> int:
        if isinstance(operand, Node):
            return program.cells[operand]
        if abs(operand) > 1e308:
            raise ValueError("a constant in the model's series is too large for a double")
        return -1 - constants.setdefault(float(operand), len(constants))

    steps = [(step.operation, [program.cells[step], *map(place, step.operands)]) for step in program.steps]
    return steps, list(constants)
