"""Seeded expiries of the models that need finite differences, with calls known by other means.

Where a model is a change of clock or a shift of CEV or Heston, the reference is the library's `Exact` for
that model, which shares no code with its finite differences and has an audit of its own.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import integrate, linalg, stats

import pyfront as km

from .sabr import pde_calls

STRIKES = 21


@dataclass(frozen=True)
class Expiry:
    model: km.Model
    spot: float
    strikes: np.ndarray
    maturity: float
    rate: float
    dividend: float
    calls: np.ndarray
    doubt: float = 0.0  # the reference's own error

    def run(self, function, **options):
        market = {"rate": self.rate, "dividend": self.dividend}
        return function(self.model, self.spot, self.strikes, self.maturity, **market, **options)


def _between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _maturity(random):
    return _between(random, 1 / 365, 10) if random.random() < 0.6 else random.uniform(1, 10)


def _strikes(random, forward, deviation):
    """To four standard deviations, but within a factor of 55 of the forward."""
    return forward * np.exp(np.sort(random.uniform(-4, 4, STRIKES)) * min(deviation, 1))


def sabr_inputs(random):
    maturity, forward, vol = _maturity(random), _between(random, 0.01, 5000), _between(random, 0.08, 0.8)
    beta = random.choice([0, 0.5, random.random()], p=[0.15, 0.25, 0.6])
    nu, rho = random.uniform(0.05, 1) * min(2.2, 2 / np.sqrt(maturity)), random.uniform(-0.95, 0.95)
    parameters = vol * forward ** (1 - beta), beta, nu, rho
    return parameters, forward, _strikes(random, forward, vol * np.sqrt(maturity)), maturity


def sabr_calls(parameters, forward, strikes, maturity, finenesses=(1.1, 1.5, 2.1)):
    """And their error."""
    calls = pde_calls(*parameters, forward, strikes, maturity, 0.8)
    for fineness in finenesses:
        coarse, calls = calls, pde_calls(*parameters, forward, strikes, maturity, fineness)
        if (doubt := np.abs(calls - coarse).max()) < 2e-6 * forward:
            break
    return calls, doubt


def sabr(random):
    parameters, *market = sabr_inputs(random)
    return Expiry(km.SABR(*parameters), *market, 0, 0, *sabr_calls(parameters, *market))


@cache
def _typed_in(name):
    """Each is read once, and then given new parameters."""

    def ones(names):
        return dict.fromkeys(names.split(), 0.5)

    def heston(volatility, clock, names):
        factor = km.Factor("v0", f"{clock}*kappa*(theta - v)", f"omega*sqrt({clock})*sqrt(v)")
        return km.Diffusion(
            volatility, {"v": factor}, {("S", "v"): "rho"}, ones(f"v0 kappa theta omega rho {names}")
        )

    if name == "timed_cev":
        return km.LocalVol("a*(1 + b*abs(t - c))*(S/100)^(beta - 1)", ones("a b c beta"))
    if name == "kinked":
        return km.LocalVol("min(cap, a + b*max(0, log(c/S)))", ones("a b c cap"))
    if name == "timed_heston":
        return heston("sqrt(1 + b*exp(-c*t))*sqrt(v)", "(1 + b*exp(-c*t))", "b c")
    if name == "shifted_heston":
        return heston("sqrt(v)*(1 - floor/S)", "1", "floor")
    if name == "vasicek":
        rate = km.Factor("r0", "kappa*(theta - x)", "eta")
        return km.Diffusion(
            "sigma", {"x": rate}, {("S", "x"): "rho"}, ones("r0 kappa theta eta rho sigma"), short_rate="x"
        )
    return km.Diffusion("sigma/sqrt(S)", params=ones("sigma kappa theta"), drift="kappa*(theta - S)")


def timed_cev(random):
    """Absorbing below beta = 1 and a strict local martingale above, with a kink in time."""
    maturity, rate, dividend = _maturity(random), random.uniform(-0.01, 0.08), random.uniform(0, 0.04)
    a, beta = _between(random, 0.08, 0.7), random.uniform(0, 2)
    b, c, carry = random.uniform(0, 1.5) / maturity, random.uniform(0, maturity), rate - dividend
    clock = integrate.quad(
        lambda t: ((1 + b * abs(t - c)) * np.exp(carry * (beta - 1) * t)) ** 2, 0, maturity, points=[c]
    )[0]
    growth = np.exp(carry * maturity)
    strikes = _strikes(random, 100 * growth, a * np.sqrt(clock))
    calls = km.price(km.CEV.from_vol(a, beta, 100), 100, strikes / growth, clock, method=km.Exact())
    model = _typed_in("timed_cev").replace(a=a, b=b, c=c, beta=beta)
    return Expiry(model, 100, strikes, maturity, rate, dividend, calls * np.exp(-dividend * maturity))


def _dupire_calls(volatility, strikes, maturity, carry, reach, count):
    """Undiscounted calls on a spot of 1, by Dupire's equation in ln K on a fine even grid, and Talbot's
    contour in time (Trefethen, Weideman and Schmelzer, 2006)."""
    x, h = np.linspace(-reach, reach, 2 * count + 1, retstep=True)
    half = volatility(np.exp(x)) ** 2 / 2
    down, up = half / h**2 + (half + carry) / (2 * h), half / h**2 - (half + carry) / (2 * h)
    down[[0, -1]] = up[[0, -1]] = 0
    bands = maturity * np.array([np.roll(up, 1), -(down + up), np.roll(down, -1)])
    start, points = np.maximum(1 - np.exp(x), 0), 32
    angle = np.pi * (np.arange(points // 2) + 0.5) / (points // 2)
    contour = points * (0.1309 - 0.1194 * angle**2 + 0.25j * angle)
    slope = points * (-0.2388 * angle + 0.25j)
    calls = sum(
        np.exp(z) * dz * linalg.solve_banded((1, 1), np.array([[0], [z], [0]]) - bands, start + 0j)
        for z, dz in zip(contour, slope, strict=True)
    )
    return np.exp(carry * maturity) * np.interp(np.log(strikes), x, 2 / points * calls.imag)


def kinked(random):
    """Flat, then rising steeply as the spot falls, then capped."""
    maturity, rate, a = _maturity(random), random.uniform(0, 0.05), _between(random, 0.12, 0.5)
    deviation, cap = a * np.sqrt(maturity), a * random.uniform(1.5, 3)
    b, c = a * _between(random, 0.2, 3) / min(deviation, 0.5), np.exp(random.uniform(-1, 1) * deviation)
    strikes = _strikes(random, np.exp(rate * maturity), deviation)
    reach = rate * maturity + min(18, 22 * deviation + 5 * deviation**2)
    coarse, calls = (
        _dupire_calls(
            lambda s: np.minimum(cap, a + b * np.maximum(0, np.log(c / s))),
            strikes,
            maturity,
            rate,
            reach,
            count,
        )
        * (100 * np.exp(-rate * maturity))
        for count in (12_000, 20_000)
    )
    model = _typed_in("kinked").replace(a=a, b=b, c=100 * c, cap=cap)
    return Expiry(model, 100, 100 * strikes, maturity, rate, 0, calls, np.abs(calls - coarse).max())


def _heston_parameters(random):
    """Feller's ratio runs from 0.15 to 4."""
    v0, kappa, theta = _between(random, 0.01, 0.3), _between(random, 0.3, 6), _between(random, 0.02, 0.2)
    omega = min(2, np.sqrt(2 * kappa * theta / _between(random, 0.15, 4)))
    return {"v0": v0, "kappa": kappa, "theta": theta, "omega": omega, "rho": random.uniform(-0.9, 0.3)}


