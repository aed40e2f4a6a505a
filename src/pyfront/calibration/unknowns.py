"""Which of a model's parameters are searched for, within what bounds, and in what form."""

import math
from collections.abc import Mapping

import numpy as np

from pyfront._base.arrays import as_numbers
from pyfront._base.model import Model, Parameter
from pyfront._base.spelling import suggestion
from pyfront.calibration.box import Box
from pyfront.calibration.problem import Floats, Request
from pyfront.calibration.recipes import Recipe

_INSIDE = 0.02  # how far a start on a bound is moved in, as a share of the range or of the bound


def check_names(request: Request) -> None:
    names = [parameter.name for parameter in request.parameters]
    for label, given in (("start", request.start), ("fixed", request.fixed), ("bounds", request.bounds)):
        for name in given:
            if name not in names:
                hint = suggestion(name, names) or f"; it has {', '.join(names) or 'none'}"
                raise ValueError(f"{label}: the model has no parameter {name!r}{hint}")


def given_values(request: Request) -> dict[str, float]:
    """The instance's parameters, overruled by the starts and then by the fixed values."""
    values = {} if request.instance is None else request.instance._values()
    for name, value in values.items():
        if type(value) is not float and as_numbers(name, value).ndim:
            raise ValueError(f"{name} is an array, and a fit starts from one number for each parameter")
    return {name: float(value) for name, value in {**values, **request.start, **request.fixed}.items()}


class Unknowns:
    """The free parameters, in the model's order.

    Where a parameter scales a power of the spot, as CEV's sigma does, the unknown in its place is the
    volatility at the spot. The parameter itself would have to move by orders of magnitude with the power.
    """

    def __init__(
        self, request: Request, recipe: Recipe, spot: float, first_guess: Mapping[str, float]
    ) -> None:
        self._request, self._recipe, self._log_spot = request, recipe, math.log(spot)
        self._given = given_values(request)
        self._names = [parameter.name for parameter in request.parameters]
        self._ranges = {parameter.name: self._allowed(parameter) for parameter in request.parameters}
        self._fixed = {name: low for name, (low, high) in self._ranges.items() if low == high}
        self._given |= self._fixed
        self.names = [name for name in self._names if name not in self._fixed]
        self.positions = [self._names.index(name) for name in self.names]
        self._searches_spot_vol = recipe.scale in self.names and recipe.scale not in request.bounds
        self._values = np.array([self._fixed.get(name, 0.0) for name in self._names])
        typical = self._unknowns_of(self._completed(first_guess, self._given))
        ends = [self._searched(name, value) for name, value in zip(self.names, typical, strict=True)]
        self.box = Box([low for low, _ in ends], [high for _, high in ends], typical)
        self.template = request.instance or self.model(self.start(first_guess))

    def _allowed(self, parameter: Parameter) -> tuple[float, float]:
        name, request = parameter.name, self._request
        low, high = request.bounds.get(name, (None, None))
        low = parameter.low if low is None else max(low, parameter.low)
        high = parameter.high if high is None else min(high, parameter.high)
        if low > high:
            raise ValueError(f"the bounds of {name} are outside its allowed range {parameter.allowed()}")
        for label, values in (("fixed", request.fixed), ("start", request.start)):
            if name in values:
                parameter.check(values[name])
                if not low <= values[name] <= high:
                    raise ValueError(
                        f"{label}: {name} = {values[name]:g} is outside its bounds ({low:g}, {high:g})"
                    )
        return (request.fixed[name],) * 2 if name in request.fixed else (low, high)

    def _searched(self, name: str, start: float) -> tuple[float, float]:
        """The recipe's range closes the ends that the user left open, unless that would shut out theirs."""
        low, high = self._ranges[name]
        if name not in self._recipe.ranges or (name == self._recipe.scale and not self._searches_spot_vol):
            return low, high
        own_low, own_high = self._request.bounds.get(name, (None, None))
        usual_low, usual_high = self._recipe.ranges[name]
        if name in self._given:
            usual_low = usual_low if start >= usual_low else start - abs(start)
            usual_high = usual_high if start <= usual_high else start + abs(start)
        if own_low is None and usual_low < high:
            low = max(low, usual_low)
        if own_high is None and usual_high > low:
            high = min(high, usual_high)
        return low, high

    def _completed(self, guess: Mapping[str, float], given: Mapping[str, float]) -> dict[str, float]:
        """The parameters, from a guess that holds the volatility at the spot in place of a scale."""
        values = {**guess, **given}
        if scale := self._recipe.scale:
            power = self._recipe.power
            low, high = self._ranges[scale]
            if scale not in given:
                values[power] = min(max(values[power], self._ranges[power][0]), self._ranges[power][1])
                values[scale] = min(max(guess[scale] * self._factor(values[power]), low), high)
            if power not in given and values[scale] > 0 and abs(self._log_spot) > 0.5:
                values[power] = 1 - math.log(values[scale] / guess[scale]) / self._log_spot
        return values

    def _factor(self, power: float) -> float:
        return math.exp(min(max((1 - power) * self._log_spot, -600), 600))

    def _unknowns_of(self, values: Mapping[str, float]) -> list[float]:
        if self._searches_spot_vol:
            scale = self._recipe.scale
            values = {**values, scale: values[scale] / self._factor(values[self._recipe.power])}
        return [values[name] for name in self.names]

    def start(self, guess: Mapping[str, float], *, ignores_starts: bool = False) -> Floats:
        """Strictly inside the box, since on its bound a parameter often leaves others with no effect.

        The user's starts overrule the guess, unless `ignores_starts`.
        """
        x = self._unknowns_of(self._completed(guess, self._fixed if ignores_starts else self._given))
        for n, (low, high) in enumerate(zip(self.box.low.tolist(), self.box.high.tolist(), strict=True)):
            if not low < x[n] < high:
                end, inwards = (low, 1) if x[n] <= low else (high, -1)
                x[n] = end + inwards * _INSIDE * min(high - low, max(abs(end), 1.0))
        return np.array(x)

    def parameters(self, x: Floats) -> Floats:
        """All of them, in the model's order."""
        values = self._values.copy()
        values[self.positions] = x
        if self._searches_spot_vol:
            power = values[self._names.index(self._recipe.power)]
            values[self._names.index(self._recipe.scale)] *= self._factor(power)
        return values

    def chain(self, x: Floats, by_parameter: Floats) -> Floats:
        """Turns derivatives by the free parameters into derivatives by the unknowns, in place."""
        if self._searches_spot_vol:
            scale, power = self.names.index(self._recipe.scale), self._recipe.power
            by_parameter[scale] *= self._factor(self.parameters(x)[self._names.index(power)])
            if power in self.names:
                by_parameter[self.names.index(power)] -= by_parameter[scale] * x[scale] * self._log_spot
        return by_parameter

    def model(self, x: Floats) -> Model:
        values = dict(zip(self._names, self.parameters(x).tolist(), strict=True))
        instance = self._request.instance
        return self._request.kind(**values) if instance is None else instance.replace(**values)
