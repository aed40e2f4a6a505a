"""The fields of a book, and how surely a heading names each."""

import difflib
from collections.abc import Iterable
from dataclasses import replace

from pyfront.books.catalogue import parameter_names
from pyfront.models import MODELS
from pyfront.tables import fold, vocabulary
from pyfront.tables.headings import NEW_YORK_TIME, Heading, read_heading
from pyfront.tables.numbers import RATIO, YEARS
from pyfront.tables.vocabulary import DAYS, EXERCISE, EXPIRY, MODEL, PAYOFF, Field, Likeness


def parameter_fields(names: Iterable[str]) -> list[Field]:
    return [vocabulary.define(name, RATIO) for name in names]


# A count of days is a maturity whose heading gives its unit.
MATURITY = replace(vocabulary.MATURITY, spellings={**vocabulary.MATURITY.spellings, **DAYS.spellings})
VALUATION_DATE = replace(vocabulary.DATE, name="valuation_date")
# Stands for the parameter of a model that has only one. Elsewhere it could mean several things.
VOLATILITY = replace(vocabulary.IMPLIED_VOL, name="volatility")
_CONTRACT = (vocabulary.SPOT, vocabulary.STRIKE, EXPIRY, VALUATION_DATE, MATURITY)
BOOK_FIELDS = (MODEL, *_CONTRACT, vocabulary.RATE, vocabulary.DIVIDEND, EXERCISE, PAYOFF)
ALL_FIELDS = (*BOOK_FIELDS, VOLATILITY, *parameter_fields(parameter_names(MODELS.values())))
DEFAULTS: dict[str, float | str] = {"rate": 0.0, "dividend": 0.0, "payoff": "call"}

# A book takes these only by --column. Its date is often the trade's, a side of P may be a purchase, a flag
# of true or false is not taken on trust, and sigma is a parameter.
_OTHER_MEANINGS = frozenset({"date", "tradedate", "side", "iscall", "sigma"})


def likeness(heading: Heading, field: Field) -> Likeness | None:
    """By the heading's name alone, whatever its unit."""
    if heading.key == fold(field.name):
        found: Likeness | None = Likeness.NAME
    else:
        found = None if heading.key in _OTHER_MEANINGS else field.spellings.get(heading.key)
    if found and heading.remarks & NEW_YORK_TIME:  # "Est" may also mean an estimate
        return Likeness.FALLBACK if field in (EXPIRY, VALUATION_DATE) else None
    return found


def claim(heading: Heading, field: Field) -> Likeness | None:
    """By the heading's name and unit."""
    if heading.unit and heading.unit in YEARS and (found := likeness(heading, EXPIRY)):
        if field is not MATURITY:
            return None
        return found if found is Likeness.FALLBACK else Likeness.SYNONYM  # "Expiry (days)"
    if heading.unit not in (field.units or [""]):
        return None
    found = likeness(heading, field)
    if found is None and field in (PAYOFF, EXERCISE) and resembles(heading, field):
        return Likeness.HINT
    return found


def resembles(heading: Heading, field: Field) -> bool:
    """Whether this may be a misspelling or another wording of the field's name."""
    found, name, key = likeness(heading, field), fold(field.name), heading.key
    # A "contract type" is about the payoff only if its cells say so.
    if found and not (found is Likeness.FALLBACK and field is PAYOFF):
        return True
    if field.clues.intersection([*heading.words, key]):
        return True
    if len(name) > 3 and (key.startswith(name) or key.endswith(name)):
        return True
    synonyms = [each for each, kind in field.spellings.items() if kind is Likeness.SYNONYM]
    return bool(
        difflib.get_close_matches(name, heading.words, cutoff=0.75)
        or difflib.get_close_matches(key, [name, *synonyms], cutoff=0.8)
    )


def is_book_heading(text: str) -> bool:
    heading = read_heading(text)
    return any(likeness(heading, field) for field in ALL_FIELDS)
