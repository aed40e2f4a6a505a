"""Correctly rounded Black–Scholes quotes, and how well each can determine its volatility."""

import math
from dataclasses import dataclass

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 40


@dataclass
class Quotes:
    price: np.ndarray
    resolution: np.ndarray  # an ulp of the quote over vega, and no less than an ulp of the volatility
    at_a_bound: np.ndarray  # within an ulp of a no-arbitrage bound, where no volatility need exist


def _quote(sigma, spot, strike, maturity, rate, dividend):
    asset, cash = spot * mp.exp(-mp.mpf(dividend) * maturity), strike * mp.exp(-mp.mpf(rate) * maturity)
    deviation, side = sigma * mp.sqrt(maturity), 1 if cash > asset else -1
    d1 = mp.log(asset / cash) / deviation + deviation / 2
    time_value = side * (asset * mp.ncdf(side * d1) - cash * mp.ncdf(side * (d1 - deviation)))
    room, vega = min(time_value, min(asset, cash) - time_value), asset * mp.npdf(d1) * mp.sqrt(maturity)
    for sign in (1, -1):
        price = float(time_value + max(sign * (asset - cash), 0))
        resolution = min(max(math.ulp(price) / vega, math.ulp(sigma)), 1e300)
        yield price, float(resolution), room <= math.ulp(price)


def quotes(book):
    """By payoff."""
    table = np.array([list(_quote(**book.row(index))) for index in range(len(book))])
    return {
        payoff: Quotes(table[:, n, 0], table[:, n, 1], table[:, n, 2] > 0)
        for n, payoff in enumerate(("call", "put"))
    }
