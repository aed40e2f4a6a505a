"""Hold `Auto` to its tolerance on the models that need finite differences.

A row misses if it is not flagged and is further from its reference than the tolerance and the reference's
own error together. "worst" is the largest error of an unflagged row over the tolerance, with nothing taken
off. "unsure" counts the rows whose reference is not within a fifth of the tolerance, and "covered" is the
share of rows within their own error estimate. References are kept under build/audit.

Where a model is a change of clock or a shift of CEV or Heston, the reference is the library's `Exact` for
that model, which shares no code with its finite differences and has an audit of its own.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import integrate

import pyfront as km
from audits.harness import CACHE, parser, print_table, quiet, remembered, verdict
from audits.reference import rates, reversion
from audits.reference.black_scholes import black
from audits.reference.dupire import steady_calls
from audits.reference.heston import mean_total_variance
from audits.reference.sabr import refined_calls
from audits.reference.samples import log_uniform

STRIKES = 21
MOST_FLAGGED = 0.01


@dataclass(frozen=True)
class Expiry:
    model: km.Model
    spot: float
    strikes: np.ndarray
    maturity: float
    rate: float
    dividend: float
    calls: np.ndarray
    uncertainty: float = 0.0  # the reference's own error

    def run(self, function, **options):
        market = {"rate": self.rate, "dividend": self.dividend}
        return function(self.model, self.spot, self.strikes, self.maturity, **market, **options)


def _maturity(random):
    return log_uniform(random, 1 / 365, 10) if random.random() < 0.6 else random.uniform(1, 10)


def _strikes(random, forward, deviation):
    """To four standard deviations, but within a factor of 55 of the forward."""
    return forward * np.exp(np.sort(random.uniform(-4, 4, STRIKES)) * min(deviation, 1))


def sabr_inputs(random):
    maturity, forward = _maturity(random), log_uniform(random, 0.01, 5000)
    vol = log_uniform(random, 0.08, 0.8)
    beta = random.choice([0, 0.5, random.random()], p=[0.15, 0.25, 0.6])
    nu, rho = random.uniform(0.05, 1) * min(2.2, 2 / np.sqrt(maturity)), random.uniform(-0.95, 0.95)
    parameters = vol * forward ** (1 - beta), beta, nu, rho
    return parameters, forward, _strikes(random, forward, vol * np.sqrt(maturity)), maturity


def sabr(random):
    parameters, *market = sabr_inputs(random)
    return Expiry(km.SABR(*parameters), *market, 0, 0, *refined_calls(parameters, *market))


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
    a, beta = log_uniform(random, 0.08, 0.7), random.uniform(0, 2)
    b, c, carry = random.uniform(0, 1.5) / maturity, random.uniform(0, maturity), rate - dividend
    clock = integrate.quad(
        lambda t: ((1 + b * abs(t - c)) * np.exp(carry * (beta - 1) * t)) ** 2, 0, maturity, points=[c]
    )[0]
    growth = np.exp(carry * maturity)
    strikes = _strikes(random, 100 * growth, a * np.sqrt(clock))
    calls = km.price(km.CEV.from_vol(a, beta, 100), 100, strikes / growth, clock, method=km.Exact())
    model = _typed_in("timed_cev").replace(a=a, b=b, c=c, beta=beta)
    return Expiry(model, 100, strikes, maturity, rate, dividend, calls * np.exp(-dividend * maturity))


def kinked(random):
    """Flat, then rising steeply as the spot falls, then capped."""
    maturity, rate, a = _maturity(random), random.uniform(0, 0.05), log_uniform(random, 0.12, 0.5)
    deviation, cap = a * np.sqrt(maturity), a * random.uniform(1.5, 3)
    b, c = a * log_uniform(random, 0.2, 3) / min(deviation, 0.5), np.exp(random.uniform(-1, 1) * deviation)
    strikes = _strikes(random, np.exp(rate * maturity), deviation)
    reach = rate * maturity + min(18, 22 * deviation + 5 * deviation**2)

    def volatility(spot):
        return np.minimum(cap, a + b * np.maximum(0, np.log(c / spot)))

    coarse, calls = (
        steady_calls(volatility, strikes, maturity, rate, reach, count) * (100 * np.exp(-rate * maturity))
        for count in (12_000, 20_000)
    )
    model = _typed_in("kinked").replace(a=a, b=b, c=100 * c, cap=cap)
    return Expiry(model, 100, 100 * strikes, maturity, rate, 0, calls, np.abs(calls - coarse).max())


def _heston_parameters(random):
    """Feller's ratio runs from 0.15 to 4."""
    v0, kappa = log_uniform(random, 0.01, 0.3), log_uniform(random, 0.3, 6)
    theta = log_uniform(random, 0.02, 0.2)
    omega = min(2, np.sqrt(2 * kappa * theta / log_uniform(random, 0.15, 4)))
    return {"v0": v0, "kappa": kappa, "theta": theta, "omega": omega, "rho": random.uniform(-0.9, 0.3)}


