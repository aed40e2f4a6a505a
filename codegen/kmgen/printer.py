"""Prints a series as C: its low orders unrolled, and all of it as a program that also gives derivatives."""

from collections import Counter
from fractions import Fraction

from kmgen.ctext import array, banner, literal
from kmgen.graph import ONE, ZERO, Node, Operand
from kmgen.program import Program, assign_cells, schedule
from kmgen.series import Series


def _arithmetic(step: Node, names: dict[Node, str]) -> str:
    text = [literal(o) if isinstance(o, Fraction) else names[o] for o in step.operands]
    match step.operation, step.operands[1:]:
        case "fma", rest if rest == (ONE, ZERO):
            return text[0]
        case "fma", (b, _) if b == ONE:
            return f"{text[0]} + {text[2]}"
        case "fma", (_, c) if c == ZERO:
            return f"{text[0]} * {text[1]}"
        case "reciprocal", _:
            return f"1 / {text[0]}"
        case "below", _:
            return "{} < {} ? {} : {}".format(*text)
    return f"km_{step.operation}({', '.join(text)})"


def _counts(steps: list[Node]) -> str:
    return ", ".join(f"{n} {name}" for name, n in sorted(Counter(s.operation for s in steps).items()))


def _unrolled(series: Series, program: Program, order: int) -> str:
    steps = program.steps[: program.term_steps[order]]
    names = {node: f"cell[{cell}].part[0][i]" for node, cell in program.inputs.items()}
    body = []
    for number, step in enumerate(steps):
        body.append(f"double t{number} = {_arithmetic(step, names)};")
        names[step] = f"t{number}"
        if step in program.outputs:
            body.append(f"cell[{program.outputs[step]}].part[0][i] = t{number};")
    lines = [
        f"/* Terms 0 to {order}: {_counts(steps)}. */",
        f"static void {series.name}_unrolled(km_jet *cell, int lanes)",
        "{",
        "    KM_EACH_LANE(i, lanes) {",
        *(f"        {line}" for line in body),
        "    }",
        "}",
    ]
    return "\n".join(lines) + "\n"


def _instructions(series: Series, program: Program, cells: dict[Node, int]) -> str:
    constants: dict[str, int] = {}

    def place(operand: Operand) -> int:
        if isinstance(operand, Node):
            return cells[operand]
        return -1 - constants.setdefault(literal(operand), len(constants))

    def instruction(step: Node) -> str:
        operands = ",".join(str(place(operand)) for operand in step.operands)
        return f"{{KM_{step.operation.upper()},{cells[step]},{{{operands}}}}}"

    steps = array(f"static const km_step {series.name}_steps[]", map(instruction, program.steps))
    numbers = array(f"static const double {series.name}_constants[]", constants)
    return f"/* {_counts(program.steps)}. */\n{steps}{numbers}"


def series_header(series: Series) -> str:
    program = schedule(series)
    cells = assign_cells(program)
    cell_count = max(program.term_cells[-1], max(cells.values()) + 1)
    fields: dict[str, object] = {
        "highest_order": series.highest_order,
        "estimate_order": series.estimate_order,
        "program_order": len(series.terms) - 1,
        "steps": f"{series.name}_steps",
        "constants": f"{series.name}_constants",
        "setup_steps": program.setup_steps,
        "term_steps": "{" + ", ".join(map(str, program.term_steps)) + "}",
        "variance_cell": program.variance_cell,
        "term_cells": "{" + ", ".join(map(str, program.term_cells)) + "}",
        "recursion_degree": len(series.recursion[0]) - 1 if series.recursion else -1,
    }
    inputs = ", ".join(["spot", "maturity", "carry", *map(str, series.parameters)])
    parts = [banner(f"{series.description}.\n   The first cells are {inputs}.")]
    parts.append(_instructions(series, program, cells))
    if series.unrolled_order is not None:
        parts.append(_unrolled(series, program, series.unrolled_order))
        fields |= {"unrolled": f"{series.name}_unrolled", "unrolled_order": series.unrolled_order}
    initialisers = "".join(f"    .{name} = {value},\n" for name, value in fields.items())
    parts.append(f'_Static_assert({cell_count} <= KM_SERIES_CELLS, "the series needs more cells");')
    parts.append(f"static const km_series {series.name} = {{\n{initialisers}}};\n")
    return "\n".join(parts)
