"""The rules that choose which quotes of a chain to fit."""

import dataclasses
import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, Self

PARITY_FITS = ("medians", "least_squares")


@dataclasses.dataclass(frozen=True, kw_only=True)
class QuoteFilter:
    """Which quotes to keep. Ranges include both ends, and None turns a rule off."""

    min_days: float | None = 7
    max_days: float | None = 1095
    roots: Sequence[str] | None = None
    traded_within: float | None = None  # calendar days before the chain's date
    min_volume: float | None = None
    min_open_interest: float | None = None
    # Strikes with both a call and a put that an expiry needs. At 0, one without them borrows from the curve.
    min_pairs: int = 3
    parity: str = "medians"
    parity_window: float | None = None  # the largest |log(strike / spot)| that parity uses
    out_of_the_money: bool = True
    delta: tuple[float, float] | None = (0.05, 0.95)  # N(d1), for puts too
    moneyness: tuple[float, float] | None = None  # strike / forward
    max_vol_spread: float | None = None  # ask_vol - bid_vol

    def __post_init__(self) -> None:
        _check_size("min_pairs", self.min_pairs)
        for field in dataclasses.fields(self):
            if field.type == float | None and (value := getattr(self, field.name)) is not None:
                _check_size(field.name, value)
        if self.max_days is not None and (self.min_days or 0) > self.max_days:
            raise ValueError(f"min_days {self.min_days} is above max_days {self.max_days}")
        if self.parity not in PARITY_FITS:
            raise ValueError(f"parity must be {' or '.join(map(repr, PARITY_FITS))}, not {self.parity!r}")
        for name, highest in (("delta", 1.0), ("moneyness", math.inf)):
            if (ends := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked_range(name, ends, highest))
        if self.roots is not None:
            roots = (self.roots,) if isinstance(self.roots, str) else tuple(map(str, self.roots))
            object.__setattr__(self, "roots", roots)

    @classmethod
    def everything(cls) -> Self:
        """Keeps every quote that has an implied volatility."""
        return cls(min_days=None, max_days=None, min_pairs=0, out_of_the_money=False, delta=None)

    def replace(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)


def _check_size(name: str, value: Any) -> None:
    if not isinstance(value, Real) or not float(value) >= 0:
        raise ValueError(f"{name} must be a number that is not negative, not {value!r}")


def _checked_range(name: str, ends: Any, highest: float) -> tuple[float, float]:
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low <= high <= highest:
        raise ValueError(f"{name} must be (low, high) within [0, {highest:g}], not {ends!r}")
    return low, high
