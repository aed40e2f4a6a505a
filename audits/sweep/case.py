"""One expiry with its reference, and the ways of asking the library for its prices."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

import pyfront as km
from audits.harness import quiet

from .tape import Tape


@dataclass(frozen=True)
class Case:
    model: km.Model
    spot: float
    strikes: np.ndarray  # for bonds, the maturities
    maturity: float
    reference: Callable  # from the case to {payoff: (values, their errors)}
    rate: float = 0.0
    dividend: float = 0.0

    def __str__(self):
        return (
            f"{self.model!r}, spot={self.spot!r}, maturity={self.maturity!r}, rate={self.rate!r}, "
            f"dividend={self.dividend!r}"
        ).replace("np.float64", "")

    def struck_at(self, strikes):
        return replace(self, strikes=np.asarray(strikes))

    def is_beside(self, other):
        """False where a sampler jumps, as from a small parameter to zero."""
        if type(self.model) is not type(other.model) or self.strikes.shape != other.strikes.shape:
            return False
        ours, theirs = (
            np.hstack([*case.model._values().values(), case.spot, case.maturity]) for case in (self, other)
        )
        return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=0.05, atol=1e-6)


@dataclass(frozen=True)
class Family:
    name: str
    sampler: Callable  # from a generator to a Case
    payoffs: tuple[str, ...]  # those that the reference gives
    expiries: int
    trials: int  # of the search
    tightest: float = 1e-9
    most_flagged: float = 0.0
    is_solved: bool = False  # by a PDE or a simulation, so that every call is dear
    takes_any_strike: bool = True
    has_quick_reference: bool = False  # which can then guide the search

    def draw(self, point, stretch=0.0):
        """The case, and how many of the point's numbers it took."""
        tape = Tape(point, stretch)
        with np.errstate(all="ignore"):
            return self.sampler(tape), min(tape.used, len(point))

    def tolerance(self, share):
        return float(1e-2 * (self.tightest / 1e-2) ** share)


class Request(NamedTuple):
    payoff: object  # a name, "density", "bond" or a payoff object
    tol: float
    is_apart: bool = False  # whether each row is its own expiry


def price(case, request, method=None):
    options = {"method": method or km.Auto(request.tol), "full_output": True}
    # Maturities that differ in their last digits share no expiry, and one reference serves them all.
    maturity = case.maturity * (1 + 2.0**-51 * np.arange(len(case.strikes)) if request.is_apart else 1)
    inputs = case.model, case.spot, case.strikes, maturity
    with warnings.catch_warnings(action="ignore", category=km.InvalidInputWarning):
        if request.payoff == "bond":
            return quiet(km.bond_price, case.model, case.strikes, **options)
        options |= {"rate": case.rate, "dividend": case.dividend}
        if request.payoff == "density":
            return quiet(km.density, *inputs, **options)
        return quiet(km.price, *inputs, payoff=request.payoff, **options)


def allowed_error(case, request, expected):
    """What `Auto` promises."""
    size = np.abs(expected)
    if isinstance(request.payoff, km.Payoff):
        return request.tol * np.maximum(case.spot, size)
    if request.payoff == "density":
        return np.maximum(request.tol / case.strikes, 1e-9 * size)
    pays_one = request.payoff in ("binary_call", "binary_put", "bond")
    return np.maximum(request.tol * (1 if pays_one else case.spot), 1e-14 * size)
