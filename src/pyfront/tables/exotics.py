"""Find the cells that give a contract terms beyond those of a European call or put."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from pyfront.tables.arrow import Mask, is_text, matches, to_mask
from pyfront.tables.batch import Cells
from pyfront.tables.names import words

# A filled cell under one of these headings is a term.
_TERMS = re.compile(
    r"\b(barriers?|knock ?(in|out)|k[io]|rebate|averaging|asian|lookback|quanto|cliquet|autocall"
    r"|trigger|cap|floor|payout|cash amount|(upper|lower|second) strike|strike ?2"
    r"|forward start|fixings?|touch)\b"
)
_NOT_TERMS = re.compile(r"\b(market|mkt|large|small|ratio|trader|broker|desk|region|session|source)\b")
_NO_TERM = r"(?i)\s*(|-+|[0.,]+|n|no|none|null|nan|n/?a|#n/a|false|vanilla|plain|plain vanilla|european)\s*"
# Under these, one word anywhere in a cell is enough.
_KINDS = {"product", "type", "style", "kind", "structure", "instrument", "contract", "payoff", "exotic"}
_KINDS |= {"description", "option", "subtype", "feature", "features"}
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
    r"|average[ _-]?(price|rate|strike)|asset[ _-]?or[ _-]?nothing|bermudan"
)
_EXOTIC_IF_A_KIND = (
    r"asian|american|basket|compound|rainbow|swap(tion)?|cap(let)?|floor(let)?|spread option|ko|ki"
)
_ASIAN = r"asian\W+(call|put|option)"
_PLAIN = r"call|put|option|european|arithmetic|geometric|double|single|fixed|floating|strike|fx|equity|[cp]"
BINARY, FUTURES = r"digital|binary|cash[ _-]?or[ _-]?nothing", r"futures?|fut|fop"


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


def term_column(index: int, heading: str, sample: Cells, *more: str) -> TermColumn | None:
    """None for a column that says nothing of terms. `more` are further patterns that count under a kind."""
    said = words(heading)
    if _TERMS.search(" ".join(said)) and not _NOT_TERMS.search(" ".join(said)):
        return TermColumn(index, None)
    if not is_text(sample.array.type):
        return None
    if _KINDS.intersection(said) and _PARTIES.isdisjoint(said):
        return term_in(index, _EXOTIC, _ASIAN, *([] if "description" in said else [_EXOTIC_IF_A_KIND, *more]))
    if len(sample) and any(character.isdigit() for character in sample[0][:12]):  # numbers, dates or codes
        return None
    # Elsewhere "Asian" may be a desk, so it counts only beside "call" or the like.
    vague = rf"(?i)^\W*(({_PLAIN})\W+)*(asian\W+({_PLAIN})|{_EXOTIC})(\W+({_PLAIN}|{_EXOTIC}))*\W*$"
    column = TermColumn(index, vague)
    return column if np.any(column.rows(Cells(sample.array[:5000]))) else None


def term_in(index: int, *patterns: str) -> TermColumn:
    return TermColumn(index, rf"(?i)(^|[^a-z])({'|'.join(patterns)})(option|call|put)?($|[^a-z])", True)
