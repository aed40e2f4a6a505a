"""Formulas as NumPy reads them, and one expiry of a model that is written in them.

Whoever writes a formula also marks where its features are, so a reference never has to look for them.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property, reduce

import numpy as np
from scipy.special import erf, ndtr

from .quadrature import gauss_panels

FUNCTIONS = {name: getattr(np, name) for name in ("sqrt", "exp", "log", "abs", "sin", "cos", "tanh", "cosh")}
FUNCTIONS |= {"pi": np.pi, "atan": np.arctan, "asinh": np.arcsinh, "erf": erf, "ncdf": ndtr}
FUNCTIONS |= {"min": lambda *x: reduce(np.minimum, x), "max": lambda *x: reduce(np.maximum, x)}
FUNCTIONS |= {"step": lambda x: np.heaviside(x, 1.0), "pow": np.power}

_OUTWARDS = np.r_[0.5, 1, 1.5, 2, 3, 4, 6, 2.0 ** np.arange(3, 40)]
AROUND = np.r_[-_OUTWARDS[::-1], 0, _OUTWARDS]  # panel edges about a smooth feature, in its widths


@cache
def _compiled(formula):
    return compile(formula.replace("^", "**"), "formula", "eval")


def evaluate(formula, **names):
    with np.errstate(over="ignore", under="ignore"):
        return eval(_compiled(formula), FUNCTIONS | names)


@dataclass
class Marks:
    """Formulas in the parameters. A feature is a place and a width, which is 0 at a kink or a step."""

    time: list[tuple[str, str]] = field(default_factory=list)
    spot: list[tuple[str, str]] = field(default_factory=list)
    periods: list[str] = field(default_factory=list)  # of the seasons


def edges_about(features, base):
    """The sorted `base` edges, and between its ends those that resolve the features."""
    found = np.concatenate([base, *(place + width * AROUND for place, width in features)])
    return np.unique(np.clip(found, base[0], base[-1]))


@dataclass(frozen=True)
class Setting:
    params: dict[str, float]
    marks: Marks
    spot: float
    expiry: float  # on the formulas' calendar
    strikes: np.ndarray | None = None
    rate: float = 0.0  # with a short rate, a parallel shift of it
    dividend: float = 0.0
    today: float = 0.0
    fineness: int = 1  # each reference refines all that it can as this grows

    def __call__(self, formula, **states):
        """A formula's values, in the shape of the states."""
        value = evaluate(formula, **self.params, **states)
        return value + np.zeros(np.broadcast(*states.values()).shape) if states else value

    @property
    def maturity(self):
        return self.expiry - self.today

    @property
    def carry(self):
        return self.rate - self.dividend

    def features(self, axis):
        """A row for each, of its place and its width."""
        pairs = [(self(place), self(width)) for place, width in getattr(self.marks, axis)]
        return np.array(pairs, float).reshape(-1, 2)

    @cached_property
    def time_edges(self):
        cycles = max((self.expiry / self(period) for period in self.marks.periods), default=0)
        base = np.linspace(self.today, self.expiry, 9 + int(6 * cycles))
        return edges_about(self.features("time"), base)

    @cached_property
    def time_rule(self):
        return gauss_panels(self.time_edges, 12 + 4 * self.fineness)

    def integral(self, formula, weight=lambda t: 1):
        """Over time, from today to the expiry."""
        times, weights = self.time_rule
        return (self(formula, t=times) * weight(times)) @ weights

    def stages(self, coefficients):
        """Constant coefficients, each times its duration, that stand in for `coefficients(times)` in turn.

        They are the stages of the commutator-free Magnus method of fourth order (Blanes and Moan, 2006). A
        stretch on which nothing varies is one stage, and exact. The times are on the last axis.
        """
        edges, order = self.time_edges, 12
        shares = np.arange((edges.size - 1) * self.fineness + 1) / self.fineness
        edges = np.unique(np.interp(shares, np.arange(edges.size), edges))
        (nodes, weights), stages, held = gauss_panels([0, 1], order), [], None
        for start, length in zip(edges, np.diff(edges), strict=False):
            values = coefficients(start + length * nodes)
            mean, tilt = values @ weights, values @ (weights * (nodes - 0.5))
            is_flat = np.abs(values - mean[..., None]).max() <= 1e-13 * np.abs(mean).max()
            if not is_flat:
                stages += [length * (mean / 2 - 2 * tilt), length * (mean / 2 + 2 * tilt)]
            elif held is not None and np.allclose(mean, held, rtol=1e-13, atol=0):
                stages[-1] += length * mean
            else:
                stages.append(length * mean)
            held = mean if is_flat else None
        return stages


def four_payoffs(strikes, call, binary_call, asset, bond):
    """A row for each of `book.PAYOFFS`. All four inputs are present values."""
    return np.array([call, call - asset + bond * strikes, binary_call, bond - binary_call])
