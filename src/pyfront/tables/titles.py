"""Read what a title says, above a header or above a block of rows."""

import re
from collections.abc import Iterator, Sequence

from pyfront.tables.dates import is_date
from pyfront.tables.headings import field_named, read_heading
from pyfront.tables.names import words
from pyfront.tables.numbers import is_number
from pyfront.tables.terms import SIDES
from pyfront.tables.vocabulary import DOUBTFUL

_LABELLED = re.compile(r"([^\d:=]{1,40}?) *[:=] *(.*)")
_TIME = re.compile(r"(?:@|\b(?:at|um|à|a las|alle))? \d\d?:\d\d.*")
_LONGEST_TITLE, _MOST_CELLS = 200, 60
_DATES = ("date", "stamp", "expiry")
_NUMBERS = ("spot", "rate", "dividend", "forward", "discount", "days", "maturity")
_DATE_IN_TEXT = re.compile(
    r"\b(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[-. ]*[^\W\d_]{3,9}[-., ]*'?\d{2,4}"
    r"|[^\W\d_]{3,9}\.? \d\d?\w?\w?,? '?\d{2,4})\b"
)
_BEFORE_QUOTE_DATE = re.compile(r"(?i)(\b(as of|as at|as on|on|dated)|@)[ :]*$")
_DAYS = re.compile(r"(?i)\((\d{1,4})(?: ?(?:d|days?|dte))?\)|\b(\d{1,4}) ?(?:days?|dte)\b")
# As in "17 APR 26 (35) 100/12 (US$ 3.5)", where the usual contract has just its size.
_DELIVERABLE = re.compile(r"\(\d+\) +(\d+(?:/\d+)*(?: *\([^)]*\d[^)]*\))?)")


def read_title(row: Sequence[str]) -> dict[str, str]:
    """Texts by field. A date with no label is under "day", and a contract's size under "deliverable"."""
    cells = [" ".join(cell.split()) for cell in row[:_MOST_CELLS] if 0 < len(cell.strip()) <= _LONGEST_TITLE]
    found: dict[str, str] = {}
    for name, text in _labelled(cells):
        found.setdefault(name, text)
    for name, text in _in_prose(", ".join(cells)[:_LONGEST_TITLE]):
        if name != "day" or not found.keys() & {"date", "expiry"}:
            found.setdefault(name, text)
    return found


def _labelled(cells: list[str]) -> Iterator[tuple[str, str]]:
    for cell, following in zip(cells, [*cells[1:], ""], strict=False):
        labelled = _LABELLED.fullmatch(cell)
        label, text = labelled.groups() if labelled else (cell, "")
        name = "" if read_heading(label).key in DOUBTFUL else field_named(label)
        name, text = {"last": "spot", "stamp": "date"}.get(name, name), text or following
        if name in _DATES:
            # An unquoted "March 14, 2026 at 7:34" is split at its comma.
            if date := _leading_date(text) or _leading_date(f"{text}, {following}"):
                yield name, date
        elif name in _NUMBERS and is_number(text):
            yield name, text + "%" * (read_heading(label).unit == "%" and "%" not in text)
    # CBOE's first line reads "SPX (S&P 500 INDEX),1290.59", and its second "Jan 24 2011 @ 14:03 ET".
    if len(cells) >= 2 and cells[0].endswith(")") and "(" in cells[0] and is_number(cells[1]):
        yield "spot", cells[1]
    if cells and "@" in cells[0] and (date := _leading_date(cells[0])):
        yield "date", date


def _leading_date(text: str) -> str:
    """Without its time, if that cannot be read."""
    return next((each for each in (text, _TIME.sub("", text).strip(" ,")) if is_date(each)), "")


def _in_prose(text: str) -> Iterator[tuple[str, str]]:
    start = 0
    while found := _DATE_IN_TEXT.search(text, start):
        if not is_date(found[0]):
            start = found.start() + 1
            continue
        before, start = text[: found.start()], found.end()
        if re.search(r"(?i)\b(exp|matur)\w*\W*(on|date)?\W*$", before):
            yield "expiry", found[0]
        elif _BEFORE_QUOTE_DATE.search(before) and not re.search(r"(?i)print|creat|generat|export", before):
            yield "date", _leading_date(text[found.start() :].partition(", ")[0]) or found[0]
        elif not re.search(r"(?i)[:=]|print|creat|generat|export|updat", before):
            yield "day", found[0]
            if days := _DAYS.search(text, start):
                yield "days", days[1] or days[2]
            if size := _DELIVERABLE.search(text, start):
                yield "deliverable", size[1]
    if len(sides := {SIDES[word] for word in words(text) if len(word) > 2 and word in SIDES}) == 1:
        yield "payoff", sides.pop()
