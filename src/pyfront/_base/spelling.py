"""Finds the name that a user meant."""

import difflib
import unicodedata
from collections.abc import Collection, Iterable


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message: the closest known word, or nothing."""
    by_lower_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word[:80].lower(), by_lower_case, n=1)
    return f"; did you mean {by_lower_case[close[0]]!r}?" if close else ""


def parameter_meant(keyword: str, parameters: Collection[str], fields: Iterable[str]) -> str:
    """The parameter that a keyword argument of `replace` means: Python turns ϕ into φ, for one."""
    for name in (keyword, *parameters):
        if name in parameters and keyword in (name, unicodedata.normalize("NFKC", name)):
            return name
    known = [*parameters, *fields]
    hint = suggestion(keyword, known) or f"; choose from {', '.join(known)}"
    raise TypeError(f"the model has no parameter or field {keyword!r}{hint}")
