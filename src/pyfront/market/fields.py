"""The fields of a chain, and which of them a heading names."""

from pyfront.tables.headings import read_heading
from pyfront.tables.vocabulary import DOUBTFUL, FIELD_BY_SPELLING, FIELDS

CHAIN_FIELDS = {name: field for name, field in FIELDS.items() if name != "model"}
QUOTED = ("bid", "ask", "price", "last", "implied_vol", "bid_vol", "ask_vol")
PER_SIDE = (*QUOTED, "volume", "open_interest", "last_trade", "in_the_money", "symbol", "stamp")


def field_of(text: str) -> str:
    """The name of the field that a heading or a label surely names, or ""."""
    key = read_heading(text, sided=True).key
    field = FIELD_BY_SPELLING.get(key)
    return field.name if field and field.name in CHAIN_FIELDS and key not in DOUBTFUL else ""


def is_heading(text: str) -> bool:
    """A bare "call" or "put" does not count, since rows of data hold those too."""
    return bool(field_of(text))
