"""Runs a traced function over cells of terminal prices, and bounds what samples of each cell could miss.

Every step has its values at five points of a cell, and a slack: how far it may be from a function so plain
that those points show its range. A comparison, a maximum or a rounding has none unless its argument's range
holds a corner. A smooth function has none while that range is narrow on the function's own scale. Ranges
come from values and not from interval arithmetic, so two branches that agree, as in max(S, min(S, 120)),
are seen to.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyfront.formulas.trees import OPERATIONS
from pyfront.replication.legs import Floats, weighted

_SHARES = np.linspace(0, 1, 5)[:, None]
_MOST_VALUES = 1 << 21  # held at once
_FAR_EXPONENT = 300  # the square of its exponential is still finite


class Step(NamedTuple):
    operation: str
    operands: tuple[int, ...]  # the places of earlier steps
    detail: Any = None


class Table:
    """The arguments of np.interp."""

    def __init__(self, knots: Any, amounts: Any, left: Any, right: Any) -> None:
        self.knots, amounts = np.asarray(knots, float), np.asarray(amounts, float)
        self.at = partial(np.interp, xp=self.knots, fp=amounts, left=left, right=right)
        first, last = self.at(-np.inf), self.at(np.inf)
        rises = np.abs(np.diff([first, *amounts, last]))
        self.range = np.ptp([first, *amounts, last])
        self.steepest = weighted(rises, 1 / np.r_[0, np.diff(self.knots), 0]).max()


class Amount(NamedTuple):
    values: Any  # by point and cell, or fewer axes if it is the same throughout a cell
    slack: Any = None  # by cell; None for none at all

    def range(self) -> tuple[Any, Any]:
        values, margin = self.values, 0.0
        if values.ndim < 2:
            low = high = values
        else:
            low, high = values.min(axis=0), values.max(axis=0)
            rises = values[1:] - values[:-1]
            margin = np.fmax(np.abs(rises[1:] - rises[:-1]).max(axis=0), 0)
        margin = margin if self.slack is None else margin + 2 * self.slack
        return low - margin, high + margin

    def size(self) -> Any:
        low, high = self.range()
        return np.maximum(-low, high)

    def is_absent(self) -> Any:
        """Where it has no finite value at all, as in a branch that is not taken."""
        return ~np.isfinite(np.atleast_2d(self.values)).any(axis=0) & (_or_zero(self.slack) == 0)


def _or_zero(slack: Any) -> Any:
    return 0.0 if slack is None else slack


def _sum(operation: np.ufunc, x: Amount, y: Amount) -> Amount:
    slack = y.slack if x.slack is None else x.slack if y.slack is None else x.slack + y.slack
    return Amount(operation(x.values, y.values), slack)


def _product(x: Amount, y: Amount) -> Amount:
    parts = [weighted(a.slack, b.size()) for a, b in ((x, y), (y, x)) if a.slack is not None]
    return Amount(x.values * y.values, sum(parts) if parts else None)


def _gap(x: Amount, y: Amount) -> tuple[Any, Any]:
    """The range of x − y, which is taken as 0 where that is absent."""
    gap = _sum(np.subtract, x, y)
    low, high = gap.range()
    if np.isnan(low).any():
        is_absent = np.isnan(low) & gap.is_absent()
        return np.where(is_absent, 0.0, low), np.where(is_absent, 0.0, high)
    return low, high


def _extreme(operation: np.ufunc, x: Amount, y: Amount) -> Amount:
    low, high = _gap(x, y) if operation is np.maximum else _gap(y, x)
    slack = np.maximum(np.minimum(-low, high), 0)
    if x.slack is not None:
        slack = slack + np.where(high < 0, 0.0, x.slack)
    if y.slack is not None:
        slack = slack + np.where(low > 0, 0.0, y.slack)
    return Amount(operation(x.values, y.values), slack)


def _comparison(operation: np.ufunc, x: Amount, y: Amount) -> Amount:
    low, high = _gap(x, y)
    return Amount(1.0 * operation(x.values, y.values), 1.0 - ((low > 0) | (high < 0) | (low == high)))


def _where(test: Amount, x: Amount, y: Amount) -> Amount:
    slack = np.where(np.atleast_2d(test.values)[0], _or_zero(x.slack), _or_zero(y.slack))
    if test.slack is not None:
        slack = np.where(test.slack == 0, slack, slack + _sum(np.subtract, x, y).size())
    return Amount(np.where(test.values, x.values, y.values), slack)


def _staircase(operation: np.ufunc, x: Amount) -> Amount:
    low, high = x.range()
    return Amount(operation(x.values), np.where(x.is_absent(), 0.0, operation(high) - operation(low)))


def _interp(x: Amount, table: Table) -> Amount:
    low, high = x.range()
    has_knot = np.searchsorted(table.knots, low) != np.searchsorted(table.knots, high, "right")
    bent = np.fmin(table.range, weighted(high - low, table.steepest))
    straight = weighted(_or_zero(x.slack), np.abs(table.at(high) - table.at(low)) / (high - low))
    return Amount(table.at(x.values), np.where(has_knot, bent, straight))


def _smooth(function: Callable[[Any], Any], scale: Callable[[Any], Any], x: Amount) -> Amount:
    """`function` is monotonic on each side of zero, and plain across `scale(distance from zero)`."""
    low, high = x.range()
    nearest, width = np.minimum(np.maximum(low, 0), high), high - low
    slack = np.where(width <= scale(np.abs(nearest)), 0.0, 1.0)
    if x.slack is not None:
        slack = np.maximum(slack, weighted(x.slack, 2 / width))
    result = Amount(function(x.values))
    if not slack.any():
        return result
    middle = function(nearest)
    change = np.abs(function(low) - middle) + np.abs(function(high) - middle)
    is_outside = result.is_absent() & ~np.isfinite(middle) & ~np.isfinite(function(high))
    return Amount(result.values, np.where(is_outside | x.is_absent(), 0.0, weighted(slack, change)))


def _power(x: Amount, exponent: float) -> Amount:
    return _smooth(lambda base: base**exponent, lambda distance: distance * 2 / max(4, abs(exponent)), x)


def _quotient(x: Amount, y: Amount) -> Amount:
    inverse = _power(y, -1.0) if y.values.ndim == 2 else Amount(1 / y.values)
    return Amount(x.values / y.values, _product(x, inverse).slack)


def _sine(x: Amount) -> Amount:
    low, high = x.range()
    return Amount(np.sin(x.values), np.where(high - low <= 1, _or_zero(x.slack), 2.0 * ~x.is_absent()))


RULES: dict[str, Callable[..., Amount]] = {
    "multiply": _product,
    "divide": _quotient,
    "where": _where,
    "interp": _interp,
    "power": _power,
    "sin": _sine,
    "exp": partial(_smooth, lambda x: np.exp(np.minimum(x, _FAR_EXPONENT)), lambda _: 1),
    "log": partial(_smooth, np.log, lambda distance: distance / 2),
    "erf": partial(_smooth, OPERATIONS["erf"], lambda _: 0.5),
    "tanh": partial(_smooth, np.tanh, lambda _: 0.5),
    **{f.__name__: partial(_smooth, f, lambda distance: (1 + distance) / 2) for f in (np.arctan, np.arcsinh)},
    **{f.__name__: partial(_sum, f) for f in (np.add, np.subtract)},
    **{f.__name__: partial(_extreme, f) for f in (np.maximum, np.minimum)},
    **{f.__name__: partial(_comparison, f) for f in (np.less, np.less_equal, np.equal)},
    **{f.__name__: partial(_staircase, f) for f in (np.floor, np.ceil, np.rint, np.trunc, np.sign)},
}


def run(steps: Sequence[Step], terminal: Floats, strike: Floats) -> Amount:
    amounts = [Amount(terminal), Amount(strike)]
    for operation, operands, detail in steps[2:]:
        if operation == "constant":
            amounts.append(Amount(np.float64(detail)))
        else:
            details = () if detail is None else (detail,)
            amounts.append(RULES[operation](*(amounts[place] for place in operands), *details))
    return amounts[len(steps) - 1]


def slack(steps: Sequence[Step], strike: Floats, low: Floats, high: Floats) -> Floats:
    """Of the last step, in cells from `low` to `high`. It is infinite where nothing bounds it."""
    found, at_once = np.empty(len(low)), _MOST_VALUES // (len(_SHARES) * len(steps))
    for first in range(0, len(low), at_once):
        part = slice(first, first + at_once)
        found[part] = _or_zero(run(steps, low[part] + _SHARES * (high[part] - low[part]), strike[part]).slack)
    return np.fmin(found, np.inf)
