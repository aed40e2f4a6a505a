"""Draws a family's rows, and moves them to where `Auto` changes route."""

import zlib
from itertools import pairwise

import numpy as np

from . import rich
from .case import Request, price
from .tape import LENGTH


def seeded(family, *keys):
    return np.random.default_rng([zlib.crc32(family.name.encode()), *keys])


def _bisect(routes_at, low, high, steps):
    """Narrows [low, high], whose ends take different routes, keeping them different."""
    at_low = routes_at(low)
    for _ in range(steps):
        middle = (low + high) / 2
        if np.array_equal(routes_at(middle), at_low):
            low = middle
        else:
            high = middle
    return low, high


def across_an_input(family, point, request, rng):
    """Two cases either side of a border in one of the sampler's numbers, such as the maturity's; or None."""
    case, used = family.draw(point)
    routes = price(case, request).method
    tries, steps = (3, 8) if family.is_solved else (8, 20)
    for place in rng.permutation(used)[:tries]:

        def moved(number, place=place):
            return family.draw(np.where(np.arange(LENGTH) == place, number, point))[0]

        def routes_at(number):
            return price(moved(number), request).method

        far = 0.02 if point[place] > 0.5 else 0.98
        if not np.array_equal(routes_at(far), routes):
            first, second = map(moved, _bisect(routes_at, point[place], far, steps))
            if first.is_beside(second):
                return first, second
    return None


def across_strikes(family, case, request):
    """Strikes either side of the first and the last border between the case's own."""
    changes = np.flatnonzero(np.diff(price(case, request).method))
    found = []
    for row in np.unique(changes[[0, -1]] if changes.size else changes):

        def route_at(strike):
            return price(case.struck_at(np.append(case.strikes, strike)), request).method[-1]

        low, high = _bisect(route_at, *case.strikes[row : row + 2], 5 if family.is_solved else 14)
        gaps = (high - low) * np.array([0, 2] if family.is_solved else [0, 4, 32, 256])
        found += [*np.maximum(low - gaps, case.strikes[0]), *np.minimum(high + gaps, case.strikes[-1])]
    return found


def across_tolerances(tally, case, request, known, rng):
    """Judges a ladder of tolerances, and both sides of each border between its rungs.

    A route is at its worst at the tightest tolerance that still takes it.
    """
    family, results = tally.family, {}
    rungs, steps = (2, 5) if family.is_solved else (3, 12)

    def at(share):
        if share not in results:
            results[share] = price(case, request._replace(tol=family.tolerance(share)))
        return results[share]

    def judge(share, near=False):
        tally.judge(case, request._replace(tol=family.tolerance(share)), known, at(share), near)

    ladder = [*(np.arange(rungs - 1) + rng.random()) / (rungs - 1), 1.0]
    for share in ladder:
        judge(share)
    for loose, tight in pairwise([0.0, *ladder]):
        if np.array_equal(at(loose).method, at(tight).method):
            continue
        low, high = _bisect(lambda share: at(share).method, loose, tight, steps)
        for gap in [0] if family.is_solved else [0, 0.001, 0.004]:
            sides = max(low - gap, 0), min(high + gap, 1)
            for share in sides:
                judge(share, at(sides[0]).method != at(sides[1]).method)


def draw_request(family, numbers):
    """From three uniform numbers. A solver would run once for each row that shares no expiry."""
    payoff = family.payoffs[min(int(numbers[0] * len(family.payoffs)), len(family.payoffs) - 1)]
    return Request(payoff, family.tolerance(numbers[1]), bool(numbers[2] < 0.5 and not family.is_solved))


def audit_expiry(tally, number, seed=0):
    family = tally.family
    rng = seeded(family, seed, number)
    point, request = rng.random(LENGTH), draw_request(family, rng.random(3))
    pair = across_an_input(family, point, request, rng)
    if pair:
        results = [price(case, request) for case in pair]
        for case, result in zip(pair, results, strict=True):
            near = results[0].method != results[1].method
            tally.judge(case, request, tally.truth(case)[request.payoff], result, near)
    case = pair[0] if pair else family.draw(point)[0]
    if family.takes_any_strike and (strikes := across_strikes(family, case, request)):
        count, case = len(case.strikes), case.struck_at(np.append(case.strikes, strikes))
        tally.judge(
            case, request, tally.truth(case)[request.payoff], near=np.arange(len(case.strikes)) >= count
        )
    known = tally.truth(case)
    for payoff in family.payoffs:
        for is_apart in [False] if family.is_solved or payoff == "bond" else [False, True]:
            across_tolerances(tally, case, Request(payoff, 0, is_apart), known[payoff], rng)
    if "call" in known:
        for part, payoff, values in rich.contracts(case, known, rng, with_functions=number % 4 == 0):
            tally.judge(part, Request(payoff, family.tolerance(rng.random())), values)
    tally.counts["expiries"] += 1
