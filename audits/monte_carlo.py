"""Counts how often Monte Carlo's error estimate falls short, on random models with exact prices, and compares
the bias of `simulate` with that of Andersen's scheme in the same steps."""

from collections import defaultdict
from functools import partial

import numpy as np

import pyfront as km
from audits.harness import count, parser, print_table
from audits.own_jumps import Case, solve
from audits.reference import andersen
from audits.reference.samples import log_uniform

DEVIATIONS = np.array([-6, -4, -3, -2, -1, -0.3, 0.3, 1, 2, 3, 4, 6])
FITTED = 0.0213, 3.756, 0.0572, 1.362, -0.751
# Andersen's three cases, each with its maturity.
LONG = (
    ((0.04, 0.5, 0.04, 1.0, -0.9), 10),
    ((0.04, 0.3, 0.04, 0.9, -0.5), 15),
    ((0.09, 1.0, 0.09, 1.0, -0.3), 5),
)
RATE = 0.05, 0.12, 0.08, 0.55


def draw(generator: np.random.Generator, is_heston: bool) -> tuple[km.Model, float]:
    """A model, and its volatility."""
    spread = partial(log_uniform, generator)
    if not is_heston:
        sigma = spread(0.1, 0.8)
        return km.CEV(sigma, generator.uniform(-1, 3)), sigma
    v0, theta, rho = spread(0.005, 0.5), spread(0.01, 0.3), max(-1, generator.triangular(-1.3, -0.8, 0.9))
    return km.Heston(v0, spread(0.1, 40), theta, spread(0.1, 3.5), rho), ((v0 + theta) / 2) ** 0.5


def cliquet(growth: np.ndarray) -> np.ndarray:
    """Twelve monthly returns at a carry of 2.6%, each within 2%, their sum floored at 0. In per cent."""
    returns = np.exp(np.diff(np.log(growth), prepend=0) + 0.026 / 12) - 1
    return 100 * np.maximum(0, np.clip(returns, -0.02, 0.02).sum(axis=1))


def bias_rows(name: str, ours, theirs, truth: float, counts: list[int]) -> list[tuple]:
    """`ours` and `theirs` give the paths' payoffs in a number of steps."""
    rows = []
    for steps in [*counts, None]:
        own = ours(steps)
        other = f"{theirs(steps).mean() - truth:+.4f}" if steps else ""
        noise = own.std() / len(own) ** 0.5
        rows.append((name, steps or "default", f"{own.mean() - truth:+.4f}", other, f"{noise:.4f}"))
    return rows


def put_rows(parameters: tuple[float, ...], maturity: int, paths: int) -> list[tuple]:
    model = km.Heston(*parameters)
    return bias_rows(
        f"put, {maturity} years",
        lambda steps: np.maximum(100 - km.simulate(model, 100, maturity, paths=paths, steps=steps), 0),
        lambda steps: np.maximum(100 - 100 * andersen.heston(parameters, maturity, 1, steps, paths, 0), 0),
        km.price(model, 100, 100, maturity, payoff="put", method=km.Exact()),
        [maturity, 2 * maturity, 4 * maturity],
    )


def compare_bias(paths: int) -> None:
    months, (start, kappa, theta, sigma) = np.arange(1, 13) / 12, RATE
    rates = km.Diffusion(
        "0", {"r": km.Factor(start, f"{kappa}*({theta} - r)", f"{sigma}*sqrt(r)")}, short_rate="r"
    )
    rows = bias_rows(
        "cliquet, against 384 QE steps",
        lambda steps: cliquet(km.simulate(km.Heston(*FITTED), 1, months, paths=paths, steps=steps)),
        lambda steps: cliquet(andersen.heston(FITTED, 1, 12, steps, paths, 0)),
        cliquet(andersen.heston(FITTED, 1, 12, 384, paths, 1)).mean(),
        [12, 24, 48, 96],
    )
    for parameters, maturity in LONG:
        rows += put_rows(parameters, maturity, paths)
    rows += bias_rows(
        "bond of 100, 10 years",
        lambda steps: 100 * km.simulate(rates, 1, 10, paths=paths, steps=steps, full_output=True).discount,
        lambda steps: 100 * andersen.discounts(RATE, 10, steps, paths, 0),
        100 * km.bond_price(km.CIR(*RATE), 10),
        [5, 10, 20],
    )
    header = "payoff", "steps", "simulate", "QE", "standard error"
    print_table(f"Bias on {paths:,} paths", header, rows)


def count_misses(options) -> None:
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


def main() -> None:
    arguments = parser(__doc__, parts=["errors", "bias"], expiries=1200, paths=2**14)
    arguments.add_argument("--steps", type=count)
    options = arguments.parse_args()
    if "errors" in options.only:
        count_misses(options)
    if "bias" in options.only:
        compare_bias(64 * options.paths)


if __name__ == "__main__":
    main()
