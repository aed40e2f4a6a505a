"""What holds for all the quotes of a chain."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class ChainFacts:
    spot: float
    date: "pd.Timestamp | None"
    kind: str  # what is quoted: "bid_ask", "price" or "implied_vol"
    inverse: bool  # premiums are in units of the underlying, as on Deribit
    has_payoffs: bool  # False if the source does not say which quotes are calls
    notes: tuple[str, ...]
