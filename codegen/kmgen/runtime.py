"""Prepares a user's own model: its programs as data for the core, and their first parts as C to compile."""

import json
import struct
from collections.abc import Mapping
from typing import Any

import sympy as sp

from kmgen.codes import CODES
from kmgen.ctext import banner
from kmgen.derivations import programs_of, series_of
from kmgen.formulas import Formulas, formulas_of
from kmgen.printer import unrolled
from kmgen.program import Program, encode, schedule_series
from kmgen.sde import Sde

OPERATIONS = CODES["OPERATIONS"].values
STEP = struct.Struct("=6h")
# In the order in which Descriptor.from_generated reads `km_compiled`.
COMPILED = ("start", "coefficients", "kristensen_mele", "variance_taylor")


def _as_data(program: Program) -> dict[str, Any]:
    steps, constants = encode(program)
    packed = b"".join(
        STEP.pack(OPERATIONS[op.upper()], *places, *[0] * (5 - len(places))) for op, places in steps
    )
    return {
        "steps": packed.hex(),
        "constants": constants,
        "cells": program.cell_count,
        "unrolled_steps": program.unrolled_steps,
    }


def _description(
    sde: Sde, formulas: Formulas, programs: dict[str, Program], layouts: dict[str, Any]
) -> bytes:
    data = {
        "programs": {name: _as_data(program) for name, program in programs.items()},
        "layouts": layouts,
        "traits": formulas.traits,
        "jump_law": sde.jumps and sde.jumps.law,
        "vega_parameter": formulas.vega_parameter,
        "is_local": formulas.is_local,
        "variance_steps": formulas.start.stage_steps[0],
    }
    return json.dumps(data).encode()


def formulas_only(sde: Sde, constants: Mapping[sp.Symbol, float] | None = None) -> bytes:
    """The data of a model with no series, which is quick to derive. It serves the analysis and the solvers.

    `constants` gives values to symbols that are not among its parameters.
    """
    formulas = formulas_of(sde, constants)
    return _description(sde, formulas, {"start": formulas.start, "coefficients": formulas.coefficients}, {})


def generate(sde: Sde) -> tuple[bytes, str]:
    """What `kmcore._core.Descriptor.from_generated` takes, and C that exports `km_compiled` for it."""
    formulas, all_series = formulas_of(sde), series_of(sde, may_have_gaps=True)
    programs, layouts = programs_of(sde, formulas), {}
    for name, series in all_series.items():
        programs[name], layouts[name] = schedule_series(series)
    compiled = [name for name in COMPILED if name in programs]
    # The inputs after the spot are the time, the carry and the parameters.
    shared = {"coefficients": formulas.coefficients.inputs[1 : 3 + len(sde.parameters)]}
    source = [
        banner("A user's model."),
        '#include "program/program.h"\n',
        *(unrolled(name, programs[name], shared.get(name, ())) for name in compiled),
        f"KM_EXPORT km_unrolled *const km_compiled[] = {{{', '.join(compiled)}}};\n",
    ]
    return _description(sde, formulas, programs, layouts), "\n".join(source)
