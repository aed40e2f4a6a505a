"""What is derived from a model's equation, alike for a built-in model and a user's own."""

from dataclasses import replace

from kmgen import pagliarani_pascucci, yang
from kmgen.formulas import Formulas
from kmgen.generator import Generator, generator_of
from kmgen.kristensen_mele import kristensen_mele
from kmgen.program import Program
from kmgen.sde import Sde
from kmgen.series import Series


def programs_of(sde: Sde, formulas: Formulas) -> dict[str, Program]:
    """By their fields in km_formulas."""
    programs = {"start": formulas.start, "coefficients": formulas.coefficients}
    if not sde.jumps and pagliarani_pascucci.applies_to(sde):
        programs["variance_taylor"] = pagliarani_pascucci.variance_program(sde)
    return programs


def series_of(sde: Sde, *, may_have_gaps: bool, reduced: Generator | None = None) -> dict[str, Series]:
    """Those around Black-Scholes, which has no jumps. Kristensen-Mele uses any `reduced` generator."""
    if sde.jumps:
        return {}
    generator = generator_of(sde)
    all_series = {"kristensen_mele": kristensen_mele(reduced or generator, sde.parameters)}
    if yang.applies_to(generator):
        all_series["yang"] = yang.yang(generator, sde.parameters)
    return {name: replace(series, may_have_gaps=may_have_gaps) for name, series in all_series.items()}
