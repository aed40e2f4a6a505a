"""Errors in implied volatility and their Jacobian, from jobs of the core that are set up once."""

from collections.abc import Sequence

import numpy as np

from kmcore import _core
from kmcore.codes import RESULTS
from pyfront._base.arrays import as_numbers
from pyfront._base.model import Model
from pyfront._call import threads
from pyfront.calibration.problem import Floats, Target
from pyfront.calibration.scoring import rates_for
from pyfront.calibration.unknowns import Unknowns
from pyfront.methods import Exact, Method

_PLAN_OF_INVERSION = Exact()._plan
_HIGHEST_SHARE = 0.999  # of an option's upper bound, beyond which a price says little of its volatility
_UNPRICED_ERROR = 10.0  # for a quote with no model price: worse than any that has one


class QuotePricer:
    """Prices the target's options, and differentiates them by the parameters at these positions."""

    def __init__(self, target: Target, model: Model, method: Method, positions: Sequence[int]) -> None:
        # The job reads the parameters from this array each time that it runs.
        self._parameters = np.zeros(len(model.parameters))
        inputs = [
            target.spot,
            target.strike,
            target.maturity,
            *rates_for(model, target.rate, target.dividend).values(),
            target.payoff,
            *(self._parameters[n : n + 1] for n in range(len(self._parameters))),
            *(as_numbers(*entry) for entry in method._by_row().items()),
        ]
        self.job = _core.Job(model._descriptor, method._plan, inputs)
        self.price = self.job.want(RESULTS["price"], False)[0]
        self.greeks = [self.job.want(RESULTS["parameter"] + n, False)[0] for n in positions]

    def run(self, parameters: Floats) -> None:
        self._parameters[:] = parameters
        threads.run(self.job)


class VolScale:
    """Turns a model's prices into weighted errors in implied volatility. Call it with NumPy's errors ignored.

    Below `floor`, where a price may be noise or negative, and next to its upper bound, the volatility goes on
    as a straight line in the price. Every trial thus has a finite error, whose slope points to the quote.
    """

    def __init__(self, target: Target, floor: Floats | float) -> None:
        self._target = target
        self._ceiling = _HIGHEST_SHARE * target.discount * np.minimum(target.forward, target.strike)
        self._floor = np.minimum(floor, self._ceiling / 2)
        self._clipped_price = np.empty(len(target))
        self._inversion = _core.Job(None, _PLAN_OF_INVERSION, [*target.contracts, self._clipped_price])
        self._vol = self._inversion.want(RESULTS["vol"], False)[0]
        self._root_weight = np.sqrt(target.weight)
        self._quoted_vol = target.vol
        # A quote beyond the floor or the ceiling is measured along the same line.
        if (is_beyond := (target.price < self._floor) | (target.price > self._ceiling)).any():
            self._quoted_vol = np.where(is_beyond, self._extended_vol(target.price), target.vol)

    def _extended_vol(self, price: Floats) -> Floats:
        np.minimum(np.maximum(price, self._floor), self._ceiling, out=self._clipped_price)
        threads.run(self._inversion)
        self._vega = self._target.vega_at(self._vol)
        return self._vol + (price - self._clipped_price) / self._vega

    def errors(self, price: Floats) -> Floats:
        errors = self._extended_vol(price) - self._quoted_vol
        if not errors @ errors < 1e200:
            errors[~(np.abs(errors) < 1e90)] = _UNPRICED_ERROR
        return errors * self._root_weight

    def slopes(self) -> Floats:
        """The derivative of each of the last errors by its price."""
        return self._root_weight / self._vega


class VolErrors:
    """A model's errors in implied volatility, on the `VolScale` with this floor.

    `greeks_method`, if given, is a cheaper method for the Jacobian, which is then found only when needed.
    """

    def __init__(
        self,
        target: Target,
        unknowns: Unknowns,
        method: Method,
        floor: Floats | float,
        greeks_method: Method | None = None,
    ) -> None:
        self._unknowns = unknowns
        model, positions = unknowns.template, unknowns.positions
        self._with_greeks = self._pricer = QuotePricer(target, model, greeks_method or method, positions)
        if greeks_method is not None:
            self._pricer = QuotePricer(target, model, method, [])
        self._scale = VolScale(target, floor)

    def values(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            self._pricer.run(self._unknowns.parameters(x))
            return self._scale.errors(self._pricer.price)

    def jacobian(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if self._with_greeks is not self._pricer:
                self._with_greeks.run(self._unknowns.parameters(x))
            by_parameter = np.array(self._with_greeks.greeks) * self._scale.slopes()
            jacobian = self._unknowns.chain(x, by_parameter)
            if not np.abs(jacobian).max() < 1e90:
                jacobian[~(np.abs(jacobian) < 1e90)] = 0
            return jacobian

    def prices_nothing(self) -> bool:
        """Whether the last trial gave no quote a price."""
        return bool(np.isnan(self._pricer.price).all())
