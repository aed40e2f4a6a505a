"""Asks the library for what a case of tests/data tabulates."""

import pyfront as km
from audits.reference.cases import market_of

CAPPED = {"capped_call": km.CappedCall, "capped_put": km.CappedPut}


def model_of(case):
    return getattr(km, case["model"])(**case["params"])


def method_of(case):
    settings = dict(case["method"])
    return getattr(km, settings.pop("name"))(**settings)


def computed(case, method=None):
    """The case's prices or densities, by the method that it names unless another is given."""
    inputs = market_of(case) | {"method": method or method_of(case)}
    if case.get("quantity") == "density":
        return km.density(model_of(case), terminal=inputs.pop("strike"), **inputs)
    payoff = CAPPED[case["payoff"]](case["cap"]) if "cap" in case else case.get("payoff", "call")
    return km.price(model_of(case), **inputs, payoff=payoff)
