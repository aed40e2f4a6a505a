"""Best-of-several timing."""

import math
from time import perf_counter
from timeit import timeit

is_quick = False
ROUND_SECONDS = 0.05


def size(full, quick):
    return quick if is_quick else full


def best_seconds(*functions, rounds=7):
    """Each function's least time for one call. They take turns, so a slow spell hits them all."""
    repeats = []
    for function in functions:
        began = perf_counter()
        function()
        repeats.append(size(math.ceil(ROUND_SECONDS / (perf_counter() - began)), 1))
    times = [
        [
            timeit(function, number=number) / number
            for function, number in zip(functions, repeats, strict=True)
        ]
        for _ in range(size(rounds, 1))
    ]
    return [min(column) for column in zip(*times, strict=True)]
