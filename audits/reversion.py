"""Audits Auto and Exact on the four models with a drift of their own, against independent references."""

from dataclasses import dataclass
from functools import partial

import numpy as np

import pyfront as km
from audits.finding import Finding, report
from audits.harness import parser, quiet, verdict
from audits.reference import reversion
from audits.reference.book import PAYOFFS
from audits.reference.samples import log_uniform

DEVIATIONS = np.array([-5, -3, -1.5, -0.5, 0.01, 0.6, 1.5, 3, 5])
REFERENCES = {
    km.QuadraticVol: reversion.quadratic_vol,
    km.SquareRootMeanReversion: reversion.square_root,
    km.DoubleMeanReversion: reversion.double,
    km.NonlinearMeanReversion: reversion.nonlinear,
}


@dataclass
class Expiry:
    kind: type
    parameters: tuple
    spot: float
    strikes: np.ndarray
    maturity: float
    rate: float

    def truth(self, moved=None, by=0.0):
        """`moved` is the place of an input among the spot, the maturity and the parameters."""
        inputs = [self.spot, self.maturity, *self.parameters]
        if moved is not None:
            inputs[moved] += by
        spot, maturity, *parameters = inputs
        values = REFERENCES[self.kind](spot, self.strikes, maturity, *parameters)
        discount = np.exp(-self.rate * maturity)
        return {name: value * (1 if name == "density" else discount) for name, value in values.items()}

    def run(self, function, **options):
        model, market = self.kind(*self.parameters), {"rate": self.rate}
        return quiet(function, model, self.spot, self.strikes, self.maturity, **market, **options)


def draw(kind, rng):
    spread = partial(log_uniform, rng)

    def around(mean, deviation):
        return mean * np.exp(DEVIATIONS * np.sqrt(np.log1p((deviation / mean) ** 2)))

    maturity = spread(1 / 365, 10)
    if kind is km.QuadraticVol:
        spot = spread(0.1, 200)
        lower = spot * (rng.uniform(0, 0.95) if rng.random() < 0.4 else -spread(0.01, 200))
        upper = spot * (1 + spread(0.02, 20))
        sigma = spread(0.02, 3)
        logit = np.log((spot - lower) / (upper - spot)) + DEVIATIONS * min(2, sigma * np.sqrt(maturity))
        strikes = np.maximum(lower + (upper - lower) / (1 + np.exp(-logit)), 1e-3 * spot)
        parameters = sigma, lower, upper
    elif kind is km.NonlinearMeanReversion:
        # Xiu's parameters, each times 1/5 to 5, with either sign for the two middle weights.
        spot, beta = spread(8, 60), rng.uniform(0.5, 2)
        weights = np.array([500, 5, 0.05, -0.05]) * [spread(0.2, 5) for _ in range(4)]
        weights[1:3] *= rng.choice([-1, 1], 2)
        parameters = spread(0.05, 1.2) * 20 ** (1 - beta), beta, *weights
        levels, mass = reversion.nonlinear_law(spot, maturity, *parameters, fineness=0.5)
        mean = mass @ levels
        strikes = around(mean, np.sqrt(abs(mass @ (np.minimum(levels, 10 * mean) - mean) ** 2)))
    else:
        scale = rng.choice([0.04, 0.2, 20])
        spot, theta = scale * spread(0.3, 3), scale * spread(0.3, 3)
        parameters = spread(0.05, 25), theta, np.sqrt(scale) * spread(0.1, 6)
        level = spread(0.05, 25), scale * spread(0.3, 3), np.sqrt(scale) * spread(0.05, 4)
        if kind is km.SquareRootMeanReversion:
            strikes = around(*reversion.double_moments(spot, maturity, *parameters, 0, 0, 0))
        else:
            parameters += level
            strikes = around(*reversion.double_moments(spot, maturity, *parameters))
        strikes = np.minimum(strikes, 100 * scale)
    return Expiry(kind, parameters, spot, strikes, maturity, rng.uniform(-0.02, 0.1))


