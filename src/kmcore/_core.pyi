from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

def jump_law(name: str) -> int: ...
def instruction_sets() -> tuple[str, ...]: ...
def instruction_set() -> str: ...
def use_instruction_set(name: str) -> None: ...
def vector_math(name: str, x: ArrayLike, y: ArrayLike | None = None) -> NDArray[np.float64]: ...

class Plan:
    code: int
    order: int
    sigma0_rule: int
    def __init__(
        self,
        code: int,
        *,
        tolerance: float = ...,
        order: int = ...,
        sigma0_rule: int = ...,
        center: int = ...,
        form: int = ...,
        points: int = ...,
        spacing: float = ...,
        damping: float = ...,
        paths: int = ...,
        steps: int = ...,
        seed: int = ...,
        rule: bytes = ...,
    ) -> None: ...

class Descriptor:
    parameters: tuple[tuple[str, float, float], ...]
    is_numerical: bool
    has_vega: bool
    has_short_rate: bool
    has_own_drift: bool
    jump_law: str | None
    def __init__(self, name: str) -> None: ...
    @staticmethod
    def from_generated(
        name: str, parameters: tuple[Any, ...], data: bytes, entry: int, owner: object = None
    ) -> Descriptor: ...
    @staticmethod
    def from_grid(
        name: str, shift: tuple[Any, ...], times: bytes, spots: bytes, vols: bytes, is_stepped: bool
    ) -> Descriptor: ...
    def takes(self, code: int, order: int = 0, sigma0_rule: int = ...) -> bool: ...
    def are_valid_scalars(self, *values: object) -> bool: ...
    def price_plainly(
        self,
        instance: object,
        method: Plan,
        spot: object,
        strike: object,
        maturity: object,
        rate: object,
        dividend: object,
        payoff: int,
    ) -> Any: ...

class Surface(Descriptor):
    def __init__(
        self,
        name: str,
        parameters: tuple[Any, ...],
        coefficients: tuple[float, ...],
        drifts: int,
        terms: int,
        is_normalized: bool,
        is_checked: bool,
    ) -> None: ...
    def describe(
        self, sigma: float, gamma: float, maturities: NDArray[np.float64], derivatives: bool
    ) -> NDArray[np.float64]: ...
    def sum(self, modes: NDArray[np.float64], z: NDArray[np.float64]) -> NDArray[np.float64]: ...

def sample_surface(
    model: Surface | None, method: Plan, sigma: float, gamma: float, maturity: float
) -> NDArray[np.float64]: ...

class Job:
    shape: tuple[int, ...]
    rows: int
    may_be_slow: bool
    def __init__(self, model: Descriptor | None, method: Plan, inputs: list[Any]) -> None: ...
    def want(self, result: int, with_error: bool) -> tuple[NDArray[np.float64], Any]: ...
    def want_codes(self) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]: ...
    def watch(self, progress: Callable[[float], bool | None]) -> None: ...
    def deal_blocks(self) -> None: ...
    def release(self) -> None: ...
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
    def plan(self, steps: int) -> tuple[float, float]: ...
    def allocate(self, paths: int, everything: bool) -> list[NDArray[np.float64]]: ...
    def run(self, start: int, stop: int) -> None: ...

class Analysis:
    states: int
    def __init__(self, model: Descriptor) -> None: ...
    def boxes(self, scenarios: NDArray[np.float64], is_whole: bool) -> NDArray[np.float64]: ...
    def enclose(
        self, scenarios: NDArray[np.float64], boxes: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], NDArray[np.uint8], NDArray[np.uint8]]: ...
    def partition(
        self,
        scenarios: NDArray[np.float64],
        boxes: NDArray[np.float64],
        axis: int,
        neglect: float,
        wants_greeks: bool,
        others: NDArray[np.float64] | None,
    ) -> tuple[bytearray, NDArray[np.int64], NDArray[np.float64]]: ...
    def ends(
        self, scenarios: NDArray[np.float64], state: int, side: int, times: NDArray[np.float64]
    ) -> bytearray: ...
