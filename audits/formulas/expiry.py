"""One expiry of a random model, with its rows, and what its references say."""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from audits.reference.differences import Reference, room
from audits.reference.setting import Setting

from .families import FAMILIES
from .grammar import MINUTE, Writer
from .spellings import HELD_OUT, USUAL

STRIKES = 20
ROWS = 2 * STRIKES  # a call or a put at each strike, and one of the two binaries


class Address(NamedTuple):
    """All that is needed to draw an expiry again."""

    family: str
    number: int
    seed: int = 0
    is_held_out: bool = False

    def __str__(self):
        options = f"--seed {self.seed} --family {self.family} --expiry {self.number}"
        return f"python -m audits.formulas {options}{' --held-out' * self.is_held_out}"


class Sensitivity(NamedTuple):
    """How the reference finds a Greek."""

    name: str  # of the input that moves
    room: float
    side: int = 0
    is_second: bool = False


@dataclass
class Expiry:
    fields: dict  # of the Diffusion
    law: object
    setting: Setting
    payoffs: np.ndarray  # for each row, an index into PAYOFFS
    sensitivities: dict[str, Sensitivity]

    @property
    def strikes(self):
        return np.tile(self.setting.strikes, 2)

    @cached_property
    def reference(self):
        return Reference(self.law, self.setting)

    def truth(self, quantity):
        """The values and their uncertainties, for each payoff and strike."""
        try:
            with np.errstate(all="ignore"):
                if quantity == "price":
                    return self.reference.prices()
                return self.reference.derivative(*self.sensitivities[quantity])
        except ArithmeticError:  # a reference that gives up leaves its rows unchecked
            return np.full((2, 4, STRIKES), np.nan)

    def rows(self, table):
        return table[self.payoffs, np.tile(np.arange(STRIKES), 2)]


def _maturity(w, setting):
    """A quarter of the time, it is at a feature, inside one, or a moment to either side."""
    features = [
        (place, width) for place, width in setting.features("time") if w.shortest <= place <= w.horizon
    ]
    if features and w.draw.random() < 0.25:
        place, width = features[w.draw.integers(len(features))]
        away = max(width, 10 * MINUTE) * w.draw.choice([0, w.draw.uniform(-2, 2)])
        return float(max(place + away, w.shortest))
    return w.horizon * w.draw.uniform(0.7, 1.4) if w.is_literal else w.horizon


def _strikes(w, law, setting):
    centre, deviation = law.spread(setting)
    places = np.linspace(-3.5, 3.5, STRIKES) + w.draw.uniform(-0.15, 0.15, STRIKES)
    strikes = centre * np.exp(min(deviation, 0.6) * places)
    # Quotes are often struck at the spot, or just where a formula has its feature.
    for special in (setting.spot, *setting.features("spot")[:1, 0]):
        if strikes[0] < special < strikes[-1] and w.draw.random() < 0.3:
            strikes[np.abs(strikes - special).argmin()] = special
    return strikes, min(deviation, 0.6)


def _sensitivity(s, name, size, side=0):
    """Very near a knot, rounding would spoil a central difference, so the input moves away from it."""
    found = Sensitivity(name, room(s, name, size, side), side)
    if side or not found.room:
        return found
    widest, way = max((room(s, name, size, way), way) for way in (-1, 1))
    return Sensitivity(name, widest, way) if widest > 30 * found.room else found


def _sensitivities(w, s, deviation):
    """With two parameters of the features and one other. At a knot a Greek may not exist, and is left out."""
    delta = _sensitivity(s, "spot", s.spot * deviation)
    found = {
        "delta": delta,
        "gamma": delta._replace(is_second=True),
        "theta": _sensitivity(s, "today", min(s.expiry, 0.2), 1),
        "rho": _sensitivity(s, "rate", min(deviation / s.expiry, 1)),
    }
    others = [name for name in s.params if name in w.sizes and name not in w.of_features]
    for name in map(str, (*w.draw.permutation(w.of_features)[:2], w.draw.choice(others))):
        size = abs(w.sizes[name]) * min(1, 2 * deviation)
        found[f"dparam_{name}"] = _sensitivity(s, name, size, int(name in w.zero_heights))
    return {greek: how for greek, how in found.items() if how.room}


def draw(address):
    family = FAMILIES[address.family]
    key = [address.seed, address.is_held_out, zlib.crc32(address.family.encode())]
    shape, numbers = (
        np.random.default_rng([*key, *own])
        for own in ((1, address.number // family.per_shape), (2, address.number))
    )
    w = Writer(HELD_OUT if address.is_held_out else USUAL, shape, numbers, family.shortest, family.longest)
    fields, law = family.write(w)
    rate, dividend = (
        float(numbers.choice([0, numbers.uniform(-0.01, most)], p=[0.2, 0.8])) for most in (0.07, 0.04)
    )
    market = {
        "rate": 0.0 if "short_rate" in fields else rate,
        "dividend": 0.0 if "drift" in fields else dividend,
    }
    setting = Setting(w.params, w.marks, w.spot, w.horizon, **market)
    setting = replace(setting, expiry=_maturity(w, setting))
    strikes, deviation = _strikes(w, law, setting)
    setting = replace(setting, strikes=strikes)
    payoffs = numbers.integers(2, size=ROWS) + np.repeat([0, 2], STRIKES)
    return Expiry(fields | {"params": w.params}, law, setting, payoffs, _sensitivities(w, setting, deviation))
