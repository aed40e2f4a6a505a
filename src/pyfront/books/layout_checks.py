"""Stop a job that lacks an input, or that would let a default stand in for a column it did not follow."""

import math
import re

from pyfront.books import fields
from pyfront.books.catalogue import inapplicable, methods_for, parameter_names
from pyfront.books.errors import UsageError
from pyfront.books.layout import Layout, mostly, readings
from pyfront.models import MODELS
from pyfront.tables import quoted
from pyfront.tables.dates import is_date
from pyfront.tables.numbers import PLAIN
from pyfront.tables.vocabulary import DIVIDEND, EXERCISE, EXPIRY, MODEL, PAYOFF, RATE, SPOT, STRIKE, Field


def check_layout(layout: Layout) -> None:
    _check_contract(layout)
    _check_exercise(layout)
    _check_symbols(layout)
    _check_defaults(layout)
    _check_model(layout)
    _check_options(layout)


def _check_contract(layout: Layout) -> None:
    for field in (SPOT, STRIKE):
        if field.name not in {*layout.sources, *layout.options.fills}:
            raise _require(layout, field, f"the book has no {field.name} column", f"--{field.name} X")
    source = layout.sources.get("maturity") or layout.sources.get("expiry")
    if source is None:
        if "maturity" not in layout.options.fills:
            field = EXPIRY if layout.suspects(EXPIRY) else fields.MATURITY
            raise _require(layout, field, "the book has no maturity or expiry column", "--maturity YEARS")
        return
    cells = layout.sample(source.index)
    if mostly(cells, is_date):
        if layout.options.date is None and fields.VALUATION_DATE.name not in layout.sources:
            dates = [i for i in layout.unused if layout.headings[i].key in fields.VALUATION_DATE.spellings]
            raise UsageError(
                f"column {layout.shown(source.index)} holds dates; "
                "pass the valuation date, as in --date 2026-03-13 or --date today"
                + (f", or {layout.option('valuation_date', dates[0])}" if dates else "")
            )
    elif source.field is EXPIRY and mostly(cells, lambda cell: readings(cell, PLAIN)):
        raise UsageError(
            f"column {layout.shown(source.index)} holds numbers such as {quoted(cells[0])}, not dates; "
            f"if they are years, pass {layout.option('maturity', source.index)}"
        )


def _check_exercise(layout: Layout) -> None:
    if not layout.settled("exercise") and (suspects := layout.suspects(EXERCISE)):
        raise UsageError(
            f"column {layout.shown(suspects[0])} suggests options that are not European; add an exercise "
            "column, or pass --column exercise= to price them all as European"
        )


def _check_symbols(layout: Layout) -> None:
    if symbol := layout.unread_symbol("put"):
        raise UsageError(
            f"the book has no payoff column, and symbols such as {quoted(symbol)} are not read; "
            "add one, or pass --payoff call or --payoff put"
        )


def _check_defaults(layout: Layout) -> None:
    for field in (RATE, DIVIDEND, PAYOFF):
        name = field.name
        if layout.settled(name):
            continue
        by_default = f"--{name} {fields.DEFAULTS[name]}".removesuffix(".0")
        if suspects := layout.suspects(field):
            index = suspects[0]
            layout.check_unit(layout.source(field, index))
            raise UsageError(
                f"the book has no {name} column, but has {layout.shown(index)}; "
                f"pass {layout.option(name, index)} to use it, or {by_default} to do without"
            )
        for line, title in enumerate(layout.table.header.titles, 1):
            if field.units and re.search(rf"\b{name}( yield)?\b[^a-z\d]{{0,8}}\d", title.lower()):
                raise UsageError(
                    f"line {line}, {quoted(title)}, is above the header and is not read; "
                    f"pass the {name} with --{name} X"
                )


def _check_model(layout: Layout) -> None:
    if "model" in layout.sources or layout.options.fit:
        return
    model = layout.options.model
    if model is None:
        complete = [each for each in layout.models if not layout.lacking(each)]
        if complete and not layout.suspects(MODEL):
            likely = max(complete, key=lambda each: len(each.parameters))
            raise UsageError(
                f"the book has no model column; to use its parameters, pass --model {likely.__name__}"
            )
        raise _require(
            layout,
            MODEL,
            "the book has no model column",
            f"--model with one of {', '.join(MODELS)}",
        )
    if lacking := layout.lacking(model):
        raise _require(
            layout,
            fields.parameter_fields(lacking)[0],
            f"{model.__name__} needs {', '.join(lacking)}, for which the book has no column",
            f"--param {lacking[0]}=VALUE",
        )


def _check_options(layout: Layout) -> None:
    """Refuse options that could serve no row."""
    if len(layout.models) == 1 and (reason := inapplicable(layout.options.method, layout.models[0])):
        raise UsageError(f"{reason}; choose from {', '.join(methods_for(layout.models[0]))}")
    parameters = [parameter for model in layout.models for parameter in model.parameters]
    lowest = {"spot": math.ulp(0.0), "strike": 0.0, "maturity": 0.0, "rate": -math.inf, "dividend": -math.inf}
    for name, value in layout.options.fills.items():
        if isinstance(value, str):
            continue
        if name in lowest:
            if value < lowest[name]:
                raise UsageError(f"{name} cannot be {value:g}")
            continue
        ranges = [parameter for parameter in parameters if parameter.name == name]
        if not ranges:
            raise UsageError(
                f"{layout.models[0].__name__} has no parameter {name}; "
                f"it takes {', '.join(parameter_names(layout.models))}"
            )
        if not any(each.low <= value <= each.high for each in ranges):
            raise UsageError(f"{name} {value} is outside {ranges[0].allowed()}")


def _require(layout: Layout, field: Field, lack: str, option: str) -> UsageError:
    if suspects := layout.suspects(field):
        index = suspects[0]
        layout.check_unit(layout.source(field, index))
        return UsageError(
            f"{lack}; if {layout.shown(index)} is meant, pass {layout.option(field.name, index)}"
        )
    return UsageError(f"{lack}; add one, name it with --column {field.name}=HEADING, or pass {option}")
