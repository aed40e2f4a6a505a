"""Say whatever was decided about a book that its headings and the options do not spell out."""

from collections.abc import Iterator

from pyfront.books import fields
from pyfront.books.columns import ALL_FIELDS, is_book_heading, is_fraction, mostly
from pyfront.books.headings import Likeness
from pyfront.books.layout import Layout
from pyfront.books.symbols import CALL_SYMBOL, unread_symbol
from pyfront.tables import Table, quoted
from pyfront.tables.numbers import RATIO

_FORWARDS = ("forward", "forwardprice", "fwd")


def reading_notes(layout: Layout) -> Iterator[str]:
    given = {*layout.options.fills, *(["model"] if layout.options.model else [])}
    given -= layout.options.fit.supplies if layout.options.fit else set()
    yield from _on_the_file(layout.columns.table)
    yield from _on_used_columns(layout, given)
    yield from _on_unused_columns(layout, given)


def fit_warnings(layout: Layout) -> Iterator[tuple[str, str]]:
    """By topic, where the book and a fit both offer an input."""
    if (fit := layout.options.fit) is None:
        return
    columns = layout.columns
    for field in (fields.SPOT, fields.RATE, fields.DIVIDEND, fields.VALUATION_DATE):
        name = "date" if field is fields.VALUATION_DATE else field.name
        if name not in fit.supplies:
            continue
        if source := layout.sources.get(field.name):
            yield f"own {name}", f"the {name} comes from column {columns.shown(source.index)}, not the fit"
        elif name != "date" and (suspects := columns.suspects(field)):
            yield (
                f"own {name}",
                f"the {name} comes from the fit; column {columns.shown(suspects[0])} is not used",
            )
    own = [fields.MODEL, fields.VOLATILITY, *fields.parameter_fields(fit.model._values())]
    if unused := [index for index in columns.unused if any(columns.likeness(index, each) for each in own)]:
        listed = ", ".join(map(columns.shown, unused))
        yield "own model", f"the model and its parameters come from the fit, not from {listed}"


def _on_the_file(table: Table) -> Iterator[str]:
    if table.text.has_windows_1252:
        yield "the book is not UTF-8 and is read as Windows-1252; pass --encoding if that is wrong"
    if titles := [title for title in table.header.titles if any(map(str.isalnum, title))]:
        more = f" and {len(titles) - 1} more" if len(titles) > 1 else ""
        yield f"left out the title line {quoted(titles[0])}{more} above the header"


def _on_used_columns(layout: Layout, given: set[str]) -> Iterator[str]:
    for name, source in layout.sources.items():
        shown = layout.columns.shown(source.index)
        if source.unit not in ("", "money", "years"):
            yield f"reading column {shown} as {name}, in {source.unit}"
        elif layout.columns.headings[source.index].likeness(source.field) < Likeness.NAME:
            yield f"reading column {shown} as {name}"
        if name in given:
            yield f"{name} comes from column {shown}; the option fills only blanks"
    if "maturity" in layout.sources and "expiry" in layout.sources and layout.options.date:
        yield "the book has both maturity and expiry; expiry is used only where maturity is blank"


def _on_unused_columns(layout: Layout, given: set[str]) -> Iterator[str]:
    columns = layout.columns
    volatilities = [index for index in columns.unused if columns.likeness(index, fields.VOLATILITY)]
    lone_parameters = {model.parameters[0].name for model in layout.models if len(model.parameters) == 1}
    for field in ALL_FIELDS:
        if field.name in given and field.name not in layout.sources:
            suspects = columns.suspects(field) + (volatilities if field.name in lone_parameters else [])
            if suspects:
                yield f"{field.name} comes from the option; column {columns.shown(suspects[0])} is not used"
    for index in columns.unused:
        if columns.headings[index].key in _FORWARDS:
            yield f"column {columns.shown(index)} is not used; the spot, rate and dividend set the forward"
    if symbol := unread_symbol(layout, CALL_SYMBOL):
        yield f"symbols such as {quoted(symbol)} are not read; with no payoff column, every row is a call"
    if not layout.settled("rate"):
        # No list of clues covers every language, so small numbers under any strange heading get a note.
        for index in columns.unused:
            is_key = index >= len(columns.table.header.headings)  # such as part=0
            strange = not (is_key or is_book_heading(columns.table.headings[index]))
            if strange and mostly(columns.sample(index), lambda cell: is_fraction(cell, RATIO)):
                yield f"the rate is 0, since no column gives it; {columns.shown(index)} is not used"
                break
