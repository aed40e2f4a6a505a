"""What a saved fit supplies to a book: the model, the date, the spot and the curves."""

import math
from dataclasses import dataclass

import numpy as np

from pyfront.calibration.scoring import rates_for
from pyfront.markets import Floats, Market
from pyfront.models import Model

MARKET_INPUTS = ("spot", "rate", "dividend")


@dataclass(frozen=True)
class Fitted:
    """The part of a fit that prices a book. It leaves the quotes behind, since it is sent to every worker."""

    model: Model
    market: Market
    horizon: float  # longer maturities are extrapolated
    beyond: str  # the warning for them
    faults: tuple[str, ...]
    supplies: frozenset[str]  # those of the spot, the rate, the dividend and the date that no option gave

    def __call__(self) -> Model:
        """Stands in for a model's class, with no parameters to be given."""
        return self.model

    @property
    def fills(self) -> dict[str, float | str]:
        """A rate of NaN marks a row for `complete`."""
        values = {"spot": self.market.spot or math.nan, "rate": math.nan, "dividend": math.nan}
        return {name: value for name, value in values.items() if name in self.supplies}

    def complete(self, numbers: dict[str, Floats]) -> None:
        """Reads the missing rates off the curves, in place."""
        for name, curve in zip(("rate", "dividend"), self.market.rates(numbers["maturity"]), strict=True):
            numbers[name] = np.where(np.isnan(numbers[name]), curve, numbers[name])

    def overrule(self, numbers: dict[str, Floats]) -> list[str]:
        """Drops the rates that the model supplies itself, in place, and names them."""
        usable = rates_for(self.model, numbers["rate"], numbers["dividend"])
        own = [name for name in usable if usable[name] is not numbers[name]]
        numbers |= {name: np.zeros(len(numbers[name])) for name in own}
        return own
