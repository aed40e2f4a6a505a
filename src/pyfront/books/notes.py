"""Say whatever was decided about a book that its headings and the options do not spell out."""

from collections.abc import Iterator

from pyfront.books.fields import BOOK_FIELDS, is_book_heading, likeness
from pyfront.books.layout import Layout, are_fractions
from pyfront.tables import Table, quoted
from pyfront.tables.numbers import RATIO
from pyfront.tables.vocabulary import Likeness


def reading_notes(layout: Layout) -> Iterator[str]:
    given = {*layout.options.fills, *(["model"] if layout.options.model else [])}
    given -= layout.options.fit.supplies if layout.options.fit else set()
    yield from _on_the_file(layout.table)
    yield from _on_used_columns(layout, given)
    yield from _on_unused_columns(layout, given)


def fit_warnings(layout: Layout) -> Iterator[tuple[str, str]]:
    """By topic, where the book and a fit both offer an input."""
    if (fit := layout.options.fit) is None:
        return
    if fit.faults:
        yield "unsound", f"the fit is not sound: {fit.faults[0]}"
    for name in filter(fit.supplies.__contains__, ("spot", "rate", "dividend", "date")):
        if source := layout.sources.get("valuation_date" if name == "date" else name):
            yield f"own {name}", f"the {name} comes from column {layout.shown(source.index)}, not the fit"
        elif name != "date" and (suspects := layout.suspects(name)):
            shown = layout.shown(suspects[0])
            yield f"own {name}", f"the {name} comes from the fit; column {shown} is not used"
    if source := layout.sources.get("forward"):
        yield "own forward", f"the forward comes from column {layout.shown(source.index)}, not the fit"
    own = {"model", "volatility", *fit.model._values()} & BOOK_FIELDS.keys()
    if unused := [index for index in layout.unused if any(layout.rank(index, each) for each in own)]:
        yield "own model", f"the model and its parameters come from the fit, not from {layout.listed(unused)}"


def _on_the_file(table: Table) -> Iterator[str]:
    yield from table.notes
    if table.encoding == "cp1252":
        yield "the book is not UTF-8 and is read as Windows-1252; pass --encoding if that is wrong"
    if titles := [title for title in table.header.titles if any(map(str.isalnum, title))]:
        more = f" and {len(titles) - 1} more" if len(titles) > 1 else ""
        yield f"left out the title line {quoted(titles[0])}{more} above the header"


def _on_used_columns(layout: Layout, given: set[str]) -> Iterator[str]:
    for name, source in layout.sources.items():
        shown = layout.shown(source.index)
        if source.unit not in ("", "money", "years", "decimal"):
            yield f"reading column {shown} as {name}, in {source.unit}"
        elif likeness(layout.headings[source.index], name) is not Likeness.NAME:
            yield f"reading column {shown} as {name}"
        if name in given:
            yield f"{name} comes from column {shown}; the option fills only blanks"
    if "maturity" in layout.sources and "expiry" in layout.sources and layout.options.date:
        yield "the book has both maturity and expiry; expiry is used only where maturity is blank"


def _on_unused_columns(layout: Layout, given: set[str]) -> Iterator[str]:
    volatilities = [index for index in layout.unused if layout.rank(index, "volatility")]
    lone_parameters = {model.parameters[0].name for model in layout.models if len(model.parameters) == 1}
    for name in BOOK_FIELDS:
        if name in given and name not in layout.sources:
            suspects = layout.suspects(name) + (volatilities if name in lone_parameters else [])
            if suspects:
                yield f"{name} comes from the option; column {layout.shown(suspects[0])} is not used"
    for index in (index for index in layout.unused if layout.rank(index, "forward")):
        yield f"column {layout.shown(index)} is not used; the spot, rate and dividend set the forward"
    if layout.is_on_forwards:
        yield "the book has no spot, so its options are on the forward, which has no carry"
    if symbol := layout.unread_symbol("call"):
        yield f"symbols such as {quoted(symbol)} are not read; with no payoff column, every row is a call"
    if not layout.settled("rate"):
        # No list of clues covers every language, so small numbers under any strange heading get a note.
        for index in layout.unused:
            is_key = index >= len(layout.table.header.headings)  # such as part=0
            strange = not (is_key or is_book_heading(layout.texts[index]))
            if strange and are_fractions(layout.sample(index), RATIO):
                yield f"the rate is 0, since no column gives it; {layout.shown(index)} is not used"
                break
