"""Measures how far a surface is from being free of arbitrage."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pyfront._base.arrays import as_numbers
from pyfront._base.model import Model
from pyfront.codes import Status
from pyfront.surfaces.rows import Floats, per_forward

if TYPE_CHECKING:
    import pandas as pd

MOST_EXPIRIES = 1000
STRIKES = 2001
FARTHEST = 600.0  # in ln(K/F)


@dataclass(frozen=True, eq=False)
class Arbitrage:
    """One entry for each expiry. Only a fit's report has the last four."""

    maturity: Floats
    negative_mass: Floats  # the integral of the density's negative part: butterfly arbitrage
    calendar_gap: Floats  # the largest fall of call/(discount × forward) since the last expiry, at fixed K/F
    is_defined: NDArray[np.bool_]  # whether the surface has a distribution at every strike tried
    quotes: NDArray[np.intp] | None = None
    not_positive: NDArray[np.intp] | None = None  # quotes whose model price is not positive
    lowest_strike: Floats | None = None  # of the quotes, over the forward
    highest_strike: Floats | None = None

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return pd.DataFrame({name: column for name, column in columns.items() if column is not None})

    def _worst(self, name: str, values: Floats) -> str:
        row = int(np.argmax(np.nan_to_num(values)))
        return (
            f"{name} {values[row]:.2g} at {365 * self.maturity[row]:.4g} days"
            if values[row] > 0
            else f"no {name}"
        )

    def __str__(self) -> str:
        found = [
            self._worst("negative mass", self.negative_mass),
            self._worst("calendar gap", self.calendar_gap),
        ]
        if undefined := np.count_nonzero(~self.is_defined):
            found.append(f"no distribution at some strikes of {undefined} of {len(self.maturity)} expiries")
        if self.not_positive is None or self.lowest_strike is None or self.highest_strike is None:
            return f"arbitrage: {'; '.join(found)}"
        found.append(f"model prices that are not positive: {self.not_positive.sum()}")
        days = f"{365 * self.maturity[0]:.4g} to {365 * self.maturity[-1]:.4g} days"
        strikes = f"{self.lowest_strike.min():.3g} to {self.highest_strike.max():.3g} of the forward"
        return f"arbitrage: {'; '.join(found)}\nquotes span {days}, and strikes from {strikes}"


def _excess(first: Floats, second: Floats, error: Floats) -> Floats:
    """How far the first is above the second, where that is more than rounding."""
    with np.errstate(invalid="ignore"):
        return np.where(first - second > error, first - second, 0.0)


def check(surface: Model, maturities: Any, span: Callable[[Floats, Floats], Floats]) -> Arbitrage:
    """`span(maturities, places)` gives the values of ln(K/F) to try, for places from −1 to 1."""
    times = np.unique(np.asarray(as_numbers("maturities", maturities), float))
    if not len(times) or not (times[0] > 0 and np.isfinite(times[-1])):
        raise ValueError("maturities must be one or more finite positive numbers")
    if len(times) > MOST_EXPIRIES:
        raise ValueError(f"at most {MOST_EXPIRIES:,} maturities are checked at once, not {len(times):,}")
    moneyness = np.clip(span(times, np.linspace(-1, 1, STRIKES)), -FARTHEST, FARTHEST)
    column = times[:, None]
    (above,), (error,), _, status = per_forward(surface, moneyness, column, "binary_call", "price")
    negative_mass = _excess(above[:, 1:], above[:, :-1], error[:, 1:] + error[:, :-1]).sum(axis=1)
    is_missing = (status == Status.NO_DISTRIBUTION) | np.isnan(above)
    is_void = is_missing.all(axis=1)

    pairs = np.stack([column[:-1], column[1:]])
    (calls,), (error,), _, _ = per_forward(surface, moneyness[1:], pairs, "call", "price")
    gap = np.concatenate([[0.0], _excess(calls[0], calls[1], error.sum(axis=0)).max(axis=1)])
    negative_mass[is_void] = gap[is_void] = gap[1:][is_void[:-1]] = np.nan
    return Arbitrage(times, negative_mass, gap, ~is_missing.any(axis=1))
