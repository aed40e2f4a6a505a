"""Looks for a miss by differential evolution over a family's inputs, strikes, payoff and tolerance."""

import numpy as np
from scipy.optimize import differential_evolution

import pyfront as km

from .borders import draw_request, seeded
from .case import price
from .tally import error_shares
from .tape import LENGTH

OWN_NUMBERS = 4  # the payoff, the tolerance, the batching, and where the strikes lie
CONFIRMED = 3  # candidates from each start


def _trial(family, numbers, rest, stretch):
    case, _ = family.draw(np.r_[numbers[OWN_NUMBERS:], rest][:LENGTH], stretch)
    if family.takes_any_strike:
        case = case.struck_at(case.strikes[:-1] + numbers[3] * np.diff(case.strikes))
    return case, draw_request(family, numbers)


def _guide(family, case, request):
    """The reference if it is quick, and otherwise `Exact`, whose errors are then far below the tolerance."""
    if family.has_quick_reference:
        return case.reference(case)[request.payoff]
    exact = price(case, request._replace(is_apart=False), km.Exact())
    return exact.value, exact.error


def _search_from(tally, rng, trials, stretch):
    family, rest, seen = tally.family, rng.random(LENGTH), []
    size = OWN_NUMBERS + max(family.draw(rng.random(LENGTH))[1] for _ in range(3))
    # A stretched parameter may also make a reference complex.
    out_of_range = (ValueError, TypeError) if stretch else ValueError

    def loss(numbers):
        try:
            case, request = _trial(family, numbers, rest, stretch)
        except out_of_range:
            return 0.0
        result = price(case, request)
        with np.errstate(all="ignore"):
            share, is_checked = error_shares(case, request, result, *_guide(family, case, request))
        seen.append((share[result.ok & is_checked].max(initial=0), case, request))
        return -min(seen[-1][0], 1e9)

    members = int(np.clip(np.sqrt(trials), 6, 40))
    start = rng.random((members, size))
    settings = {"init": start, "maxiter": max(trials // members - 1, 0), "tol": 0, "polish": False}
    differential_evolution(loss, [(0, 1)] * size, seed=rng, **settings)
    tally.counts["trials"] += len(seen)
    for _, case, request in sorted(seen, key=lambda entry: -entry[0])[: 1 if family.is_solved else CONFIRMED]:
        tally.judge(case, request, tally.truth(case)[request.payoff])


def search(tally, trials, seed=0, stretch=0.0):
    """Judges the best candidates against the independent reference."""
    starts = 1 + trials // 2000
    for start in range(starts):
        _search_from(tally, seeded(tally.family, seed, start, 1), trials // starts, stretch)
