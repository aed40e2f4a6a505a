"""The units other than the written ones that a chain may be read in."""

from typing import NamedTuple

FAR = 3.0  # a forward or the strikes this many times from the spot are not in its unit


class Reading(NamedTuple):
    words: str = "as written"
    option: str = "--unit strike=money"
    strike: float = 1.0  # what to divide by
    premium: float = 1.0
    inverse: bool = False

    @property
    def note(self) -> str:
        return f"The quotes are read {self.words}, the only way in which they agree."


AS_WRITTEN = Reading()
COINS = Reading("with premiums in units of the underlying", "--inverse yes", inverse=True)
STRIKES = (
    Reading("with strikes in thousandths", "--unit strike=thousandths", strike=1000),
    Reading("with strikes in cents", "--unit strike=cents", strike=100),
)
CENTS = Reading("with premiums in cents", "--unit price=cents", premium=100)
