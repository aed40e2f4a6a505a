"""Say whatever was decided about a book that its headings and the options do not spell out."""

from collections.abc import Iterator

from pyfront.cli import fields
from pyfront.cli.columns import ALL_FIELDS, is_book_heading, is_fraction, mostly
from pyfront.cli.headings import Likeness
from pyfront.cli.layout import Layout
from pyfront.tables import Table, quoted
from pyfront.tables.numbers import RATIO


def reading_notes(layout: Layout) -> Iterator[str]:
    given = {*layout.options.fills, *(["model"] if layout.options.model else [])}
    yield from _on_the_file(layout.columns.table)
    yield from _on_used_columns(layout, given)
    yield from _on_unused_columns(layout, given)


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
    if not layout.settled("rate"):
        # No list of clues covers every language, so small numbers under any strange heading get a note.
        for index in columns.unused:
            strange = not is_book_heading(columns.table.headings[index])
            if strange and mostly(columns.sample(index), lambda cell: is_fraction(cell, RATIO)):
                yield f"the rate is 0, since no column gives it; {columns.shown(index)} is not used"
                break
