"""What all models share, and the list of the built-in ones."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from kmcore import _core
from pyfront._call.arrays import Numbers, known_numbers
from pyfront.values import Value

if TYPE_CHECKING:
    from kmgen.sde import Sde

MODELS: dict[str, type["Model"]] = {}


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

    def check(self, value: Any) -> None:
        """Raises for a scalar out of range. Arrays are checked row by row when they are priced."""
        array = known_numbers(self.name, value)
        if array.ndim == 0 and not (math.isfinite(array.item()) and self.low <= array.item() <= self.high):
            raise ValueError(f"{self.name} = {array.item()} is outside its allowed range {self.allowed()}")


def _quick_init(cls: type["Model"], names: list[str]) -> Any:
    """A frozen dataclass's own, with the calls that check it, would take a third of a lone price's time."""
    listed = ", ".join(names)
    lines = [f"def __init__(self, {listed}):", "fields = self.__dict__"]
    lines += [f"fields[{name!r}] = {name}" for name in names]
    lines += [f"if type(self) is not plain or not are_valid({listed}): self.__post_init__()"]
    made: dict[str, Any] = {
        "__name__": cls.__module__,
        "plain": cls if cls.__post_init__ is Model.__post_init__ else None,
        "are_valid": cls._descriptor.are_valid_scalars,
    }
    exec("\n    ".join(lines), made)  # the names are those of a built-in class's fields
    made["__init__"].__qualname__ = f"{cls.__qualname__}.__init__"
    made["__init__"].__annotations__ = dict.fromkeys(names, Numbers) | {"return": None}
    return made["__init__"]


@dataclass(frozen=True, eq=False)
class Model(Value):
    """Each parameter may be a scalar or an array; they broadcast with the other inputs."""

    parameters: ClassVar[tuple[Parameter, ...]]
    _descriptor: ClassVar[_core.Descriptor]

    def __init_subclass__(cls, built_in: bool = False) -> None:
        if built_in:
            cls._descriptor = _core.Descriptor(cls.__name__)
            cls.parameters = tuple(Parameter(*entry) for entry in cls._descriptor.parameters)
            cls.__init__ = _quick_init(cls, [parameter.name for parameter in cls.parameters])  # type: ignore[method-assign]
            MODELS[cls.__name__] = cls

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

        return next(SDES[name] for name, cls in MODELS.items() if isinstance(self, cls))

    def _check_rates(self, rate: Any, dividend: Any) -> None:
        """Raises for a rate or a dividend that the model would ignore."""
