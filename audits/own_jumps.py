"""Holds typed-in models with jumps to `Auto`'s tolerance, and Monte Carlo with jumps to its own error."""

import argparse
import time

import numpy as np

import pyfront as km
from audits.reference import own_jumps_audit as audit
from audits.reference.own_jumps import KINDS


def report(label: str, cases: list[audit.Case], paths: int | None, tol: float) -> int:
    """With `paths`, rows are measured against their estimates, and otherwise against the tolerance."""
    misses = 0
    for kind in KINDS:
        shares, estimates, flags, short, began = [], [], 0, 0, time.process_time()
        for n, case in enumerate(cases):
            result = audit.solve(case, kind, km.MonteCarlo(paths, seed=n) if paths else km.Auto(tol))
            missed, unit = audit.miss(case, kind, result), 1 / case.strikes if kind == "density" else 1
            shares.extend(missed / result.error if paths else (missed / (tol * unit))[result.ok])
            estimates.extend(result.error)
            flags += 0 if paths else np.count_nonzero(~result.ok)
            short += np.count_nonzero(~(missed <= result.error))
        misses += (own := sum(not share <= 1 for share in shares))
        print(
            f"{label:<22}{kind:<12}{len(estimates):>6}{flags:>7}{own:>8}{short:>15}{max(shares):>7.2f}"
            f"{np.median(estimates):>17.1e}{(time.process_time() - began) / len(cases):>12.3f}"
        )
    return misses


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--expiries", type=int, default=100, help="of each model")
    parser.add_argument("--tol", type=float, default=1e-6)
    parser.add_argument("--paths", type=int, help="audit Monte Carlo with this many, in place of Auto")
    parser.add_argument("--only", nargs="+", metavar="MODEL")
    options = parser.parse_args()
    draws = {f"typed_{name}": draw for name, draw in audit.TYPED.items()}
    draws |= audit.BUILT_IN if options.paths else {}
    print(
        "model                 payoff        rows  flags  misses  over estimate  worst"
        "  median estimate  s / expiry"
    )
    misses = sum(
        report(name, list(audit.cases(draw, options.expiries)), options.paths, options.tol)
        for name, draw in draws.items()
        if name in (options.only or draws)
    )
    raise SystemExit(misses > 0 and not options.paths)


if __name__ == "__main__":
    main()
