"""Counts how often Monte Carlo's error estimate falls short, on random models with exact prices."""

from collections import defaultdict
from functools import partial

import numpy as np

import pyfront as km
from audits.harness import count, parser, print_table
from audits.own_jumps import Case, solve
from audits.reference.samples import log_uniform

DEVIATIONS = np.array([-6, -4, -3, -2, -1, -0.3, 0.3, 1, 2, 3, 4, 6])


def draw(generator: np.random.Generator, is_heston: bool) -> tuple[km.Model, float]:
    """A model, and its volatility."""
    spread = partial(log_uniform, generator)
    if not is_heston:
        sigma = spread(0.1, 0.8)
        return km.CEV(sigma, generator.uniform(-1, 3)), sigma
    v0, theta, rho = spread(0.005, 0.5), spread(0.01, 0.3), max(-1, generator.triangular(-1.3, -0.8, 0.9))
    return km.Heston(v0, spread(0.1, 40), theta, spread(0.1, 3.5), rho), ((v0 + theta) / 2) ** 0.5


def main() -> None:
    arguments = parser(__doc__, expiries=1200, paths=2**14)
    arguments.add_argument("--steps", type=count)
    options = arguments.parse_args()
    generator, shares, errors = np.random.default_rng(0), defaultdict(list), defaultdict(list)
    for n in range(options.expiries):
        model, volatility = draw(generator, n % 2 == 1)
        maturity, kind = 10 / 3650 ** generator.random(), ("call", "binary_call", "density")[n % 3]
        case = Case(model, maturity, np.exp(min(0.7, volatility * maturity**0.5) * DEVIATIONS), {})
        simulated = solve(case, kind, km.MonteCarlo(options.paths, options.steps, n), rate=0.02)
        exact = solve(case, kind, km.Exact(), rate=0.02)
        shares[type(model).__name__, kind].extend(abs(simulated.value - exact.value) / simulated.error)
        errors[type(model).__name__, kind].extend(simulated.error)
    lines = [
        (
            *key,
            len(own),
            sum(not share <= 1 for share in own),
            f"{max(own):.2f}",
            f"{np.median(errors[key]):.1e}",
        )
        for key, own in sorted(shares.items())
    ]
    header = "model", "payoff", "rows", "missed", "worst true / estimate", "median estimate"
    print_table("Monte Carlo against Exact", header, lines)


if __name__ == "__main__":
    main()
