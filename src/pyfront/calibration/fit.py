"""A calibrated model, with its curves and its errors."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from pyfront import pricing, risk
from pyfront._call.arrays import Numbers, as_numbers
from pyfront._call.summary import count_flagged, warn_caller
from pyfront.calibration.problem import Floats, Target, is_hermite
from pyfront.calibration.quotes import read_quotes
from pyfront.calibration.scoring import Score, model_prices, rates_for, score
from pyfront.calibration.summary import summarise
from pyfront.codes import CAUSES, AccuracyWarning, Status
from pyfront.market import Market, QuoteFilter
from pyfront.methods import Exact, Hagan, Method
from pyfront.models import Model
from pyfront.results import Greeks
from pyfront.surfaces.base import Surface

if TYPE_CHECKING:
    import pandas as pd


class Tables(Protocol):
    """A `Selection`, or what a saved fit holds of one."""

    @property
    def columns(self) -> Mapping[str, NDArray[Any]]: ...
    @property
    def quotes(self) -> "pd.DataFrame": ...
    @property
    def excluded(self) -> "pd.DataFrame": ...
    @property
    def notes(self) -> tuple[str, ...]: ...


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `calibrate` returns. Errors are the model's implied volatility less the quote's, as decimals."""

    model: Model
    method: Method  # of the reported errors, and of every price from the fit
    market: Market
    filter: QuoteFilter
    converged: bool
    evaluations: int  # of the model, by the search
    at_bound: Mapping[str, float]  # the parameters that ended on a bound, with their values
    fixed: Mapping[str, float]
    bounds: Mapping[str, tuple[float | None, float | None]]
    _tables: Tables
    _target: Target
    _score: Score
    is_evaluation: bool = field(default=False)  # the model was fitted to other quotes than these

    @cached_property
    def _errors(self) -> Floats:
        return self._score.vol - self._target.vol

    @property
    def rmse(self) -> float:
        """Unweighted, over the quotes at which the model has an implied volatility."""
        return _root_mean_square(self._errors, np.ones(len(self._errors)))

    @property
    def weighted_rmse(self) -> float:
        return _root_mean_square(self._errors, self._target.weight)

    @cached_property
    def exact_rmse(self) -> float:
        """The RMSE of the model's true prices, where `method` is an approximation."""
        errors = score(self.model, Exact(), self._target).vol - self._target.vol
        return _root_mean_square(errors, np.ones(len(errors)))

    @property
    def max_error(self) -> float:
        return float(np.fmax.reduce(np.abs(self._errors)))

    @property
    def inside_spread(self) -> float | None:
        """The share of two-sided quotes whose model price is from bid to ask; None if there are none."""
        bid, ask = (self._tables.columns[name] for name in ("bid_vol", "ask_vol"))
        if not (is_quoted := ~(np.isnan(bid) & np.isnan(ask))).any():
            return None
        # A side with no implied volatility is beyond the no-arbitrage bounds, so any model is inside it.
        vol = self._score.vol
        return float(np.mean((np.isfinite(vol) & ~(vol < bid) & ~(vol > ask))[is_quoted]))

    @cached_property
    def _model_price(self) -> Floats:
        is_call = np.asarray(self._tables.columns["payoff"] == "call")
        return model_prices(self._target, self._score.vol, is_call)

    def _quote_table(self) -> "pd.DataFrame":
        import pandas as pd

        names = pd.Index([status.name for status in Status])
        return self._tables.quotes.assign(
            weight=self._target.weight,
            model_price=self._model_price,
            model_vol=self._score.vol,
            error=self._errors,
            status=pd.Categorical.from_codes(self._score.status.astype(int), names),
        )

    @cached_property
    def quotes(self) -> "pd.DataFrame":
        """The quotes used, with `weight`, `model_price`, `model_vol`, `error` and the model's `status`."""
        return self._quote_table()

    @property
    def notes(self) -> tuple[str, ...]:
        """What was inferred or assumed in reading the chain."""
        return self._tables.notes

    @property
    def _own_filter(self) -> QuoteFilter | None:
        """None for the default, since a chain of another kind has another."""
        default = QuoteFilter() if self.inside_spread is not None else QuoteFilter.everything()
        return None if self.filter == default else self.filter

    @property
    def excluded(self) -> "pd.DataFrame":
        """The chain's other quotes, each with its `reason`."""
        return self._tables.excluded

    @property
    def flagged(self) -> "pd.DataFrame":
        """The quotes at which the model's price should not be trusted."""
        return self.quotes.iloc[np.flatnonzero(self._score.status)]

    def _worst_rows(self, count: int) -> NDArray[np.intp]:
        return np.argsort(-np.nan_to_num(np.abs(self._errors), nan=np.inf), kind="stable")[:count]

    def worst(self, count: int = 10) -> "pd.DataFrame":
        """The quotes with the largest errors, after any that have none."""
        return self.quotes.iloc[self._worst_rows(count)]

    @cached_property
    def arbitrage(self) -> Any:
        """The arbitrage checks of a `HermiteSurface` or `SVI` at the quotes' expiries, or else None."""
        if not isinstance(self.model, Surface):
            return None
        from pyfront.calibration import hermite

        return hermite.arbitrage(self.model, self._target)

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
        from pyfront.calibration.saved import save_fit

        save_fit(self, path)

    def _flag_counts(self) -> dict[Status, int]:
        return {Status(code): count for code, count in count_flagged(self._score.status).items()}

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
        """Points at the caller's caller."""
        if faults := self._faults():
            warn_caller("; ".join(faults), AccuracyWarning)


def _root_mean_square(errors: Floats, weight: Floats) -> float:
    is_known = np.isfinite(errors)
    total = weight[is_known].sum()
    return float(np.sqrt(weight[is_known] @ errors[is_known] ** 2 / total)) if total else float("nan")
