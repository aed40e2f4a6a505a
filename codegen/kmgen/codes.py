"""The codes and sizes that C, Cython, Python and the generator share. `make generate` writes each its copy.

Users store the statuses and routes, and compile the payoffs and results into their programs, so a new one of
these goes at the end of its list.
"""

import textwrap
from typing import NamedTuple

from kmgen.ctext import LINE_WIDTH, banner


class Size(NamedTuple):
    value: int
    meaning: str


class Codes(NamedTuple):
    """An enumeration. In C and Cython each name has the prefix."""

    c_type: str
    prefix: str
    meaning: str
    values: dict[str, int]


def _numbered(names: str, first: int = 0, **spans: int) -> dict[str, int]:
    """A name in `spans` stands for the first of that many codes."""
    values = {}
    for name in names.split():
        values[name] = first
        first += spans.get(name, 1)
    return values


SIZES = {
    "MAX_PARAMETERS": Size(24, "of a model"),
    "MAX_STATES": Size(4, "the spot and its factors"),
    "MAX_DIMENSIONS": Size(32, "of an input"),
    "MAX_ORDER": Size(12, "of any series; Kristensen and Mele's reaches it"),
    "YANG_ORDER": Size(6, "the highest"),
    "LEWIS_ORDER": Size(8, "likewise"),
    "PP_ORDER": Size(8, "likewise, of Pagliarani and Pascucci's series"),
    "XIU_ORDER": Size(6, "likewise"),
    "WINDOW_ROWS": Size(16384, "are grouped by expiry; cutting a job at multiples of it changes no bit"),
    "UNGROUPED_ROWS": Size(256, "in a block of rows that share nothing, which fits the first-level cache"),
    "BUNDLE": Size(128, "paths advance together"),
    "FORMULA_CELLS": Size(160, "numbers that a model's formulas may need at once"),
    "RECURSION_FUNCTIONS": Size(5, "whose Taylor coefficients the recursion of a series reads"),
    "FIRST_HERMITE": Size(2, "the place of the first Hermite function in a series' table"),
    "MOST_FFT_POINTS": Size(2**18, "of Carr and Madan's grid"),
    "MOST_HERMITE_NODES": Size(1000, "of a Gauss-Hermite rule, whose recurrence spans e^(+-nodes/2)"),
    "MOST_SURFACE_TERMS": Size(128, "of a Hermite surface"),
    "MOST_SURFACE_DEGREE": Size(10, "of its polynomials a and b"),
}
SIZE = {name: size.value for name, size in SIZES.items()}

STATUSES = """OK INVALID_SPOT INVALID_STRIKE INVALID_MATURITY INVALID_RATE INVALID_DIVIDEND INVALID_PARAMETER
    INVALID_PRICE BELOW_INTRINSIC ABOVE_MAXIMUM OVERFLOW TOLERANCE_NOT_MET LARGE_ERROR OUTSIDE_BOUNDS SINGULAR
    NO_IMPLIED_VOL NO_DISTRIBUTION INVALID_PAYOFF EXTRAPOLATED"""
ROUTES = """NONE LIMIT CLOSED_FORM FOURIER_LINE FOURIER_SADDLE BESSEL_ASYMPTOTIC BESSEL_SERIES BESSEL_INTEGRAL
    KRISTENSEN_MELE YANG LEWIS FAST_MEAN_REVERSION CARR_MADAN_FFT INVERSION HAGAN COLLOCATION
    FINITE_DIFFERENCE MONTE_CARLO PAGLIARANI_PASCUCCI HAGAN_WOODWARD HENRY_LABORDERE GATHERAL XIU POISSON_SUM
    JUMP_MIXTURE GAUSS_HERMITE QUADRATURE SPECTRAL_ELEMENTS SMALL_NOISE"""

