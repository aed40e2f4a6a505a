"""Hold `Auto` to its tolerance on the models that need finite differences.

    .venv/bin/python -m audits.finite_difference [--expiries N] [--only NAME ...]

A row misses if it is not flagged and is further from its reference than the tolerance and the reference's
own error together. "worst" is the largest error of an unflagged row over the tolerance, with nothing taken
off. "unsure" counts the rows whose reference is not within a fifth of the tolerance, and "covered" is the
share of rows within their own error estimate. References are kept under build/audit.
"""

import argparse
import hashlib
import inspect
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

import pyfront as km
from audits.reference import pde_audit, sabr

CACHE = Path(__file__).resolve().parents[1] / "build" / "audit" / "finite_difference"
SOURCES = hashlib.sha256((inspect.getsource(pde_audit) + inspect.getsource(sabr)).encode()).hexdigest()[:12]
COLUMNS = ("rows", "by grid", "flags", "misses", "unsure", "worst", "covered")
MOST_FLAGGED = 0.01


def cached_expiry(family, number):
    if family != "sabr":  # the others are quick
        return pde_audit.expiry(family, number)
    path = CACHE / f"{family}-{number}-{SOURCES}.pickle"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(pde_audit.expiry(family, number)))
    return pickle.loads(path.read_bytes())


def audit(family, count, method):
    counts, worst = np.zeros(6, dtype=int), 0.0
    for number in range(count):
        expiry = cached_expiry(family, number)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", km.AccuracyWarning)
            result = expiry.run(km.price, method=method, full_output=True)
        allowed, error = method.tol * expiry.spot, np.abs(result.value - expiry.calls)
        counts += [
            len(error),
            np.sum(result.method == km.Route.FINITE_DIFFERENCE),
            np.sum(~result.ok),
            np.sum(result.ok & ~(error <= allowed + expiry.doubt)),
            len(error) * (expiry.doubt > allowed / 5),
            np.sum(error <= result.error + expiry.doubt + 1e-10 * expiry.spot),
        ]
        worst = max(worst, np.max(error[result.ok] / allowed, initial=0))
    rows, _, flags, misses, _, covered = counts
    cells = [*counts[:5], f"{worst:.2f}", f"{covered / rows:.2%}"]
    print(f"{family:16}", *(f"{cell:>8}" for cell in cells), flush=True)
    return misses == 0 and flags <= MOST_FLAGGED * rows


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--expiries", type=int, default=300, help="of each model (default 300)")
    parser.add_argument("--tol", type=float, default=1e-5, help="as a share of the spot (default 1e-5)")
    parser.add_argument("--only", nargs="+", choices=pde_audit.FAMILIES, help="the models to run")
    parser.add_argument("--grid", action="store_true", help="run FiniteDifference in place of Auto")
    arguments = parser.parse_args()
    if arguments.expiries < 1:
        parser.error("--expiries must be at least 1")
    method = (km.FiniteDifference if arguments.grid else km.Auto)(tol=arguments.tol)
    print(f"{method}\n{'model':16}", *(f"{name:>8}" for name in COLUMNS))
    passed = [audit(family, arguments.expiries, method) for family in arguments.only or pde_audit.FAMILIES]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
