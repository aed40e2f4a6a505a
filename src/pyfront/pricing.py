"""Prices, densities and implied volatilities.

Every number may be a scalar, a list, an array, a column or an xarray DataArray, and they broadcast.
Scalars give a float, labelled inputs give their labels, and Dask inputs give a lazy result.
With `full_output` each function returns a `Result`. Maturities are in years, and rates are continuously
compounded.
"""

from typing import Any

import numpy as np

from kmcore.codes import RESULTS
from pyfront import payoffs
from pyfront._base.arrays import Numbers, check_broadcast, prepare
from pyfront._base.model import Model
from pyfront._call.call import Call, check_pair
from pyfront._call.deferred import any_lazy, defer
from pyfront.methods import Auto, Exact, Method, Series
from pyfront.payoffs import PAYOFFS
from pyfront.results import Result, SeriesTerms

AUTO = Auto()
_EXACT = Exact()
_NAMED_PAYOFF = {"payoff": payoffs.encode}


def contract(
    spot: Numbers, strike: Numbers, maturity: Numbers, rate: Numbers, dividend: Numbers, payoff: Any
) -> dict[str, Any]:
    return {
        "spot": spot,
        "strike": strike,
        "maturity": maturity,
        "rate": rate,
        "dividend": dividend,
        "payoff": payoff,
    }


def option_call(model: Model, method: Method, inputs: dict[str, Any]) -> Call:
    if model is None:  # to Call, that would ask for implied volatilities
        check_pair(model, method)
    return Call(model, method, inputs, _NAMED_PAYOFF)


def _refuse_short_rate(model: Model, quantity: str) -> None:
    if model._descriptor.has_short_rate:
        raise ValueError(f"with a short rate the {quantity} depends on the numeraire; price binaries instead")


def price(
    model: Model,
    spot: Numbers,
    strike: Numbers,
    maturity: Numbers,
    *,
    rate: Numbers = 0.0,
    dividend: Numbers = 0.0,
    payoff: Any = "call",
    method: Method = AUTO,
    full_output: bool = False,
) -> Any:
    """The price of a European option.

    `payoff` is "call", "put", "binary_call" or "binary_put", or an array of these; or a `CappedCall`, a
    `CappedPut` or a `Payoff`.
    """
    if type(payoff) is str and not full_output and getattr(method, "auxiliary", None) is None:
        try:
            # Asked of the class, which for a user's model has no descriptor and so compiles nothing here.
            value = type(model)._descriptor.price_plainly(
                model, method._plan, spot, strike, maturity, rate, dividend, PAYOFFS[payoff]
            )
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            value = None  # the general path says what is wrong
        if value is not None:
            return value
    inputs = contract(spot, strike, maturity, rate, dividend, payoff)
    if any_lazy(model, method, *inputs.values()):
        return defer(price, inputs | {"model": model, "method": method}, full_output=full_output)
    if not isinstance(payoff, payoffs.RichPayoff):
        return option_call(model, method, inputs).single("price", full_output)
    check_pair(model, method)
    call, rich = payoff._replicate(model, method, inputs, [RESULTS["price"]])
    value, error = call.labels.wrap(rich.value[0, ...]), call.labels.wrap(rich.error[0, ...])
    return Result(value, error, *call.wrap_codes(rich.route, rich.status)) if full_output else value


def density(
    model: Model,
    spot: Numbers,
    terminal: Numbers,
    maturity: Numbers,
    *,
    rate: Numbers = 0.0,
    dividend: Numbers = 0.0,
    method: Method = AUTO,
    full_output: bool = False,
) -> Any:
    """The risk-neutral density of the terminal price, without any mass absorbed at zero."""
    check_pair(model, method)
    _refuse_short_rate(model, "density")
    inputs = contract(spot, terminal, maturity, rate, dividend, payoffs.DENSITY)
    inputs = {"terminal" if name == "strike" else name: value for name, value in inputs.items()}
    if any_lazy(model, method, *inputs.values()):
        del inputs["payoff"]
        return defer(density, inputs | {"model": model, "method": method}, full_output=full_output)
    return Call(model, method, inputs, {}).single("price", full_output)


