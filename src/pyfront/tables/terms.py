"""The words in which cells give a contract's payoff and its style of exercise."""

import re
from collections.abc import Callable, Iterable

from pyfront.tables.names import fold

SIDES = dict.fromkeys(("call", "calls", "c", "ce"), "call") | dict.fromkeys(("put", "puts", "p", "pe"), "put")
PAYOFFS = ("call", "put", "binary_call", "binary_put")
_BINARIES = {
    kind + side: f"binary_{side}"
    for kind in ("binary", "digital", "cashornothing")
    for side in ("call", "put")
}
_SIGNS = {"1": "call", "+1": "call", "-1": "put"}
_TRUTHS = dict.fromkeys(("true", "1", "yes", "y"), True) | dict.fromkeys(("false", "0", "no", "n"), False)
_STYLES = {
    **dict.fromkeys(("european", "e", "eu", "eur", "euro", "europe", "europäisch", "européenne"), "european"),
    **dict.fromkeys(
        ("american", "a", "am", "amer", "ame", "america", "us", "usa", "amerikanisch"), "american"
    ),
    **dict.fromkeys(("bermudan", "bermuda", "berm"), "bermudan"),
    "asian": "asian",
}
_FILLERS = re.compile(r"options?|style|exercise|type|vanilla|plain|(?<=european)(call|put)")


def side_of(text: str) -> str:
    """Whether a cell names a plain "call" or "put"; else ""."""
    return SIDES.get(fold(text).removeprefix("european").removeprefix("vanilla").removesuffix("option"), "")


def payoff_of(text: str) -> str:
    """One of `PAYOFFS`, or ""."""
    return side_of(text) or _BINARIES.get(fold(text), "")


def exercise_of(text: str) -> str:
    """Such as "european", or "" for a word that is no style of exercise."""
    return _STYLES.get(_FILLERS.sub("", fold(text)), "")


def truth_of(text: str) -> bool | None:
    return _TRUTHS.get(text.strip().lower().removesuffix(".0"))


def are_signs(cells: Iterable[str]) -> bool:
    """Whether these filled cells have 1 for calls and -1 for puts. Beside 0 or 2, a 1 could be either."""
    return set(map(_side_by_sign, cells)) == {"call", "put"}


def payoff_reader(heading: str, cells: Iterable[str]) -> Callable[[str], str]:
    """What turns each cell of this column into one of `PAYOFFS`, or into ""."""
    if are_signs(cells):
        return _side_by_sign
    return _side_by_truth if fold(heading) == "iscall" else payoff_of


def _side_by_sign(text: str) -> str:
    return _SIGNS.get(text.strip().removesuffix(".0"), "")


def _side_by_truth(text: str) -> str:
    return {True: "call", False: "put", None: ""}[truth_of(text)]
