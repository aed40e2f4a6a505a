"""What a saved fit supplies to a book: the model, the date, the spot and the curves."""

import math
from dataclasses import dataclass
from typing import Any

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
    horizon: float  # the model is unreliable at longer maturities
    supplies: frozenset[str]  # those of the spot, the rate, the dividend and the date that no option gave

    def __call__(self) -> Model:
        """Stands in for a model's class, with no parameters to be given."""
        return self.model

    @property
    def fills(self) -> dict[str, float | str]:
        """A rate of NaN marks a row for `complete`."""
        values = {"spot": self.market.spot or math.nan, "rate": math.nan, "dividend": math.nan}
        return {name: value for name, value in values.items() if name in self.supplies}

    def complete(self, numbers: dict[str, Floats], is_clear: Any) -> dict[str, str]:
        """Reads the missing rates off the curves, in place. Returns warnings by topic."""
        warnings, maturity = {}, numbers["maturity"]
        curves = dict(zip(("rate", "dividend"), self.market.rates(maturity), strict=True))
        for name, usable in rates_for(self.model, *curves.values()).items():
            is_missing = np.isnan(numbers[name])
            if usable is not curves[name]:
                if (np.abs(numbers[name]) > 0).any():
                    warnings[f"fit {name}"] = (
                        f"the fit's model sets its own {name}; the one given is not used"
                    )
                is_missing[:] = True
            numbers[name] = np.where(is_missing, usable, numbers[name])
        if (maturity[is_clear] > self.horizon).any():
            warnings["horizon"] = f"the fit is unreliable beyond its last expiry, {self.horizon:.4g} years"
        return warnings
