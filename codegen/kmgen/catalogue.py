"""The generated files: for each built-in model, its formulas, its series and perhaps its whole descriptor."""

from math import isfinite
from typing import Any

from kmgen import approximations, bessel, codes, lattice, pagliarani_pascucci
from kmgen.ctext import banner, literal
from kmgen.derivations import programs_of, series_of
from kmgen.formulas import Formulas, formulas_of
from kmgen.generator import through_variance
from kmgen.models import BUILT_INS, BuiltIn
from kmgen.printer import initialiser, program_text, series_text
from kmgen.program import Program
from kmgen.riccati_series import fast_mean_reversion, lewis
from kmgen.series import Series


def _bound(number: float) -> str:
    return literal(number) if isfinite(number) else "INFINITY" if number > 0 else "-INFINITY"


def _fits(cells: int) -> str:
    """For a series of a hand-written descriptor, which asks for no more room than is usual."""
    return f'_Static_assert({cells} <= KM_SERIES_CELLS, "the series needs more cells");\n'


def _diffusion(
    model: BuiltIn, formulas: Formulas, programs: dict[str, Program], series_names: list[str]
) -> list[str]:
    parts, fields = [], dict[str, Any]()
    for name, program in programs.items():
        definitions, fields[name] = program_text(f"{model.name}_{name}", program)
        parts.append(definitions)
    fields |= {"variance_steps": formulas.start.stage_steps[0], "parameter_count": len(model.sde.parameters)}
    fields |= {name: f"&{model.name}_{name}" for name in series_names}
    diffusion = formulas.traits | {
        "start": "KM_ISA(km_formula_start)",
        "evaluate": "KM_ISA(km_formula_coefficients)",
        "formulas": f"&{model.name}_formulas",
    }
    if jumps := model.sde.jumps:
        parts.insert(0, f'#include "jumps/{jumps.law}.h"\n')
        diffusion["jump_law"] = f"&KM_ISA(km_{jumps.law}_jumps)"
    return [
        *parts,
        f"static const km_formulas {model.name}_formulas = {initialiser(fields)};\n",
        f"static const km_diffusion {model.name}_diffusion = {initialiser(diffusion)};\n",
    ]


def _descriptor(model: BuiltIn, formulas: Formulas, series_cells: int, formula_cells: int) -> str:
    automatic, exact = ("jump_routes",) * 2 if model.sde.jumps else ("diffusion_automatic", "diffusion_exact")
    ranges = zip(model.sde.parameters, model.ranges, strict=True)
    fields = {
        "name": f'"{model.class_name}"',
        "parameter_count": len(model.ranges),
        "parameters": [[f'"{symbol}"', _bound(low), _bound(high)] for symbol, (low, high) in ranges],
        "is_local": int(formulas.is_local),
        "is_numerical": 1,
        "vega_parameter": formulas.vega_parameter,
        "diffusion": f"&{model.name}_diffusion",
        "extra_scratch_bytes": f"KM_EXTRA_SCRATCH_BYTES({series_cells}, {formula_cells})",
        "automatic": f"KM_ISA(km_{automatic})",
        "exact": f"KM_ISA(km_{exact})",
        "named": f"KM_ISA(km_{model.name}_routes)" if model.has_named_routes else 0,
    }
    routes = f"extern const km_route KM_ISA(km_{model.name}_routes)[];\n" * model.has_named_routes
    return f"{routes}static const km_model {model.name} = {initialiser(fields)};\n"


def _series_around_black_scholes(model: BuiltIn) -> dict[str, Series]:
    """None with an own drift: that is far from the base, and its terms fill megabytes."""
    if model.sde.drift is not None:
        return {}
    reduced = through_variance(model.sde, model.through_variance) if model.through_variance else None
    return series_of(model.sde, may_have_gaps=model.may_have_gaps, reduced=reduced)


def model_file(model: BuiltIn) -> str:
    sde, formulas = model.sde, formulas_of(model.sde)
    all_series = _series_around_black_scholes(model)
    equations = [f"dS/S has volatility {sde.volatility}"]
    equations += [f"d{f.symbol} = ({f.drift}) dt + ({f.diffusion}) dZ" for f in sde.factors]
    inputs = ", ".join(["spot", "maturity (or time)", "carry", *map(str, sde.parameters)])
    parts = [banner(f"{model.class_name}: {'; '.join(equations)}.\n   The first cells are {inputs}.")]
    texts = [series_text(f"{model.name}_{name}", series) for name, series in all_series.items()]
    programs = programs_of(sde, formulas)
    parts += [text for text, _ in texts] + _diffusion(model, formulas, programs, list(all_series))
    series_cells = max((cells for _, cells in texts), default=0)
    formula_cells = max(program.cell_count for program in programs.values())
    if model.ranges:
        parts.append(_descriptor(model, formulas, series_cells, formula_cells))
    elif texts:
        parts.append(_fits(series_cells))
    return "\n".join(parts)


def _model_list() -> str:
    by_hand = [f"KM_ISA(km_{model.name})" for model in BUILT_INS if not model.ranges]
    by_hand.append("KM_ISA(km_svi)")  # a surface, with no equations to generate from
    generated = [model.name for model in BUILT_INS if model.ranges]
    entries = "".join(f"    &{name},\n" for name in by_hand + generated)
    return "\n".join(
        [
            banner("The list of built-in models."),
            "".join(f'#include "generated/{name}.h"\n' for name in generated),
            "".join(f"extern const km_model {name};\n" for name in by_hand),
            f"const km_model *const KM_ISA(km_built_in_models)[] = {{\n{entries}    0,\n}};\n",
        ]
    )


def generated_files() -> dict[str, str]:
    """The text of every generated file, by its path within src/kmcore."""
    files = {f"{model.name}.h": model_file(model) for model in BUILT_INS}
    for name, series in (("heston_lewis", lewis()), ("heston_fast_mean_reversion", fast_mean_reversion())):
        text, cells = series_text(name, series)
        files[f"{name}.h"] = "\n".join([banner("From Heston's Riccati equation."), text, _fits(cells)])
    files |= {
        "codes.h": codes.c_header(),
        "models.h": _model_list(),
        "approximations.h": approximations.header(),
        "bessel.h": bessel.header(),
        "lattice.h": lattice.header(),
        "pagliarani_pascucci.h": pagliarani_pascucci.closed_forms_header(),
        "time_rules.h": pagliarani_pascucci.time_rules_header(),
    }
    twins = {"codes.py": codes.python_module(), "_codes.pxd": codes.cython_declarations()}
    return {f"c/generated/{name}": text for name, text in files.items()} | twins
