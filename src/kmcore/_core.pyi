from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Code, tolerance, order, sigma0 rule; an FFT's points, spacing, damping; a simulation's paths, steps, seed.
_Method = tuple[int, float, int, int, tuple[int, float, float], tuple[int, int, int]]

WINDOW_ROWS: int
AUTO: int
EXACT: int
SIGMA0_TODAY: int
SIGMA0_GIVEN: int
SIGMA0_OPTIMAL: int
SIGMA0_MIDPOINT: int
SIGMA0_BY_PAYOFF: int
RESULTS: dict[str, int]

def instruction_sets() -> tuple[str, ...]: ...
def instruction_set() -> str: ...
def use_instruction_set(name: str) -> None: ...
def vector_math(name: str, x: ArrayLike, y: ArrayLike | None = None) -> NDArray[np.float64]: ...

class Descriptor:
    parameters: tuple[tuple[str, float, float], ...]
    has_vega: bool
    has_short_rate: bool
    has_own_drift: bool
    def __init__(self, name: str) -> None: ...
    @staticmethod
    def from_generated(name: str, parameters: tuple[Any, ...], data: bytes, entry: int) -> Descriptor: ...
    @staticmethod
    def from_grid(
        name: str, shift: tuple[Any, ...], times: bytes, spots: bytes, vols: bytes, is_stepped: bool
    ) -> Descriptor: ...
    def takes(self, code: int, order: int = 0, sigma0_rule: int = ...) -> bool: ...
    def holds_valid_scalars(self, instance: object) -> bool: ...
    def price_plainly(
        self,
        instance: object,
        method: _Method,
        spot: object,
        strike: object,
        maturity: object,
        rate: object,
        dividend: object,
        payoff: int,
    ) -> Any: ...

class Job:
    shape: tuple[int, ...]
    rows: int
    may_be_slow: bool
    def __init__(self, model: Descriptor | None, method: _Method, inputs: list[Any]) -> None: ...
    def want(self, result: int, with_error: bool) -> tuple[NDArray[np.float64], Any]: ...
    def want_codes(self) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]: ...
    def watch(self, progress: Callable[[float], bool]) -> None: ...
    def run(self, start: int, stop: int) -> None: ...
    def flagged(self) -> dict[int, int]: ...
    def invalid_parameters(self) -> dict[int, int]: ...

class Simulation:
    states: int
    def __init__(
        self,
        model: Descriptor,
        parameters: list[float],
        spot: float,
        rate: float,
        dividend: float,
        times: NDArray[np.float64],
        seed: int,
    ) -> None: ...
    def sound_steps(self) -> int: ...
    def allocate(
        self, paths: int, steps: NDArray[np.int64], everything: bool
    ) -> list[NDArray[np.float64]]: ...
    def run(self, start: int, stop: int) -> None: ...
