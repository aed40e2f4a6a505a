"""Hold Auto to its tolerance on models with one factor, against references that share no code with it.

Each expiry has its own parameters and nine strikes. References are kept under build/audit, so only the first
run is slow, and a run that is stopped loses little.
"""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

import pyfront as km
from audits.finding import Finding, report
from audits.harness import CACHE, parser, quiet, remembered, verdict
from audits.reference.black_scholes import black
from audits.reference.heston import mean_total_variance
from audits.reference.one_factor import calls_and_binaries, difference_transform, exact_transform, schobel_zhu
from audits.reference.quadrature import gauss_panels
from audits.reference.samples import log_uniform

DEVIATIONS = np.linspace(-4, 4, 9)
# The factor's drift and diffusion, and the spot's volatility.
TYPED = {
    "typed Heston": ("kappa*(theta - y)", "omega*sqrt(y)", "sqrt(y)"),
    "Schöbel-Zhu": ("kappa*(theta - y)", "omega", "y"),
    "exp-OU": ("kappa*(theta - y)", "omega", "exp(y)"),
    "Jacobi": ("kappa*(theta - y)", "omega*sqrt(y*(1 - y))", "sqrt(y)"),
}
MODELS = ("StochasticVariance", "ThreeHalves", *TYPED)


@dataclass(frozen=True)
class Expiry:
    name: str
    start: float
    kappa: float
    theta: float
    omega: float
    rho: float
    elasticity: float
    maturity: float
    deviation: float

    @property
    def strike(self):
        return np.exp(self.deviation * DEVIATIONS)

    @property
    def values(self):
        return self.start, self.kappa, self.theta, self.omega, self.rho

    def model(self):
        if self.name == "StochasticVariance":
            return km.StochasticVariance(*self.values, self.elasticity)
        if self.name == "ThreeHalves":
            return km.ThreeHalves(*self.values)
        return typed_model(*TYPED[self.name], *self.values)


def typed_model(drift, diffusion, volatility, y0, kappa, theta, omega, rho, **others):
    return km.Diffusion(
        volatility=volatility,
        factors={"y": km.Factor(start="y0", drift=drift, diffusion=diffusion)},
        correlations={("S", "y"): "rho"},
        params={"y0": y0, "kappa": kappa, "theta": theta, "omega": omega, "rho": rho},
        **others,
    )


def draw(name, index):
    return draw_from(name, np.random.default_rng([MODELS.index(name), index]))


def draw_from(name, rng):
    """Heston's parameters as wide as fits to markets, converted at today's variance. A fifth of the expiries
    are mild and short, where Auto takes the series, and a tenth have a parameter at a limit."""
    spread = partial(log_uniform, rng)
    v0, kappa, theta, omega = spread(0.01, 0.4), spread(0.2, 25), spread(0.015, 0.3), spread(0.1, 3.5)
    rho = rng.uniform(-0.99, rng.choice([-0.6, 0.99]))
    maturity = spread(1 / 365, 10)
    elasticity = rng.choice([1, rng.uniform(0.5, 2), rng.uniform(0.5, 1.5)])
    if rng.random() < 0.2:
        kappa, omega, maturity = spread(0.2, 3), spread(0.05, 0.6), spread(1 / 365, 0.5)
    limit, level = rng.integers(40), v0
    omega, kappa = omega * (limit != 0), kappa * (limit != 1)
    rho = rng.choice([-1.0, 1.0]) if limit == 2 else rho
    if limit == 3 and name not in ("ThreeHalves", "exp-OU"):
        v0, level = 0.0, theta
    values = {
        "StochasticVariance": (v0, kappa, theta, omega * level ** (0.5 - elasticity)),
        "ThreeHalves": (v0, kappa / level, theta, omega / level),
        "Schöbel-Zhu": (v0**0.5, kappa / 2, theta**0.5, omega / 2),
        "exp-OU": (np.log(level) / 2, kappa, np.log(theta) / 2, min(omega / (2 * level**0.5), 4)),
    }.get(name, (v0, kappa, theta, omega))
    deviation = np.sqrt(mean_total_variance(maturity, v0, kappa, theta))
    return Expiry(name, *(float(x) for x in (*values, rho, elasticity, maturity, deviation)))


def _grid(to_factor, start, low, high, width):
    """Even in asinh((x - start)/width), where the factor is `to_factor(x)`."""
    step = 0.06
    below, above = (int(np.ceil(np.arcsinh(abs(end - start) / width) / step)) for end in (low, high))
    return lambda j: to_factor(start + width * np.sinh(step * j)), below, above


