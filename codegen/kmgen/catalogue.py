"""The generated files: for each built-in model, its formulas, its series and perhaps its whole descriptor."""

from math import isfinite
from typing import Any

from kmgen import approximations, bessel, lattice, pagliarani_pascucci, yang
from kmgen.ctext import banner, literal
from kmgen.formulas import Formulas, formulas_of
from kmgen.generator import generator_of, through_variance
from kmgen.kristensen_mele import kristensen_mele
from kmgen.models import BUILT_INS, BuiltIn
from kmgen.printer import initialiser, program_text, series_text
from kmgen.riccati_series import fast_mean_reversion, lewis


def _bound(number: float) -> str:
    return literal(number) if isfinite(number) else "INFINITY" if number > 0 else "-INFINITY"


def _diffusion(model: BuiltIn, formulas: Formulas, series_names: list[str]) -> list[str]:
    parts, fields = [], dict[str, Any]()
    programs = {"start": formulas.start, "coefficients": formulas.coefficients}
    if pagliarani_pascucci.applies_to(model.sde):
        programs["variance_taylor"] = pagliarani_pascucci.variance_program(model.sde)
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
    return [
        *parts,
        f"static const km_formulas {model.name}_formulas = {initialiser(fields)};\n",
        f"static const km_diffusion {model.name}_diffusion = {initialiser(diffusion)};\n",
    ]


def _descriptor(model: BuiltIn, formulas: Formulas) -> str:
    ranges = zip(model.sde.parameters, model.ranges, strict=True)
    fields = {
        "name": f'"{model.class_name}"',
        "parameter_count": len(model.ranges),
        "parameters": [[f'"{symbol}"', _bound(low), _bound(high)] for symbol, (low, high) in ranges],
        "is_local": int(formulas.is_local),
        "vega_parameter": formulas.vega_parameter,
        "diffusion": f"&{model.name}_diffusion",
        "named": f"KM_ISA(km_{model.name}_routes)" if model.has_named_routes else 0,
    }
    routes = f"extern const km_route KM_ISA(km_{model.name}_routes)[];\n" * model.has_named_routes
    text = initialiser(fields).removesuffix("}") + "    KM_NUMERICAL_MODEL,\n}"
    return f"{routes}static const km_model {model.name} = {text};\n"


def _model_file(model: BuiltIn) -> str:
    sde, formulas = model.sde, formulas_of(model.sde)
    generator = generator_of(sde)
    reduced = through_variance(sde, model.through_variance) if model.through_variance else generator
    all_series = {"kristensen_mele": kristensen_mele(reduced, sde.parameters)}
    if yang.applies_to(generator):
        all_series["yang"] = yang.yang(generator, sde.parameters)
    equations = [f"dS/S has volatility {sde.volatility}"]
    equations += [f"d{f.symbol} = ({f.drift}) dt + ({f.diffusion}) dZ" for f in sde.factors]
    inputs = ", ".join(["spot", "maturity (or time)", "carry", *map(str, sde.parameters)])
    parts = [banner(f"{model.class_name}: {'; '.join(equations)}.\n   The first cells are {inputs}.")]
    parts += [series_text(f"{model.name}_{name}", series) for name, series in all_series.items()]
    parts += _diffusion(model, formulas, list(all_series))
    return "\n".join([*parts, _descriptor(model, formulas)] if model.ranges else parts)


def _model_list() -> str:
    by_hand = [f"KM_ISA(km_{model.name})" for model in BUILT_INS if not model.ranges]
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
    """The text of every file in src/kmcore/c/generated, by name."""
    files = {f"{model.name}.h": _model_file(model) for model in BUILT_INS}
    for name, series in (("heston_lewis", lewis()), ("heston_fast_mean_reversion", fast_mean_reversion())):
        files[f"{name}.h"] = banner("From Heston's Riccati equation.") + "\n" + series_text(name, series)
    return files | {
        "models.h": _model_list(),
        "approximations.h": approximations.header(),
        "bessel.h": bessel.header(),
        "lattice.h": lattice.header(),
        "pagliarani_pascucci.h": pagliarani_pascucci.closed_forms_header(),
        "time_rules.h": pagliarani_pascucci.time_rules_header(),
    }
