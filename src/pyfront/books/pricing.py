"""Price a batch, with one library call for each model in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pyfront import payoffs
from pyfront._call.summary import unwarned
from pyfront.books.book import Contracts, ModelRows
from pyfront.books.catalogue import ModelClass, parameter_names
from pyfront.books.options import Options
from pyfront.codes import Route, Status
from pyfront.markets import Floats
from pyfront.pricing import price
from pyfront.results import GREEKS
from pyfront.risk import greeks
from pyfront.tables.arrow import Array, from_numpy, text_array
from pyfront.tables.terms import PAYOFFS
from pyfront.tables.vocabulary import RESULT_COLUMNS

NAMED_COLUMNS = ("method", "status")
_PAYOFF_CODES = np.array([payoffs.PAYOFFS[name] for name in PAYOFFS], np.int8)
_ROUTE_NAMES = [route.name for route in Route]
_STATUS_NAMES = [status.name for status in Status]


@dataclass(frozen=True)
class Priced:
    """Between them, `numbers` and `names` have a column for each of `Pricer.headings`."""

    numbers: dict[str, Floats]
    names: dict[str, Array]  # dictionaries, since a few texts repeat
    flagged: dict[int, str]  # by row, every status but OK
    respelled: dict[int, Array]  # as in `Contracts`


class Pricer:
    def __init__(self, options: Options, models: Sequence[ModelClass], is_on_forwards: bool) -> None:
        """`models` are those that rows may use: their parameters fix the columns before any row is seen."""
        self._options, self._is_on_forwards = options, is_on_forwards
        risks = []
        if options.greeks:
            names = options.fit.model._values() if options.fit else parameter_names(models)
            risks = [f"greek_{name}" for name in GREEKS] + [f"dparam_{name}" for name in names]
        if options.greek_errors:
            risks += [f"error_{name}" for name in risks]
        self.headings = [*RESULT_COLUMNS, *risks]
        self._numeric = ["price", "error", *risks]

    def price(self, contracts: Contracts) -> Priced:
        size = len(contracts.payoffs)
        numbers = {name: np.full(size, np.nan) for name in self._numeric}
        routes, statuses = np.full(size, Route.NONE), np.full(size, Status.OK)
        for group in contracts.groups:
            values, routes[group.rows], statuses[group.rows] = self._evaluate(contracts, group)
            for name in numbers.keys() & values.keys():
                numbers[name][group.rows] = values[name]
        if fit := self._options.fit:
            statuses[(statuses == Status.OK) & (contracts.numbers["maturity"] > fit.horizon)] = (
                Status.EXTRAPOLATED
            )
        causes = contracts.flags.causes
        statuses[list(causes)] = len(_STATUS_NAMES) + np.arange(len(causes))
        texts = [*_STATUS_NAMES, *causes.values()]
        rows = np.flatnonzero(statuses)
        flagged = {row: texts[code] for row, code in zip(rows.tolist(), statuses[rows].tolist(), strict=True)}
        names = {"method": _named(routes, _ROUTE_NAMES), "status": _named(statuses, texts)}
        return Priced(numbers, names, flagged, contracts.respelled)

    def _evaluate(self, contracts: Contracts, group: ModelRows) -> tuple[dict[str, Floats], Any, Any]:
        """The group's numbers by output heading, its routes and its statuses."""
        arguments: dict[str, Any] = {name: values[group.rows] for name, values in contracts.numbers.items()}
        arguments.update(payoff=_payoff_argument(contracts.payoffs[group.rows]), method=self._options.method)
        # Each row's status says what a warning would, and the report counts them over the whole book.
        with unwarned():
            model = group.model(**group.parameters)
            if not self._options.greeks:
                result = price(model, **arguments, full_output=True)
                return {"price": result.value, "error": result.error}, result.method, result.status
            risk = greeks(model, **arguments)
        values = {"price": risk.price, "error": risk.error["price"]}
        for name in GREEKS:
            if (greek := getattr(risk, name)) is not None:
                values |= {f"greek_{name}": greek, f"error_greek_{name}": risk.error[name]}
        if self._is_on_forwards:  # the forward stays as the rate moves, and there is no dividend to move
            for prefix in ("greek", "error_greek"):
                values[f"{prefix}_rho"] = values[f"{prefix}_rho"] + values.pop(f"{prefix}_dividend_rho")
        for name, derivative in risk.params.items():
            values |= {f"dparam_{name}": derivative, f"error_dparam_{name}": risk.error[f"dparam_{name}"]}
        return values, risk.method, risk.status


def _payoff_argument(codes: Any) -> Any:
    return PAYOFFS[codes[0]] if (codes == codes[0]).all() else payoffs.Codes(_PAYOFF_CODES[codes])


def _named(codes: NDArray[np.intp], names: list[str]) -> Array:
    return pa.DictionaryArray.from_arrays(from_numpy(codes), text_array(names), safe=False)