def _differences(e, fineness):
    """For a variance, x is its logarithm; for the Jacobi factor, its logit."""
    y0, kappa, theta, omega, rho = e.values
    if e.name == "exp-OU":
        noise = omega * np.sqrt(min(e.maturity, 1 / (2 * kappa + 1e-9)))
        ends = min(y0, theta) - 8 * noise - 0.5, min(max(y0, theta) + 8 * noise + 0.5, 12)
        grid = _grid(lambda x: x, y0, *ends, min(1, noise + 0.1))

        def coefficients(y):
            return kappa * (theta - y), omega, np.exp(y)
    else:
        power = {"ThreeHalves": 1.5, "Jacobi": 0.5}.get(e.name, e.elasticity)
        # A start at zero is as good as one at 1e-10, which the logarithm can hold.
        y0 = max(y0, 1e-10)
        width = 8 if y0 < 1e-6 else min(2, 0.1 + omega * y0 ** (power - 1) * np.sqrt(e.maturity))
        if e.name == "Jacobi":
            grid = _grid(
                lambda x: 1 / (1 + np.exp(-x)), np.log(y0 / (1 - y0)), min(-18, np.log(y0) - 2), 14, width
            )
        else:
            grid = _grid(np.exp, np.log(y0), min(-18, np.log(y0) - 2), 6 if power < 0.8 else 18, width)

        def coefficients(v):
            drift = kappa * (theta - v) * (v if e.name == "ThreeHalves" else 1)
            return drift, omega * v**power * (np.sqrt(1 - v) if e.name == "Jacobi" else 1), np.sqrt(v)

    return difference_transform(coefficients, rho, e.maturity, *grid, fineness)


def _steady_variance(e):
    """The total variance when the factor has no noise."""
    time, weights = gauss_panels([0, e.maturity], 400)
    if e.name == "ThreeHalves":
        path = 1 / (1 / e.theta + (1 / e.start - 1 / e.theta) * np.exp(-e.kappa * e.theta * time))
    else:
        path = e.theta + (e.start - e.theta) * np.exp(-e.kappa * time)
    variance = {"Schöbel-Zhu": path**2, "exp-OU": np.exp(2 * path)}.get(e.name, path)
    return weights @ variance


def both_references(e, strike, accuracy, finenesses=(1, 2, 4)):
    """Calls and binary calls on a forward of 1, and their errors. The calls aim at `accuracy`."""
    if e.omega == 0:
        values = black(1, strike, _steady_variance(e))
        return np.array([values["call"], values["binary_call"]]), np.zeros((2, len(strike)))
    if e.name == "typed Heston":
        options = {"payoff": [["call"], ["binary_call"]], "method": km.Exact(), "full_output": True}
        result = km.price(km.Heston(*e.values), 1, strike, e.maturity, **options)
        return result.value, result.error
    with np.errstate(all="ignore"):
        if e.name == "Schöbel-Zhu":
            transform = exact_transform(lambda z: schobel_zhu(z, e.maturity, *e.values))
            return calls_and_binaries(transform, strike, 1e-10)
        for fineness in finenesses:
            value, error = calls_and_binaries(_differences(e, fineness), strike, accuracy / 30)
            if error[0].max() <= accuracy:
                break
    return value, error


@cache
def reference(e, accuracy):
    """The calls at the expiry's own strikes, and their errors."""
    value, error = both_references(e, e.strike, accuracy)
    return value[0], error[0]


def audit(name, expiries, tol, folder=None):
    """The finding, and how many rows are unchecked because their reference errs by over a fifth of `tol`."""
    finding, unchecked = Finding(name, most_flagged=0.01), 0
    for expiry in (draw(name, index) for index in range(expiries)):
        truth, truth_error = remembered(folder, reference, expiry, tol / 5)
        inputs = expiry.model(), 1, expiry.strike, expiry.maturity
        result = quiet(km.price, *inputs, method=km.Auto(tol), full_output=True)
        is_checked = truth_error <= tol / 5
        finding.add_result("call", result, np.where(is_checked, truth, result.value), tol, expiry)
        unchecked += np.count_nonzero(~is_checked)
    return finding, unchecked


def main():
    arguments = parser(__doc__, MODELS, expiries=300)
    arguments.add_argument("--tol", type=float, default=1e-5, help="Auto's tolerance (default 1e-5)")
    options = arguments.parse_args()
    findings = []
    for name in options.only:
        finding, unchecked = audit(name, options.expiries, options.tol, CACHE)
        findings.append(replace(finding, title=f"{name}, {unchecked} unchecked"))
    verdict(report(f"Auto(tol={options.tol:g})", findings))


if __name__ == "__main__":
    main()
