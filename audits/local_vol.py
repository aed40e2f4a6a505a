"""Hold Auto to its tolerance on ten local volatilities, from a day to 30 years, against Dupire's equation.

    .venv/bin/python -m audits.local_vol [--expiries N] [--only NAME ...]

Down to a tolerance of 1e-6 it may flag 1% of rows. At any, no unflagged row may miss. "worst" is the largest
unflagged error over the tolerance, and "undecided" the share of rows whose reference is too rough to tell.
References are kept under build/audit, so only the first run is slow.
"""

import argparse
import hashlib
import sys
from pathlib import Path

import numpy as np
import tables

from audits.reference import local_vol
from audits.reference.local_vol_audit import MOST_FLAGGED, audit

CACHE = Path(__file__).resolve().parents[1] / "build" / "audit"
STRIKES = 40
HEADER = ("volatility", "by series", "flagged", "of vanillas", "undecided", "worst", "by series", "missed")


def cached_sample(name, expiries, seed):
    version = hashlib.sha256(Path(local_vol.__file__).read_bytes()).hexdigest()[:8]
    path = CACHE / f"local_vol-{name}-{expiries}-{STRIKES}-{seed}-{version}.npz"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        np.savez(path, **local_vol.sample(name, expiries, STRIKES, seed))
    with np.load(path) as columns:
        return dict(columns)


def line(name, outcome):
    shares = (
        outcome.by_series,
        outcome.is_flagged,
        outcome.is_flagged[~outcome.is_binary],
        outcome.is_undecided,
    )
    worst = (outcome.miss[~outcome.is_flagged & rows].max(initial=0) for rows in (True, outcome.by_series))
    return name, *(f"{share.mean():.1%}" for share in shares), *(f"{w:.2f}" for w in worst), outcome.missed


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--expiries", type=int, default=24, help=f"each with {STRIKES} rows (default 24)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tol", type=float, nargs="+", default=[1e-4, 1e-6, 1e-8])
    parser.add_argument("--only", nargs="+", choices=local_vol.VOLATILITIES, help="the volatilities to run")
    arguments = parser.parse_args()
    if arguments.expiries < 1:
        parser.error("--expiries must be at least 1")

    names, failed = arguments.only or local_vol.VOLATILITIES, False
    samples = {name: cached_sample(name, arguments.expiries, arguments.seed) for name in names}
    for tol in arguments.tol:
        outcomes = {name: audit(name, rows, tol) for name, rows in samples.items()}
        tables.print_table(f"Auto(tol={tol:g})", HEADER, [line(*item) for item in outcomes.items()])
        flagged = np.mean([outcome.is_flagged for outcome in outcomes.values()])
        missed = sum(outcome.missed for outcome in outcomes.values())
        print(f"\n{flagged:.2%} flagged, {missed} missed")
        failed |= missed > 0 or (tol >= 1e-6 and flagged > MOST_FLAGGED)
    print("\nthe audit failed" if failed else "\nthe audit passed")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
