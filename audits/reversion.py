"""Audits Auto and Exact on the four models with a drift of their own, against independent references.

.venv/bin/python -m audits.reversion [--expiries N] [--seed N] [--only MODEL]
"""

import argparse
import sys

from audits.reference.reversion_audit import REFERENCES, Tally, check_greeks, check_prices, expiries
from benchmarks.tables import print_table


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--expiries", type=int, default=200)
    parser.add_argument("--greeks", type=int, default=20, help="how many of them have their Greeks checked")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=[kind.__name__ for kind in REFERENCES])
    arguments = parser.parse_args()
    misses = 0
    for kind in REFERENCES:
        if arguments.only and kind.__name__ not in arguments.only:
            continue
        tally = Tally()
        for number, expiry in enumerate(expiries(kind, arguments.expiries, arguments.seed)):
            check_prices(expiry, tally)
            if number < arguments.greeks:
                check_greeks(expiry, tally)
        rows = [
            (name, c["rows"], c["flagged"], c["misses"], f"{c['worst']:.2g}")
            for name, c in tally.counts.items()
        ]
        print_table(kind.__name__, ("", "rows", "flagged", "misses", "worst error / allowed"), rows)
        for name, expiry, share, flagged in tally.troubled[:10]:
            inputs = ", ".join(f"{x:.6g}" for x in (expiry.spot, expiry.maturity, *expiry.parameters))
            print(f"{name}: {flagged} flagged, worst {share:.2g}, at spot, maturity, parameters = {inputs}")
        misses += tally.total("misses")
    sys.exit(misses > 0)


if __name__ == "__main__":
    main()