# In Python these are classes, since users meet them, and the rest are dictionaries by lower-case name.
CLASSES = {
    "Status": Codes(
        "km_status",
        "KM_STATUS_",
        "What became of a row. INVALID_PAYOFF and those up to OVERFLOW leave it NaN; the rest flag it.",
        _numbered(STATUSES),
    ),
    "Route": Codes("km_route_code", "KM_ROUTE_", "How a row was computed.", _numbered(ROUTES)),
}
CODES = {
    "PAYOFFS": Codes(
        "km_payoff",
        "KM_",
        "What a row pays.",
        _numbered("CALL PUT BINARY_CALL BINARY_PUT TERMINAL_DENSITY"),
    ),
    "INPUTS": Codes(
        "km_input_place",
        "KM_INPUT_",
        "A job's inputs. A density's strike is its terminal price. From PARAMETER on come the model's "
        "parameters and any sigma0, or with no model the quote.",
        _numbered(
            "SPOT STRIKE MATURITY RATE DIVIDEND PAYOFF PARAMETER COUNT", PARAMETER=SIZE["MAX_PARAMETERS"] + 1
        ),
    ),
    "RESULTS": Codes(
        "km_result_place",
        "KM_RESULT_",
        "A job's results. From PARAMETER on come the derivatives by each, and from TERM on a series' terms. "
        "Asking for BASE, its Black-Scholes price, asks for SIGMA0 and every term too.",
        _numbered(
            "PRICE DELTA GAMMA THETA RHO DIVIDEND_RHO VEGA BLACK_VEGA VOL PARAMETER SIGMA0 BASE TERM COUNT",
            PARAMETER=SIZE["MAX_PARAMETERS"],
            TERM=SIZE["MAX_ORDER"] + 1,
        ),
    ),
    "METHODS": Codes(
        "km_method",
        "KM_METHOD_",
        "A method is one of these, or the code of one of the model's named routes.",
        _numbered("EXACT AUTO", -2),
    ),
    "SIGMA0_RULES": Codes(
        "km_sigma0_rule", "KM_SIGMA0_", "A series' base volatility.", _numbered("TODAY GIVEN OPTIMAL")
    ),
    "CENTERS": Codes(
        "km_center",
        "KM_CENTER_",
        "Where a local volatility is expanded: BY_PAYOFF is the spot for a density, and else the midpoint "
        "between the spot and the strike.",
        _numbered("SPOT MIDPOINT BY_PAYOFF"),
    ),
    "FORMS": Codes(
        "km_benchmark_form",
        "KM_FORM_",
        "What a short-time formula approximates.",
        _numbered("IMPLIED_VOL DENSITY"),
    ),
    "OPERATIONS": Codes(
        "km_operation",
        "KM_",
        "A program's steps: FMA is a b + c, and BELOW is a < b ? c : d.",
        _numbered("FMA BELOW RECIPROCAL SQRT EXP LOG SIN COS TANH ATAN ASINH NCDF"),
    ),
}

_GENERATED = "Generated by `python -m kmgen` from kmgen/codes.py. Do not edit."


def _wrapped(text: str, indent: str) -> str:
    return textwrap.fill(text, LINE_WIDTH - 6, subsequent_indent=indent)


def c_header() -> str:
    lines = [banner("The codes and sizes of kmgen/codes.py."), "#pragma once", ""]
    lines += [f"#define KM_{name} {size.value} /* {size.meaning} */" for name, size in SIZES.items()]
    lines.append(f"#define KM_STATUS_COUNT {len(CLASSES['Status'].values)}")
    for codes in (*CLASSES.values(), *CODES.values()):
        lines += ["", f"/* {_wrapped(codes.meaning, '   ')} */", "typedef enum {"]
        lines += [f"    {codes.prefix}{name} = {value}," for name, value in codes.values.items()]
        lines.append(f"}} {codes.c_type};")
    return "\n".join([*lines, ""])


def cython_declarations() -> str:
    lines = [f"# {_GENERATED}", "", 'cdef extern from "generated/codes.h" nogil:', "    enum:"]
    lines += [f"        KM_{name}" for name in (*SIZES, "STATUS_COUNT")]
    for codes in (*CLASSES.values(), *CODES.values()):
        # Cython lets no named enumeration index an array.
        is_index = codes.c_type.endswith("_place")
        lines += ["", "    enum:" if is_index else f"    ctypedef enum {codes.c_type}:"]
        lines += [f"        {codes.prefix}{name}" for name in codes.values]
    return "\n".join([*lines, ""])


def python_module() -> str:
    lines = [f'"""The core\'s codes and sizes. {_GENERATED}"""', "", "from enum import IntEnum", ""]
    lines += [f"{name} = {value}" for name, value in SIZE.items()]
    for title, codes in CODES.items():
        entries = (f'    "{name.lower()}": {value},' for name, value in codes.values.items())
        lines += [f"{title} = {{", *entries, "}"]
    for class_name, codes in CLASSES.items():
        lines += ["", "", f"class {class_name}(IntEnum):", f'    """{codes.meaning}"""', ""]
        lines += [f"    {name} = {value}" for name, value in codes.values.items()]
    return "\n".join([*lines, ""])
