"""What the surfaces share."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pyfront._base.arrays import Numbers
from pyfront._base.model import Model
from pyfront._base.settings import one_number
from pyfront.diffusions.grid import LocalVolGrid
from pyfront.surfaces import dupire
from pyfront.surfaces.arbitrage import Arbitrage, check
from pyfront.surfaces.rows import Floats

if TYPE_CHECKING:
    from kmgen.sde import Sde


@dataclass(frozen=True, eq=False)
class Surface(Model):
    """A function of the maturity and of strike over forward. Nothing keeps it free of arbitrage."""

    def arbitrage(self, maturities: Numbers) -> Arbitrage:
        """The negative mass at each maturity, and the calendar gap since the one before."""
        return check(self, maturities, self._span)

    def local_vol(
        self,
        spot: Numbers,
        strike: Numbers,
        maturity: Numbers,
        *,
        rate: Numbers = 0.0,
        dividend: Numbers = 0.0,
        full_output: bool = False,
    ) -> Any:
        """Dupire's volatility at the level `strike` and the time `maturity`, given today's `spot`.

        It is NaN, with a status, where the density or the calendar spread is not positive.
        """
        self._check_martingale()
        inputs = {"spot": spot, "strike": strike, "maturity": maturity, "rate": rate, "dividend": dividend}
        return dupire.values(self, inputs, full_output)

    def local_vol_grid(
        self, spot: float, maturity: float, *, rate: float = 0.0, dividend: float = 0.0
    ) -> LocalVolGrid:
        """The diffusion that has this surface's prices up to `maturity`, from this spot and at these rates.

        Nodes with no valid volatility are filled in, with a warning if the spot is likely to meet them.
        """
        self._check_martingale()
        spot, maturity = one_number("spot", spot, math.ulp(0)), one_number("maturity", maturity, math.ulp(0))
        carry = one_number("rate", rate) - one_number("dividend", dividend)
        with np.errstate(all="ignore"):
            (deviation,) = self._deviations(np.array([maturity]))
        return dupire.grid(self, spot, maturity, carry, float(deviation))

    def _check_martingale(self) -> None:
        """Raises if no diffusion could have these prices."""

    def _deviations(self, maturities: Floats) -> Floats:
        """Roughly the standard deviation of ln S at each maturity."""
        raise NotImplementedError

    def _span(self, maturities: Floats, places: Floats) -> Floats:
        """For each maturity a row of ln(K/F), which covers the law as the places run from −1 to 1."""
        raise NotImplementedError

    def _sde(self) -> "Sde":
        raise ValueError(f"this needs a model with dynamics, and {type(self).__name__} is only a surface")
