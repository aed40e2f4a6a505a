"""Models of one state that a change of clock or of variable turns into a law in closed form.

The fields are formulas. Each law has `prices(setting)`, a row for each payoff, and `spread(setting)`, the
rough centre of the terminal spot and the deviation of its logarithm.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import ndtr
from scipy.stats import ncx2

from . import reversion
from .black_scholes import black, normal_density
from .book import PAYOFFS
from .quadrature import gauss_panels
from .setting import edges_about, four_payoffs


def _discounted(s, call, binary_call, mean):
    return np.exp(-s.rate * s.maturity) * four_payoffs(s.strikes, call, binary_call, mean, 1.0)


@dataclass(frozen=True)
class Black:
    volatility: str
    short_rate: str = "0"

    def _moments(self, s):
        interest = s.rate * s.maturity + s.integral(self.short_rate)
        forward = s.spot * np.exp(interest - s.dividend * s.maturity)
        return forward, s.integral(f"({self.volatility})^2"), np.exp(-interest)

    def spread(self, s):
        forward, variance, _ = self._moments(s)
        return forward, np.sqrt(variance)

    def prices(self, s):
        forward, variance, discount = self._moments(s)
        found = black(forward, s.strikes, variance, discount)
        return np.array([found[payoff] for payoff in PAYOFFS])

    def chance_above(self, s, levels):
        """That the logarithm of the terminal spot over today's exceeds each level."""
        forward, deviation = self.spread(s)
        return ndtr((np.log(forward / s.spot) - levels) / deviation - deviation / 2)


@dataclass(frozen=True)
class CEV:
    """The volatility is `scale` × S^(beta − 1), with beta below 1, and zero absorbs (Schroder, 1989)."""

    scale: str
    beta: str

    def spread(self, s):
        b = 1 - s(self.beta)
        clock = s.integral(f"({self.scale})^2", lambda t: np.exp(-2 * b * s.carry * (t - s.today)))
        return s.spot * np.exp(s.carry * s.maturity), np.sqrt(clock) * s.spot**-b

    def prices(self, s):
        (forward, deviation), b = self.spread(s), 1 - s(self.beta)
        start = 1 / (b * deviation) ** 2
        struck = start * (s.strikes / forward) ** (2 * b)
        binary = ncx2.cdf(start, 1 / b, struck)
        return _discounted(
            s, forward * ncx2.sf(struck, 2 + 1 / b, start) - s.strikes * binary, binary, forward
        )


@dataclass(frozen=True)
class NormalLevel:
    """dS = kappa (level − S) dt + noise dW, through zero."""

    kappa: str
    level: str
    noise: str

    def moments(self, s, start):
        kappa = s(self.kappa)
        pulled = kappa * s.integral(self.level, lambda t: np.exp(kappa * (t - s.expiry)))
        variance = s.integral(f"({self.noise})^2", lambda t: np.exp(2 * kappa * (t - s.expiry)))
        return start * np.exp(-kappa * s.maturity) + pulled, np.sqrt(variance)

    def spread(self, s):
        mean, deviation = self.moments(s, s.spot)
        return mean, deviation / mean

    def prices(self, s):
        mean, deviation = self.moments(s, s.spot)
        d = (mean - s.strikes) / deviation
        return _discounted(s, deviation * (d * ndtr(d) + normal_density(d)), ndtr(d), mean)


@dataclass(frozen=True)
class RootLevel:
    """dS = kappa (theta − S) dτ + sigma √S dW(τ), on a clock with dτ = pace dt. It leaves zero again."""

    kappa: str
    theta: str
    sigma: str
    pace: str = "1"

    def spread(self, s):
        kappa, theta, clock = s(self.kappa), s(self.theta), s.integral(self.pace)
        mean = theta + (s.spot - theta) * np.exp(-kappa * clock)
        return mean, s(self.sigma) * np.sqrt(-np.expm1(-2 * kappa * clock) / (2 * kappa * mean))

    def prices(self, s):
        numbers = map(s, (self.kappa, self.theta, self.sigma))
        found = reversion.square_root(s.spot, s.strikes, s.integral(self.pace), *numbers)
        return _discounted(s, found["call"], found["binary_call"], self.spread(s)[0])


@dataclass(frozen=True)
class BoundedLevel:
    """dS = volatility (S − lower) (upper − S) / (upper − lower) dW."""

    volatility: str
    lower: str
    upper: str

    def spread(self, s):
        lower, upper = s(self.lower), s(self.upper)
        share = (s.spot - lower) * (upper - s.spot) / (upper - lower) / s.spot
        return s.spot, share * np.sqrt(s.integral(f"({self.volatility})^2"))

    def prices(self, s):
        lower, upper, clock = s(self.lower), s(self.upper), s.integral(f"({self.volatility})^2")
        inside = np.clip(s.strikes, lower * (1 + 1e-14), upper * (1 - 1e-14))
        found = reversion.quadratic_vol(s.spot, inside, clock, 1.0, lower, upper)
        return _discounted(s, found["call"] + np.maximum(inside - s.strikes, 0), found["binary_call"], s.spot)


@dataclass(frozen=True)
class Warped:
    """The spot for which ∫ dS / (S leverage(S)) moves as the logarithm of `inner`'s does without carry."""

    inner: object
    leverage: str

    def spread(self, s):
        return s.spot, self.inner.spread(s)[1] * s(self.leverage, S=s.spot)

    def prices(self, s):
        deviation, order = self.inner.spread(s)[1], 8 + 4 * s.fineness
        most = s(self.leverage, S=s.spot * np.exp([-9, 9])).max()
        reach = most * deviation * (12 + 4 * s.fineness + deviation)
        # The edges are in ln(S / spot), and the strikes and the spot are among them.
        struck, (places, widths) = np.log(s.strikes / s.spot), s.features("spot").T
        base = np.sort(np.r_[reach * np.sinh(np.linspace(-2, 2, 41)) / np.sinh(2), struck, 0])
        edges = edges_about(zip(np.log(places / s.spot), widths / places, strict=True), base)
        x, weights = (part.reshape(-1, order) for part in gauss_panels(edges, order))
        slopes = 1 / s(self.leverage, S=s.spot * np.exp(x))
        at_edges = np.r_[0, np.cumsum((slopes * weights).sum(axis=1))]
        at_edges -= at_edges[np.searchsorted(edges, 0)]
        levels = at_edges[:-1, None] + np.diff(edges)[:, None] * slopes @ _running_integral(order)

        rows, still = np.searchsorted(edges, struck), replace(s, rate=0.0)
        chances = self.inner.chance_above(still, np.r_[levels.ravel(), at_edges[rows]])
        panels = (chances[: x.size].reshape(x.shape) * s.spot * np.exp(x) * weights).sum(axis=1)
        calls = np.r_[np.cumsum(panels[::-1])[::-1], 0]
        return _discounted(s, calls[rows], chances[x.size :], calls[0] + s.spot * np.exp(edges[0]))


@cache
def _running_integral(order):
    """From a function's values at Gauss's nodes on [0, 1] to its integrals up to each."""
    legendre = np.polynomial.legendre
    nodes = legendre.leggauss(order)[0]
    return (
        legendre.legval(nodes, legendre.legint(np.linalg.inv(legendre.legvander(nodes, order - 1)), lbnd=-1))
        / 2
    )