def timed_heston(random):
    maturity, rate, p = _maturity(random), random.uniform(0, 0.06), _heston_parameters(random)
    b, c = random.uniform(-0.6, 2), log_uniform(random, 0.3, 10)
    clock, growth = maturity - b * np.expm1(-c * maturity) / c, np.exp(rate * maturity)
    strikes = _strikes(random, 100 * growth, np.sqrt(mean_total_variance(clock, **p)))
    calls = km.price(km.Heston(*p.values()), 100, strikes / growth, clock, method=km.Exact())
    return Expiry(_typed_in("timed_heston").replace(**p, b=b, c=c), 100, strikes, maturity, rate, 0, calls)


def shifted_heston(random):
    """A local and stochastic volatility: the spot less a floor follows Heston."""
    maturity, floor, p = _maturity(random), random.uniform(0, 40), _heston_parameters(random)
    excess = _strikes(random, 100 - floor, np.sqrt(mean_total_variance(maturity, **p)))
    calls = km.price(km.Heston(*p.values()), 100 - floor, excess, maturity, method=km.Exact())
    return Expiry(
        _typed_in("shifted_heston").replace(**p, floor=floor), 100, floor + excess, maturity, 0, 0, calls
    )


def vasicek(random):
    """Black–Scholes with Vasicek's rate (Rabinovitch, 1989)."""
    maturity, dividend, sigma = _maturity(random), random.uniform(0, 0.04), log_uniform(random, 0.05, 0.7)
    r0, theta, rho = random.uniform(-0.01, 0.08), random.uniform(0, 0.08), random.uniform(-0.9, 0.9)
    kappa, eta = log_uniform(random, 0.03, 2), log_uniform(random, 0.003, 0.03)
    bond = rates.vasicek(maturity, r0, kappa, theta, eta)
    variance = rates.vasicek_forward_variance(maturity, kappa, eta, rho, sigma)
    forward = 100 * np.exp(-dividend * maturity) / bond
    strikes = _strikes(random, forward, np.sqrt(variance))
    calls = black(forward, strikes, variance, bond)["call"]
    model = _typed_in("vasicek").replace(r0=r0, kappa=kappa, theta=theta, eta=eta, rho=rho, sigma=sigma)
    return Expiry(model, 100, strikes, maturity, 0, dividend, calls)


def mean_reverting(random):
    """A square-root process with its own drift (Grünbichler and Longstaff, 1996)."""
    maturity, rate, kappa = _maturity(random), random.uniform(0, 0.05), log_uniform(random, 0.3, 10)
    theta = log_uniform(random, 10, 40)
    sigma = np.sqrt(2 * kappa * theta / log_uniform(random, 1.2, 100))
    mean, deviation = reversion.double_moments(20, maturity, kappa, theta, sigma, 0, 0, 0)
    strikes = _strikes(random, mean, deviation / mean)
    calls = reversion.square_root(20, strikes, maturity, kappa, theta, sigma)["call"]
    model = _typed_in("mean_reverting").replace(sigma=sigma, kappa=kappa, theta=theta)
    return Expiry(model, 20, strikes, maturity, rate, 0, calls * np.exp(-rate * maturity))


FAMILIES = {
    draw.__name__: draw
    for draw in (sabr, timed_cev, kinked, timed_heston, shifted_heston, vasicek, mean_reverting)
}


def expiry(family, number):
    return FAMILIES[family](np.random.default_rng([list(FAMILIES).index(family), number]))


def audit(family, expiries, method):
    """Whether it passed, and its line of the table."""
    counts, worst = np.zeros(6, dtype=int), 0.0
    for number in range(expiries):
        # The others are quick, and some rest on the library, which the store does not watch.
        drawn = remembered(CACHE if family == "sabr" else None, expiry, family, number)
        result = quiet(drawn.run, km.price, method=method, full_output=True)
        allowed, error = method.tol * drawn.spot, np.abs(result.value - drawn.calls)
        counts += [
            len(error),
            np.sum(result.method == km.Route.FINITE_DIFFERENCE),
            np.sum(~result.ok),
            np.sum(result.ok & ~(error <= allowed + drawn.uncertainty)),
            len(error) * (drawn.uncertainty > allowed / 5),
            np.sum(error <= result.error + drawn.uncertainty + 1e-10 * drawn.spot),
        ]
        worst = max(worst, np.max(error[result.ok] / allowed, initial=0))
    rows, _, flags, misses, _, covered = counts
    passed = misses == 0 and flags <= MOST_FLAGGED * rows
    return passed, (family, *counts[:5], f"{worst:.2f}", f"{covered / rows:.2%}")


def main():
    arguments = parser(__doc__, FAMILIES, expiries=300)
    arguments.add_argument("--tol", type=float, default=1e-5, help="as a share of the spot (default 1e-5)")
    arguments.add_argument("--grid", action="store_true", help="run FiniteDifference in place of Auto")
    options = arguments.parse_args()
    method = (km.FiniteDifference if options.grid else km.Auto)(tol=options.tol)
    found = [audit(family, options.expiries, method) for family in options.only]
    header = "model", "rows", "by grid", "flags", "misses", "unsure", "worst", "covered"
    print_table(method, header, [line for _, line in found])
    verdict([line[0] for passed, line in found if not passed])


if __name__ == "__main__":
    main()
