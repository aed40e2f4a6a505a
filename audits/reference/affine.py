"""Models whose logarithm is a sum of parts with known transforms, and coefficients that vary in time.

The fields are formulas. A part's `exponent(setting, a)` is its share of ln E [D (terminal / spot)^a], where D
is the discount. That of a martingale's part is zero at 0 and 1, and is never asked for there.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log1p, loggamma

from . import own_jumps
from .clocks import NormalLevel
from .quadrature import gauss_panels
from .setting import four_payoffs

MOST_NODES = 40_000


@dataclass(frozen=True)
class Lognormal:
    variance: str

    def exponent(self, s, a):
        return s.integral(self.variance) * a * (a - 1) / 2


@dataclass(frozen=True)
class Heston:
    """The volatility is scale √v, and dv = (pull − kappa v) dt + omega √v dZ."""

    start: str
    pull: str
    kappa: str
    omega: str
    rho: str = "0"
    scale: str = "1"

    def exponent(self, s, a):
        def coefficients(t):
            pull, kappa, omega, scale = (s(x, t=t) for x in (self.pull, self.kappa, self.omega, self.scale))
            return np.array([scale * scale / 2, s(self.rho) * omega * scale, kappa, omega * omega / 2, pull])

        slope, total, quadratic = np.zeros_like(a), 0, a * (a - 1)
        # Each stage solves the Riccati equation exactly, about its stable root.
        for source, tilt, kappa, square, pull in s.stages(coefficients)[::-1]:
            reversion = kappa - tilt * a
            root = np.sqrt(reversion * reversion - 4 * source * square * quadratic)
            stable = 2 * source * quadratic / (reversion + root)
            gap, faded = slope - stable, np.expm1(-root)
            bend = square * gap * faded / root
            total = total + pull * (stable - log1p(bend) / square)
            slope = stable + gap * (1 + faded) / (1 + bend)
        return total + slope * s(self.start)


@dataclass(frozen=True)
class FourHalves:
    """The volatility is a √v + b / √v (Grasselli, 2017), on a clock with dτ = pace dt."""

    numbers: tuple[str, ...]  # a, b, v0, kappa, theta, omega and rho
    pace: str = "1"

    def exponent(self, s, z):
        (a, b, v0, kappa, theta, omega, rho), clock = map(s, self.numbers), s.integral(self.pace)
        noise, q, tilt = omega * omega, z * (z * (1 - rho * rho) - 1) / 2, z * rho / omega
        plain_order = 2 * kappa * theta / noise - 1
        root = np.sqrt(kappa * kappa - 2 * noise * (q * a * a + tilt * a * kappa))
        order = np.sqrt(plain_order**2 - 8 * q * b * b / noise + 4 * tilt * b * plain_order)
        faded = -np.expm1(-root * clock)
        log_scale = np.log(2 * root / noise) - root * clock / 2 - np.log(faded)
        coth = root * (2 - faded) / faded
        decay, power = (coth + kappa) / noise - tilt * a, (plain_order + order) / 2 + tilt * b + 1
        # Kummer's series, from the Bessel function's under the integral over the last variance.
        x = np.exp(2 * log_scale) * v0 / decay
        term = series = np.ones_like(z)
        for n in range(int(np.abs(x).max() + 10 * np.sqrt(np.abs(x).max())) + 30):
            term = term * x * (power + n) / ((n + 1) * (n + order + 1))
            series = series + term
        outer = 2 * a * b * q * clock + tilt * (
            b * (kappa * clock - np.log(v0)) - a * (v0 + kappa * theta * clock)
        )
        kernel = (kappa * kappa * theta * clock + v0 * (kappa - coth)) / noise + (order + 1) * log_scale
        kernel += (order - plain_order) / 2 * np.log(v0) - power * np.log(decay)
        return outer + kernel + loggamma(power) - loggamma(order + 1) + np.log(series)


@dataclass(frozen=True)
class Jumps:
    """Normal if `law` is a mean and a deviation, and else Kou's. They are compensated."""

    intensity: str
    law: tuple[str, ...]

    def moment(self, s):
        return (own_jumps.normal_moment if len(self.law) == 2 else own_jumps.two_sided_moment)(
            *map(s, self.law)
        )

    def exponent(self, s, a):
        return s(self.intensity) * s.maturity * own_jumps.compensated(self.moment(s), a)


