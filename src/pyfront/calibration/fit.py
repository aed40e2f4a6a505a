"""`Fit`, which prices on its own curves, is scored on other quotes, and is saved and loaded."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyfront import pricing, risk
from pyfront._base.arrays import Numbers, as_numbers, prepare
from pyfront._call.summary import warn_caller
from pyfront.calibration.quotes import read_quotes
from pyfront.calibration.report import FitReport
from pyfront.calibration.saved import FitFileError, fit_to_json, read_bytes, report_from_json
from pyfront.calibration.scoring import negative_mass, rates_for, score
from pyfront.calibration.summary import summarise
from pyfront.codes import CAUSES, AccuracyWarning, Status
from pyfront.market import QuoteFilter
from pyfront.market.clocks import maturity_on
from pyfront.markets import Market
from pyfront.methods import Hagan, Method
from pyfront.results import Greeks, Result
from pyfront.surfaces.svi import SVI
from pyfront.tables import replace_atomically

_NO_DENSITY = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FitReport):
    """What `calibrate` returns. Errors are the model's implied volatility less the quote's, as decimals."""

    def summary(self) -> str:
        return summarise(self)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Fit of {self.model!r}: {len(self._target)} quotes, RMSE {self.rmse:.4g}>"

    def maturity(self, expiry: Any, settlement: Any = None) -> Any:
        """The years to these dates, on the quotes' clock. `settlement` is as for `read_chain`."""
        return maturity_on(self._clock, expiry, settlement)

    def _call(
        self, function: Any, level: Numbers, maturity: Numbers, method: Method | None, **others: Any
    ) -> Any:
        rates = rates_for(self.model, *self.market.rates(maturity))
        method = self.method if method is None else method
        found = function(self.model, self._target.spot, level, maturity, **rates, **others, method=method)
        if not np.any(as_numbers("maturity", maturity) > self.horizon):
            return found
        warn_caller(self._beyond, AccuracyWarning)
        if not isinstance(found, Result | Greeks):
            return found
        found = found.compute()
        (status, times), labels = prepare({"status": found.status, "maturity": maturity}, {})
        status = np.where((status == Status.OK) & (times > self.horizon), Status.EXTRAPOLATED, status)
        return replace(
            found, status=labels.wrap(status.astype(np.uint8)) if status.ndim else Status(status.item())
        )

    def price(
        self,
        strike: Numbers,
        maturity: Numbers,
        payoff: Any = "call",
        *,
        method: Method | None = None,
        full_output: bool = False,
    ) -> Any:
        """As `pyfront.price`, on the fit's spot and curves."""
        return self._call(pricing.price, strike, maturity, method, payoff=payoff, full_output=full_output)

    def greeks(
        self,
        strike: Numbers,
        maturity: Numbers,
        payoff: Any = "call",
        *,
        method: Method | None = None,
        only: str | Iterable[str] | None = None,
    ) -> Greeks:
        """As `pyfront.greeks`. Each maturity's rate and dividend yield are held still."""
        found: Greeks = self._call(risk.greeks, strike, maturity, method, payoff=payoff, only=only)
        return found

    def vol(
        self, strike: Numbers, maturity: Numbers, *, method: Method | None = None, full_output: bool = False
    ) -> Any:
        """The model's Black implied volatility."""
        return self._call(pricing.model_vol, strike, maturity, method, full_output=full_output)

    def density(
        self, terminal: Numbers, maturity: Numbers, *, method: Method | None = None, full_output: bool = False
    ) -> Any:
        """The risk-neutral density of the terminal price."""
        return self._call(pricing.density, terminal, maturity, method, full_output=full_output)

    @property
    def _own_filter(self) -> QuoteFilter | None:
        """None if it is the default, so that a chain with or without bids and asks gets its own default."""
        default = QuoteFilter() if self.inside_spread is not None else QuoteFilter.everything()
        return None if self.filter == default else self.filter

    def evaluate(
        self,
        chain: Any,
        *,
        weights: Any = None,
        filter: QuoteFilter | None = None,
        market: Market | None = None,
    ) -> "Fit":
        """The same model against another chain, on that chain's spot and curves. Nothing is fitted."""
        selection, target = read_quotes(chain, weights, filter, market, self._own_filter)
        scored = replace(
            self,
            market=selection.market,
            filter=selection.filter,
            _tables=selection,
            _target=target,
            _score=score(self.model, self.method, target),
            _clock=selection._clock,
            is_evaluation=True,
        )
        scored._warn()
        return scored

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes JSON that `load_fit` reads. An existing file is replaced whole, or not at all."""
        data = fit_to_json(self)
        with replace_atomically(path) as file:
            file.write(data)

    def _faults(self) -> list[str]:
        counts, faults = self._flag_counts(), []
        if isinstance(self.method, Hagan):  # a convention for quoting, whatever the true model gives
            counts.pop(Status.LARGE_ERROR, None)
        if not (self.converged or self.is_evaluation):
            faults.append(f"the search did not converge in {self.evaluations} evaluations")
        if self._misses:
            faults.append(f"the fit misses the quotes by {100 * self.weighted_rmse:.3g} volatility points")
        if self._negative_mass > _NO_DENSITY:
            faults.append(
                f"the surface is no distribution: it has a negative mass of {self._negative_mass:.2g}"
            )
        if counts:
            listed = "; ".join(f"{n} with {CAUSES[status]} ({status.name})" for status, n in counts.items())
            total = sum(counts.values())
            faults.append(f"the model is unreliable at {total} of {len(self._target)} quotes: {listed}")
        if lacking := np.count_nonzero(np.isnan(self._score.vol)):
            faults.append(
                f"the RMSE leaves out {lacking} quotes at which the model has no implied volatility"
            )
        return faults

    @cached_property
    def _negative_mass(self) -> float:
        """A `HermiteSurface` is allowed a little, and its summary says how much."""
        return negative_mass(self.model, self._target) if isinstance(self.model, SVI) else 0.0

    def _warn(self) -> None:
        if faults := self._faults():
            warn_caller("; ".join(faults), AccuracyWarning)


def fit_from_json(data: bytes) -> Fit:
    return Fit(**vars(report_from_json(data)))


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """The fit that `Fit.save` wrote. Nothing in the file is run. Raises `FitFileError`."""
    try:
        return fit_from_json(read_bytes(path))
    except FitFileError as error:
        raise FitFileError(f"{os.fspath(path)}: {error}") from None
