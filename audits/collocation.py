"""Hold Auto to its tolerance on models with one factor, against references that share no code with it.

    .venv/bin/python -m audits.collocation [--expiries N] [--only NAME ...]

Each expiry has its own parameters and nine strikes. References are kept under build/audit, so only the first
run is slow, and a run that is stopped loses little.
"""

import argparse
import ast
import hashlib
import inspect
import shelve
import sys
from pathlib import Path

from audits.reference import one_factor, one_factor_audit
from audits.reference.one_factor_audit import MODELS, Record, draw, reference

CACHE = Path(__file__).resolve().parents[1] / "build" / "audit"


def open_references():
    code = "".join(ast.dump(ast.parse(inspect.getsource(part))) for part in (one_factor, one_factor_audit))
    CACHE.mkdir(parents=True, exist_ok=True)
    return shelve.open(str(CACHE / f"one-factor-{hashlib.sha256(code.encode()).hexdigest()[:16]}"))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--expiries", type=int, default=300, help="for each model (default 300)")
    parser.add_argument("--tol", type=float, default=1e-5, help="Auto's tolerance (default 1e-5)")
    parser.add_argument("--only", nargs="+", default=MODELS, choices=MODELS, help="the models to run")
    arguments = parser.parse_args()

    failed = 0
    print(Record.HEADER)
    with open_references() as known:
        for name in arguments.only:
            record = Record(name, arguments.tol)
            for index in range(arguments.expiries):
                expiry, key = draw(name, index), f"{name} {index} {arguments.tol}"
                if key not in known:
                    known[key] = reference(expiry, arguments.tol / 5)
                record.add(expiry, *known[key])
            print(record, *record.misses, sep="\n", flush=True)
            failed += not record.passed
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
