"""Runs a surface through the core without any warning, for callers that read the statuses themselves."""

import numpy as np
from numpy.typing import NDArray

from kmcore import _core
from kmcore.codes import RESULTS
from pyfront._base.model import Model
from pyfront._base.settings import one_number
from pyfront._call.call import Outputs, run_quietly
from pyfront.methods import Exact
from pyfront.payoffs import PAYOFFS

Floats = NDArray[np.float64]


def scalars(model: Model) -> list[float]:
    """The parameters, none of which may be an array."""
    return [one_number(name, value) for name, value in model._values().items()]


def per_forward(model: Model, moneyness: Floats, maturity: Floats, payoff: str, *results: str) -> Outputs:
    """At a forward of 1, with no discounting. The moneyness is ln(K/F)."""
    with np.errstate(over="ignore"):  # the core flags the row
        strike = np.exp(moneyness)
    inputs = [1.0, strike, maturity, 0.0, 0.0, PAYOFFS[payoff], *scalars(model)]
    job = _core.Job(model._descriptor, Exact()._plan, inputs)
    return run_quietly(job, [RESULTS[name] for name in results], with_errors=True)