def methods_for(kind):
    methods = {km.Auto(tol): tol for tol in (1e-4, 1e-6)}
    if kind is km.NonlinearMeanReversion:
        return methods | {km.Exact(): 1e-6}
    return methods | {km.Auto(1e-8): 1e-8, km.Exact(): 1e-10}


def check_prices(expiry, truth, method, tolerance, finding):
    for payoff in PAYOFFS:
        got = expiry.run(km.price, payoff=payoff, method=method, full_output=True)
        unit = 1 if "binary" in payoff else expiry.spot
        finding.add_result(payoff, got, truth[payoff], tolerance * unit, expiry)
    got = expiry.run(km.density, method=method, full_output=True)
    allowed = tolerance / expiry.strikes + 1e-9 * truth["density"]
    finding.add_result("density", got, truth["density"], allowed, expiry)


def check_greeks(expiry, finding, tolerance=1e-6):
    """Against fourth-order differences. A Greek is owed 100 tolerances of its largest value."""
    base, names = expiry.truth(), ["delta", "theta", *(p.name for p in expiry.kind.parameters)]
    results = {payoff: expiry.run(km.greeks, payoff=payoff, method=km.Auto(tolerance)) for payoff in PAYOFFS}
    width = min(1, np.log(expiry.strikes[6] / expiry.strikes[4]) / 1.5)
    for place, (name, value) in enumerate(
        zip(names, [expiry.spot, expiry.maturity, *expiry.parameters], strict=True)
    ):
        scale = abs(value) * width
        if name in ("delta", "lower", "upper") and expiry.kind is km.QuadraticVol:
            bounds = np.array(expiry.parameters[1:])
            scale = min(
                expiry.spot * width, np.abs(np.append(expiry.strikes, expiry.spot)[:, None] - bounds).min()
            )
        # Gamma divides the noise of a numerical reference by the square of the step.
        step = scale * (0.06 if name == "delta" and expiry.kind is km.NonlinearMeanReversion else 0.01)
        moved = [expiry.truth(place, n * step) for n in (-2, -1, 1, 2)]
        for payoff, got in results.items():
            far_down, down, up, far_up = (values[payoff] for values in moved)
            slope = (8 * (up - down) - (far_up - far_down)) / (12 * step)
            pairs = [(got.params[name], slope, scale)] if place > 1 else [(got.theta, -slope, scale)]
            if name == "delta":
                bend = (16 * (up + down) - (far_up + far_down) - 30 * base[payoff]) / (12 * step**2)
                pairs = [(got.delta, slope, scale), (got.gamma, bend, scale**2)]
            for value_got, expected, per in pairs:
                # A derivative that is next to nothing is held to one that moves the price a little.
                least = 0.01 * (1 if "binary" in payoff else expiry.spot * width) / per
                allowed = 100 * tolerance * max(np.abs(expected).max(), least)
                finding.add(name, value_got, expected, allowed, lambda _: expiry, status=got.status)


def audit(kind, count, with_greeks, seed, most_flagged=0.0):
    """Yields findings on `count` expiries, of which the first `with_greeks` have their Greeks checked."""
    expiries = [draw(kind, np.random.default_rng([seed, number])) for number in range(count)]
    truths = [expiry.truth() for expiry in expiries]
    for method, tolerance in methods_for(kind).items():
        finding = Finding(f"{kind.__name__} prices and densities, {method}", most_flagged)
        for expiry, truth in zip(expiries, truths, strict=True):
            check_prices(expiry, truth, method, tolerance, finding)
        yield finding
    if with_greeks:
        finding = Finding(f"{kind.__name__} Greeks", most_flagged)
        for expiry in expiries[:with_greeks]:
            check_greeks(expiry, finding)
        yield finding


def main():
    kinds = {kind.__name__: kind for kind in REFERENCES}
    arguments = parser(__doc__, kinds, seeded=True, expiries=200)
    arguments.add_argument("--greeks", type=int, default=20, help="how many have their Greeks checked")
    options, failed = arguments.parse_args(), []
    for model in options.only:
        findings = audit(kinds[model], options.expiries, options.greeks, options.seed, most_flagged=1.0)
        failed += report(model, list(findings))
    verdict(failed)


if __name__ == "__main__":
    main()
