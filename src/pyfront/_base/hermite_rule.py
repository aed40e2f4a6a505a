"""The Gauss-Hermite rule that a method hands to the core."""

import functools
import math

import numpy as np

from kmcore.special import gauss_hermite

# Farther nodes are dropped: their weight and the normal density, by which it is divided, both underflow.
FARTHEST_NODE = 25.0


@functools.lru_cache(maxsize=16)
def normal_rule(count: int) -> bytes:
    """Gauss-Hermite nodes for the normal density, and then their weights divided by that density."""
    nodes, weights = gauss_hermite(count)
    is_kept = np.abs(nodes) <= FARTHEST_NODE / math.sqrt(2)
    nodes, weights = nodes[is_kept], weights[is_kept]
    return (math.sqrt(2) * np.concatenate([nodes, weights * np.exp(nodes * nodes)])).tobytes()
