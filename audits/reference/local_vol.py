"""Ten local volatilities, and their prices from Dupire's equation by NumPy and SciPy alone.

The undiscounted call U(T, K), as parity gives it, obeys U_T = σ² K² U_KK/2 - μ (K U_K - U). It is solved by
Crank-Nicolson on four nested grids, with nodes at the spot, the strikes and any kink, and then extrapolated.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dgtsv

from .setting import evaluate

SPOT, RATE, DIVIDEND = 100.0, 0.03, 0.01
REACH = 25  # of the grid in ln(K/S); a strict local martingale feels its end as e^-REACH
SPACING, STEPS, LEVELS = 0.06, 40, 4


@dataclass(frozen=True)
class Volatility:
    formula: str
    kink: float | None = None  # in the spot
    turn: float = np.inf  # a kink in time

    def __call__(self, time, spot):
        return evaluate(self.formula, S=spot, t=time)


VOLATILITIES = {
    "cev": Volatility("0.3*(S/100)**-0.5"),
    "steep_cev": Volatility("0.3*(S/100)**-0.9"),
    "step": Volatility("0.2 - 0.1*tanh(5*log(S/100))"),
    "far_bump": Volatility("0.2 + 0.2*exp(-(log(S/70)/0.1)**2)"),
    "kink": Volatility("0.2 + 0.3*max(0.9 - S/100, 0)", kink=90),
    "fading_skew": Volatility("0.25 - 0.1*exp(-t)*tanh(log(S/100)) + 0.002*t"),
    "seasonal_cev": Volatility("(0.25 + 0.05*sin(2*t))*(S/100)**-0.3"),
    "kink_in_time": Volatility("max(0.2, 0.3 - 0.2*t)*(S/100)**-0.2", turn=0.5),
    "quadratic": Volatility("0.2*sqrt(1 + (S/100 - 1)**2)"),
    "rising_cev": Volatility("0.25*(S/100)**0.5"),
}


def _grid(volatility, maturity, level):
    scale, spacing = min(0.5, volatility(0, SPOT) * np.sqrt(maturity)), SPACING
    if volatility.kink:
        place = abs(np.arcsinh(np.log(volatility.kink / SPOT) / scale))
        spacing = place / np.ceil(place / SPACING)
    count = int(np.arcsinh(REACH / scale) / spacing) * 2**level
    return SPOT * np.exp(scale * np.sinh(np.arange(-count, count + 1) * spacing / 2**level))


def _times(volatility, maturity, level):
    share = np.linspace(0, 1, STEPS * 2**level * (1 + int(maturity / 8)) + 1)
    if volatility.turn >= maturity:
        return maturity * share**3
    return np.r_[volatility.turn * share**3, volatility.turn + (maturity - volatility.turn) * share[1:]]


def _solve(volatility, maturity, level):
    """The call and its slope at the coarsest grid's inner nodes."""
    nodes, carry = _grid(volatility, maturity, level), RATE - DIVIDEND
    strike, below, above = nodes[1:-1], np.diff(nodes)[:-1], np.diff(nodes)[1:]
    width = below + above
    slope = np.array([-above / (below * width), (above - below) / (above * below), below / (above * width)])
    curvature = strike**2 * np.array([1 / (below * width), -1 / (above * below), 1 / (above * width)])
    drift = carry * (np.array([[0], [1], [0]]) - strike * slope)
    call, times = np.maximum(SPOT - nodes, 0), _times(volatility, maturity, level)
    for start, end in pairwise(times):
        low, middle, high = (
            (end - start) / 2 * (volatility((start + end) / 2, strike) ** 2 * curvature + drift)
        )
        edge = SPOT * np.exp(carry * end) - nodes[0]
        known = call[1:-1].copy()
        known[0] += low[0] * (call[0] + edge) / 2
        # The step's midpoint, in rows of unit size.
        size = 1 / (1 - middle)
        halfway = dgtsv(-(low * size)[1:], np.ones_like(size), -(high * size)[:-1], known * size)[3]
        call[1:-1], call[0] = 2 * halfway - call[1:-1], edge
    both = np.array([call[1:-1], slope[0] * call[:-2] + slope[1] * call[1:-1] + slope[2] * call[2:]])
    return both[:, 2**level - 1 :: 2**level]


def near_strikes(volatility, maturity):
    """The coarsest grid's inner nodes, and which are within four deviations of the forward."""
    strike, forward = _grid(volatility, maturity, 0)[1:-1], SPOT * np.exp((RATE - DIVIDEND) * maturity)
    return strike, np.abs(np.log(strike / forward)) < 4 * volatility(0, SPOT) * np.sqrt(maturity)


def prices(volatility, maturity):
    """The near strikes; and by payoff, the prices there and their errors."""
    table = [_solve(volatility, maturity, level) for level in range(LEVELS)]
    for power in range(1, LEVELS):
        rough = table[-1]
        table = [fine + (fine - coarse) / (4**power - 1) for coarse, fine in pairwise(table)]
    strike, near = near_strikes(volatility, maturity)
    forward, discount = SPOT * np.exp((RATE - DIVIDEND) * maturity), np.exp(-RATE * maturity)
    (call, slope), (error, binary_error) = discount * table[0][:, near], np.abs(table[0] - rough)[:, near]
    put, binary = call - discount * (forward - strike[near]), discount + slope
    return strike[near], {"put": (put, error), "call": (call, error), "binary_put": (binary, binary_error)}


def sample(name, expiries, strikes, seed=0):
    """Columns for random rows from a day to 30 years. A third are binaries."""
    rng, rows = np.random.default_rng([seed, list(VOLATILITIES).index(name)]), []
    for share in (np.arange(expiries) + rng.random(expiries)) / expiries:
        maturity = (30 * 365) ** share / 365
        strike, by_payoff = prices(VOLATILITIES[name], maturity)
        for n, payoff in zip(
            rng.choice(strike.size, strikes), rng.choice(list(by_payoff), strikes), strict=True
        ):
            rows.append((strike[n], maturity, payoff, by_payoff[payoff][0][n], by_payoff[payoff][1][n]))
    columns = map(np.array, zip(*rows, strict=True))
    return dict(zip(("strike", "maturity", "payoff", "value", "error"), columns, strict=True))
