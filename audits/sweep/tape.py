"""A stand-in for NumPy's generator that makes any sampler a function of a point in the unit cube."""

import numpy as np
from scipy.special import ndtri

LENGTH = 64


class Tape:
    """Reads its numbers from `point` in turn. `stretch` widens every uniform range by that share."""

    def __init__(self, point, stretch=0.0):
        self.point, self.stretch, self.used = point, stretch, 0

    def random(self, size=None):
        count = 1 if size is None else int(np.prod(size))
        if self.used + count > 100 * LENGTH:
            raise ValueError("the sampler rejects everything on this tape")
        numbers = np.take(self.point, range(self.used, self.used + count), mode="wrap")
        self.used += count
        return float(numbers[0]) if size is None else numbers.reshape(size)

    def uniform(self, low=0.0, high=1.0, size=None):
        share = self.random(np.shape(low) or size) * (1 + self.stretch) - self.stretch / 2
        return low + np.subtract(high, low) * share

    def normal(self, size=None):
        return ndtri(np.clip(self.random(size), 1e-9, 1 - 1e-9))

    def integers(self, low, high=None, size=None):
        return self.choice(np.arange(low) if high is None else np.arange(low, high), size)

    def choice(self, options, size=None, p=None):
        edges = np.cumsum(np.full(len(options), 1 / len(options)) if p is None else p)[:-1]
        return np.asarray(options)[np.searchsorted(edges, self.random(size))]
