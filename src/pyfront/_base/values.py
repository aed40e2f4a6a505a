"""The behaviour that models and methods share as immutable values."""

import dataclasses
from typing import Any, ClassVar, Self

import numpy as np


def are_same(a: Any, b: Any) -> bool:
    """NaN marks a bad row, and equals itself here so that a copy equals its original."""
    if a is b:
        return True
    a, b = np.asarray(a), np.asarray(b)
    return np.array_equal(a, b, equal_nan=a.dtype.kind == b.dtype.kind == "f")


class Value:
    """The base of frozen dataclasses that compare and hash by their fields, which may be arrays."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, checked as a new one is."""
        return dataclasses.replace(self, **changes)

    def _by_row(self) -> dict[str, Any]:
        """The numbers that may differ from row to row, by the names that `replace` takes."""
        return {}

    def _fields(self) -> list[Any]:
        return [getattr(self, field.name) for field in dataclasses.fields(self)]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value) or type(other) is not type(self):
            return NotImplemented
        return all(map(are_same, self._fields(), other._fields()))

    def __hash__(self) -> int:
        return hash((type(self), *(np.shape(f) or np.asarray(f).item() for f in self._fields())))

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        # Only the fields are stored, so a pickle outlives changes to what is derived from them.
        return type(self), tuple(self._fields())
