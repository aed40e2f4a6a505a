"""Which quotes are still kept, and for each of the others the first reason that fitted it."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.market.errors import ChainError
from pyfront.market.quote_arrays import Mask, QuoteArrays
from pyfront.markets import Floats

_REASONS_SHOWN = 4


class Verdicts:
    """Starts with what no filter can keep: quotes that are unreadable, have expired or have no price."""

    def __init__(self, quotes: QuoteArrays, kind: str) -> None:
        self.reasons: NDArray[Any] = quotes.columns["problem"].astype(object)
        self.kept: Mask = self.reasons == ""
        self.require(quotes["strike"] > 0, "no positive strike")
        self.require(np.isfinite(quotes["maturity"]), "no expiry")
        self.require(quotes["maturity"] > 0, "expired")
        if kind == "bid_ask":
            self.require(quotes["bid"] > 0, "no bid")
            self.require(quotes["ask"] > 0, "no ask")
            self.require(quotes["ask"] >= quotes["bid"], "bid above ask")
        else:
            self.require(quotes[kind] > 0, f"no positive {kind}")

    def require(self, passes: Mask, reason: str) -> None:
        self.reasons[self.kept & ~passes] = reason
        self.kept = self.kept & passes

    def require_within(self, values: Floats, ends: tuple[float, float] | None, name: str) -> None:
        if ends is not None:
            low, high = ends
            self.require((values >= low) & (values <= high), f"{name} outside {low:g} to {high:g}")

    def counts(self) -> dict[str, int]:
        """The commonest reason first."""
        return dict(Counter(self.reasons[~self.kept].tolist()).most_common())

    def check_some_left(self, hint: str = "") -> None:
        if not self.kept.any():
            counts = list(self.counts().items())[:_REASONS_SHOWN]
            listed = "; ".join(f"{reason}: {count:,}" for reason, count in counts)
            raise ChainError(f"none of the {len(self.kept):,} quotes can be used ({listed}){hint}")
