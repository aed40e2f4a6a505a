"""Capped options and functions of the terminal price, whose values follow from a case's reference."""

import numpy as np

import pyfront as km


def _combine(*legs):
    """Each leg is a weight, a payoff's values and errors, and the rows to take."""
    return (
        sum(weight * values[rows] for weight, (values, _), rows in legs),
        sum(abs(weight) * errors[rows] for weight, (_, errors), rows in legs),
    )


def contracts(case, known, rng, with_functions):
    """Yields a case, a payoff and its reference."""
    others = np.roll(np.arange(len(case.strikes)), rng.integers(1, len(case.strikes)))
    for name, kind, side in (("call", km.CappedCall, 1), ("put", km.CappedPut, -1)):
        rows = np.flatnonzero(side * (case.strikes[others] - case.strikes) > 0)
        if name in known and rows.size:
            values = _combine((1, known[name], rows), (-1, known[name], others[rows]))
            yield case.struck_at(case.strikes[rows]), kind(case.strikes[others[rows]]), values
    if not with_functions:
        return
    rows = rng.choice(len(case.strikes), 3, replace=False)
    kink, bend, step = case.strikes[rows].tolist()
    height = case.spot / 2 if "binary_call" in known else 0.0

    def kinks_and_step(terminal):
        return (
            2 * np.maximum(terminal - kink, 0) - np.maximum(terminal - bend, 0) + height * (terminal > step)
        )

    kinks_and_step.__qualname__ = f"2 (S - {kink})+ - (S - {bend})+ + {height} (S > {step})"
    legs = (2, known["call"]), (-1, known["call"]), (height, known.get("binary_call", known["call"]))
    one_row = case.struck_at([case.spot])
    values = _combine(*((*leg, [row]) for leg, row in zip(legs, rows, strict=True)))
    yield one_row, km.Payoff(kinks_and_step), values
    if "root" in known:
        scale = np.sqrt(case.spot)
        yield one_row, km.Payoff(lambda terminal: scale * np.sqrt(terminal)), scale * np.c_[known["root"]].T
