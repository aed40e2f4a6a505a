"""Regenerate the tables and error figures of the five papers that the library follows.

Run it with `make papers`, or `python examples/papers/run.py [--out DIR] [--only NAME] [--chain FILE]`.
"""

import argparse
from functools import partial
from pathlib import Path

import gaspar
import kristensen_mele
import mazzoni
import pagliarani_pascucci
import xiu
from report import Report

import pyfront as km

PAPERS = {
    "kristensen-mele": kristensen_mele,
    "gaspar": gaspar,
    "pagliarani-pascucci": pagliarani_pascucci,
    "xiu": xiu,
    "mazzoni": mazzoni,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--out", type=Path, default=Path("build/papers"), metavar="DIR", help="default: %(default)s")
    add("--only", action="append", choices=PAPERS, metavar="NAME", help="%(choices)s; may be repeated")
    add("--chain", metavar="FILE", help="an option chain to stand in for Mazzoni's data")
    add("--spot", type=float, help="the chain's spot, if the file lacks it")
    add("--date", help="the chain's date, if the file lacks it")
    add("--quick", action="store_true", help="coarser figures and fewer fits")
    options = parser.parse_args()
    names = [name for name in PAPERS if name in (options.only or PAPERS)]
    if options.chain is not None and "mazzoni" not in names:
        parser.error("--chain is for mazzoni, which --only leaves out")
    if options.chain is None and (options.spot is not None or options.date is not None):
        parser.error("--spot and --date describe a --chain")

    scripts = {name: PAPERS[name].run for name in names}
    try:
        km.plots.check_path("figure.png")
        if options.chain is not None:
            chain = km.read_chain(options.chain, options.spot, options.date)
            mazzoni.check(chain)
            scripts["mazzoni"] = partial(mazzoni.run, chain=chain)
        for name in names:
            (options.out / name).mkdir(parents=True, exist_ok=True)
    except (ImportError, OSError, ValueError) as error:
        parser.exit(2, f"{parser.prog}: {error}\n")

    for name, script in scripts.items():
        heading = PAPERS[name].__doc__.splitlines()[0].rstrip(".")
        print(f"{heading}\n{'=' * len(heading)}\n")
        script(Report(options.out / name, options.quick))


if __name__ == "__main__":
    main()
