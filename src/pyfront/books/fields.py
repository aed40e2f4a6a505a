"""The fields of a book, and how surely a heading names each."""

import difflib
from dataclasses import replace

from pyfront.books.catalogue import parameter_names
from pyfront.models import MODELS
from pyfront.tables import fold
from pyfront.tables.headings import NEW_YORK_TIME, Heading, read_heading
from pyfront.tables.numbers import RATIO, YEARS
from pyfront.tables.vocabulary import FIELDS, Likeness, define

_CONTRACT = ("spot", "strike", "expiry", "valuation_date", "maturity")
INPUTS = ("model", *_CONTRACT, "rate", "dividend", "forward", "discount", "exercise", "payoff")
_TIMES = FIELDS["maturity"].spellings | FIELDS["days"].spellings  # a heading of days gives its own unit
BOOK_FIELDS = {
    **{name: FIELDS[name] for name in INPUTS if name in FIELDS},
    "valuation_date": replace(FIELDS["date"], name="valuation_date"),
    "maturity": replace(FIELDS["maturity"], spellings=_TIMES),
    # Stands for the parameter of a model that has only one. Elsewhere it could mean several things.
    "volatility": replace(FIELDS["implied_vol"], name="volatility"),
    **{name: define(name, RATIO) for name in parameter_names(MODELS.values())},
}
DEFAULTS: dict[str, float | str] = {"rate": 0, "dividend": 0, "payoff": "call"}
# Words that make an unknown heading worth asking about.
_CLUES = {
    "rate": "rate rates interest riskfree discount rd yield sofr libor euribor estr sonia ois",
    "dividend": "dividend dividends div divs dvd yield yld carry foreign rf",
    "payoff": "payoff call put",
    "exercise": "exercise style",
}
# A book reads these headings only by --column: its "date" is often the trade's, a "side" of P may mean a
# purchase, an "is call" is not converted unasked, and "sigma" names a model's parameter.
_OTHER_MEANINGS = frozenset({"date", "tradedate", "side", "iscall", "sigma"})


def likeness(heading: Heading, name: str) -> Likeness | None:
    """By the heading's words alone, whatever its unit."""
    found = None if heading.key in _OTHER_MEANINGS else BOOK_FIELDS[name].spellings.get(heading.key)
    found = Likeness.NAME if heading.key == fold(name) else found
    if found and heading.remarks & NEW_YORK_TIME:  # "Est" may also mean an estimate
        return Likeness.FALLBACK if name in ("expiry", "valuation_date") else None
    return found


def claim(heading: Heading, name: str) -> Likeness | None:
    """By the heading's words and unit."""
    if heading.unit and heading.unit in YEARS and (found := likeness(heading, "expiry")):  # "Expiry (days)"
        return None if name != "maturity" else found if found is Likeness.FALLBACK else Likeness.SYNONYM
    if heading.unit not in (BOOK_FIELDS[name].units or [""]):
        return None
    is_reworded = name in ("payoff", "exercise") and resembles(heading, name)
    return likeness(heading, name) or (Likeness.HINT if is_reworded else None)


def has_clue(heading: Heading, name: str) -> bool:
    return not {*heading.words, heading.key}.isdisjoint(_CLUES.get(name, "").split())


def resembles(heading: Heading, name: str) -> bool:
    """Whether this may be a misspelling or another wording of the field's name."""
    found, own, key = likeness(heading, name), fold(name), heading.key
    synonyms = [each for each, kind in BOOK_FIELDS[name].spellings.items() if kind is Likeness.SYNONYM]
    return bool(
        # A "contract type" is about the payoff only if its cells say so.
        (found and (found, name) != (Likeness.FALLBACK, "payoff"))
        or has_clue(heading, name)
        or (len(own) > 3 and (key.startswith(own) or key.endswith(own)))
        or difflib.get_close_matches(own, heading.words, cutoff=0.75)
        or difflib.get_close_matches(key, [own, *synonyms], cutoff=0.8)
    )


def is_book_heading(text: str) -> bool:
    return any(likeness(read_heading(text), name) for name in BOOK_FIELDS)
