"""One call into the core: checks the arguments, runs the job, and warns once about flagged rows."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kmcore import _core
from kmcore.codes import INPUTS, RESULTS
from pyfront._base.arrays import Converter, check_broadcast, prepare
from pyfront._base.model import Model, RateModel
from pyfront._call import threads
from pyfront._call.summary import warn_about
from pyfront.codes import CAUSES, Route, Status
from pyfront.methods import METHODS, Method
from pyfront.payoffs import NULL, Codes
from pyfront.results import Result

_SPOT, _PAYOFF = INPUTS["spot"], INPUTS["payoff"]


def check_model(model: object) -> None:
    if isinstance(model, RateModel):
        raise ValueError(f"{type(model).__name__} is a model of the short rate, with no spot; use bond_price")
    if not isinstance(model, Model):
        raise TypeError(f"model must be a model such as Heston(...), not {model!r}")


def check_is_method(method: object) -> None:
    if not isinstance(method, Method):
        raise TypeError(f"method must be a method such as Auto() or KristensenMele(4), not {method!r}")


def check_pair(model: Model, method: Method) -> None:
    check_model(model)
    check_is_method(method)
    code, order, sigma0_rule = method._plan.code, method._plan.order, method._plan.sigma0_rule
    descriptor = model._descriptor
    if getattr(method, "auxiliary", None) not in (None, "black_scholes"):
        raise ValueError("an option's auxiliary model is 'black_scholes'; the others are for bond_price")
    if getattr(method, "sampling", None) and not isinstance(descriptor, _core.Surface):
        raise ValueError(f"sampling is for a HermiteSurface, not for {type(model).__name__}")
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


class Outputs(NamedTuple):
    values: list[NDArray[np.float64]]
    errors: list[Any]  # each None unless they were asked for
    route: NDArray[np.uint8]
    status: NDArray[np.uint8]


def run_quietly(job: _core.Job, results: Iterable[int], with_errors: bool = False) -> Outputs:
    """Issues no warning, for a caller that reads the statuses itself."""
    values, errors = zip(*(job.want(result, with_errors) for result in results), strict=True)
    codes = job.want_codes()
    threads.run(job)
    return Outputs(list(values), list(errors), *codes)


class Call:
    """`inputs` are the core's, in its order: spot, strike, maturity, rate, dividend and payoff.

    With no model, a price follows them and the job finds implied volatilities.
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
            inputs.update(method._by_row())
        self.names = list(inputs)
        arrays, self.labels = prepare(inputs, converters)
        self.arrays = arrays
        self.null_payoffs = self._void_null_payoffs() if type(arrays[_PAYOFF]) is Codes else None
        try:
            self.job = _core.Job(None if model is None else model._descriptor, method._plan, arrays)
        except ValueError:
            check_broadcast(self.names, arrays)
            raise

    def _void_null_payoffs(self) -> Any:
        """The core knows no null payoff, so it is given no spot for those rows. Returns where they are."""
        arrays = self.arrays
        is_null = arrays[_PAYOFF].array == NULL
        arrays[_PAYOFF] = np.maximum(arrays[_PAYOFF].array, 0)
        check_broadcast(self.names, arrays)
        arrays[_SPOT] = np.where(is_null, np.nan, arrays[_SPOT])
        return np.broadcast_to(is_null, np.broadcast_shapes(*map(np.shape, arrays)))

    def run(self) -> None:
        threads.run(self.job)
        if flagged := self.job.flagged():
            if self.null_payoffs is not None:
                flagged[Status.INVALID_PAYOFF] = int(np.count_nonzero(self.null_payoffs))
                flagged[Status.INVALID_SPOT] -= flagged[Status.INVALID_PAYOFF]
            invalid = self.job.invalid_parameters()
            is_joint = flagged.get(Status.INVALID_PARAMETER, 0) > sum(invalid.values())
            self.warn(flagged, invalid, is_joint=is_joint)

    def warn(
        self,
        flagged: Mapping[int, int],
        invalid_parameters: Iterable[int],
        wording: Mapping[Status, str] = CAUSES,
        is_joint: bool = False,
    ) -> None:
        """`is_joint` says that some rows' parameters are each in range, but do not fit together."""
        names = [self.names[self.first_parameter + p].strip() for p in sorted(invalid_parameters)]
        if is_joint or not names:
            names.append("a start, a correlation matrix or today's volatility")
        warn_about(flagged, self.job.rows, names, wording)

    def wrap_codes(self, route: Any, status: Any) -> tuple[Any, Any]:
        if self.null_payoffs is not None:
            status[self.null_payoffs] = Status.INVALID_PAYOFF
        route, status = self.labels.wrap(route), self.labels.wrap(status)
        return (Route(route), Status(status)) if isinstance(route, int) else (route, status)

    def single(self, result: str, full_output: bool) -> Any:
        """Runs the job for one result."""
        value, error = self.job.want(RESULTS[result], full_output)
        codes = self.job.want_codes() if full_output else None
        self.run()
        if codes is None:
            return self.labels.wrap(value)
        return Result(self.labels.wrap(value), self.labels.wrap(error), *self.wrap_codes(*codes))
