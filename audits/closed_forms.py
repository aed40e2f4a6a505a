"""Hold the library to its accuracy promises on seeded random rows, against independent references.

    .venv/bin/python -m audits.closed_forms [--rows N] [--only NAME ...]

"worst" is the largest error over what the check allows, and "covered" the share of values whose own error
estimate is at least their true error. References are kept under build/audit, so only the first run is slow.
"""

import argparse
import sys
from pathlib import Path

from audits.reference.checks import CHECKS
from audits.reference.finding import Finding
from audits.reference.samples import MODELS

CACHE = Path(__file__).resolve().parents[1] / "build" / "audit"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--rows", type=int, default=100_000, help="rows in each sample (default 100000)")
    parser.add_argument(
        "--only", nargs="+", default=[], choices=[*CHECKS, *MODELS], help="the checks or models to run"
    )
    arguments = parser.parse_args()
    if arguments.rows < 100:
        parser.error("--rows must be at least 100")

    failed = 0
    for name in [name for name in CHECKS if name in arguments.only] or CHECKS:
        print(f"\n{CHECKS[name].__doc__}\n{Finding.HEADER}")
        for model in [model for model in MODELS if model in arguments.only] or MODELS:
            for finding in CHECKS[name](model, arguments.rows, CACHE):
                print(finding, flush=True)
                failed += not finding.passed
    print(f"\n{failed} checks failed" if failed else "\nevery check passed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
