"""A fit in a dozen lines of text."""

import math
from collections.abc import Iterator

import numpy as np

from pyfront.calibration.problem import is_hermite
from pyfront.calibration.report import FitReport
from pyfront.codes import CAUSES, Status
from pyfront.methods import Auto, Exact, FiniteDifference, Hagan

_WORST_SHOWN = 5


def summarise(fit: FitReport) -> str:
    parts = [_heading(fit), _parameters(fit), _errors(fit), _cautions(fit), _worst(fit)]
    if fit.arbitrage is not None:
        parts.append(iter([str(fit.arbitrage)]))
    return "\n\n".join(text for part in parts if (text := "\n".join(part)))


def _count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def _heading(fit: FitReport) -> Iterator[str]:
    maturity, market = fit._target.maturity, fit.market
    quotes, expiries = _count(len(maturity), "quote"), _count(len(np.unique(maturity)), "expiry", "expiries")
    verb = "scored on" if fit.is_evaluation else "fitted to"
    days = f"{365 * maturity.min():.4g} to {365 * maturity.max():.4g} days"
    yield f"{type(fit.model).__name__} {verb} {quotes} of {expiries}, {days}"
    dated = "" if market.date is None else f" on {str(market.date).removesuffix(' 00:00:00')}"
    yield f"spot {market.spot:.8g}{dated}, priced by {fit.method!r}"
    if len(fit.excluded):
        reasons = fit.excluded["reason"].value_counts()
        yield "left out: " + "; ".join(f"{count:,} {reason}" for reason, count in reasons.items() if count)


def _parameters(fit: FitReport) -> Iterator[str]:
    values = fit.model._values()
    if is_hermite(type(fit.model)):
        values["terms"] = vars(fit.model)["terms"]
    width = max(map(len, values), default=0)
    for name, value in values.items():
        note = "fixed" if name in fit.fixed else "at a bound" if name in fit.at_bound else ""
        error = fit.standard_errors.get(name, 0.0)
        spread = "" if not error else f"+- {error:.2g}" if math.isfinite(error) else "left open by the quotes"
        yield f"  {name:{width}}  {value:12.6g}  {spread:10}  {note}".rstrip()


def _errors(fit: FitReport) -> Iterator[str]:
    line = f"RMSE {100 * fit.rmse:.4f} volatility points"
    if (fit._target.weight != 1).any():
        line += f" ({100 * fit.weighted_rmse:.4f} weighted)"
    line += f", worst {100 * fit.max_error:.2f}"
    yield line if fit.inside_spread is None else f"{line}, {fit.inside_spread:.0%} inside the bid-ask spread"
    if not fit.is_evaluation:
        verdict = "converged" if fit.converged else "DID NOT CONVERGE"
        yield f"{verdict} in {_count(fit.evaluations, 'evaluation')}"


def _cautions(fit: FitReport) -> Iterator[str]:
    if fit._misses:
        yield "NOT SOUND: the model misses the quotes; see the worst of them, and the chain's units and date"
    for status, count in fit._flag_counts().items():
        cause = CAUSES[status]
        if isinstance(fit.method, Hagan) and status == Status.LARGE_ERROR:
            cause = "a formula that may be over 1e-3 x spot from the true model"
        yield f"flagged: {_count(count, 'model price')} with {cause.replace('×', 'x')} ({status.name})"
    if lacking := int(np.count_nonzero(np.isnan(fit._score.vol))):
        yield f"the RMSE leaves out {_count(lacking, 'quote')} at which the model has no implied volatility"
    if not isinstance(fit.method, Auto | Exact | FiniteDifference):
        yield f"these errors are those of {type(fit.method).__name__}; the model's true prices differ"


def _worst(fit: FitReport) -> Iterator[str]:
    target = fit._target
    yield f"  {'worst':6}{'strike':>11}{'days':>8}{'market':>9}{'model':>9}{'error':>8}"
    for row in fit._worst_rows(_WORST_SHOWN).tolist():
        market, model = 100 * target.vol[row], 100 * fit._score.vol[row]
        payoff = fit._tables.columns["payoff"][row]
        contract = f"{payoff:6}{target.strike[row]:11.7g}{365 * target.maturity[row]:8.4g}"
        yield f"  {contract}{market:9.2f}{model:9.2f}{model - market:+8.2f}"
