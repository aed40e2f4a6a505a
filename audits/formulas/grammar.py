"""Joins spellings into the terms of a model, draws their numbers, and marks their features."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from audits.reference.samples import log_uniform
from audits.reference.setting import Marks

DAY = 1 / 365
MINUTE, MONTH = DAY / 1440, 1 / 12
USUAL_VARIANCE = 0.05
LITERAL_SHARE = 0.25  # of the shapes, whose features hold numbers in place of parameters


class Timing(NamedTuple):
    """How a volatility varies in time: what multiplies it, and what is added to its square."""

    multipliers: tuple[str, ...]
    additions: tuple[str, ...]

    def times(self, formula):
        return "*".join([formula, *self.multipliers])

    def applied(self, volatility, variance):
        return self.times(
            f"sqrt({' + '.join([variance, *self.additions])})" if self.additions else volatility
        )

    def on_clock(self, kappa, omega):
        """A level's reversion and noise where time itself runs unevenly; the clock's pace, and its root."""
        added = [f"(1 + ({' + '.join(self.additions)})/{USUAL_VARIANCE})"] if self.additions else []
        paces = [*added, *(f"({factor})^2" for factor in self.multipliers)]
        roots = [*(f"sqrt{pace}" for pace in added), *self.multipliers]
        return (
            "*".join([kappa, *paces]),
            "*".join([omega, *roots]),
            "*".join(paces or "1"),
            "*".join(roots or "1"),
        )


class Writer:
    """Writes one expiry's model. All that decides the formulas' text comes from the generator `shape`, so
    that the expiries of a shape share one compiled model. The parameters' values come from `draw`."""

    def __init__(self, vocabulary, shape, draw, shortest, longest):
        self.words, self.shape, self.draw = vocabulary, shape, draw
        self.is_literal = shape.random() < LITERAL_SHARE
        self.detail = shape if self.is_literal else draw  # for the numbers in features
        self.shortest, self.horizon = shortest, log_uniform(self.detail, shortest, longest)
        self.spot = float(self.choose([100, 100, 1, 4500, 37.5]))
        self.params, self.marks, self._names = {}, Marks(), Counter()
        self.sizes = {}  # by parameter: its usual size, which a value of zero does not show
        self.of_features, self.zero_heights = [], []  # names of parameters

    def choose(self, options):
        return options[self.shape.integers(len(options))]

    def chance(self, share):
        return self.shape.random() < share

    def parameter(self, name, value):
        self.params[name] = self.sizes[name] = float(value)
        return name

    def uniform(self, name, low, high):
        return self.parameter(name, self.draw.uniform(low, high))

    def spread(self, name, low, high):
        return self.parameter(name, log_uniform(self.draw, low, high))

    def number(self, stem, value, size=None):
        """A feature's number, as a literal or as a new parameter."""
        if self.is_literal:
            return f"{value:.8g}" if value >= 0 else f"({value:.8g})"
        self._names[stem] += 1
        name = self.parameter(f"{stem}{self._names[stem]}", value)
        self.sizes[name] = value if size is None else size
        self.of_features.append(name)
        return name

    def height(self, stem, value):
        """A height of zero hides a feature from the price, but not from its Greek."""
        if self.is_literal or self.draw.random() >= 0.04:
            return self.number(stem, value)
        self.zero_heights.append(self.number(stem, 0.0, value))
        return self.zero_heights[-1]

    def _spell(self, spelling, marks, distance, width, place_at, width_at):
        """`place_at` and `width_at` turn a distance and a width, as formulas, into a mark's."""
        if "{u}" not in spelling.text and "{w}" not in spelling.text:
            name, unit = "0", ""
        elif "{w}" not in spelling.text and self.chance(0.3):
            steepness = self.number("k", 1 / width)
            name, unit = f"(1/{steepness})", f"({steepness}*({distance}))"
        else:
            name = self.number("w", width)
            unit = f"(({distance})/{name})"
        marks += [(place_at(f"{knot}*{name}"), "0") for knot in spelling.knots]
        marks += [(place_at(f"{at}*{name}"), width_at(f"{share}*{name}")) for at, share in spelling.smooth]
        return spelling.text.format(d=distance, w=name, u=unit), unit, name

    def duration(self):
        return log_uniform(self.detail, MINUTE, min(MONTH, self.horizon / 2))

    def in_time(self, spelling, width):
        """A feature's formula, and its width's in years."""
        clock, units = self.choose(self.words.clocks)
        dates = [0, width * self.detail.uniform(0, 3), self.horizon * self.detail.uniform(0.01, 0.99)]
        date = self.number("t", units * self.detail.choice(dates, p=[0.05, 0.07, 0.88]), units * self.horizon)
        text, _, name = self._spell(
            spelling,
            self.marks.time,
            f"{clock} - {date}",
            units * width,
            lambda offset: f"({date} + {offset})/{units}",
            lambda width: f"{width}/{units}",
        )
        return text, name if units == 1 else f"({name}/{units})"

    def in_spot(self, spelling, narrowest=0.002):
        """A feature's formula, its {u}, and that's slope by ln S."""
        deviation = min(0.25 * np.sqrt(self.horizon), 0.4)
        away = self.detail.choice([0, self.detail.uniform(-2, 2)], p=[0.1, 0.9])
        width = log_uniform(self.detail, min(narrowest, deviation / 2), deviation)
        place = self.number("c", self.spot * np.exp(away * deviation))
        if self.chance(0.5):
            at, wide = (lambda offset: f"{place}*exp({offset})"), (lambda width: f"{place}*{width}")
            text, unit, name = self._spell(spelling, self.marks.spot, f"log(S/{place})", width, at, wide)
            return text, unit, f"1/{name}"
        # The width is kept so small that all the knots are at positive spots.
        width, at = self.spot * min(width, 0.15), lambda offset: f"{place} + {offset}"
        text, unit, name = self._spell(spelling, self.marks.spot, f"S - {place}", width, at, str)
        return text, unit, f"S/{name}"

    def joined(self, height, feature):
        return self.choose(self.words.joins).format(a=self.height("a", height), f=feature)

    def _event(self):
        """Its width, and the variance that it adds: a move of 0.3% to 10%."""
        return self.duration(), log_uniform(self.detail, 0.003, 0.1) ** 2

    def added_event(self):
        width, variance = self._event()
        text, name = self.in_time(self.choose(self.words.windows), width)
        if self.chance(0.7):
            return f"{self.height('e', variance)}*{text}/{name}"
        return f"{self.height('e', variance / width)}*{text}"

    def multiplied_event(self, highest=np.inf):
        width, variance = self._event()
        louder = min(np.sqrt(1 + variance / (USUAL_VARIANCE * width)) - 1, highest)
        height = self.detail.choice([louder, self.detail.uniform(-0.6, 0)], p=[0.85, 0.15])
        return self.joined(height, self.in_time(self.choose(self.words.windows), width)[0])

    def regime(self):
        rise = self.in_time(self.choose(self.words.rises), self.duration())[0]
        return self.joined(self.detail.uniform(-0.5, 0.8), rise)

    def season(self, most_cycles=150):
        season, usual = self.choose(self.words.seasons), np.array([1, 2, 4, 12, 52, 365])
        frequency = self.detail.choice(usual[usual * self.horizon <= max(most_cycles, self.horizon)])
        name = self.number("f", frequency)
        cycles = range(int(2 * frequency * self.horizon) + 2)
        self.marks.periods.append(f"1/{name}")
        self.marks.time += [(f"({n} + {knot!r})/{name}", "0") for n in cycles for knot in season.knots]
        height = self.height("a", self.detail.uniform(0.05, 0.6))
        return f"(1 + {height}*{season.text.format(x=f'2*pi*{name}*t')})"

    def trend(self):
        return self.choose(self.words.trends).format(k=self.number("g", self.detail.uniform(0.2, 2)))

    def piecewise(self, name, low, high, dates):
        """A parameter that is constant between dates, in one of two spellings."""
        levels = [self.spread(name + "_" * n, low, high) for n in range(len(dates) + 1)]
        if self.chance(0.5):
            changes = zip(levels, levels[1:], dates, strict=False)
            return (
                f"({' + '.join([levels[0], *(f'({b} - {a})*step(t - {date})' for a, b, date in changes)])})"
            )
        gates = [f"(1 - step(t - {dates[0]}))"]
        gates += [f"(step(t - {a}) - step(t - {b}))" for a, b in pairwise(dates)]
        gates.append(f"step(t - {dates[-1]})")
        return f"({' + '.join(f'{level}*{gate}' for level, gate in zip(levels, gates, strict=True))})"

    def dates(self, count):
        drawn = np.sort(self.detail.uniform(0.02, 0.98, count)) * self.horizon
        names = [self.number("t", date, self.horizon) for date in drawn]
        self.marks.time += [(name, "0") for name in names]
        return names

    def timing(self, most=3, *, may_add=True, may_multiply=True, most_cycles=150, highest=np.inf):
        """From one term to `most`."""
        kinds = ["added"] * 4 * may_add + may_multiply * (
            ["event"] * 3 + ["regime"] * 2 + ["season", "trend"]
        )
        chosen = [self.choose(kinds) for _ in range(self.choose(range(1, most + 1)))]
        makers = {"regime": self.regime, "trend": self.trend}
        makers |= {
            "event": lambda: self.multiplied_event(highest),
            "season": lambda: self.season(most_cycles),
        }
        # Two loud multipliers that overlap would give a variance that no market has.
        multipliers = [makers[kind]() for kind in dict.fromkeys(chosen) if kind != "added"]
        additions = [] if "event" in chosen else [self.added_event() for _ in range(chosen.count("added"))]
        return Timing(tuple(multipliers), tuple(additions))

    def spot_feature(self):
        """A multiplier with a bump, a kink or a step."""
        spelling = self.choose(self.choose([self.words.windows, self.words.rises]))
        return self.joined(self.detail.uniform(-0.5, 1), self.in_spot(spelling)[0])

    def gate(self):
        """1 for between a day and half the horizon, and else 0."""
        width = log_uniform(self.detail, min(DAY, self.horizon / 10), self.horizon / 2)
        # The reference would need many stages for a smooth one.
        sharp = [spelling for spelling in self.words.windows + self.words.rises if not spelling.smooth]
        return self.in_time(self.choose(sharp), width)[0]
