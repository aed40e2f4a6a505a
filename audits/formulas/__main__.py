"""Hold prices and Greeks to their promises on random formulas, written as quants write them.

A row is one option. Every row is priced, and some expiries' rows are asked for their Greeks too. Each miss or
flag prints the command that draws its expiry again. The seed decides the formulas as well as their numbers.
"""

import math
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pyfront as km
from audits.formulas.expiry import ROWS, Address
from audits.formulas.families import FAMILIES
from audits.formulas.tally import METHODS, Tally, audit_shape
from audits.harness import count, parser, print_table, verdict

COUNTS = ("rows", "unchecked", "refused", "misses", "floored", "flagged", "uncovered")
LEGEND = """
unchecked: the reference is not good to a fifth of the promise, so only a gross miss would show
floored: within the promise, but not if the floor under a Greek's size were a hundredth as high
uncovered: flagged, and off by more than both the promise and its own error
worst: the largest unflagged error over its promise"""


def shapes(options):
    """The addresses of the expiries, in lists that share a compiled model. The dear ones come first."""
    whole = sum(FAMILIES[name].expiries for name in options.family)
    for name in reversed(options.family):
        wanted, size = (
            math.ceil(options.rows / ROWS * FAMILIES[name].expiries / whole),
            FAMILIES[name].per_shape,
        )
        taken = min(size, options.per_shape or size)
        for shape, first in enumerate(range(0, wanted, taken)):
            numbers = range(shape * size, shape * size + min(taken, wanted - first))
            yield [Address(name, number, options.seed, options.held_out) for number in numbers]


def run(options):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers, which fill the cores themselves
    work, whole = partial(audit_shape, options.method, not options.no_greeks), Tally(options.method)
    with ProcessPoolExecutor(
        options.workers, multiprocessing.get_context("spawn"), km.set_threads, (1,)
    ) as pool:
        for tally in (pool.map if options.workers > 1 else map)(work, shapes(options)):
            whole.add(tally)
            for report in tally.reports:
                print(report, file=sys.stderr, flush=True)
    return whole


def _line(name, counts, worst):
    flagged = f"{counts['flagged'] / counts['rows']:.2%}"
    return name, *(f"{counts[event]:,}" for event in COUNTS), flagged, f"{worst:.2g}"


def print_tables(tally):
    for kind in dict.fromkeys(key[0] for key in tally.counts):
        families = [name for name in FAMILIES if tally.total(kind, [name])[0]]
        routes = sorted({route for own, _, route in tally.counts if own == kind})
        header, last = (*COUNTS, "share flagged", "worst"), _line("all", *tally.total(kind))
        lines = [_line(name, *tally.total(kind, [name])) for name in families]
        print_table(f"{kind}, by family", ("family", *header), [*lines, last])
        lines = [_line(route, *tally.total(kind, route=route)) for route in routes]
        print_table(f"{kind}, by route", ("route", *header), lines)
    print(LEGEND)
    parts, families = ("library", "reference"), dict.fromkeys(name for name, _ in tally.seconds)
    lines = [(name, *(f"{tally.seconds[name, part]:.1f}" for part in parts)) for name in families]
    print_table("CPU seconds, the compiler's left out", ("family", *parts), lines[::-1])


def parse_options():
    arguments = parser(__doc__, seeded=True, rows=100_000, workers=min(os.cpu_count() or 1, 8))
    add = arguments.add_argument
    add(
        "--family",
        nargs="+",
        choices=FAMILIES,
        default=list(FAMILIES),
        metavar="NAME",
        help="\n".join(FAMILIES),
    )
    add("--method", choices=METHODS, default="auto", help="grid and paths are held to their own estimates")
    add("--no-greeks", action="store_true")
    add(
        "--per-shape",
        type=count,
        metavar="N",
        help="at most so many expiries of a formula, for more formulas",
    )
    add("--expiry", type=int, metavar="N", help="only this expiry of one family, in detail")
    add("--held-out", action="store_true", help="the spellings that are kept for a last check")
    options = arguments.parse_args()
    if options.seed < 0 or (options.expiry is not None and (options.expiry < 0 or len(options.family) > 1)):
        arguments.error("--seed and --expiry must be 0 or more, and --expiry needs one --family")
    return options


def main():
    options = parse_options()
    if options.expiry is None:
        tally = run(options)
        print_tables(tally)
    else:
        tally = Tally(options.method, not options.no_greeks)
        tally.audit(Address(options.family[0], options.expiry, options.seed, options.held_out), is_alone=True)
        print(*tally.reports, sep="\n")
    verdict(tally.failures())


if __name__ == "__main__":
    main()
