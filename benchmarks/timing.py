"""Best-of-several timing."""

import math
import os
from time import perf_counter
from timeit import timeit

is_quick = False
ROUND_SECONDS, LEAST_SECONDS = 0.01, 0.6
THREAD_POOLS = ("KMCORE_THREADS", "RAYON_NUM_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS")
THREAD_POOLS += ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def use_one_thread():
    """The pools read their sizes as they load, so this must come before any numerical import."""
    os.environ.update(dict.fromkeys(THREAD_POOLS, "1"))


def size(full, quick):
    return quick if is_quick else full


def _calls_a_round(function):
    """From a warm call. A round of too few would mostly time the cache that the others left cold."""
    seconds = timeit(function, number=1)
    if seconds < 10 * ROUND_SECONDS:
        seconds = min(timeit(function, number=1) for _ in range(3))
    return math.ceil(ROUND_SECONDS / seconds)


def round_seconds(function):
    """The least time for one call, among as many as fit in a round."""
    times, end = [], perf_counter() + ROUND_SECONDS
    while not times or perf_counter() < end:
        times.append(timeit(function, number=1))
    return min(times)


def best_seconds(*functions, rounds=7):
    """Each function's least time for one call. They take turns, so a slow spell hits them all.

    Quick functions get more rounds, until there has been LEAST_SECONDS for each.
    """
    repeats = [size(_calls_a_round(function), 1) for function in functions]
    times, end = [], perf_counter() + size(LEAST_SECONDS * len(functions), 0)
    while len(times) < size(rounds, 1) or perf_counter() < end:
        times.append([timeit(each, number=n) / n for each, n in zip(functions, repeats, strict=True)])
    return [min(column) for column in zip(*times, strict=True)]
