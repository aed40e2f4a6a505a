"""Definition 1 of Kristensen and Mele (2009) as a symbolic function. SymPy loads at the first call."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pyfront._base.settings import whole_number

if TYPE_CHECKING:
    from pyfront.symbolic.formula import PriceFormula


def kristensen_mele_formula(
    states: Any,
    drift: Any,
    covariance: Any,
    order: int,
    *,
    auxiliary_price: Any = 0,
    auxiliary_drift: Any = None,
    auxiliary_covariance: Any = None,
    payoff_difference: Any = 0,
    discount_rate: Any = 0,
    coupon: Any = 0,
    auxiliary_discount_rate: Any = None,
    auxiliary_coupon: Any = None,
    nuisance: Mapping[Any, Any] | None = None,
    time: Any = "t",
    maturity: Any = "T",
) -> "PriceFormula":
    """Expands the price w that solves L w + coupon = discount_rate w around a known `auxiliary_price`.

    `states` are SymPy symbols, with the `drift` and the instantaneous `covariance` that make the generator L.
    Formulas are SymPy expressions or numbers, in the states, the `time` and the date of `maturity`; any other
    symbol is a parameter. `payoff_difference` is the claim's payoff less the auxiliary price at maturity.

    Once any part of the auxiliary model is given, the others default to the model's own, and the auxiliary
    price must solve its equation. With none, the auxiliary price may be any smooth function.
    `nuisance` gives parameters their values after differentiating, as in {sigma0: sqrt(v)}.
    """
    from kmgen.claim import Claim, Market, read_formula, read_states, read_symbol
    from kmgen.definition import HIGHEST_ORDER, expand
    from pyfront.symbolic.formula import PriceFormula

    order, states = whole_number("order", order, 0, HIGHEST_ORDER), read_states(states)
    own = drift, covariance, discount_rate, coupon
    given = auxiliary_drift, auxiliary_covariance, auxiliary_discount_rate, auxiliary_coupon
    market, auxiliary = Market.read("", len(states), *own), None
    if any(part is not None for part in given):
        parts = (default if part is None else part for part, default in zip(given, own, strict=True))
        auxiliary = Market.read("auxiliary_", len(states), *parts)
    claim = Claim(
        states,
        read_symbol("time", time),
        read_symbol("maturity", maturity),
        market,
        auxiliary,
        read_formula("auxiliary_price", auxiliary_price),
        read_formula("payoff_difference", payoff_difference),
        {symbol: read_formula(f"the value of {symbol}", value) for symbol, value in (nuisance or {}).items()},
    )
    return PriceFormula(expand(claim.checked(), order))
