"""Read the spot and the date from the lines above a header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from pyfront.market.errors import ChainError
from pyfront.market.fields import LARGEST_USUAL_RATE, field_of
from pyfront.tables import Spelling, quoted
from pyfront.tables.dates import is_date
from pyfront.tables.errors import PASS_DECIMAL, AmbiguousValue
from pyfront.tables.headings import read_heading
from pyfront.tables.numbers import RATIO, Units, is_number, parse_number

_LABELLED = re.compile(r"([^\d:=]{1,40}?) *[:=] *(.*)")
_TIME = re.compile(r"(?:@|\b(?:at|um|à|a las|alle)) \d\d?:\d\d.*")
_LONGEST_TITLE = 200
_DATES, _NUMBERS = ("date", "expiry"), ("spot", "rate", "dividend")


@dataclass
class Stated:
    """What a source says outside its table. It stays text until needed, since the user may overrule it."""

    spelling: Spelling
    mark: str | None = "."  # the decimal mark, where the kind of source shows it
    texts: dict[str, tuple[str, str]] = field(default_factory=dict)  # by field, the text and its place
    notes: dict[str, str] = field(default_factory=dict)  # by field, what to say if it is used
    is_download_time: bool = False  # the date says when the file was fetched, which may be after the session

    def take(self, name: str, text: str, place: str) -> None:
        if (name in _DATES and is_date(text)) or (name in _NUMBERS and is_number(text)):
            self.texts.setdefault(name, (text.strip(), place))

    def number(self, name: str, units: Units) -> float:
        text, place = self.texts[name]
        try:
            return parse_number(text, units, self.spelling.decimal or (None if "," in text else self.mark))
        except AmbiguousValue:
            doubt = f"may have a decimal mark or a thousands separator; {PASS_DECIMAL}"
            raise ChainError(f"{place}: the {name}, {quoted(text)}, {doubt}") from None
        except ValueError:
            raise ChainError(f"{place}: {quoted(text)} cannot be the {name}") from None

    def rate(self, name: str) -> float:
        text, place = self.texts[name]
        value = self.number(name, RATIO)
        if abs(value) > LARGEST_USUAL_RATE and "%" not in text:
            raise ChainError(
                f"{place}: the {name}, {quoted(text)}, is large for a decimal and has no % sign; "
                f"pass --column {name}= to do without it"
            )
        return value


def read_titles(titles: Sequence[Sequence[str]], delimiter: str, spelling: Spelling) -> Stated:
    stated = Stated(spelling, "." if delimiter == "," else None)
    for line, row in enumerate(titles, 1):
        cells = [cell.strip() for cell in row if 0 < len(cell.strip()) <= _LONGEST_TITLE]
        place = f"line {line}"
        for cell, following in zip(cells, [*cells[1:], ""], strict=False):
            labelled = _LABELLED.fullmatch(cell)
            label, text = labelled.groups() if labelled else (cell, "")
            if not (name := field_of(label)):
                continue
            name, text = "spot" if name == "last" else name, text or following
            if name in _DATES:
                _take_date(stated, name, text, following, place)
            else:
                stated.take(name, text + "%" * (read_heading(label).unit == "%" and "%" not in text), place)
        # CBOE's first line reads "SPX (S&P 500 INDEX),1290.59".
        if len(cells) >= 2 and cells[0].endswith(")") and "(" in cells[0]:
            stated.take("spot", cells[1], place)
        if cells and "@" in cells[0]:  # CBOE: Jan 24 2011 @ 14:03 ET
            _take_date(stated, "date", cells[0], "", place)
    return stated


def _take_date(stated: Stated, name: str, text: str, following: str, place: str) -> None:
    # An unquoted "March 14, 2026 at 7:34" is split at its comma.
    for whole in (text, f"{text}, {following}"):
        if name not in stated.texts:
            day = _TIME.sub("", whole)
            stated.take(name, day, place)
            if name == "date":
                stated.is_download_time = day != whole
