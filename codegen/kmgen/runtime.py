"""Prepares a user's own model: its programs as data for the core, and their first parts as C to compile."""

import json
import struct
from dataclasses import replace
from typing import Any

from kmgen import pagliarani_pascucci, yang
from kmgen.ctext import banner
from kmgen.formulas import formulas_of
from kmgen.generator import generator_of
from kmgen.kristensen_mele import kristensen_mele
from kmgen.printer import unrolled
from kmgen.program import Program, encode, schedule_series
from kmgen.sde import Sde

# In the order of engines/series/program.h.
OPERATIONS = ("fma", "below", "reciprocal", "sqrt", "exp", "log", "sin", "cos")
STEP = struct.Struct("=6h")
COMPILED = ("start", "coefficients", "kristensen_mele", "variance_taylor")


def _as_data(program: Program) -> dict[str, Any]:
    steps, constants = encode(program)
    packed = b"".join(
        STEP.pack(OPERATIONS.index(op), *places, *[0] * (5 - len(places))) for op, places in steps
    )
    return {
        "steps": packed.hex(),
        "constants": constants,
        "cells": program.cell_count,
        "unrolled_steps": program.unrolled_steps,
    }


def generate(sde: Sde) -> tuple[bytes, str]:
    """What `kmcore._core.Descriptor.from_generated` takes, and C that exports `km_compiled` for it."""
    formulas, generator = formulas_of(sde), generator_of(sde)
    all_series = {"kristensen_mele": kristensen_mele(generator, sde.parameters)}
    if yang.applies_to(generator):
        all_series["yang"] = yang.yang(generator, sde.parameters)
    all_series = {name: replace(series, may_have_gaps=True) for name, series in all_series.items()}
    programs, layouts = {"start": formulas.start, "coefficients": formulas.coefficients}, {}
    for name, series in all_series.items():
        programs[name], layouts[name] = schedule_series(series)
    if pagliarani_pascucci.applies_to(sde):
        programs["variance_taylor"] = pagliarani_pascucci.variance_program(sde)
    compiled = [name for name in COMPILED if name in programs]
    data = {
        "programs": {name: _as_data(program) for name, program in programs.items()},
        "layouts": layouts,
        "traits": formulas.traits,
        "vega_parameter": formulas.vega_parameter,
        "is_local": formulas.is_local,
        "variance_steps": formulas.start.stage_steps[0],
    }
    source = [
        banner("A user's model."),
        '#include "engines/series/program.h"\n',
        *(unrolled(name, programs[name]) for name in compiled),
        f"KM_EXPORT km_unrolled *const km_compiled[] = {{{', '.join(compiled)}}};\n",
    ]
    return json.dumps(data).encode(), "\n".join(source)
