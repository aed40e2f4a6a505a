"""Runs the library on a `Book`, and keeps what a check found and how to reproduce its failures."""

import warnings
from collections import Counter
from dataclasses import dataclass, field
from functools import partial

import numpy as np

import pyfront as km
from audits.harness import print_table, quiet
from audits.reference.truth import greek_size

OWED = 1e-14  # no method owes more than this share of a value
TOLERANCES = {km.Auto(tol=1e-4): 1e-4, km.Auto(tol=1e-6): 1e-6, km.Auto(tol=1e-8): 1e-8, km.Exact(): 1e-10}
GREEK_TOLERANCES = {km.Auto(): 1e-4, km.Exact(): 1e-7}
LEAST_COVERAGE = 0.999
_EXAMPLES = 3


def run(function, book, **keywords):
    """Call the library on a book. Its warnings repeat the statuses, which the checks count."""
    inputs = getattr(km, book.model)(**book.params), book.spot, book.strike, book.maturity
    with warnings.catch_warnings(action="ignore", category=km.InvalidInputWarning):
        return quiet(function, *inputs, rate=book.rate, dividend=book.dividend, **keywords)


def label(method):
    return f"Auto({method.tol:g})" if isinstance(method, km.Auto) else "Exact"


def greek(greeks, name):
    """By its name in `Greeks.error`."""
    return (
        greeks.params[name.removeprefix("dparam_")] if name.startswith("dparam_") else getattr(greeks, name)
    )


def call_text(function, book, index, **keywords):
    """Python that repeats one row's call after `import pyfront as km`."""
    row = book.row(index)
    params = ", ".join(f"{name}={row[name]!r}" for name in book.params)
    first = repr(keywords.pop("quote")) if "quote" in keywords else f"km.{book.model}({params})"
    keywords = {"rate": row["rate"], "dividend": row["dividend"]} | keywords
    named = ", ".join(f"{name}={'km.' * (name == 'method')}{value!r}" for name, value in keywords.items())
    return f"km.{function}({first}, {row['spot']!r}, {row['strike']!r}, {row['maturity']!r}, {named})"


