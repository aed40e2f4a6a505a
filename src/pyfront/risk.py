"""Greeks."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from kmcore.codes import RESULTS
from pyfront._base.arrays import Numbers
from pyfront._base.model import Model, Parameter
from pyfront._call.call import check_pair
from pyfront._call.deferred import any_lazy, defer
from pyfront.methods import Method
from pyfront.payoffs import RichPayoff
from pyfront.pricing import AUTO, contract, option_call
from pyfront.results import GREEKS, PARAMETER_PREFIX, Errors, Greeks


def _chosen_results(model: Model, only: str | Iterable[str] | None) -> dict[str, int]:
    """The core's result for each name asked for, with the price first."""
    descriptor = model._descriptor
    names = None if only is None else (only,) if isinstance(only, str) else tuple(only)
    has_black_vega = not (descriptor.has_short_rate or descriptor.has_own_drift)
    return _results_named(names, model.parameters, descriptor.has_vega, has_black_vega).copy()


@lru_cache  # working this out would take longer than computing a lone option's Greeks
def _results_named(
    only: tuple[str, ...] | None, parameters: tuple[Parameter, ...], has_vega: bool, has_black_vega: bool
) -> dict[str, int]:
    first = RESULTS["parameter"]
    by_parameter = {PARAMETER_PREFIX + p.name: first + n for n, p in enumerate(parameters)}
    known = {name: RESULTS[name] for name in ("price", *GREEKS)} | by_parameter
    exists = {"vega": has_vega, "black_vega": has_black_vega}
    available = {name: result for name, result in known.items() if exists.get(name, True)}
    if only is None:
        return available
    chosen = {"price"}
    for name in only:
        if name == "params":
            chosen.update(by_parameter)
        elif name in known or f"{PARAMETER_PREFIX}{name}" in known:
            chosen.add(name if name in known else PARAMETER_PREFIX + name)
        else:
            raise ValueError(f"there is no Greek {name!r}; choose from {', '.join(known)} and params")
    return {name: result for name, result in available.items() if name in chosen}


def greeks(
    model: Model,
    spot: Numbers,
    strike: Numbers,
    maturity: Numbers,
    *,
    rate: Numbers = 0.0,
    dividend: Numbers = 0.0,
    payoff: Any = "call",
    method: Method = AUTO,
    only: str | Iterable[str] | None = None,
) -> Greeks:
    """The price and its derivatives, each with an error. Arguments are those of `price`.

    `only` names the Greeks to compute, "params" for all parameters, or "dparam_" and one parameter's name.
    """
    check_pair(model, method)
    inputs, chosen = contract(spot, strike, maturity, rate, dividend, payoff), _chosen_results(model, only)
    if any_lazy(model, method, *inputs.values()):
        lazy: Greeks = defer(greeks, inputs | {"model": model, "method": method}, only=tuple(chosen))
        return lazy
    if isinstance(payoff, RichPayoff):
        if not payoff._has_implied_vol:
            chosen.pop("black_vega", None)
        call, rich = payoff._replicate(model, method, inputs, list(chosen.values()))
        arrays: dict[str, Any] = {
            name: (rich.value[n, ...], rich.error[n, ...]) for n, name in enumerate(chosen)
        }
        codes = rich.route, rich.status
    else:
        call = option_call(model, method, inputs)
        arrays = {name: call.job.want(result, True) for name, result in chosen.items()}
        codes = call.job.want_codes()
        call.run()
    values, params, errors = {}, {}, Errors()
    for name, (value, error) in arrays.items():
        errors[name] = call.labels.wrap(error)
        if name.startswith(PARAMETER_PREFIX):
            params[name.removeprefix(PARAMETER_PREFIX)] = call.labels.wrap(value)
        else:
            values[name] = call.labels.wrap(value)
    route, status = call.wrap_codes(*codes)
    return Greeks(params=params, error=errors, method=route, status=status, **values)