class FlatRate:
    def exponent(self, s, a):
        return (a * s.carry - s.rate) * s.maturity


@dataclass(frozen=True)
class GaussianRate:
    """dr = kappa (level − r) dt + noise dZ. `covariance` is the spot's volatility times the correlation."""

    start: str
    kappa: str
    level: str
    noise: str
    covariance: str = "0"

    def exponent(self, s, a):
        kappa = s(self.kappa)

        def duration(t):
            return -np.expm1(kappa * (t - s.expiry)) / kappa

        mean = s(self.start) * duration(s.today) + kappa * s.integral(self.level, duration)
        variance = s.integral(f"({self.noise})^2", lambda t: duration(t) ** 2)
        shared = s.integral(f"({self.noise})*({self.covariance})", duration)
        return FlatRate().exponent(s, a) + (a - 1) * (mean + (a - 1) * variance / 2 + a * shared)


@dataclass(frozen=True)
class RevertingLogarithm:
    """ln S follows `level`, with jumps that are not compensated and fade from when they came."""

    level: NormalLevel
    jumps: Jumps | None = None

    def exponent(self, s, a):
        mean, deviation = self.level.moments(s, np.log(s.spot))
        total = a * (mean - np.log(s.spot)) + (a * deviation) ** 2 / 2 - s.rate * s.maturity
        if self.jumps:
            ages, weights = gauss_panels(np.linspace(0, s.maturity, 1 + 4 * s.fineness), 16)
            moments = self.jumps.moment(s)(a[:, None] * np.exp(-s(self.level.kappa) * ages))
            total = total + s(self.jumps.intensity) * (moments - 1) @ weights
        return total


@dataclass(frozen=True)
class Sum:
    """Independent martingales and a part that carries the spot, inverted along Lewis's line."""

    martingales: tuple
    carrier: object = FlatRate()

    def exponent(self, s, a):
        return sum(part.exponent(s, a) for part in (self.carrier, *self.martingales))

    def _bond_and_asset(self, s):
        return np.exp(self.carrier.exponent(s, np.array([0j, 1])).real) * [1, s.spot]

    def spread(self, s):
        (bond, asset), heights = self._bond_and_asset(s), self.exponent(s, np.array([0.5, 0.5 + 1j])).real
        return asset / bond, np.sqrt(2 * (heights[0] - heights[1]))

    def _terms(self, s, levels):
        """The nodes, and a row of weighted terms for each level of ln(terminal / spot)."""
        probes = 2 ** (np.arange(72) / 4)
        with np.errstate(all="ignore"):
            heights = self.exponent(s, 0.5 + 1j * probes).real
        # Jumps of one size bring a transform back after a dip, so the last live probe counts.
        reach = probes[
            min(np.flatnonzero(heights > -20 - 4 * s.fineness).max(initial=0) + 1, probes.size - 1)
        ]
        deviation = 1 / probes[np.argmax(heights < heights[0] - 0.5)]
        width = 16 / (np.abs(levels).max() + 4 * deviation) / (1 + s.fineness / 2) * 1.5
        edges = [0.0]
        while edges[-1] < reach:
            edges.append(edges[-1] + min(width, max(0.5, edges[-1]) / (1 + s.fineness) * 2))
            if 16 * len(edges) > MOST_NODES:
                raise ArithmeticError("the transform decays too slowly")
        u, weights = gauss_panels(edges, 16)
        a = 0.5 + 1j * u
        return a, np.exp(self.exponent(s, a) - levels[:, None] * a) * (weights / np.pi)

    def chance_above(self, s, levels):
        a, terms = self._terms(s, levels)
        return (terms @ (1 / a)).real

    def prices(self, s):
        (a, terms), (bond, asset) = self._terms(s, np.log(s.strikes / s.spot)), self._bond_and_asset(s)
        call = asset + s.strikes * (terms @ (1 / (a * (a - 1)))).real
        return four_payoffs(s.strikes, call, (terms @ (1 / a)).real, asset, bond)
