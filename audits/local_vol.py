"""Hold Auto to its tolerance on ten local volatilities, from a day to 30 years, against Dupire's equation.

Down to a tolerance of 1e-6 it may flag 1% of rows. At any, no unflagged row may miss. "worst" is the largest
unflagged error over the tolerance, and "undecided" the share of rows whose reference is too rough to tell.
References are kept under build/audit, so only the first run is slow.
"""

from dataclasses import dataclass

import numpy as np

import pyfront as km
from audits.harness import CACHE, parser, print_table, quiet, remembered, verdict
from audits.reference.local_vol import DIVIDEND, RATE, SPOT, VOLATILITIES, sample

MOST_FLAGGED = 0.01
STRIKES = 40
HEADER = ("volatility", "by series", "flagged", "of vanillas", "undecided", "worst", "by series", "missed")


@dataclass(frozen=True)
class Outcome:
    """Arrays with an entry a row. A miss is the error, less the reference's own, over the tolerance."""

    is_flagged: np.ndarray
    by_series: np.ndarray
    is_binary: np.ndarray
    is_undecided: np.ndarray  # the reference is no better than the tolerance
    miss: np.ndarray

    @property
    def missed(self):
        return int(np.sum(~self.is_flagged & ~(self.miss <= 1)))


def audit(name, rows, tol):
    model = km.LocalVol(VOLATILITIES[name].formula)
    market = {"rate": RATE, "dividend": DIVIDEND, "payoff": rows["payoff"]}
    inputs = model, SPOT, rows["strike"], rows["maturity"]
    got = quiet(km.price, *inputs, **market, method=km.Auto(tol), full_output=True)
    is_binary = rows["payoff"] == "binary_put"
    allowed = tol * np.where(is_binary, 1, SPOT)
    miss = (np.abs(got.value - rows["value"]) - rows["error"]) / allowed
    by_series = got.method == km.Route.PAGLIARANI_PASCUCCI
    return Outcome(~got.ok, by_series, is_binary, rows["error"] > allowed, miss)


def line(name, outcome):
    shares = (
        outcome.by_series,
        outcome.is_flagged,
        outcome.is_flagged[~outcome.is_binary],
        outcome.is_undecided,
    )
    worst = (outcome.miss[~outcome.is_flagged & rows].max(initial=0) for rows in (True, outcome.by_series))
    return name, *(f"{share.mean():.1%}" for share in shares), *(f"{w:.2f}" for w in worst), outcome.missed


def main():
    arguments = parser(__doc__, VOLATILITIES, seeded=True, expiries=24)
    arguments.add_argument("--tol", type=float, nargs="+", default=[1e-4, 1e-6, 1e-8])
    options, failed = arguments.parse_args(), []
    drawn = {
        name: remembered(CACHE, sample, name, options.expiries, STRIKES, options.seed)
        for name in options.only
    }
    for tol in options.tol:
        outcomes = {name: audit(name, rows, tol) for name, rows in drawn.items()}
        print_table(f"Auto(tol={tol:g})", HEADER, [line(*item) for item in outcomes.items()])
        flagged = np.mean([outcome.is_flagged for outcome in outcomes.values()])
        missed = sum(outcome.missed for outcome in outcomes.values())
        print(f"\n{flagged:.2%} flagged, {missed} missed")
        if missed or (tol >= 1e-6 and flagged > MOST_FLAGGED):
            failed.append(f"tol={tol:g}")
    verdict(failed)


if __name__ == "__main__":
    main()
