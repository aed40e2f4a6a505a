"""What one check of the audit found, and how to reproduce its failures."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

import pyfront as km

LEAST_COVERAGE = 0.999
_EXAMPLES = 3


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
    rows: int = 0
    misses: int = 0
    flags: int = 0
    worst: float = 0.0  # the largest error over what is allowed
    estimated: int = 0  # rows that came with an error estimate
    understated: int = 0
    routes: Counter = field(default_factory=Counter)
    failing: Counter = field(default_factory=Counter)  # failures by kind and quantity
    examples: dict[str, list] = field(default_factory=dict)

    def add(self, what, got, expected, allowed, reproduce, *, status=0, route=None, error=None, doubt=0.0):
        """Judge a column. `doubt` is the reference's own error, which is not held against `error`."""
        wrong_by = np.nan_to_num(np.abs(got - expected), nan=np.inf, posinf=np.inf)
        allowed, status = np.broadcast_to(allowed, got.shape), np.broadcast_to(status, got.shape)
        with np.errstate(all="ignore"):
            ratio = np.where(wrong_by == 0, 0, wrong_by / allowed)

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
        self.misses += note("miss", ratio > 1, ratio)
        self.flags += note("flag", status != 0, ratio)
        if error is not None:
            self.estimated += got.size
            self.understated += note("understated", ~(wrong_by <= error + doubt), ratio)
        if route is not None:
            for code, count in zip(*np.unique(route, return_counts=True), strict=True):
                self.routes[km.Route(code).name] += int(count)

    @property
    def coverage(self):
        return 1 - self.understated / max(self.estimated, 1)

    @property
    def passed(self):
        return not self.misses and not self.flags and self.coverage >= LEAST_COVERAGE

    HEADER = f"{'':4} {'check':58}    values  misses  flags    worst   covered  routes"

    def __str__(self):
        covered = f"{self.coverage:.3%}" if self.estimated else "-"
        routes = ", ".join(
            f"{name} {count / self.routes.total():.1%}" for name, count in self.routes.most_common()
        )
        lines = [
            f"{'ok' if self.passed else 'FAIL':4} {self.title:58} {self.rows:9} {self.misses:7} "
            f"{self.flags:6} {self.worst:8.2g} {covered:>9}  {routes}"
        ]
        if not self.passed:
            lines.append(", ".join(f"{count} {what}" for what, count in self.failing.most_common(8)))
            for kind, examples in self.examples.items():
                if kind != "understated" or self.coverage < LEAST_COVERAGE:
                    lines += [text for _, text in examples]
        return "\n    ".join(lines)
