"""One call into the core: checks the arguments, runs the job, and warns once about flagged rows."""

from collections.abc import Mapping
from typing import Any

from kmcore import _core
from pyfront import threads
from pyfront.arrays import Converter, check_broadcast, prepare
from pyfront.codes import Route, Status
from pyfront.methods import METHODS, Method
from pyfront.models import Model
from pyfront.results import Result
from pyfront.summary import warn_about


def check_pair(model: Model, method: Method) -> None:
    if not isinstance(model, Model):
        raise TypeError(f"model must be a model such as Heston(...), not {model!r}")
    if not isinstance(method, Method):
        raise TypeError(f"method must be a method such as Auto() or KristensenMele(4), not {method!r}")
    if not method.applies_to(model):
        fitting = ", ".join(name for name, other in METHODS.items() if other.applies_to(model))
        raise ValueError(
            f"{type(method).__name__} does not apply to {type(model).__name__}; these do: {fitting}"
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
            for parameter in model.parameters:
                inputs[parameter.name] = getattr(model, parameter.name)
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
            names = [self.names[self.first_parameter + p] for p in self.job.invalid_parameters()]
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