def absorbed_mass(
    model: Model,
    spot: Numbers,
    maturity: Numbers,
    *,
    rate: Numbers = 0.0,
    dividend: Numbers = 0.0,
    full_output: bool = False,
) -> Any:
    """The probability that the spot is at zero at maturity."""
    check_pair(model, _EXACT)
    _refuse_short_rate(model, "absorbed mass")
    if any_lazy(model, spot, maturity, rate, dividend):
        inputs = {"model": model, "spot": spot, "maturity": maturity, "rate": rate, "dividend": dividend}
        return defer(absorbed_mass, inputs, full_output=full_output)
    if model._descriptor.has_own_drift:
        model._check_rates(0.0, dividend)
        dividend = rate  # the drift does not depend on the carry
    rates = {"rate": rate, "dividend": dividend}
    arrays, labels = prepare(rates, {})
    check_broadcast(list(rates), arrays)
    # A binary put struck at zero, with the carry kept and the discounting taken out. A bad rate stays bad.
    with np.errstate(invalid="ignore", over="ignore"):
        negative_carry = np.subtract(arrays[1], arrays[0], dtype=float)
        no_rate = np.broadcast_to(0.0 * arrays[0], np.shape(negative_carry))
    inputs = contract(spot, 0.0, maturity, no_rate, labels.wrap(np.asarray(negative_carry)), "binary_put")
    return option_call(model, _EXACT, inputs).single("price", full_output)


def implied_vol(
    price: Numbers,
    spot: Numbers,
    strike: Numbers,
    maturity: Numbers,
    *,
    rate: Numbers = 0.0,
    dividend: Numbers = 0.0,
    payoff: Any = "call",
    full_output: bool = False,
) -> Any:
    """The Black-Scholes volatility of a call's or a put's price; NaN, with a status, where there is none."""
    inputs = contract(spot, strike, maturity, rate, dividend, payoff) | {"price": price}
    if any_lazy(*inputs.values()):
        return defer(implied_vol, inputs, full_output=full_output)
    return Call(None, _EXACT, inputs, {"payoff": payoffs.encode_vanilla}).single("vol", full_output)


def model_vol(
    model: Model,
    spot: Numbers,
    strike: Numbers,
    maturity: Numbers,
    *,
    rate: Numbers = 0.0,
    dividend: Numbers = 0.0,
    method: Method = AUTO,
    full_output: bool = False,
) -> Any:
    """The model's Black implied volatility. Here `Auto`'s tolerance bounds the error of the volatility."""
    check_pair(model, method)
    if model._descriptor.has_short_rate or model._descriptor.has_own_drift:
        raise ValueError(
            "a model with a short rate or its own drift has no Black volatility at the caller's rates"
        )
    inputs = contract(spot, strike, maturity, rate, dividend, "call")
    if any_lazy(model, method, *inputs.values()):
        del inputs["payoff"]
        return defer(model_vol, inputs | {"model": model, "method": method}, full_output=full_output)
    return option_call(model, method, inputs).single("vol", full_output)


def series_terms(
    model: Model,
    spot: Numbers,
    strike: Numbers,
    maturity: Numbers,
    *,
    rate: Numbers = 0.0,
    dividend: Numbers = 0.0,
    payoff: Any = "call",
    method: Method,
) -> SeriesTerms:
    """A series taken apart: its Black-Scholes price, the volatility of that, and each correction."""
    inputs = contract(spot, strike, maturity, rate, dividend, payoff)
    if any_lazy(model, method, *inputs.values()):
        lazy: SeriesTerms = defer(series_terms, inputs | {"model": model, "method": method})
        return lazy
    call = option_call(model, method, inputs)
    if not isinstance(method, Series):
        raise ValueError(f"{type(method).__name__} is not a series; pass one such as KristensenMele(4)")
    value, error = call.job.want(RESULTS["price"], True)
    parts = [RESULTS["sigma0"], RESULTS["base"]]
    parts += [RESULTS["term"] + n for n in range(method._plan.order + 1)]
    arrays = [call.job.want(part, False)[0] for part in parts]
    codes = call.job.want_codes()
    call.run()
    total, estimate, sigma0, base, *terms = map(call.labels.wrap, (value, error, *arrays))
    return SeriesTerms(total, estimate, sigma0, base, tuple(terms), *call.wrap_codes(*codes))
