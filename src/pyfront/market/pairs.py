"""The strikes that have both a call and a put."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from pyfront.market.quote_arrays import Indices, Mask, QuoteArrays
from pyfront.markets import Floats


@dataclass(frozen=True)
class Pairs:
    """By group and then by strike. Repeated quotes are averaged."""

    group: Indices
    strike: Floats
    gap: Floats  # C − P
    spread: Floats  # half the call's plus half the put's; 0 without bids and asks
    traded: Floats  # the day of the older of the two last trades; NaN if it is not known
    of_quote: Indices  # each quote's pair, or −1

    @classmethod
    def of(cls, quotes: QuoteArrays, usable: Mask) -> Self:
        rows = quotes.by_strike[usable[quotes.by_strike]]
        group, strike, of_quote = quotes.group[rows], quotes["strike"][rows], np.full(quotes.size, -1)
        is_first = np.append(True, (np.diff(group) != 0) | (np.diff(strike) != 0))[: len(rows)]
        place, is_call = np.cumsum(is_first) - 1, quotes.is_call[rows]
        calls, puts = np.bincount(place, is_call), np.bincount(place, ~is_call)
        share = 1 / np.where(is_call, calls[place], puts[place])
        gap = np.bincount(place, np.where(is_call, share, -share) * quotes["price"][rows])
        spread = np.bincount(place, share * quotes.half_spread[rows])
        both = (calls > 0) & (puts > 0) & np.isfinite(gap + spread)
        of_quote[rows] = np.where(both[place], np.cumsum(both)[place] - 1, -1)
        traded = np.minimum.reduceat(quotes.traded[rows], np.flatnonzero(is_first)) if len(rows) else strike
        return cls(
            group[is_first][both], strike[is_first][both], gap[both], spread[both], traded[both], of_quote
        )

    def __len__(self) -> int:
        return len(self.group)

    def runs(self) -> list[tuple[int, slice]]:
        """Each group, and where its pairs lie."""
        edges = [*np.flatnonzero(np.diff(self.group, prepend=-1)).tolist(), len(self)]
        return [(int(self.group[start]), slice(start, stop)) for start, stop in pairwise(edges)]
