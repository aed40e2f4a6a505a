"""Hold Auto to its tolerance on every model, near the borders between its routes, and search for a miss.

The manual explains the table. References are kept under build/audit, so the first run is the slowest.
"""

import math
import sys
import time

from audits.harness import CACHE, parser, print_table, verdict
from audits.sweep.borders import audit_expiry
from audits.sweep.families import FAMILIES
from audits.sweep.search import search
from audits.sweep.tally import Tally

LEAST_ROWS = 1_000_000
COUNTS = ("expiries", "rows", "near", "unchecked")
HEADER = (
    *("model", "tightest", "expiries", "rows", "near a border", "unchecked", "misses", "worst"),
    *("flagged", "limit", "trials", "worst found"),
)


def audit(family, options):
    """The tallies of the drawn rows and of the search's candidates."""
    drawn, found, began = Tally(family, CACHE), Tally(family, CACHE), time.process_time()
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
    arguments = parser(__doc__, FAMILIES, seeded=True)
    arguments.add_argument("--part", choices=("draw", "search"), help="run only this half")
    arguments.add_argument("--scale", type=float, default=1, help="multiplies the expiries and the trials")
    arguments.add_argument(
        "--stretch", type=float, default=0, help="widens the search's ranges by this share"
    )
    options = arguments.parse_args()
    if not (0 < options.scale < math.inf and 0 <= options.stretch <= 1 and options.seed >= 0):
        arguments.error("--scale must be positive, --stretch from 0 to 1, and --seed 0 or more")
    return options


def main():
    options = parse_options()
    tallies = [audit(FAMILIES[name], options) for name in options.only]
    totals = [sum(drawn.counts[name] for drawn, _ in tallies) for name in COUNTS]
    misses = sum(tally.counts["misses"] for pair in tallies for tally in pair)
    trials = sum(found.counts["trials"] for _, found in tallies)
    last = ("all", "", *(f"{total:,}" for total in totals), misses, "", "", "", f"{trials:,}", "")
    print_table("Auto against independent references", HEADER, [*(line(*pair) for pair in tallies), last])
    faults = [drawn.family.name for drawn, found in tallies if not drawn.passed or found.counts["misses"]]
    is_whole = set(options.only) == set(FAMILIES) and options.part != "search" and options.scale >= 1
    if is_whole and totals[1] < LEAST_ROWS:
        faults.append(f"fewer than {LEAST_ROWS:,} rows")
    verdict(faults)


if __name__ == "__main__":
    main()
