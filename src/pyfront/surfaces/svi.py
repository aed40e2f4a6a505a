"""`SVI`: a local variance, averaged along straight lines."""

from dataclasses import dataclass

import numpy as np

from pyfront._base.arrays import Numbers
from pyfront.surfaces.base import Surface
from pyfront.surfaces.rows import Floats, per_forward

LEAST_VOL = 0.01


@dataclass(frozen=True, eq=False)
class SVI(Surface, built_in=True):
    """The implied variance is the mean of a + b (rho y + √(y² + delta² t)), with y = k/√t − m, along the
    straight line from today to k = ln(K/F) at maturity. This is a whole surface, not Gatheral's raw slice.
    """

    a: Numbers
    b: Numbers
    delta: Numbers
    rho: Numbers
    m: Numbers

    def _deviations(self, maturities: Floats) -> Floats:
        vols = per_forward(self, np.zeros(1), maturities, "call", "vol").values[0]
        return np.multiply(np.fmax(vols, LEAST_VOL), np.sqrt(maturities))

    def _span(self, maturities: Floats, places: Floats) -> Floats:
        # The wings are fat, so they are followed to 50 deviations.
        return np.outer(self._deviations(maturities), np.sinh(np.arcsinh(50) * places))
