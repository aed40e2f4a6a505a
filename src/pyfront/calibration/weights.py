"""The weight of each quote's squared error."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pyfront._base.arrays import as_numbers, is_instance_of
from pyfront.calibration.problem import Floats, Target
from pyfront.market import ChainError, Selection
from pyfront.market.fields import field_of
from pyfront.tables import fold

_BLANK_IS_ZERO = ("volume", "open_interest")
_WEIGHING = (*_BLANK_IS_ZERO, "weight")
_NARROWEST_SPREAD = 0.1  # of the median, so that one locked quote cannot decide the fit


def _by_spread(target: Target, columns: Mapping[str, Any]) -> Floats:
    spread = columns["ask_vol"] - np.nan_to_num(columns["bid_vol"])
    is_known = np.isfinite(spread)
    if not (spread[is_known] > 0).any():
        raise ValueError("the weights 'spread' need bids and asks, and this chain has none")
    narrowest = _NARROWEST_SPREAD * np.median(spread[is_known & (spread > 0)])
    filled: Floats = np.maximum(np.where(is_known, spread, spread[is_known].max()), narrowest)
    return filled**-2.0


def _by_expiry(target: Target, columns: Mapping[str, Any]) -> Floats:
    _, expiry, counts = np.unique(target.maturity, return_inverse=True, return_counts=True)
    return 1 / counts[expiry]


SCHEMES: dict[str, Callable[[Target, Mapping[str, Any]], Floats]] = {
    "equal": lambda target, _: np.ones(len(target)),
    "vega": lambda target, _: target.vega,
    "price": lambda target, _: target.vega**2,
    "spread": _by_spread,
    "expiry": _by_expiry,
}


def read_weights(weights: Any, target: Target, selection: Selection, source: Any) -> Floats:
    """Scaled to a mean of 1. `source` is what the user gave as the chain."""
    values = np.asarray(as_numbers("weights", _look_up(weights, target, selection, source)), float)
    if values.ndim == 0:
        values = np.full(len(target), values)
    used, every = len(target), len(target) + len(selection.excluded)
    if values.shape == (every,):
        values = values[selection.rows]
    if values.shape != (used,):
        raise ValueError(
            f"weights must have one entry for each of the {used} quotes used, or of the chain's {every}, "
            f"not shape {values.shape}"
        )
    if bad := np.count_nonzero(~(np.isfinite(values) & (values >= 0))):
        raise ValueError(f"weights must be finite and not negative, but {bad} of those used are not")
    if not values.any():
        raise ValueError("every weight is 0")
    values = values / values.max()
    scaled: Floats = values / values.mean()
    return scaled


def _look_up(weights: Any, target: Target, selection: Selection, source: Any) -> Any:
    if isinstance(weights, str):
        if fold(weights) in SCHEMES:
            return SCHEMES[fold(weights)](target, selection.columns)
        return _column(weights, selection)
    if callable(weights):
        weights = weights(selection.quotes.copy())
    if is_instance_of(weights, "pandas", "Series"):
        # Labels in another order could mean either the chain's rows or those of the user's own table.
        fitting = [selection.quotes.index, selection.quotes.index.union(selection.excluded.index)]
        fitting += [source.index] if is_instance_of(source, "pandas", "DataFrame") else []
        if not any(map(weights.index.equals, fitting)):
            raise ValueError("a Series of weights must have the index of the quotes; or pass an array")
    return weights


def _column(name: str, selection: Selection) -> Any:
    """By the quotes' name for it, or by the source's heading."""
    numbers = selection.quotes.select_dtypes(["number", "bool"])
    if name not in numbers and field_of(name) in _WEIGHING:
        name = field_of(name)
    if name not in numbers:
        raise ChainError(
            f"weights {name!r} is neither a column of numbers in the quotes nor one of {', '.join(SCHEMES)}; "
            "pass --column weight=HEADING when reading a column of your own, and then --weights weight"
        )
    return numbers[name].fillna(0) if name in _BLANK_IS_ZERO else numbers[name]
