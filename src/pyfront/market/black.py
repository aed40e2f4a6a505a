"""Black's formula on a forward, undiscounted. Bad rows give NaN and no warning: the filter reports them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kmcore.codes import RESULTS
from pyfront._call.call import Call, run_quietly
from pyfront.markets import Floats
from pyfront.methods import Exact
from pyfront.models.continuous import BlackScholes
from pyfront.payoffs import PAYOFFS
from pyfront.pricing import contract

_EXACT = Exact()


def _run(call: Call, result: str) -> tuple[Any, Any]:
    found = run_quietly(call.job, [RESULTS[result]])
    return found.values[0], found.status


def _inputs(forward: Floats, strike: Floats, maturity: Floats, is_call: NDArray[np.bool_]) -> dict[str, Any]:
    payoff = np.where(is_call, np.int8(PAYOFFS["call"]), np.int8(PAYOFFS["put"]))
    return contract(forward, strike, maturity, 0.0, 0.0, payoff)


def black_price(vol: Floats, *option: Any) -> Any:
    """`option` is the forward, the strike, the maturity and whether it is a call."""
    return _run(Call(BlackScholes(vol), _EXACT, _inputs(*option), {}), "price")[0]


def black_vol(value: Floats, *option: Any) -> tuple[Any, Any]:
    """The volatilities and their statuses."""
    return _run(Call(None, _EXACT, _inputs(*option) | {"price": value}, {}), "vol")


def call_delta(vol: Floats, forward: Floats, strike: Floats, maturity: Floats) -> Any:
    """N(d1), which is the price of a binary put with the forward and the strike exchanged."""
    inputs = contract(strike, forward, maturity, 0.0, 0.0, PAYOFFS["binary_put"])
    return _run(Call(BlackScholes(vol), _EXACT, inputs, {}), "price")[0]
