"""Price a batch, one library call for each model in it, and lay the results out as columns of text."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyfront import AccuracyWarning, InvalidInputWarning, Route, Status, greeks, price
from pyfront.cli.book import Contracts, Floats, ModelRows
from pyfront.cli.catalogue import ModelClass, parameter_names
from pyfront.cli.fields import PAYOFFS
from pyfront.cli.price_options import Options
from pyfront.results import GREEKS
from pyfront.tables import format_bounds, format_numbers

_ROUTE_NAMES = np.array([route.name for route in Route], dtype=object)
_STATUS_NAMES = np.array([status.name for status in Status], dtype=object)


@dataclass(frozen=True)
class Priced:
    columns: list[Sequence[str]]  # one for each of `Pricer.headings`
    flagged: dict[int, str]  # by row, every status but OK


class Pricer:
    def __init__(self, options: Options, models: Sequence[ModelClass]) -> None:
        """`models` are those that rows may use: their parameters fix the columns before any row is seen."""
        self._options = options
        risks = []
        if options.greeks:
            risks = [f"greek_{name}" for name in GREEKS] + [
                f"dparam_{name}" for name in parameter_names(models)
            ]
        if options.greek_errors:
            risks += [f"error_{name}" for name in risks]
        self.headings = ["price", "error", "method", "status", *risks]
        self._numeric = ["price", "error", *risks]

    def price(self, contracts: Contracts) -> Priced:
        size = len(contracts.payoffs)
        numbers = {name: np.full(size, np.nan) for name in self._numeric}
        routes, statuses = np.full(size, Route.NONE), np.full(size, Status.OK)
        for group in contracts.groups:
            values, routes[group.rows], statuses[group.rows] = self._evaluate(contracts, group)
            for name in numbers.keys() & values.keys():
                numbers[name][group.rows] = values[name]
        status_texts = _STATUS_NAMES[statuses].tolist()
        flagged = {row: status_texts[row] for row in np.flatnonzero(statuses != Status.OK).tolist()}
        for row, cause in contracts.flags.causes.items():
            flagged[row] = status_texts[row] = cause
        texts = {
            name: (format_bounds if name.startswith("error") else format_numbers)(values)
            for name, values in numbers.items()
        }
        texts |= {"method": _ROUTE_NAMES[routes].tolist(), "status": status_texts}
        return Priced([texts[name] for name in self.headings], flagged)

    def _evaluate(self, contracts: Contracts, group: ModelRows) -> tuple[dict[str, Floats], Any, Any]:
        """The group's numbers by output heading, its routes and its statuses."""
        arguments: dict[str, Any] = {name: values[group.rows] for name, values in contracts.numbers.items()}
        arguments |= {
            "payoff": _payoff_argument(contracts.payoffs[group.rows]),
            "method": self._options.method,
        }
        with warnings.catch_warnings():
            # Each row's status says the same, and the report counts them over the whole book.
            warnings.simplefilter("ignore", InvalidInputWarning)
            warnings.simplefilter("ignore", AccuracyWarning)
            model = group.model(**group.parameters)
            if not self._options.greeks:
                result = price(model, **arguments, full_output=True)
                return {"price": result.value, "error": result.error}, result.method, result.status
            risk = greeks(model, **arguments)
        values = {"price": risk.price, "error": risk.error["price"]}
        for name in GREEKS:
            if (greek := getattr(risk, name)) is not None:
                values |= {f"greek_{name}": greek, f"error_greek_{name}": risk.error[name]}
        for name, derivative in risk.params.items():
            values |= {f"dparam_{name}": derivative, f"error_dparam_{name}": risk.error[f"dparam_{name}"]}
        return values, risk.method, risk.status


def _payoff_argument(codes: Any) -> Any:
    # Names cost a little for each row; a Categorical would cost the import of pandas.
    return PAYOFFS[codes[0]] if (codes == codes[0]).all() else np.array(PAYOFFS)[codes]
