"""What a picture is of: quotes, a model on its curves, or both."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pyfront import pricing
from pyfront._base.arrays import Numbers, as_numbers
from pyfront._base.model import Model
from pyfront._call.summary import unwarned
from pyfront.calibration import Fit
from pyfront.calibration.scoring import rates_for
from pyfront.market import Chain, Selection
from pyfront.markets import Floats, Market
from pyfront.plots.canvas import span

if TYPE_CHECKING:
    import pandas as pd

MOST_CURVES = 100
_USUAL_MATURITIES = (1 / 12, 0.25, 0.5, 1.0, 2.0)
_FALLBACK_VOL = 0.3


def checked_maturities(maturities: Numbers) -> Floats:
    times = np.unique(as_numbers("maturities", maturities).astype(float))
    if not 0 < len(times) <= MOST_CURVES or not ((times > 0) & np.isfinite(times)).all():
        raise ValueError(f"maturities must be 1 to {MOST_CURVES} positive numbers of years")
    return times


@dataclass(frozen=True)
class Subject:
    market: Market
    quotes: "pd.DataFrame | None" = None
    model: Model | None = None
    fit: Fit | None = None

    @classmethod
    def of(cls, source: Any, *kinds: type, market: Market | None = None) -> "Subject":
        if not isinstance(source, kinds):
            names = " or a ".join(kind.__name__ for kind in kinds)
            raise TypeError(f"this picture needs a {names}, not {type(source).__name__}")
        if isinstance(source, Model):
            if not isinstance(market, Market) or market.forwards is None:
                raise ValueError("a model needs a market with forwards, such as Market.flat(100, 0.03, 0.0)")
            return cls(market, model=source)
        if isinstance(source, Fit):
            if market is not None:
                raise ValueError("a fit has its own market; to use another, pass fit.model")
            return cls(source.market, source.quotes, source.model, source)
        selection: Selection = source.select() if isinstance(source, Chain) else source  # type: ignore[assignment]
        return cls(selection.market, selection.quotes)

    @property
    def name(self) -> str:
        date = "" if self.market.date is None else f", {self.market.date:%Y-%m-%d}"
        kind = "Quotes" if self.model is None else type(self.model).__name__
        return f"{kind}, spot {self.market.spot:.6g}{date}"

    def column(self, name: str) -> Floats:
        return np.empty(0) if self.quotes is None else self.quotes[name].to_numpy(float)

    @cached_property
    def expiries(self) -> Floats:
        return np.array(_USUAL_MATURITIES) if self.quotes is None else np.unique(self.column("maturity"))

    def spread_out(self, most: int) -> Floats:
        """The expiries, or as many as fit: the first, the last, and those that best fill the gaps between."""
        roots = self.expiries**0.25
        chosen = [0]
        while len(chosen) < min(most, len(roots)):
            chosen.append(int(np.abs(roots[:, None] - roots[chosen]).min(axis=1).argmax()))
        return self.expiries[sorted(chosen)]

    def label(self, maturity: float) -> str:
        if self.quotes is not None and "expiry" in self.quotes:
            dates = self.quotes["expiry"][self.column("maturity") == maturity].dropna()
            if len(dates):
                return f"{str(dates.iloc[0])[:10]}, {span(maturity)}"
        return span(maturity)

    def vol(self, strike: Floats, maturity: Numbers) -> Floats:
        return self._evaluate(pricing.model_vol, strike, maturity)

    def density(self, terminal: Floats, maturity: Numbers) -> Floats:
        return self._evaluate(pricing.density, terminal, maturity)

    def deviation(self, maturities: Floats) -> Floats:
        """Roughly the standard deviation of the log-price, from the volatility at the money."""
        vols = self.vol(self.market.forward(maturities), maturities)
        return np.asarray(np.where(vols > 0, vols, _FALLBACK_VOL) * np.sqrt(maturities))

    def _evaluate(self, function: Any, level: Floats, maturity: Numbers) -> Floats:
        assert self.model is not None
        method = pricing.AUTO if self.fit is None else self.fit.method
        rates = rates_for(self.model, *self.market.rates(maturity))
        # The grid reaches places that the user did not ask about. Those with no value are gaps.
        with unwarned():
            values = function(self.model, self.market.spot, level, maturity, method=method, **rates)
        return np.where(np.isfinite(values), values, np.nan)
