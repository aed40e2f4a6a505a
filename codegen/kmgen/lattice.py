"""The generating vector of Monte Carlo's lattice rule, which is good at every power of two.

Each component is the candidate with the least worst-case error, given the components before it.
"""

import numpy as np

from kmgen.ctext import array, banner

DIMENSIONS = 32
CANDIDATES = 64
SMALLEST, LARGEST = 2**4, 2**16


def generating_vector() -> list[int]:
    index = np.arange(LARGEST, dtype=np.uint32)
    position = index / LARGEST
    kernel = 2 * np.pi**2 * (position * (position - 1) + 1 / 6)
    strides = [2**power for power in range((LARGEST // SMALLEST).bit_length())]
    product = np.ones(LARGEST)
    vector: list[int] = []

    def extended(component: int) -> np.ndarray:
        weight = 0.5 / (len(vector) + 1) ** 1.5
        return np.asarray(product * (1 + weight * kernel[index * np.uint32(component) & (LARGEST - 1)]))

    def merit(component: int) -> float:
        terms = extended(component)
        return float(sum(np.log(terms[::stride].mean() - 1) for stride in strides))

    for dimension in range(DIMENSIONS):
        tried = range(dimension * CANDIDATES, (dimension + 1) * CANDIDATES)
        best = min((pow(7, 100 + n, 2**31 - 1) | 1 for n in tried), key=merit) if vector else 1
        product = extended(best)
        vector.append(best)
    return vector


def header() -> str:
    return "\n".join(
        [
            banner("The generating vector of an extensible rank-1 lattice, for monte_carlo/noise.c."),
            f"#define KM_LATTICE_DIMENSIONS {DIMENSIONS}",
            array("static const uint32_t km_lattice_vector[]", map(str, generating_vector())),
        ]
    )
