"""The short-time formulas for a local volatility that other methods are compared with."""

from dataclasses import dataclass
from typing import Literal

from kmcore.codes import FORMS
from pyfront._base.settings import check_choice, whole_number
from pyfront.codes import Route
from pyfront.methods import Method


@dataclass(frozen=True, eq=False)
class _TwoForms(Method):
    """A formula that was published both as an implied volatility and as a density."""

    form: Literal["implied_vol", "density"] = "implied_vol"

    def __post_init__(self) -> None:
        check_choice("form", self.form, FORMS)
        self._set_plan(form=FORMS[self.form])


@dataclass(frozen=True, eq=False)
class HaganWoodward(_TwoForms, code=Route.HAGAN_WOODWARD):
    """Hagan and Woodward (1999): their implied volatility in Black's formula, or the payoff's integral over
    positive prices against their density. The error is measured against `Exact`.
    """


@dataclass(frozen=True, eq=False)
class HenryLabordere(_TwoForms, code=Route.HENRY_LABORDERE):
    """Henry-Labordère (2005): his implied volatility in Black's formula, or the payoff's integral over
    positive prices against the heat kernel to second order. The error is measured against `Exact`.
    """


@dataclass(frozen=True, eq=False)
class Gatheral(Method, code=Route.GATHERAL):
    """Gatheral, Hsu, Laurence, Ouyang and Wang (2012): the implied volatility to `order` 0, 1 or 2 in the
    maturity, in Black's formula. The error is measured against `Exact`.
    """

    order: int

    def __post_init__(self) -> None:
        self._set_plan(order=whole_number("order", self.order, 0, 2))
