"""Stop a job that lacks an input, or that would let a default stand in for a column it did not follow."""

import math
import re
from itertools import filterfalse

from pyfront.books.catalogue import inapplicable, methods_for, parameter_names
from pyfront.books.errors import UsageError
from pyfront.books.fields import DEFAULTS
from pyfront.books.layout import Layout, half_pass, readings
from pyfront.models import MODELS
from pyfront.tables import quoted
from pyfront.tables.dates import is_date
from pyfront.tables.numbers import PLAIN
from pyfront.tables.vocabulary import FIELDS

_FORWARD_WORDS = frozenset({"f", "forward", "fwd", "future", "futures"})


def check_layout(layout: Layout) -> None:
    _check_contract(layout)
    _check_defaults(layout)
    _check_model(layout)
    _check_options(layout)


def _check_contract(layout: Layout) -> None:
    for name in ("spot", "strike"):
        if name not in {*layout.sources, *layout.options.fills} and (name, True) != (
            "spot",
            "forward" in layout.sources,
        ):
            raise _require(layout, name, f"the book has no {name} column", f"--{name} X")
    if layout.is_on_forwards and ("dividend" in layout.sources or layout.options.fills.get("dividend")):
        raise UsageError(
            "the forward holds the dividends already; give the spot too, or leave the dividend out"
        )
    source = layout.sources.get("maturity") or layout.sources.get("expiry")
    if source is None:
        if "maturity" not in layout.options.fills:
            name = "expiry" if layout.suspects("expiry") else "maturity"
            raise _require(layout, name, "the book has no maturity or expiry column", "--maturity YEARS")
        return
    cells = layout.sample(source.index)
    if half_pass(cells, is_date):
        if layout.options.date is None and "valuation_date" not in layout.sources:
            dates = [i for i in layout.unused if layout.headings[i].key in FIELDS["date"].spellings]
            raise UsageError(
                f"column {layout.shown(source.index)} holds dates; "
                "pass the valuation date, as in --date 2026-03-13 or --date today"
                + (f", or {layout.option('valuation_date', dates[0])}" if dates else "")
            )
    elif source.field.name == "expiry" and half_pass(cells, lambda cell: readings(cell, PLAIN)):
        raise UsageError(
            f"column {layout.shown(source.index)} holds numbers such as {quoted(cells[0])}, not dates; "
            f"if they are years, pass {layout.option('maturity', source.index)}"
        )


def _check_defaults(layout: Layout) -> None:
    if not layout.settled("exercise") and (suspects := layout.suspects("exercise")):
        raise UsageError(
            f"column {layout.shown(suspects[0])} suggests options that are not European; add an exercise "
            "column, or pass --column exercise= to price them all as European"
        )
    if symbol := layout.unread_symbol("put"):
        raise UsageError(
            f"the book has no payoff column, and symbols such as {quoted(symbol)} are not read; "
            "add one, or pass --payoff call or --payoff put"
        )
    unread = [index for index in layout.unused if layout.rank(index, "forward") and layout.sample(index)]
    if unread and not (layout.settled("dividend") or "forward" in layout.waived):
        raise UsageError(
            f"column {layout.shown(unread[0])} does not hold forward prices; "
            f"pass {layout.ignoring(unread[0])} to let the rate and the dividend set the forward"
        )
    for name in filterfalse(layout.settled, DEFAULTS):
        if (index := _suspect(layout, name)) is not None:
            raise UsageError(
                f"the book has no {name} column, but has {layout.shown(index)}; "
                f"pass {layout.option(name, index)} to use it, or --{name} {DEFAULTS[name]} to do without"
            )
        for line, title in enumerate(layout.table.header.titles, 1):
            if name != "payoff" and re.search(rf"\b{name}( yield)?\b[^a-z\d]{{0,8}}\d", title.lower()):
                raise UsageError(
                    f"line {line}, {quoted(title)}, is above the header and is not read; "
                    f"pass the {name} with --{name} X"
                )


def _check_model(layout: Layout) -> None:
    if "model" in layout.sources or layout.options.fit:
        return
    model = layout.options.model
    if model is None:
        lack = "the book has no model column"
        complete = [each for each in layout.models if not layout.lacking(each)]
        if complete and not layout.suspects("model"):
            likely = max(complete, key=lambda each: len(each.parameters))
            raise UsageError(f"{lack}; to use its parameters, pass --model {likely.__name__}")
        raise _require(layout, "model", lack, f"--model with one of {', '.join(MODELS)}")
    if lacking := layout.lacking(model):
        lack = f"{model.__name__} needs {', '.join(lacking)}, for which the book has no column"
        raise _require(layout, lacking[0], lack, f"--param {lacking[0]}=VALUE")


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


def _require(layout: Layout, name: str, lack: str, option: str) -> UsageError:
    forwards = [n for n in layout.unused if _FORWARD_WORDS.intersection(layout.headings[n].words)]
    if name == "spot" and forwards:
        option = layout.option("forward", forwards[0])
        return UsageError(f"{lack}; if {layout.shown(forwards[0])} is a forward, pass {option}")
    if (index := _suspect(layout, name)) is not None:
        return UsageError(f"{lack}; if {layout.shown(index)} is meant, pass {layout.option(name, index)}")
    return UsageError(f"{lack}; add one, name it with --column {name}=HEADING, or pass {option}")


def _suspect(layout: Layout, name: str) -> int | None:
    """The first column that may have been meant. If its unit rules it out, that is the error."""
    if suspects := layout.suspects(name):
        layout.check_unit(layout.source(name, suspects[0]))
    return suspects[0] if suspects else None
