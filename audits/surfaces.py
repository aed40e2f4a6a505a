"""Compares HermiteSurface and SVI with 110-digit references, on seeded random rows.

python audits/surfaces.py [--rows N] [--terms N] [--greeks]
"""

import argparse
import collections
import sys
import warnings

import numpy as np

from audits.reference import surfaces

PAYOFFS = "call", "put", "binary_call", "binary_put", "density"
# The references' own error, from their differences.
NEGLIGIBLE = 1e-17


def audit(name, draw, maturity, rows, with_greeks):
    statuses, results, misses, worst, largest = collections.Counter(), 0, 0, 0.0, 0.0
    for seed in range(rows):
        rng = np.random.default_rng(seed)
        model = draw(rng)
        market = surfaces.random_market(rng, model, maturity)
        for payoff in PAYOFFS:
            status, found = surfaces.compare(model, payoff, market, with_greeks)
            statuses[status.name] += 1
            if found and not status and payoff in PAYOFFS[:2]:
                largest = max(largest, found["price"][0] / market["spot"])
            for result, (error, estimate) in found.items():
                share = error / (estimate + NEGLIGIBLE)
                results, worst = results + 1, max(worst, share)
                if share > 1:
                    misses += 1
                    print(f"  seed {seed} {payoff} {result}: {error:.1e} > {estimate:.1e} ({status.name})")
    print(f"{name}: {misses} of {results} results exceed their estimate; the worst is {worst:.2f} of it")
    print(f"  largest error of an unflagged call or put: {largest:.1e} of the spot; {dict(statuses)}")
    return misses


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=60)
    parser.add_argument("--terms", type=int, default=45)
    parser.add_argument("--greeks", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    samples = [
        ("HermiteSurface", lambda rng: surfaces.random_surface(rng, options.terms), None),
        ("ill-conditioned", lambda rng: surfaces.ill_conditioned_surface(rng, options.terms), 1.0),
        ("SVI", surfaces.random_svi, None),
    ]
    return int(sum(audit(*sample, options.rows, options.greeks) for sample in samples) > 0)


if __name__ == "__main__":
    sys.exit(main())
