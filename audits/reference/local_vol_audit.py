"""Holds Auto to its tolerance on a sample of local_vol.py."""

import warnings
from dataclasses import dataclass

import numpy as np

import pyfront as km

from .local_vol import DIVIDEND, RATE, SPOT, VOLATILITIES

MOST_FLAGGED = 0.01


@dataclass(frozen=True)
class Outcome:
    """Arrays with an entry a row. A miss is the error, less the reference's own, over the tolerance."""

    is_flagged: np.ndarray
    by_series: np.ndarray
    is_binary: np.ndarray
    is_undecided: np.ndarray  # the reference is no better than the tolerance
    miss: np.ndarray

    @property
    def missed(self):
        return int(np.sum(~self.is_flagged & ~(self.miss <= 1)))


def audit(name, rows, tol):
    model = km.LocalVol(VOLATILITIES[name].formula)
    market = {"rate": RATE, "dividend": DIVIDEND, "payoff": rows["payoff"]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", km.AccuracyWarning)
        got = km.price(
            model, SPOT, rows["strike"], rows["maturity"], **market, method=km.Auto(tol), full_output=True
        )
    is_binary = rows["payoff"] == "binary_put"
    allowed = tol * np.where(is_binary, 1, SPOT)
    miss = (np.abs(got.value - rows["value"]) - rows["error"]) / allowed
    by_series = got.method == km.Route.PAGLIARANI_PASCUCCI
    return Outcome(~got.ok, by_series, is_binary, rows["error"] > allowed, miss)
