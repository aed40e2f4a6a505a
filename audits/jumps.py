"""Hold Merton, Kou, Hawkes and Bates to their tolerances, against references that share no code with them.

    .venv/bin/python -m audits.jumps [--expiries N] [--only MODEL ...]

The parameters are seeded: from a day to ten years, and from no jumps to thousands expected. No row may miss
or be flagged. "worst" is the largest error over what is allowed, and "covered" the share of errors within
their estimates. Most references are kept under build/audit, so the first run is the slowest.
"""

import argparse
import sys
from pathlib import Path

from audits.reference.finding import Finding
from audits.reference.jump_audit import MODELS, STRIKES, audit

CACHE = Path(__file__).resolve().parents[1] / "build" / "audit"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--expiries", type=int, default=200, help=f"each with {STRIKES} strikes (default 200)"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=MODELS, help="the models to run")
    arguments = parser.parse_args()
    if arguments.expiries < 1:
        parser.error("--expiries must be at least 1")

    print(Finding.HEADER)
    failed = False
    for model in arguments.only or MODELS:
        for finding in audit(model, arguments.expiries, arguments.seed, CACHE):
            print(finding, flush=True)
            failed |= not finding.passed
    print("\nthe audit failed" if failed else "\nthe audit passed")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