def _heston_deviation(p, maturity):
    return np.sqrt(
        p["theta"] * maturity - (p["v0"] - p["theta"]) * np.expm1(-p["kappa"] * maturity) / p["kappa"]
    )


def timed_heston(random):
    maturity, rate, p = _maturity(random), random.uniform(0, 0.06), _heston_parameters(random)
    b, c = random.uniform(-0.6, 2), _between(random, 0.3, 10)
    clock, growth = maturity - b * np.expm1(-c * maturity) / c, np.exp(rate * maturity)
    strikes = _strikes(random, 100 * growth, _heston_deviation(p, clock))
    calls = km.price(km.Heston(*p.values()), 100, strikes / growth, clock, method=km.Exact())
    return Expiry(_typed_in("timed_heston").replace(**p, b=b, c=c), 100, strikes, maturity, rate, 0, calls)


def shifted_heston(random):
    """A local and stochastic volatility: the spot less a floor follows Heston."""
    maturity, floor, p = _maturity(random), random.uniform(0, 40), _heston_parameters(random)
    excess = _strikes(random, 100 - floor, _heston_deviation(p, maturity))
    calls = km.price(km.Heston(*p.values()), 100 - floor, excess, maturity, method=km.Exact())
    return Expiry(
        _typed_in("shifted_heston").replace(**p, floor=floor), 100, floor + excess, maturity, 0, 0, calls
    )


