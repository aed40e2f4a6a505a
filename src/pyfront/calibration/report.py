"""The record of a fit: the model, its curves, and its errors at the quotes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from pyfront._base.model import Model
from pyfront._call.summary import count_flagged
from pyfront.calibration.problem import Floats, Target, is_hermite
from pyfront.calibration.scoring import Score, model_prices, score, surface_arbitrage
from pyfront.calibration.uncertainty import standard_errors
from pyfront.codes import Status
from pyfront.diffusions.mappings import FrozenDict
from pyfront.market import QuoteFilter
from pyfront.markets import Market
from pyfront.methods import Exact, Method
from pyfront.surfaces.base import Surface
from pyfront.tables.clock import Clock

if TYPE_CHECKING:
    import pandas as pd

_WORST_SOUND_RMSE, _WORST_SOUND_SHARE = 0.05, 0.4  # the second is of the mean volatility
_REACH, _GRACE = 2, 1 / 12  # times the last fitted maturity, and years more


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
class FitReport:
    """All that a saved fit holds. Errors are the model's implied volatility less the quote's, as decimals."""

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
    _clock: Clock
    horizon: float  # the longest maturity that is not extrapolated
    is_evaluation: bool = False  # the model was fitted to other quotes than these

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
    def standard_errors(self) -> Mapping[str, float]:
        """By parameter: 0 if it is fixed, and infinite if it is left open. An evaluation has none."""
        if self.is_evaluation:
            return FrozenDict({})
        return FrozenDict(standard_errors(self.model, self.method, self._target, self._errors, self.fixed))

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

    def _quote_table(self) -> "pd.DataFrame":
        import pandas as pd

        is_call = np.asarray(self._tables.columns["payoff"] == "call")
        names = pd.Index([status.name for status in Status])
        return self._tables.quotes.assign(
            weight=self._target.weight,
            model_price=model_prices(self._target, self._score.vol, is_call),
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
        return surface_arbitrage(self.model, self._target) if isinstance(self.model, Surface) else None

    @property
    def _misses(self) -> bool:
        most = min(_WORST_SOUND_RMSE, _WORST_SOUND_SHARE * float(self._target.vol.mean()))
        was_fitted = not self.is_evaluation and len(self.fixed) < len(self.model.parameters)
        return was_fitted and round(self.weighted_rmse, 6) > most

    @property
    def _beyond(self) -> str:
        where = "beyond its last expiry" if is_hermite(type(self.model)) else "well beyond its last expiry"
        return f"the fit is unreliable {where}: rows past {self.horizon:.4g} years are EXTRAPOLATED"

    def _flag_counts(self) -> dict[Status, int]:
        return {Status(code): count for code, count in count_flagged(self._score.status).items()}


def horizon_of(model: Model, target: Target) -> float:
    """A fitted density has no dynamics to carry it past its last expiry at all."""
    last = float(target.maturity[target.weight > 0].max())
    return last * (1 + 1e-9) if is_hermite(type(model)) else _REACH * last + _GRACE


def _root_mean_square(errors: Floats, weight: Floats) -> float:
    is_known = np.isfinite(errors)
    total = weight[is_known].sum()
    return float(np.sqrt(weight[is_known] @ errors[is_known] ** 2 / total)) if total else float("nan")
