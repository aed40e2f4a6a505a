"""Settle the strikes of a table of volatilities, which may be in another unit or be shares of the spot."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyfront.market.errors import ChainError
from pyfront.market.layout import Layout
from pyfront.market.quote_arrays import Columns, median
from pyfront.market.quotes import Quotes
from pyfront.market.unit_readings import AS_WRITTEN, FAR, STRIKES
from pyfront.tables.axes import LEVELS
from pyfront.tables.matrices import STRIKE_OR_MONEYNESS


def settle_strikes(quotes: Quotes, layout: Layout, spots: NDArray[Any] | float, main: NDArray[Any]) -> None:
    """With no prices to check them by, strikes must lie about the spot, or be shares of it."""
    table: Columns = quotes.table
    spot = float(np.median(spots if isinstance(spots, float) else spots[main]))
    name = next(name for name in LEVELS if name in table)
    source, levels = next(iter(layout.sides.values())).get(name), table[name][main]
    if not (levels := levels[np.isfinite(levels)]).size:
        table.setdefault("strike", table[name])
        return
    whole = 100.0 if median(levels) > 10 else 1.0  # the moneyness at the money
    if name == "strike":
        if not (spot > 0 and source) or "strike" in layout.named_units or "symbol" in table:
            return
        is_relative = levels.min() <= whole <= levels.max() and 0.5 < median(levels) / whole < 2
        fitting = [
            each
            for each in (AS_WRITTEN, *STRIKES)
            if levels.min() / each.strike < FAR * spot < FAR**2 * levels.max() / each.strike
        ]
        is_open = layout.texts[source.index] == STRIKE_OR_MONEYNESS
        about = f"the strikes run from {levels.min():.6g} to {levels.max():.6g}, on a spot of {spot:.6g}"
        if AS_WRITTEN in fitting:
            if not (is_open and is_relative) or spot == whole:
                return
            if levels.min() <= spot <= levels.max() and whole not in levels:
                return
            if levels.min() <= spot <= levels.max():
                raise ChainError(
                    f"{about}, and may be shares of it; pass --unit strike=money or --unit strike=%"
                )
        elif len(fitting) + is_relative != 1:
            raise ChainError(
                f"{about}; pass --unit strike=UNIT, with money, cents, thousandths or %, or --spot X"
            )
        elif fitting:
            table["strike"] = table["strike"] / fitting[0].strike
            quotes.notes.append(fitting[0].note)
            return
    if not spot > 0:
        raise ChainError("the table is by moneyness, and does not give the spot; pass --spot X")
    if levels.min() <= 0 or not 0.4 < median(levels) / whole < 2.5:
        raise ChainError(
            f"the moneyness runs from {levels.min():.4g} to {levels.max():.4g}; "
            "give it as the strike over the spot, which is 1 or 100% at the money"
        )
    table["moneyness" if name == "strike" else name] = shares = table[name] / whole
    table["strike"] = shares * spots
    quotes.notes.append(f"Strikes are read as shares of the {'forward' if name[0] == 'f' else 'spot'}.")
