"""Audits Xiu's series against Exact: its error on the paper's figures, and its estimate on random parameters.

.venv/bin/python -m audits.xiu [--sets N] [--seed N] [--only MODEL]
"""

import argparse
import sys

import numpy as np

import pyfront as km
from audits.reference.xiu_audit import LARGE_ERROR, MODELS, audit
from audits.reference.xiu_checks import figure, quiet
from benchmarks.tables import print_table

# Their rows cost several times as much, so they get this share of the sets.
SHARES = {"SquareRootMeanReversion": 0.5, "DoubleMeanReversion": 0.15, "NonlinearMeanReversion": 0.5}


def figure_rows(name):
    model, market = figure(name)
    market["strike"] = market["spot"] * np.geomspace(0.8, 1.25, 9)
    for maturity in market["maturity"] * np.array([0.25, 1, 4]):
        contract = market | {"maturity": maturity}
        exact = km.price(model, **contract, method=km.Exact())
        cells = []
        for order in (2, 4, 6):
            series = quiet(km.price, model, **contract, method=km.Xiu(order), full_output=True)
            cells.append(
                f"{abs(series.value - exact).max() / market['spot']:.0e}" + " *" * (not series.ok.all())
            )
        yield name, f"{maturity:.3g}", *cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=600)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=MODELS, default=MODELS)
    arguments = parser.parse_args()
    print_table(
        "The largest error of a call over the spot; * warns",
        ("model", "maturity", "order 2", "order 4", "order 6"),
        [row for name in arguments.only for row in figure_rows(name)],
    )
    rows, worst = [], 0
    for name in arguments.only:
        found = audit(name, max(1, round(arguments.sets * SHARES.get(name, 1))), arguments.seed)
        worst = max(worst, found.worst_silent_error)
        rows.append(
            (
                name,
                f"{found.error.size:,}",
                f"{found.is_flagged.mean():.0%}",
                f"{found.coverage:.2%}",
                f"{found.worst_shortfall:.1f}",
                f"{found.median_margin:.1f}",
                f"{found.worst_silent_error:.0e}",
                f"{found.false_alarms:.1%}",
            )
        )
    header = ("model", "prices", "flagged", "covered", "worst error / estimate", "median estimate / error")
    print_table("The estimate", (*header, "worst unflagged error", "false alarms"), rows)
    sys.exit(bool(worst > LARGE_ERROR))


if __name__ == "__main__":
    main()
