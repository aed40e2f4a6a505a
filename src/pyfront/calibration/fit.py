"""`Fit`, which prices on its own curves, is scored on other quotes, and is saved and loaded."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyfront import pricing, risk
from pyfront._base.arrays import Numbers, as_numbers
from pyfront._call.summary import warn_caller
from pyfront.calibration.problem import is_hermite
from pyfront.calibration.quotes import read_quotes
from pyfront.calibration.report import FitReport
from pyfront.calibration.saved import FitFileError, fit_to_json, read_bytes, report_from_json
from pyfront.calibration.scoring import rates_for, score
from pyfront.calibration.summary import summarise
from pyfront.codes import CAUSES, AccuracyWarning, Status
from pyfront.market import QuoteFilter
from pyfront.markets import Market
from pyfront.methods import Hagan, Method
from pyfront.results import Greeks
from pyfront.tables import replace_atomically


@dataclass(frozen=True, eq=False, repr=False)
class Fit(FitReport):
    """What `calibrate` returns. Errors are the model's implied volatility less the quote's, as decimals."""

    def summary(self) -> str:
        return summarise(self)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Fit of {self.model!r}: {len(self._target)} quotes, RMSE {self.rmse:.4g}>"

    @cached_property
    def _horizon(self) -> float:
        """The longest maturity to trust. Only a fitted density, which has no dynamics, has one."""
        return float(self._target.maturity.max()) * (1 + 1e-9) if is_hermite(type(self.model)) else np.inf

    def _arguments(self, maturity: Numbers, method: Method | None, **others: Any) -> dict[str, Any]:
        if self._horizon < np.inf and np.any(as_numbers("maturity", maturity) > self._horizon):
            message = f"a HermiteSurface is unreliable beyond its last expiry, {self._horizon:.4g} years"
            warn_caller(message, AccuracyWarning)
        rates = rates_for(self.model, *self.market.rates(maturity))
        return {**rates, **others, "method": self.method if method is None else method}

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
        arguments = self._arguments(maturity, method, payoff=payoff, full_output=full_output)
        return pricing.price(self.model, self._target.spot, strike, maturity, **arguments)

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
        arguments = self._arguments(maturity, method, payoff=payoff, only=only)
        return risk.greeks(self.model, self._target.spot, strike, maturity, **arguments)

    def vol(
        self, strike: Numbers, maturity: Numbers, *, method: Method | None = None, full_output: bool = False
    ) -> Any:
        """The model's Black implied volatility."""
        arguments = self._arguments(maturity, method, full_output=full_output)
        return pricing.model_vol(self.model, self._target.spot, strike, maturity, **arguments)

    def density(
        self, terminal: Numbers, maturity: Numbers, *, method: Method | None = None, full_output: bool = False
    ) -> Any:
        """The risk-neutral density of the terminal price."""
        arguments = self._arguments(maturity, method, full_output=full_output)
        return pricing.density(self.model, self._target.spot, terminal, maturity, **arguments)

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
        if counts:
            listed = "; ".join(f"{n} with {CAUSES[status]} ({status.name})" for status, n in counts.items())
            total = sum(counts.values())
            faults.append(f"the model is unreliable at {total} of {len(self._target)} quotes: {listed}")
        if lacking := np.count_nonzero(np.isnan(self._score.vol)):
            faults.append(
                f"the RMSE leaves out {lacking} quotes at which the model has no implied volatility"
            )
        return faults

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
