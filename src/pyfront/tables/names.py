"""Compare headings and keywords regardless of case, spacing and punctuation."""

import re
import unicodedata

_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")
_WORD = re.compile(r"[^\W_]+")


def words(text: str) -> list[str]:
    """The lower-case words of a name: `volOfVol`, `vol_of_vol` and `Vol of Vol` give the same three."""
    return _WORD.findall(_WORD_START.sub(" ", unicodedata.normalize("NFKC", text)).casefold())


def fold(text: str) -> str:
    """A key that is equal for two spellings of one name."""
    return "".join(words(text))
