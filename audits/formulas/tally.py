"""Judges an expiry's rows against the promises of docs/guide/pricing.md, and keeps the count."""

import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import pyfront as km
from audits.harness import quiet
from audits.reference.black_scholes import normal_density
from audits.reference.book import PAYOFFS

from .expiry import ROWS, draw
from .families import FAMILIES

TOLERANCE = 1e-6
GREEK_TOLERANCE = 100 * TOLERANCE
MOST_FLAGGED = 0.005
MOST_UNCHECKED = 0.05
METHODS = {"auto": km.Auto, "exact": km.Exact, "grid": km.FiniteDifference, "paths": km.MonteCarlo}


class Column(NamedTuple):
    """One quantity on an expiry's rows."""

    name: str
    value: np.ndarray
    error: np.ndarray
    expected: np.ndarray
    uncertainty: np.ndarray
    allowed: np.ndarray
    strictly_allowed: np.ndarray  # with a hundredth of the floor under a Greek's size

    @property
    def gap(self):
        """The true error, less what the reference may be wrong by. A large uncertainty is itself rough."""
        doubt = np.where(self.is_checked, 1, 10) * self.uncertainty
        gap = np.maximum(np.abs(self.value - self.expected) - doubt, 0)
        return np.where(np.isfinite(self.value), np.nan_to_num(gap), np.inf)

    @property
    def is_checked(self):
        return self.uncertainty <= self.allowed / 5


def _least_size(expiry, name):
    """The floor under a Greek's size, for a call or put and for a binary."""
    s, prices = expiry.setting, expiry.truth("price")[0]
    at_the_money = np.array([np.interp(0, prices[1] - prices[0], prices[n]) for n in (0, 2)])
    if name.startswith("dparam_"):
        return at_the_money / max(abs(s.params[name.removeprefix("dparam_")]), 0.01) / 20
    # These are the peaks under Black and Scholes, to first order in the spot's deviation.
    height, slope = normal_density(0), normal_density(1)
    width = at_the_money[0] / height
    peaks = {
        "delta": (1, height / width),
        "gamma": (height / width, slope / width**2),
        "theta": (at_the_money[0] / (2 * s.expiry), slope / (2 * s.expiry)),
        "rho": (s.expiry * s.spot / 2, s.expiry * s.spot * height / width),
    }
    return np.array(peaks[name]) / 20


def _column(expiry, name, value, error):
    expected, uncertainty = expiry.truth(name)
    if name == "price":
        allowed = [TOLERANCE * np.repeat([expiry.setting.spot, 1], 2)] * 2
    else:
        size, least = np.abs(expected).max(axis=1), np.repeat(_least_size(expiry, name), 2)
        allowed = [GREEK_TOLERANCE * np.maximum(size, share * least) for share in (1, 0.01)]
    by_row = *map(expiry.rows, (expected, uncertainty)), *(each[expiry.payoffs] for each in allowed)
    return Column(name, value, error, *by_row)


def model_of(expiry):
    factors = {name: km.Factor(*formulas) for name, formulas in expiry.fields.get("factors", {}).items()}
    return km.Diffusion(**expiry.fields | {"factors": factors})


def solve(expiry, kind, method):
    """The library's result for "prices" or "greeks", and its values and errors by quantity."""
    s = expiry.setting
    inputs = model_of(expiry), s.spot, expiry.strikes, s.expiry
    options = {"rate": s.rate, "dividend": s.dividend, "payoff": np.array(PAYOFFS)[expiry.payoffs]}
    if kind == "prices":
        result = quiet(km.price, *inputs, **options, method=METHODS[method](), full_output=True)
        return result, {"price": (result.value, result.error)}
    result = quiet(km.greeks, *inputs, **options, method=METHODS[method](), only=list(expiry.sensitivities))
    values = {name: getattr(result, name) for name in ("price", "delta", "gamma", "theta", "rho")}
    values |= {f"dparam_{name}": value for name, value in result.params.items()}
    return result, {name: (values[name], result.error[name]) for name in ("price", *expiry.sensitivities)}


def _describe(expiry):
    s, fields = expiry.setting, ", ".join(f"{name}={value!r}" for name, value in expiry.fields.items())
    market = f"spot={s.spot}, maturity={s.expiry!r}, rate={s.rate!r}, dividend={s.dividend!r}"
    return f"Diffusion({fields}), {market}"


