"""Judges rows against their references, and keeps the count."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import pyfront as km
from audits.harness import remembered

from .case import Family, allowed_error, price


def error_shares(case, request, result, expected, uncertainty):
    """Each row's error over what is allowed, and whether its reference is good enough to tell."""
    allowed = allowed_error(case, request, expected)
    # Rows that are apart have had their maturity's last digits moved.
    uncertainty = uncertainty + request.is_apart * 5e-14 * np.abs(expected)
    share = np.nan_to_num(np.abs(result.value - expected) / allowed, nan=np.inf, posinf=np.inf)
    return share, (uncertainty <= allowed / 5) & np.isfinite(expected)


@dataclass
class Tally:
    family: Family
    cache: Path | None = None  # where references outlive the run
    references: dict = field(default_factory=dict)
    counts: Counter = field(default_factory=Counter)
    worst: float = 0.0
    examples: list = field(default_factory=list)  # of misses and flags, each with its error over tolerance

    def truth(self, case):
        """By payoff, the values and their errors. A reference that gives up leaves its rows unchecked."""
        key = self.family.name, str(case), case.strikes.tobytes()
        if key not in self.references:
            try:
                with np.errstate(all="ignore"):
                    self.references[key] = remembered(self.cache, case.reference, case, key=key)
            except ArithmeticError:
                unknown = np.full(len(case.strikes), np.nan)
                self.references[key] = dict.fromkeys(self.family.payoffs, (unknown, unknown))
        return self.references[key]

    def judge(self, case, request, known, result=None, near=False):
        """`near` marks the rows beside a border."""
        result = price(case, request) if result is None else result
        share, is_checked = error_shares(case, request, result, *known)
        is_judged = result.ok & is_checked
        is_miss = is_judged & (share > 1)
        self.worst = max(self.worst, share[is_judged].max(initial=0))
        self.counts.update(
            rows=share.size,
            near=int(np.sum(near)),
            unchecked=int(np.sum(result.ok & ~is_checked)),
            misses=int(is_miss.sum()),
            flagged=int(np.sum(~result.ok)),
        )
        for what, rows in (("miss", is_miss), ("flag", ~result.ok)):
            if rows.any():
                row = np.flatnonzero(rows)[share[rows].argmax()]
                text = (
                    f"{what}: {case}, strike={float(case.strikes[row])!r} (row {row}), {request}: got "
                    f"{result.value[row]:.12g} ± {result.error[row]:.1e}, expected {known[0][row]:.12g}, "
                    f"{share[row]:.2g} tolerances, {km.Route(result.method[row]).name}, "
                    f"{km.Status(result.status[row]).name}"
                )
                self.examples.append((what == "miss", share[row], text))

    @property
    def flagged_share(self):
        return self.counts["flagged"] / max(self.counts["rows"], 1)

    @property
    def passed(self):
        return not self.counts["misses"] and self.flagged_share <= self.family.most_flagged

    def worst_examples(self, count=3):
        return [text for *_, text in sorted(self.examples, reverse=True)[:count]]
