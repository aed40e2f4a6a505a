"""Comparisons of prices and Greeks with references, and with differences of the prices."""

import numpy as np

import pyfront as km
from audits.finding import greek
from support.specimens import derivative


def assert_near(found, expected, allowed):
    np.testing.assert_allclose(found, expected, rtol=0, atol=allowed, equal_nan=False)


def assert_passed(findings):
    assert (findings := list(findings))
    assert not (failures := [str(finding) for finding in findings if not finding.passed]), "\n".join(failures)


def greek_pairs(found, expected, names, with_params=False):
    """Yields each name, as in `Greeks.error`, with its values in the two results."""
    for name in [*names, *(f"dparam_{each}" for each in expected.params if with_params)]:
        yield name, greek(found, name), greek(expected, name)


class Differences:
    """Of a model's prices, by a parameter or by one of the keywords of `km.price` in `market`."""

    def __init__(self, model, **market):
        self.model, self.market = model, market

    def moved(self, name, shift):
        if name in self.market:
            return km.price(self.model, **self.market | {name: self.market[name] + shift})
        return km.price(self.model.replace(**{name: getattr(self.model, name) + shift}), **self.market)

    def slope(self, name, step):
        return (self.moved(name, step) - self.moved(name, -step)) / (2 * step)

    def bend(self, name, step):
        return (self.moved(name, step) - 2 * self.moved(name, 0) + self.moved(name, -step)) / step**2

    def nine_point(self, name, step, order=1):
        return derivative(lambda shift: self.moved(name, shift), 0, step, order)
