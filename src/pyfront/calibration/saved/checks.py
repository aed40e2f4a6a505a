"""Taking typed values out of parsed JSON, which may hold anything."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

_Kind = TypeVar("_Kind")
_WORDS = {dict: "an object", list: "a list", str: "text", bool: "true or false", int: "a whole number"}
_INFINITIES = {"inf": math.inf, "-inf": -math.inf}


class FitFileError(ValueError):
    """A file is not a fit that this release can read. The message is one line."""


def shown(value: Any) -> str:
    text = repr(value[:60] if isinstance(value, str | list) else value)
    return text if len(text) <= 60 else text[:57] + "..."


def expect(value: Any, kind: type[_Kind], name: str) -> _Kind:
    if type(value) is not kind:
        raise ValueError(f"{name} must be {_WORDS[kind]}, not {shown(value)}")
    return value


def entry(owner: Mapping[str, Any], key: str, kind: type[_Kind]) -> _Kind:
    if key not in owner:
        raise ValueError(f"{key!r} is missing")
    return expect(owner[key], kind, repr(key))


def number(value: Any, name: str) -> float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {shown(value)}")
    return float(value)


def spell_infinity(value: Any) -> Any:
    """An infinity becomes text, since JSON has no number for it."""
    return repr(float(value)) if isinstance(value, float) and math.isinf(value) else value


def read_infinity(value: Any) -> Any:
    return _INFINITIES.get(value, value) if type(value) is str else value
