"""Hold Auto to its tolerance on every model, near the borders between its routes, and search for a miss.

    .venv/bin/python -m audits.sweep [--only NAME ...] [--scale X] [--seed N]

docs/accuracy.md explains the table. References are kept under build/audit, so the first run is the slowest.
"""

import argparse
import ast
import hashlib
import inspect
import math
import pickle
import re
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from audits.sweep.borders import audit_expiry
from audits.sweep.families import FAMILIES
from audits.sweep.search import search
from audits.sweep.tally import Tally
from benchmarks.tables import print_table

ROOT = Path(__file__).resolve().parents[2]
REFERENCES = r"reference\.(\w+|sweep\.families)"
LEAST_ROWS = 1_000_000
COUNTS = ("expiries", "rows", "near", "unchecked")
HEADER = (
    *("model", "tightest", "expiries", "rows", "near a border", "unchecked", "misses", "worst"),
    *("flagged", "limit", "trials", "worst found"),
)


@contextmanager
def kept_references(name):
    """They are dropped when the code of any reference changes."""
    modules = [module for key, module in sorted(sys.modules.items()) if re.fullmatch(REFERENCES, key)]
    code = "".join(ast.dump(ast.parse(inspect.getsource(module))) for module in modules)
    path = (
        ROOT / "build" / "audit" / f"sweep-{hashlib.sha256((name + code).encode()).hexdigest()[:16]}.pickle"
    )
    references = pickle.loads(path.read_bytes()) if path.exists() else {}
    try:
        yield references
    finally:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".partial").write_bytes(pickle.dumps(references))
        path.with_suffix(".partial").replace(path)


def audit(family, options):
    """The tallies of the drawn rows and of the search's candidates."""
    with kept_references(family.name) as references:
        drawn, found, began = Tally(family, references), Tally(family, references), time.process_time()
        for number in range(0 if options.part == "search" else math.ceil(options.scale * family.expiries)):
            audit_expiry(drawn, number, options.seed)
        halfway = time.process_time()
        if options.part != "draw":
            search(found, math.ceil(options.scale * family.trials), options.seed, options.stretch)
    seconds = f"{halfway - began:.0f} s to draw, {time.process_time() - halfway:.0f} s to search"
    examples = [
        *([] if drawn.passed else drawn.worst_examples()),
        *(found.worst_examples(1) if found.counts["misses"] else []),
    ]
    print(
        f"{family.name}: {seconds}, worst {max(drawn.worst, found.worst):.2g}",
        *examples,
        sep="\n  ",
        file=sys.stderr,
        flush=True,
    )
    return drawn, found


def line(drawn, found):
    family = drawn.family
    return (
        family.name,
        f"1e{math.log10(family.tightest):.0f}",
        *(f"{drawn.counts[name]:,}" for name in COUNTS),
        drawn.counts["misses"] + found.counts["misses"],
        f"{drawn.worst:.2g}",
        f"{drawn.flagged_share:.2%}" if drawn.counts["flagged"] else 0,
        {0: "0", 1: "-"}.get(family.most_flagged, f"{family.most_flagged:.0%}"),
        f"{found.counts['trials']:,}",
        f"{found.worst:.2g}" + " (some unchecked)" * bool(found.counts["unchecked"]),
    )


def parse_options():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=FAMILIES, metavar="NAME", help="lines of the table")
    parser.add_argument("--part", choices=("draw", "search"), help="run only this half")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the expiries and the trials")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--stretch", type=float, default=0, help="widens the search's ranges by this share")
    options = parser.parse_args()
    if not (0 < options.scale < math.inf and 0 <= options.stretch <= 1 and options.seed >= 0):
        parser.error("--scale must be positive, --stretch from 0 to 1, and --seed 0 or more")
    return options


def main():
    options = parse_options()
    tallies = [audit(FAMILIES[name], options) for name in options.only or FAMILIES]
    totals = [sum(drawn.counts[name] for drawn, _ in tallies) for name in COUNTS]
    misses = sum(tally.counts["misses"] for pair in tallies for tally in pair)
    trials = sum(found.counts["trials"] for _, found in tallies)
    last = ("all", "", *(f"{total:,}" for total in totals), misses, "", "", "", f"{trials:,}", "")
    print_table("Auto against independent references", HEADER, [*(line(*pair) for pair in tallies), last])
    faults = [drawn.family.name for drawn, found in tallies if not drawn.passed or found.counts["misses"]]
    if not options.only and options.part != "search" and options.scale >= 1 and totals[1] < LEAST_ROWS:
        faults.append(f"fewer than {LEAST_ROWS:,} rows")
    print(f"\nthe audit failed: {'; '.join(faults)}" if faults else "\nthe audit passed")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
