"""The laws of a `Diffusion`'s jumps."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

from pyfront._base.model import Parameter
from pyfront._base.values import Value
from pyfront.formulas import Formula

# An open end is the next number inside. With eta_up at 1 or below, the spot would have no mean.
RANGES = {
    "intensity": Parameter("intensity", 0.0, math.inf),
    "mean": Parameter("mean", -math.inf, math.inf),
    "std": Parameter("std", 0.0, math.inf),
    "p_up": Parameter("p_up", 0.0, 1.0),
    "eta_up": Parameter("eta_up", math.nextafter(1, 2), math.inf),
    "eta_down": Parameter("eta_down", math.ulp(0), math.inf),
}
MERTON_NAMES = {"jump_mean": "mean", "jump_std": "std"}


def jump_label(field: str) -> str:
    return f"the {field} of the jumps"


def check_jump_field(field: str, value: float, where: str = "") -> None:
    if not RANGES[field].holds(value):
        raise ValueError(
            f"{jump_label(field)} is {value}{where}, outside its allowed range {RANGES[field].allowed()}"
        )


@dataclass(frozen=True, eq=False)
class Jumps(Value):
    """Jumps in ln S, `intensity` of them a year. Each field is a number, or a formula in the parameters."""

    # The name of the core's table. A subclass adds that law's parameters as fields, in the table's order.
    law: ClassVar[str]
    intensity: Formula

    def __post_init__(self) -> None:
        for field, formula in self._formulas().items():
            if isinstance(formula, Real):
                check_jump_field(field, float(formula))

    @classmethod
    def _names(cls) -> list[str]:
        return [field.name for field in dataclasses.fields(cls)]

    def _formulas(self) -> dict[str, Formula]:
        return {name: getattr(self, name) for name in self._names()}

    @staticmethod
    def _mean_square(values: Mapping[str, Any]) -> Any:
        """Of one jump, from the fields' values."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class NormalJumps(Jumps):
    """Merton's jumps in ln S, `intensity` a year. Each field is a number, or a formula in the parameters."""

    law = "normal"
    mean: Formula
    std: Formula

    @staticmethod
    def _mean_square(values: Mapping[str, Any]) -> Any:
        return values["mean"] ** 2 + values["std"] ** 2


@dataclass(frozen=True, eq=False)
class DoubleExponentialJumps(Jumps):
    """Kou's jumps in ln S, `intensity` a year: up with probability `p_up`, and of mean size 1/eta.

    Each field is a number, or a formula in the parameters.
    """

    law = "double_exponential"
    p_up: Formula
    eta_up: Formula
    eta_down: Formula

    @staticmethod
    def _mean_square(values: Mapping[str, Any]) -> Any:
        up, eta_up, eta_down = values["p_up"], values["eta_up"], values["eta_down"]
        return 2 * (up / eta_up / eta_up + (1 - up) / eta_down / eta_down)


LAWS: dict[str, type[Jumps]] = {kind.law: kind for kind in (NormalJumps, DoubleExponentialJumps)}


def as_jumps(given: Any) -> Jumps | None:
    """A mapping's keys tell the law."""
    kinds = tuple(LAWS.values())
    if given is None or isinstance(given, kinds):
        return given
    calls = " or ".join(f"{kind.__name__}({', '.join(kind._names())})" for kind in kinds)
    forms = f"jumps must be {calls}, or a dictionary with the keys of either"
    if not hasattr(given, "items"):
        raise TypeError(f"{forms}, not {given!r}")
    items = list(given.items())
    entries = {MERTON_NAMES.get(key, key): value for key, value in items}
    for kind in kinds:
        if len(entries) == len(items) and set(entries) == set(kind._names()):
            return kind(**entries)
    raise ValueError(f"{forms}, not one with the keys {[key for key, _ in items]}")
