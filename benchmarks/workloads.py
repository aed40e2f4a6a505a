"""The seeded books that are timed: calls on a spot of 100, struck within three deviations of the forward."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

SPOT = 100.0
HESTON_NAMES = ("v0", "kappa", "theta", "vol_of_vol", "rho")
# Heston's parameters, the rate and the dividend.
HESTON_SETS = {
    "mild": ((0.05, 2.0, 0.04, 0.1, -0.5), 0.1, 0.0),
    "equity": ((0.04, 2.0, 0.05, 0.6, -0.7), 0.03, 0.01),
    "spx": ((0.0213, 3.74, 0.0573, 1.36, -0.75), 0.04, 0.01),
}


@dataclass(frozen=True)
class Workload:
    params: dict  # floats, or arrays with an entry a row
    strike: np.ndarray
    maturity: np.ndarray  # whole days, since some peers take only dates
    rate: float
    dividend: float
    quote: np.ndarray | None = None

    def __len__(self):
        return self.strike.size

    def take(self, rows):
        return replace(
            self,
            params={name: value[rows] if np.ndim(value) else value for name, value in self.params.items()},
            strike=self.strike[rows],
            maturity=self.maturity[rows],
            quote=None if self.quote is None else self.quote[rows],
        )

    @property
    def forward(self):
        return SPOT * np.exp((self.rate - self.dividend) * self.maturity)

    @property
    def discount(self):
        return np.exp(-self.rate * self.maturity)

    @cached_property
    def expiries(self):
        """Each run of rows that differ only in the strike: parameters, maturity and strikes.

        Peers get this grouping free of charge; the library finds its own inside the timed call.
        """
        keys = np.column_stack(np.broadcast_arrays(*self.params.values(), self.maturity))
        starts = np.flatnonzero(np.r_[True, (keys[1:] != keys[:-1]).any(axis=1)])
        return [
            (key[:-1], key[-1], strikes)
            for key, strikes in zip(keys[starts].tolist(), np.split(self.strike, starts[1:]), strict=True)
        ]


def mean_total_variance(v0, kappa, theta, maturity):
    return theta * maturity - (v0 - theta) * np.expm1(-kappa * maturity) / kappa


def _struck(params, maturity, rate, dividend, variance, deviations):
    strike = SPOT * np.exp((rate - dividend) * maturity + deviations * np.sqrt(variance))
    return Workload(params, strike, maturity, rate, dividend)


def _heston(name, maturity, deviations, **changes):
    values, rate, dividend = HESTON_SETS[name]
    params = dict(zip(HESTON_NAMES, values, strict=True)) | changes
    variance = mean_total_variance(params["v0"], params["kappa"], params["theta"], maturity)
    return _struck(params, maturity, rate, dividend, variance, deviations)


def _scatter(rows):
    rng = np.random.default_rng(1)
    return rng, np.rint(7 * (730 / 7) ** rng.random(rows)) / 365, rng.uniform(-3, 3, rows)


def grid(expiries, strikes):
    """Each row's maturity, from 7 to 730 days, and its strike in deviations from the forward."""
    maturity = np.rint(np.geomspace(7, 730, expiries)) / 365
    return maturity.repeat(strikes), np.tile(np.linspace(-3, 3, strikes), expiries)


def surface(name, expiries=20, strikes=100):
    """W1: each maturity has its strikes."""
    return _heston(name, *grid(expiries, strikes))


def scattered_heston(rows):
    """W2: every row has its own v0, strike and maturity."""
    rng, maturity, deviations = _scatter(rows)
    return _heston("equity", maturity, deviations, v0=rng.uniform(0.01, 0.09, rows))


def scattered_cev(rows):
    """W3: beta 0.5 and 30% volatility at the spot."""
    _, maturity, deviations = _scatter(rows)
    return _struck({"sigma": 0.3 * SPOT**0.5, "beta": 0.5}, maturity, 0.03, 0.03, 0.09 * maturity, deviations)


def scattered_black_scholes(rows):
    """W4: volatilities from 10% to 60%."""
    rng, maturity, deviations = _scatter(rows)
    sigma = rng.uniform(0.1, 0.6, rows)
    return _struck({"sigma": sigma}, maturity, 0.03, 0.01, sigma**2 * maturity, deviations)


def single_heston():
    """W5: one call, struck at 100, for a year."""
    return replace(_heston("equity", np.ones(1), 0.0), strike=np.array([100.0]))
