"""The price of a zero-coupon bond."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pyfront._base.arrays import Numbers
from pyfront._base.model import Model, RateModel
from pyfront.methods import Auto, Exact, FiniteDifference, KristensenMele, Method, MonteCarlo
from pyfront.one_factor import closed_forms
from pyfront.one_factor.routes import Contract, check_method, run
from pyfront.one_factor.rows import Sheet
from pyfront.pricing import AUTO
from pyfront.rate_models import CIR, Vasicek

if TYPE_CHECKING:
    from pyfront.one_factor.problem import Problem

_METHODS = (Auto, Exact, KristensenMele, FiniteDifference, MonteCarlo)
_CLOSED_FORMS = {Vasicek: closed_forms.vasicek_bond, CIR: closed_forms.cir_bond}
_MODELS = "Vasicek, CIR, ShortRate, or a Diffusion with a short_rate"


def _problem(model: RateModel | Model) -> "Problem":
    from pyfront.one_factor import sources

    if isinstance(model, RateModel):
        return sources.of_short_rate(model._trees, len(model.parameters))
    return sources.of_discounting(model._sde())


def _is_around_vasicek(model: RateModel | Model, method: KristensenMele) -> bool:
    if method.auxiliary not in (None, "zero", "vasicek"):
        raise ValueError(f"auxiliary = {method.auxiliary!r}, but bonds take only 'vasicek', 'zero' or None")
    is_possible = _problem(model).observes_state
    if method.auxiliary == "vasicek" and not is_possible:
        raise ValueError("the 'vasicek' auxiliary needs a short rate that is itself a factor; use 'zero'")
    is_vasicek = is_possible and method.auxiliary != "zero"
    if isinstance(method.sigma0, str):
        raise ValueError(
            "sigma0 = 'optimal' is for options; bonds take a number, or None for today's diffusion"
        )
    if method.sigma0 is not None and not is_vasicek:
        raise ValueError("the 'zero' auxiliary has no sigma0; that belongs to the 'vasicek' auxiliary")
    return is_vasicek


def bond_price(
    model: RateModel | Model, maturity: Numbers, *, method: Method = AUTO, full_output: bool = False
) -> Any:
    """The price of a default-free bond that pays 1 at `maturity`, in years. Tolerances are absolute.

    The maturity and the model's parameters broadcast, as in `price`.
    """
    if not isinstance(model, RateModel | Model):
        raise TypeError(f"model must be {_MODELS}, not {model!r}")
    if isinstance(model, Model):
        if model._sde().short_rate is None:
            raise ValueError(f"this {type(model).__name__} has no short rate; bond_price takes {_MODELS}")
        _problem(model)  # refuses a rate that follows more than one factor, even with no valid row
    check_method(method, "bond_price", _METHODS)
    if isinstance(method, MonteCarlo) and method.sampling:
        raise ValueError("sampling is for a HermiteSurface; a bond's MonteCarlo takes none")
    is_vasicek, sigma0 = False, None
    if isinstance(method, KristensenMele):
        is_vasicek, sigma0 = _is_around_vasicek(model, method), method.sigma0
    sheet = Sheet(model, maturity, sigma0)
    closed_form = next((form for kind, form in _CLOSED_FORMS.items() if isinstance(model, kind)), None)
    highest = 1.0 if isinstance(model, CIR) else np.inf
    return run(
        sheet, Contract(partial(_problem, model), closed_form, highest, is_vasicek), method, full_output
    )