@dataclass
class Tally:
    method: str = "auto"
    with_greeks: bool = True
    counts: dict = field(default_factory=lambda: defaultdict(Counter))  # by kind, family and route
    worst: Counter = field(default_factory=Counter)  # likewise: unflagged errors over their promises
    seconds: Counter = field(default_factory=Counter)  # by family, and "library" or "reference"
    reports: list = field(default_factory=list)

    def audit(self, address, is_alone=False):
        """An expiry that is asked for alone always has its Greeks, and reports on every quantity."""
        expiry, kinds = draw(address), ["prices"]
        if self.with_greeks and (is_alone or address.number % FAMILIES[address.family].greeks_every == 0):
            kinds.append("greeks")
        command = f"{address}{f' --method {self.method}' * (self.method != 'auto')}"
        for kind in kinds:
            began = time.process_time()
            try:
                result, found = solve(expiry, kind, self.method)
            except ValueError as refusal:
                self.counts[kind, address.family, "NONE"].update(rows=ROWS, refused=ROWS)
                lines = [f"refused: {str(refusal).splitlines()[0]}"]
            else:
                solved = time.process_time()
                columns = [_column(expiry, name, *pair) for name, pair in found.items()]
                self.seconds[address.family, "library"] += solved - began
                self.seconds[address.family, "reference"] += time.process_time() - solved
                lines = self._judge(expiry, (kind, address.family), result, columns, is_alone)
            if lines:
                self.reports.append("\n    ".join([f"{command}  # {kind}", _describe(expiry), *lines]))

    def _judge(self, expiry, key, result, columns, is_alone):
        ok, is_named = np.asarray(result.ok), self.method not in ("auto", "exact")
        # A named method promises only its own estimate.
        shares = np.array([c.gap / (np.fmax(c.allowed, c.error) if is_named else c.allowed) for c in columns])
        is_short = np.array([~(c.gap <= c.error) for c in columns]) & (shares > 1)
        is_loose = np.any([c.gap > c.strictly_allowed for c in columns], axis=0) & (not is_named)
        events = {
            "rows": np.ones(ROWS, bool),
            "unchecked": ~np.all([c.is_checked for c in columns], axis=0),
            "misses": ok & (shares > 1).any(axis=0),
            "floored": ok & (shares <= 1).all(axis=0) & is_loose,
            "flagged": ~ok,
            "uncovered": ~ok & is_short.any(axis=0),
        }
        for route in np.unique(result.method):
            rows, place = result.method == route, (*key, km.Route(route).name)
            self.counts[place].update({name: int((rows & event).sum()) for name, event in events.items()})
            self.worst[place] = max(self.worst[place], shares[:, rows & ok].max(initial=0))

        def line(what, rows, scores, only=slice(None)):
            chosen = np.where(rows, np.nan_to_num(scores[only], nan=np.inf), -1)
            n, row = np.unravel_index(chosen.argmax(), chosen.shape)
            c = columns[only][n]
            return (
                f"{what}, {rows.sum()} rows: {c.name} of a {PAYOFFS[expiry.payoffs[row]]} at "
                f"{float(expiry.strikes[row])!r} is {c.value[row]:.10g} ± {c.error[row]:.1e} for "
                f"{c.expected[row]:.10g} ± {c.uncertainty[row]:.0e}, "
                f"off by {c.gap[row] / c.allowed[row]:.2g} promises, "
                f"{km.Route(result.method[row]).name}, {km.Status(result.status[row]).name}"
            )

        estimates = np.array([c.error / c.allowed for c in columns])
        shown = (("MISS", "misses", shares), ("flag", "flagged", estimates))
        shown += (("flag with too small an error", "uncovered", shares * is_short),)
        lines = [line(what, events[name], scores) for what, name, scores in shown if events[name].any()]
        if is_alone:
            lines += [line("worst", events["rows"], shares, slice(n, n + 1)) for n in range(len(columns))]
        return lines

    def add(self, other):
        for key, counts in other.counts.items():
            self.counts[key].update(counts)
        self.worst |= other.worst
        self.seconds.update(other.seconds)
        self.reports += other.reports

    def total(self, kind, families=None, route=None):
        """The counts, and the worst unflagged error."""
        keys = [
            key
            for key in self.counts
            if key[0] == kind and (families is None or key[1] in families) and route in (None, key[2])
        ]
        return sum((self.counts[key] for key in keys), Counter()), max(
            (self.worst[key] for key in keys), default=0
        )

    def failures(self):
        solvable, found = [name for name, family in FAMILIES.items() if not family.needs_simulation], []
        for kind in ("prices", "greeks"):
            every, solved = self.total(kind)[0], self.total(kind, solvable)[0]
            found += [f"{kind}: {every[name]} {name}" for name in ("misses", "refused") if every[name]]
            if self.method in ("auto", "exact") and solved["flagged"] > MOST_FLAGGED * solved["rows"]:
                found.append(f"{kind}: {solved['flagged'] / solved['rows']:.2%} flagged without simulation")
            if every["unchecked"] > MOST_UNCHECKED * every["rows"]:
                found.append(f"{kind}: the references left {every['unchecked']} rows unchecked")
        return found


def audit_shape(method, with_greeks, addresses):
    tally = Tally(method, with_greeks)
    for address in addresses:
        tally.audit(address)
    return tally
