"""What all models share."""

import math
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from kmcore import _core
from pyfront._base.arrays import Numbers, as_numbers, known_numbers
from pyfront._base.values import Value

if TYPE_CHECKING:
    from kmgen.sde import Sde


class Parameter(NamedTuple):
    """A parameter must be finite and within [low, high]."""

    name: str
    low: float
    high: float

    def allowed(self) -> str:
        opening, closing = "[" if math.isfinite(self.low) else "(", "]" if math.isfinite(self.high) else ")"
        if (excluded := math.nextafter(self.low, -math.inf)) in (0, 1):  # how the core writes an open end
            return f"({excluded:g}, {self.high:g}{closing}"
        return f"{opening}{self.low:g}, {self.high:g}{closing}"

    def holds(self, value: Any) -> Any:
        return (value >= self.low) & (value <= self.high) & (abs(value) < math.inf)

    def check(self, value: Any) -> None:
        """Raises for a scalar out of range. Arrays are checked row by row when they are priced."""
        array = known_numbers(self.name, value)
        if array.ndim == 0 and not self.holds(array.item()):
            raise ValueError(f"{self.name} = {array.item()} is outside its allowed range {self.allowed()}")


def refuse_given(name: str, value: Any, reason: str) -> None:
    """Raises unless the input is 0 throughout. A NaN is left to spoil its own row."""
    if (np.abs(as_numbers(name, value)) > 0).any():
        raise ValueError(f"{name} must be 0 for {reason}")


def _quick_init(cls: type["Model"], names: list[str]) -> Any:
    """A fast `__init__`. The one that a frozen dataclass writes would take a third of a lone price's time."""
    listed = ", ".join(names)
    lines = [f"def __init__(self, {listed}):", "fields = self.__dict__"]
    lines += [f"fields[{name!r}] = {name}" for name in names]
    lines += [f"if type(self) is not built_in or not are_valid({listed}): self.__post_init__()"]
    made: dict[str, Any] = {
        "__name__": cls.__module__,
        "built_in": cls if cls.__post_init__ is Model.__post_init__ else None,
        "are_valid": cls._descriptor.are_valid_scalars,
    }
    exec("\n    ".join(lines), made)  # the names are those of a built-in class's fields
    made["__init__"].__qualname__ = f"{cls.__qualname__}.__init__"
    made["__init__"].__annotations__ = dict.fromkeys(names, Numbers) | {"return": None}
    return made["__init__"]


class Model(Value):
    """Each parameter may be a scalar or an array; they broadcast with the other inputs."""

    parameters: ClassVar[tuple[Parameter, ...]]
    _descriptor: ClassVar[_core.Descriptor]
    _built_in_name: ClassVar[str]  # what the core and kmgen call it; a user's subclass inherits it

    def __init_subclass__(cls, built_in: bool = False) -> None:
        if built_in:
            cls._built_in_name = cls.__name__
            cls._descriptor = _core.Descriptor(cls.__name__)
            cls.parameters = tuple(Parameter(*entry) for entry in cls._descriptor.parameters)
            cls.__init__ = _quick_init(cls, [parameter.name for parameter in cls.parameters])  # type: ignore[method-assign]

    def __post_init__(self) -> None:
        values = [getattr(self, parameter.name) for parameter in self.parameters]
        if not self._descriptor.are_valid_scalars(*values):
            for parameter, value in zip(self.parameters, values, strict=True):
                parameter.check(value)

    def _values(self) -> dict[str, Any]:
        """The parameters by name, in the core's order."""
        return {parameter.name: getattr(self, parameter.name) for parameter in self.parameters}

    def _by_row(self) -> dict[str, Any]:
        return self._values()

    def _sde(self) -> "Sde":
        from kmgen.models import SDES

        return SDES[self._built_in_name]

    def _check_rates(self, rate: Any, dividend: Any) -> None:
        """Raises for a rate or a dividend that the model would ignore."""
        if self._descriptor.has_own_drift:
            refuse_given("dividend", dividend, f"{type(self).__name__}, which has its own drift")


class RateModel(Value):
    """A model of the short rate, which prices bonds and no options. Its first parameter is r0."""

    parameters: ClassVar[tuple[Parameter, ...]]
    _trees: ClassVar[tuple[Any, Any]]  # the drift and the diffusion, in r, t and the parameters

    def __post_init__(self) -> None:
        for parameter, value in zip(self.parameters, self._values().values(), strict=True):
            parameter.check(value)

    def _values(self) -> dict[str, Any]:
        return {parameter.name: getattr(self, parameter.name) for parameter in self.parameters}
