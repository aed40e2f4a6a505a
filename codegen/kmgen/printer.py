"""Prints programs as C: unrolled for speed, and as tables of steps, which also give derivatives."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from kmgen.ctext import array, literal
from kmgen.graph import ONE, ZERO, Node
from kmgen.program import Program, encode, schedule_series
from kmgen.series import Series

# In multiply-adds: a function's rough cost, and the least that pays for a second copy of a program.
FUNCTION_COST = 12
WORTH_SHARING = 24


def _arithmetic(step: Node, names: dict[Node, str]) -> str:
    text = [literal(o) if isinstance(o, Fraction) else names[o] for o in step.operands]
    match step.operation, step.operands[1:]:
        case "fma", rest if rest == (ONE, ZERO):
            return text[0]
        case "fma", (b, _) if b == ONE:
            return f"{text[0]} + {text[2]}"
        case "fma", (_, c) if c == ZERO:
            return f"{text[0]} * {text[1]}"
        case "fma", _:
            return f"km_fma({', '.join(text)})"
        case "below", _:
            return "{} < {} ? {} : {}".format(*text)
    return f"km_step_{step.operation}({text[0]})"


def _counts(steps: list[Node]) -> str:
    return ", ".join(f"{n} {name}" for name, n in sorted(Counter(s.operation for s in steps).items()))


def _statements(
    steps: list[Node], outputs: dict[Node, int], names: dict[Node, str], prefix: str
) -> list[str]:
    """Computes the steps that have no name yet, and stores those that are outputs."""
    body = []
    for number, step in enumerate(steps):
        if step not in names:
            body.append(f"double {prefix}{number} = {_arithmetic(step, names)};")
            names[step] = f"{prefix}{number}"
        if step in outputs:
            body.append(f"cell[{outputs[step]} * stride] = {names[step]};")
    return body


def _with_shared_steps(name: str, program: Program, shared: list[Node], inputs: list[Node]) -> list[str]:
    """A function for lanes that agree in these inputs, which computes the steps made of them only once."""
    steps = program.steps[: program.unrolled_steps]
    names = {node: f"jet[{program.cells[node]}].part[0][0]" for node in inputs}
    once = _statements(shared, {}, names, "s")
    names |= {node: f"cell[{cell} * stride]" for cell, node in enumerate(program.inputs)}
    return [
        f"static void {name}_shared(km_jet *jet, int lanes)",
        "{",
        "    enum { stride = KM_JET_PARTS * KM_LANES };",
        *(f"    {line}" for line in once),
        "    KM_EACH_LANE(i, lanes) {",
        "        double *cell = (double *)jet + i;",
        *(f"        {line}" for line in _statements(steps, program.outputs, names, "t")),
        "    }",
        "}",
        "",
    ]


def unrolled(name: str, program: Program, often_shared: Sequence[Node] = ()) -> str:
    """`often_shared` are inputs that are usually the same in every lane, as the time is on a grid."""
    steps = program.steps[: program.unrolled_steps]
    names = {node: f"cell[{cell} * stride]" for cell, node in enumerate(program.inputs)}
    lines = [
        f"/* {_counts(steps)}. */",
        f"KM_INLINE void {name}_lane(double *cell, int stride)",
        "{",
        *(f"    {line}" for line in _statements(steps, program.outputs, names, "t")),
        "}",
        "",
    ]
    body = [f"KM_EACH_LANE(i, lanes) {name}_lane((double *)cell + i, KM_JET_PARTS * KM_LANES);"]
    known = dict.fromkeys(often_shared)
    for step in steps if known else ():
        if all(isinstance(operand, Fraction) or operand in known for operand in step.operands):
            known[step] = None
    shared = [step for step in steps if step in known]
    if sum(1 if step.operation in ("fma", "below") else FUNCTION_COST for step in shared) >= WORTH_SHARING:
        inputs = [node for node in often_shared if any(node in step.operands for step in shared)]
        lines += _with_shared_steps(name, program, shared, inputs)
        tests = "".join(f" && km_lanes_agree(cell[{program.cells[node]}].part[0], lanes)" for node in inputs)
        body = [f"if (lanes > 16{tests})", f"    {name}_shared(cell, lanes);", "else", f"    {body[0]}"]
    lines += [f"static void {name}(km_jet *cell, int lanes)", "{", *(f"    {line}" for line in body), "}"]
    return "\n".join(lines) + "\n"


def initialiser(fields: dict[str, Any], indent: str = "") -> str:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return initialiser(value, indent + "    ")
        return "{" + ", ".join(map(text, value)) + "}" if isinstance(value, list) else str(value)

    lines = "".join(f"{indent}    .{name} = {text(value)},\n" for name, value in fields.items())
    return f"{{\n{lines}{indent}}}"


def program_text(name: str, program: Program) -> tuple[str, dict[str, Any]]:
    """A program's definitions, and the fields of the km_program that refers to them."""
    steps, constants = encode(program)
    entries = (
        f"{{KM_{op.upper()},{target},{{{','.join(map(str, rest))}}}}}" for op, (target, *rest) in steps
    )
    text = f"/* {_counts(program.steps)}. */\n" + array(f"static const km_step {name}_steps[]", entries)
    text += array(f"static const double {name}_constants[]", map(literal, constants))
    fields = {"steps": f"{name}_steps", "constants": f"{name}_constants", "length": len(steps)}
    if program.unrolled_steps:
        text += "\n" + unrolled(f"{name}_unrolled", program)
        fields |= {"unrolled": f"{name}_unrolled", "unrolled_steps": program.unrolled_steps}
    return text, fields


def series_text(name: str, series: Series) -> tuple[str, int]:
    """A series' definitions, and the cells that it needs."""
    program, layout = schedule_series(series)
    definitions, fields = program_text(name, program)
    series_fields = initialiser({"program": fields, "layout": layout})
    text = f"/* {series.description}. */\n{definitions}\nstatic const km_series {name} = {series_fields};\n"
    return text, program.cell_count