def vasicek(random):
    """Black–Scholes with Vasicek's rate (Rabinovitch, 1989)."""
    maturity, dividend, sigma = _maturity(random), random.uniform(0, 0.04), _between(random, 0.05, 0.7)
    r0, theta, rho = random.uniform(-0.01, 0.08), random.uniform(0, 0.08), random.uniform(-0.9, 0.9)
    kappa, eta = _between(random, 0.03, 2), _between(random, 0.003, 0.03)
    duration = -np.expm1(-kappa * maturity) / kappa
    lag = (maturity - duration) / kappa
    variance = eta**2 * (lag - duration**2 / 2) / kappa
    bond = np.exp(variance / 2 - theta * kappa * lag - r0 * duration)
    deviation = np.sqrt(sigma**2 * maturity + variance + 2 * rho * sigma * eta * lag)
    forward = 100 * np.exp(-dividend * maturity) / bond
    strikes = _strikes(random, forward, deviation)
    d = np.log(forward / strikes) / deviation + deviation / 2
    calls = bond * (forward * stats.norm.cdf(d) - strikes * stats.norm.cdf(d - deviation))
    model = _typed_in("vasicek").replace(r0=r0, kappa=kappa, theta=theta, eta=eta, rho=rho, sigma=sigma)
    return Expiry(model, 100, strikes, maturity, 0, dividend, calls)


def mean_reverting(random):
    """A square-root process with its own drift (Grünbichler and Longstaff, 1996)."""
    maturity, rate, kappa = _maturity(random), random.uniform(0, 0.05), _between(random, 0.3, 10)
    theta = _between(random, 10, 40)
    sigma = np.sqrt(2 * kappa * theta / _between(random, 1.2, 100))
    scale = -(sigma**2) * np.expm1(-kappa * maturity) / (4 * kappa)
    freedom, centre = 4 * kappa * theta / sigma**2, 20 * np.exp(-kappa * maturity) / scale
    x = _strikes(random, freedom + centre, np.sqrt(2 * freedom + 4 * centre) / (freedom + centre))
    tails = [stats.ncx2.sf(x, freedom + extra, centre) for extra in (0, 2, 4)]
    calls = scale * np.exp(-rate * maturity) * (freedom * tails[1] + centre * tails[2] - x * tails[0])
    model = _typed_in("mean_reverting").replace(sigma=sigma, kappa=kappa, theta=theta)
    return Expiry(model, 20, scale * x, maturity, rate, 0, calls)


FAMILIES = {
    draw.__name__: draw
    for draw in (sabr, timed_cev, kinked, timed_heston, shifted_heston, vasicek, mean_reverting)
}


def expiry(family, number):
    return FAMILIES[family](np.random.default_rng([list(FAMILIES).index(family), number]))
