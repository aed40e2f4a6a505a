"""What a trader would read off the quotes: the level and the slope of the smile at the money."""

import math
from typing import NamedTuple

import numpy as np

from pyfront.calibration.problem import Target


class Smile(NamedTuple):
    maturity: float
    vol: float
    skew: float  # by ln(K/F)

    @property
    def variance(self) -> float:
        return self.vol**2


class Smiles(NamedTuple):
    short: Smile
    middle: Smile
    long: Smile


def read_smiles(target: Target) -> Smiles:
    """At the first, the middle and the last expiry."""
    maturities = sorted(set(target.maturity.tolist()))
    return Smiles(*(_smile(target, maturities[n]) for n in (0, len(maturities) // 2, -1)))


def _smile(target: Target, maturity: float) -> Smile:
    rows = (target.maturity == maturity).nonzero()[0]
    rows = rows[target.moneyness[rows].argsort()]
    moneyness, vols = target.moneyness[rows], target.vol[rows]
    vol = float(np.interp(0.0, moneyness, vols))
    reach = 0.7 * vol * math.sqrt(maturity)
    left, right = max(-reach, float(moneyness[0])), min(reach, float(moneyness[-1]))
    below, above = np.interp([left, right], moneyness, vols).tolist()
    return Smile(maturity, vol, (above - below) / (right - left) if right > left else 0.0)
