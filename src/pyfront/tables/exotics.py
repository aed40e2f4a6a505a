"""Find the cells that give a contract terms beyond those of a European call or put."""

import re
from dataclasses import dataclass

import pyarrow.compute as pc

from pyfront.tables.arrow import Mask, is_text, matches, to_mask
from pyfront.tables.batch import Cells
from pyfront.tables.names import words

# A filled cell under one of these headings is a term. A chain may use the second kind for limits on trading.
_TERMS = re.compile(
    r"\b(barriers?|knock|knock(in|out)|k[io]|rebate|averaging|asian|lookback|quanto|cliquet|autocall)\b"
)
_BOOKS_TERMS = re.compile(
    r"\b(trigger|cap|floor|payout|cash amount|(upper|lower|second) strike|strike ?2"
    r"|forward start|fixings?|touch|(cash|discrete) div(idend)?s?|div(idend)? (amount|cash))\b"
)
_NOT_TERMS = re.compile(
    r"\b(market|mkt|large|small|ratio|dividend payout|trader|broker|desk|region|session|source)\b"
)
_NO_TERM = r"(?i)\s*(|-+|[0.,]+|n|no|none|null|nan|n/?a|#n/a|false|vanilla|plain|plain vanilla|european)\s*"
_KINDS = {
    "product",
    "type",
    "style",
    "kind",
    "structure",
    "payoff",
    "exotic",
    "subtype",
    "feature",
    "features",
}
_NAMES = {"instrument", "contract", "option", "description"}
_PARTIES = {
    "account",
    "client",
    "counterparty",
    "desk",
    "book",
    "fund",
    "issuer",
    "market",
    "hedge",
    "region",
}
_EXOTIC = (
    r"barriers?|knock[ _-]?(in|out)|(up|down)[ _&-]*(and)?[ _-]*(in|out)|look[ _-]?back|cliquet"
    r"|autocall(able)?|quanto|chooser|(one|no)[ _-]?touch|forward[ _-]?start(ing)?"
    r"|average[ _-]?(price|rate|strike)|asset[ _-]?or[ _-]?nothing|bermudan|asian[ _-](call|put|option)"
)
# These are also parts of the names of companies and desks.
_VAGUE = r"asian|american|basket|compound|rainbow|swap(tion)?|caplet|floorlet|spread option|floating|average"
_PLAIN = r"call|put|option|european|arithmetic|geometric|double|single|fixed|floating|strike|fx|equity|[cp]"
BINARY, FUTURES = r"digital|binary|cash[ _-]?or[ _-]?nothing", r"futures?|fut|fop"
_SAMPLE_ROWS = 5000


@dataclass(frozen=True)
class TermColumn:
    index: int
    pattern: str | None  # for its cells that give a term; None if all do that say anything
    is_of_kinds: bool = False  # as a column headed "product" is

    def rows(self, cells: Cells) -> Mask:
        if self.pattern is None:
            return ~matches(cells.text, _NO_TERM)
        encoded = cells.text.dictionary_encode()
        return to_mask(pc.match_substring_regex(encoded.dictionary, self.pattern).take(encoded.indices))


def term_column(
    index: int, heading: str, sample: Cells, *more: str, is_book: bool = False
) -> TermColumn | None:
    """None for a column that says nothing of terms. `more` are further patterns for a kind of contract."""
    said = words(heading)
    phrase, vague = " ".join(said), "|".join([_VAGUE, *more])
    if (_TERMS.search(phrase) or (is_book and _BOOKS_TERMS.search(phrase))) and not _NOT_TERMS.search(phrase):
        return TermColumn(index, None)
    if not is_text(sample.array.type):
        return None
    if _PARTIES.isdisjoint(said) and _KINDS.intersection(said):
        return TermColumn(index, anywhere(f"{_EXOTIC}|{vague}"), is_of_kinds=True)
    if _PARTIES.isdisjoint(said) and _NAMES.intersection(said):
        return TermColumn(index, f"{anywhere(_EXOTIC)}|{_alone(vague)}")
    if len(sample) and any(map(str.isdigit, sample[0][:12])):  # numbers, dates or codes
        return None
    column = TermColumn(index, _alone(_EXOTIC))
    return column if column.rows(Cells(sample.array[:_SAMPLE_ROWS])).any() else None


def anywhere(pattern: str) -> str:
    return rf"(?i)(^|[^a-z])({pattern})(option|call|put)?($|[^a-z])"


def _alone(pattern: str) -> str:
    """For a cell that has nothing else but words for a plain option."""
    return rf"(?i)^\W*(({_PLAIN})\W+)*({pattern})(\W+({_PLAIN}|{pattern}))*\W*$"
