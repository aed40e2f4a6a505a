"""What a saved fit supplies to a command: the model, the method, the date, the spot and the curves."""

import dataclasses
import math
import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyfront._call.call import check_pair
from pyfront.books.catalogue import build_method
from pyfront.books.errors import UsageError
from pyfront.calibration import Fit, FitFileError, load_fit
from pyfront.calibration.problem import Floats
from pyfront.calibration.scoring import rates_for
from pyfront.market import Market
from pyfront.methods import Method
from pyfront.models import Model

MARKET_INPUTS = ("spot", "rate", "dividend")


def read_fit(path: str) -> Fit:
    try:
        return load_fit(path)
    except FitFileError as error:
        raise UsageError(str(error)) from None


def is_same_file(output: str, source: str) -> bool:
    """Through any link, and whether or not they exist yet. A source of - is standard input."""
    try:
        return os.path.samestat(os.stat(output), os.stat(sys.stdin.fileno() if source == "-" else source))
    except (OSError, ValueError):
        return source != "-" and os.path.realpath(output) == os.path.realpath(source)


def changed_method(usual: Method, name: str | None, settings: Mapping[str, object]) -> Method:
    """Without a name, the settings change the usual method."""
    if name is None:
        name, settings = type(usual).__name__, dataclasses.asdict(usual) | dict(settings)
    return build_method(name, settings)


@dataclasses.dataclass(frozen=True)
class Fitted:
    """The part of a fit that prices a book. It leaves the quotes behind, since it is sent to every worker."""

    model: Model
    market: Market
    horizon: float  # the model is unreliable at longer maturities
    supplies: frozenset[str]  # those of the spot, the rate, the dividend and the date that no option gave

    def __call__(self) -> Model:
        """Stands in for a model's class, with no parameters to be given."""
        return self.model

    def check_method(self, method: Method) -> None:
        try:
            check_pair(self.model, method)
        except ValueError as error:
            raise UsageError(str(error)) from None

    @property
    def fills(self) -> dict[str, float | str]:
        """A rate of NaN marks a row for `complete`."""
        values = {"spot": self.market.spot or math.nan, "rate": math.nan, "dividend": math.nan}
        return {name: value for name, value in values.items() if name in self.supplies}

    def complete(self, numbers: dict[str, Floats], is_clear: Any) -> dict[str, str]:
        """Reads the missing rates off the curves, in place. Returns warnings by topic."""
        warnings, maturity = {}, numbers["maturity"]
        curves = dict(zip(("rate", "dividend"), self.market.rates(maturity), strict=True))
        for name, usable in rates_for(self.model, *curves.values()).items():
            is_missing = np.isnan(numbers[name])
            if usable is not curves[name]:
                if (np.abs(numbers[name]) > 0).any():
                    warnings[f"fit {name}"] = (
                        f"the fit's model sets its own {name}; the one given is not used"
                    )
                is_missing[:] = True
            numbers[name] = np.where(is_missing, usable, numbers[name])
        if (maturity[is_clear] > self.horizon).any():
            warnings["horizon"] = f"the fit is unreliable beyond its last expiry, {self.horizon:.4g} years"
        return warnings
