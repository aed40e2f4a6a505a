"""The dictionaries that a model is given, as read-only copies."""

from collections.abc import Callable
from typing import Any, NoReturn

from pyfront._base.arrays import is_instance_of
from pyfront.formulas import is_name


class FrozenDict(dict[Any, Any]):
    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("a model cannot be changed; model.replace(...) gives a changed copy")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def as_name(field: str, key: Any) -> str:
    name = key.name if is_instance_of(key, "sympy", "Symbol") else key
    if not is_name(name):
        raise ValueError(
            f"{field}: {key!r} is not a name; use letters, digits and underscores, and start with no digit"
        )
    return str(name)


def as_pair(field: str, key: Any) -> tuple[str, str]:
    if not isinstance(key, tuple) or len(key) != 2:
        raise ValueError(f"{field}: {key!r} is not a pair of names, such as ('S', 'v')")
    return as_name(field, key[0]), as_name(field, key[1])


def frozen(field: str, mapping: Any, as_key: Callable[[str, Any], Any] = as_name) -> FrozenDict:
    """Takes anything with items, such as a row of a DataFrame, and None for an empty one."""
    if mapping is None:
        return FrozenDict()
    if not hasattr(mapping, "items"):
        raise TypeError(f"{field} must be a dictionary, not {type(mapping).__name__}")
    entries = {}
    for key, value in mapping.items():
        if (name := as_key(field, key)) in entries:
            raise ValueError(f"{field}: {name!r} is given twice")
        entries[name] = value
    return FrozenDict(entries)
