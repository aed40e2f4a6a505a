"""Counts how often Monte Carlo's error estimate falls short, on random models with exact prices."""

import argparse
import warnings
from collections import defaultdict

import numpy as np

import pyfront as km

DEVIATIONS = np.array([-6, -4, -3, -2, -1, -0.3, 0.3, 1, 2, 3, 4, 6])


def draw(generator: np.random.Generator, is_heston: bool) -> tuple[km.Model, float]:
    """A model, and its volatility."""

    def spread(low: float, high: float) -> float:
        return float(np.exp(generator.uniform(np.log(low), np.log(high))))

    if not is_heston:
        sigma = spread(0.1, 0.8)
        return km.CEV(sigma, generator.uniform(-1, 3)), sigma
    v0, theta, rho = spread(0.005, 0.5), spread(0.01, 0.3), max(-1, generator.triangular(-1.3, -0.8, 0.9))
    return km.Heston(v0, spread(0.1, 40), theta, spread(0.1, 3.5), rho), ((v0 + theta) / 2) ** 0.5


def solve(model: km.Model, strikes: np.ndarray, maturity: float, kind: str, method: km.Method) -> km.Result:
    if kind == "density":
        return km.density(model, 1, strikes, maturity, rate=0.02, method=method, full_output=True)
    return km.price(model, 1, strikes, maturity, rate=0.02, payoff=kind, method=method, full_output=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--expiries", type=int, default=1200)
    parser.add_argument("--paths", type=int, default=2**14)
    parser.add_argument("--steps", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore", km.AccuracyWarning)
    generator, shares, errors = np.random.default_rng(0), defaultdict(list), defaultdict(list)
    for n in range(options.expiries):
        model, volatility = draw(generator, n % 2 == 1)
        maturity, kind = 10 / 3650 ** generator.random(), ("call", "binary_call", "density")[n % 3]
        strikes = np.exp(min(0.7, volatility * maturity**0.5) * DEVIATIONS)
        simulated = solve(model, strikes, maturity, kind, km.MonteCarlo(options.paths, options.steps, n))
        exact = solve(model, strikes, maturity, kind, km.Exact())
        shares[type(model).__name__, kind].extend(abs(simulated.value - exact.value) / simulated.error)
        errors[type(model).__name__, kind].extend(simulated.error)
    print("model   payoff         rows  missed  worst true/estimate  median estimate")
    for key, own in sorted(shares.items()):
        missed = sum(not share <= 1 for share in own)
        print(
            f"{key[0]:<8}{key[1]:<12}{len(own):>7}{missed:>8}{max(own):>21.2f}{np.median(errors[key]):>17.1e}"
        )


if __name__ == "__main__":
    main()