@dataclass
class Finding:
    title: str
    most_flagged: float = 0.0  # a share of the rows; where it is not zero, a flagged row is no miss
    rows: int = 0
    misses: int = 0
    flags: int = 0
    worst: float = 0.0  # the largest error over what is allowed
    estimated: int = 0  # rows that came with an error estimate
    understated: int = 0
    routes: Counter = field(default_factory=Counter)
    failing: Counter = field(default_factory=Counter)  # failures by kind and quantity
    examples: dict[str, list] = field(default_factory=dict)

    def add(
        self, what, got, expected, allowed, reproduce, *, status=0, route=None, error=None, uncertainty=0.0
    ):
        """Judge a column. `uncertainty` is the reference's own error, which is not held against `error`."""
        wrong_by = np.nan_to_num(np.abs(got - expected), nan=np.inf, posinf=np.inf)
        allowed, status = np.broadcast_to(allowed, got.shape), np.broadcast_to(status, got.shape)
        with np.errstate(all="ignore"):
            ratio = np.where(wrong_by == 0, 0, wrong_by / allowed)

        if self.most_flagged:
            ratio = np.where(status == 0, ratio, 0)

        def note(kind, failed, severity):
            rows = np.flatnonzero(failed)
            if rows.size:
                self.failing[f"{kind} {what}"] += rows.size
            examples = self.examples.setdefault(kind, [])
            for row in rows[np.argsort(-severity[rows])[:_EXAMPLES]]:
                text = f"{kind} {what}: got {float(got[row])!r}, expected {float(expected[row])!r}"
                text += f", off by {wrong_by[row]:.2e}, allowed {allowed[row]:.2e}"
                text += "" if error is None else f", estimate {error[row]:.2e}"
                text += "" if route is None else f", {km.Route(route[row]).name}"
                text += f", {km.Status(status[row]).name}\n      {reproduce(row)}"
                examples.append((severity[row], text))
            examples[:] = sorted(examples, reverse=True)[:_EXAMPLES]
            return rows.size

        self.rows += got.size
        self.worst = max(self.worst, ratio.max(initial=0))
        self.misses += note("miss", ~(ratio <= 1), ratio)
        self.flags += note("flag", status != 0, ratio)
        if error is not None:
            self.estimated += got.size
            self.understated += note("understated", ~(wrong_by <= error + uncertainty), ratio)
        if route is not None:
            for code, count in zip(*np.unique(route, return_counts=True), strict=True):
                self.routes[km.Route(code).name] += int(count)

    def add_result(self, what, result, expected, allowed, inputs):
        """Judges a call's full output. `inputs` is shown beside a failure."""
        self.add(
            what, result.value, expected, allowed, lambda _: inputs, status=result.status, route=result.method
        )

    def add_call(self, function, book, expected, allowed, uncertainty, **keywords):
        """Calls the library and judges its values. A density is judged as terminal × density."""
        keywords["full_output"] = True
        result, scale = run(function, book, **keywords), book.strike if function is km.density else 1
        is_negative = (function is km.price) & (result.value < 0)  # a miss however small
        self.add(
            keywords.get("payoff", function.__name__),
            np.where(is_negative, np.nan, result.value * scale),
            expected,
            allowed,
            partial(call_text, function.__name__, book, **keywords),
            status=result.status,
            route=result.method,
            error=result.error * scale,
            uncertainty=uncertainty,
        )

    def add_greeks(self, book, calls, expected, uncertainties, **keywords):
        """Judges the Greeks named in `expected`. Each of `calls` holds the rows to ask for together."""
        found = [run(km.greeks, book.take(rows), **keywords) for rows in calls]
        order, payoff = np.concatenate(calls), keywords["payoff"]
        status, route = (
            np.concatenate([getattr(each, name) for each in found]) for name in ("status", "method")
        )
        for n, (name, values) in enumerate(expected.items()):
            self.add(
                f"{payoff} {name}",
                np.concatenate([greek(each, name) for each in found]),
                values[order],
                GREEK_TOLERANCES[keywords["method"]] * greek_size(book, payoff, name, values)[order],
                partial(call_text, "greeks", book.take(order), **keywords),
                status=status * (n == 0),  # a row's flag counts once, not once for each Greek
                route=route,
                error=np.concatenate([each.error[name] for each in found]),
                uncertainty=uncertainties[name][order],
            )

    @property
    def coverage(self):
        return 1 - self.understated / max(self.estimated, 1)

    @property
    def passed(self):
        has_few_flags = self.flags <= self.most_flagged * self.rows
        return self.rows > 0 and not self.misses and has_few_flags and self.coverage >= LEAST_COVERAGE

    def cells(self):
        covered = f"{self.coverage:.3%}" if self.estimated else "-"
        routes = ", ".join(
            f"{name} {count / self.routes.total():.1%}" for name, count in self.routes.most_common()
        )
        return self.title, self.rows, self.misses, self.flags, f"{self.worst:.2g}", covered, routes

    def __str__(self):
        lines = [self.title, ", ".join(f"{count} {what}" for what, count in self.failing.most_common(8))]
        for kind, examples in self.examples.items():
            if kind != "understated" or self.coverage < LEAST_COVERAGE:
                lines += [text for _, text in examples]
        return "\n    ".join(lines)


def report(title, findings):
    """Prints them, and returns the titles of those that failed."""
    header = "check", "values", "misses", "flags", "worst", "covered", "routes"
    print_table(title, header, [finding.cells() for finding in findings])
    failed = [finding for finding in findings if not finding.passed]
    for finding in failed:
        print(f"\nFAIL {finding}")
    return [finding.title for finding in failed]
