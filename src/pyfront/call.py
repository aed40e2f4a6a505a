"""One call into the core: checks the arguments, runs the job, and warns once about flagged rows."""

from collections.abc import Mapping
from typing import Any

from kmcore import _core
from pyfront import threads
from pyfront.arrays import Converter, check_broadcast, prepare
from pyfront.codes import Route, Status
from pyfront.methods import METHODS, Method
from pyfront.models import Model
from pyfront.rate_models import RateModel
from pyfront.results import Result
from pyfront.summary import warn_about


def check_model(model: object) -> None:
    if isinstance(model, RateModel):
        raise ValueError(f"{type(model).__name__} is a model of the short rate, with no spot; use bond_price")
    if not isinstance(model, Model):
        raise TypeError(f"model must be a model such as Heston(...), not {model!r}")


def check_pair(model: Model, method: Method) -> None:
    check_model(model)
    if not isinstance(method, Method):
        raise TypeError(f"method must be a method such as Auto() or KristensenMele(4), not {method!r}")
    code, _, order, sigma0_rule = method._plan[:4]
    descriptor = model._descriptor
    if getattr(method, "auxiliary", None) not in (None, "black_scholes"):
        raise ValueError("an option's auxiliary model is 'black_scholes'; the others are for bond_price")
    if descriptor.takes(code, order, sigma0_rule):
        return
    names = type(method).__name__, type(model).__name__
    if not descriptor.takes(code):
        fitting = ", ".join(name for name, other in METHODS.items() if other.applies_to(model))
        raise ValueError("{} does not apply to {}; these do: {}".format(*names, fitting))
    if descriptor.takes(code, order):
        raise ValueError("sigma0 cannot be 'optimal' for a model with a short rate or its own drift")
    highest = max(n for n in range(order) if descriptor.takes(code, n))
    raise ValueError(
        "{} goes to order {highest} for this {}: it has too many states".format(*names, highest=highest)
    )


class Call:
    """`inputs` are the core's, in its order: spot, strike, maturity, rate, dividend and payoff.

    With no model, a quote follows them and the job finds implied volatilities.
    """

    def __init__(
        self, model: Model | None, method: Method, inputs: dict[str, Any], converters: Mapping[str, Converter]
    ) -> None:
        self.first_parameter = len(inputs)
        if model is not None:
            check_pair(model, method)
            model._check_rates(inputs["rate"], inputs["dividend"])
            # A user's parameter may have the name of another input.
            for name, value in model._values().items():
                inputs[f"{name} " if name in inputs or name == "sigma0" else name] = value
            inputs.update(method._inputs())
        self.names = list(inputs)
        arrays, self.labels = prepare(inputs, converters)
        try:
            self.job = _core.Job(None if model is None else model._descriptor, method._plan, arrays)
        except ValueError:
            check_broadcast(self.names, arrays)
            raise

    def run(self, stacklevel: int = 1) -> None:
        """Warnings point `stacklevel` frames above the caller."""
        threads.run(self.job)
        if flagged := self.job.flagged():
            names = [self.names[self.first_parameter + p].strip() for p in self.job.invalid_parameters()]
            if flagged.get(Status.INVALID_PARAMETER, 0) > sum(self.job.invalid_parameters().values()):
                names.append("a start, a correlation matrix or today's volatility")
            warn_about(flagged, self.job.rows, names, stacklevel + 1)

    def wrap_codes(self, route: Any, status: Any) -> tuple[Any, Any]:
        route, status = self.labels.wrap(route), self.labels.wrap(status)
        return (Route(route), Status(status)) if isinstance(route, int) else (route, status)

    def single(self, result: str, full_output: bool) -> Any:
        """Runs the job for one result."""
        value, error = self.job.want(_core.RESULTS[result], full_output)
        codes = self.job.want_codes() if full_output else None
        self.run(stacklevel=2)
        if codes is None:
            return self.labels.wrap(value)
        return Result(self.labels.wrap(value), self.labels.wrap(error), *self.wrap_codes(*codes))
