"""Find models and methods by the names that people type."""

import dataclasses
import difflib
import re
from collections.abc import Iterable, Mapping
from typing import TypeVar

from pyfront.books.errors import UsageError
from pyfront.methods import METHODS, Method
from pyfront.models import MODELS, Model
from pyfront.tables import fold, quoted, words

_Entry = TypeVar("_Entry")
ModelClass = type[Model]


def find_model(name: str) -> ModelClass | None:
    return _find(name, MODELS)


def require_model(name: str) -> ModelClass:
    if model := find_model(name):
        return model
    if fold(name) in ("hermite", "hermitesurface"):
        raise UsageError("a HermiteSurface is priced through --fit, from kmprice calibrate or Fit.save")
    raise UsageError(unknown("model", name, MODELS))


def parameter_names(models: Iterable[ModelClass]) -> list[str]:
    return list(dict.fromkeys(parameter.name for model in models for parameter in model.parameters))


def build_method(name: str | None, settings: Mapping[str, object], usual: Method) -> Method:
    """The named method with these fields set. Without a name, the settings change the usual method."""
    if not name:
        name, settings = type(usual).__name__, dataclasses.asdict(usual) | dict(settings)
    if (method := _find(name, METHODS)) is None:
        raise UsageError(unknown("method", name, METHODS))
    fields = {field.name: field for field in dataclasses.fields(method)}
    for setting in settings:
        if setting not in fields:
            takers = [key for key, other in METHODS.items() if setting in other.__dataclass_fields__]
            advice = f"pass --method with one of {', '.join(takers)}" if takers else "nor does any other"
            raise UsageError(f"the method {method.__name__} takes no {setting}; {advice}")
    for field in fields.values():
        has_default = (field.default, field.default_factory) != (dataclasses.MISSING, dataclasses.MISSING)
        if not has_default and field.name not in settings:
            option = "--order N" if field.name == "order" else f"--setting {field.name}=VALUE"
            raise UsageError(f"the method {method.__name__} needs {option}")
    try:
        return method(**settings)
    except (TypeError, ValueError) as error:
        raise UsageError(str(error)) from None


def inapplicable(method: Method, model: ModelClass) -> str | None:
    """Why this method cannot price this model, or None if it can."""
    if method.applies_to(model):
        return None
    return f"the method {type(method).__name__} does not apply to {model.__name__}"


def methods_for(model: ModelClass) -> list[str]:
    return [name for name, method in METHODS.items() if method.applies_to(model)]


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    by_key = {fold(each): each for each in known}
    close = difflib.get_close_matches(fold(name), by_key, n=1, cutoff=0.7)
    advice = f"did you mean {by_key[close[0]]}?" if close else f"choose from {', '.join(by_key.values())}"
    return f"unknown {kind} {quoted(name)}; {advice}"


def _find(name: str, entries: Mapping[str, _Entry]) -> _Entry | None:
    key = fold(name)
    exact = [entry for full, entry in entries.items() if fold(full) == key]
    matches = exact or [entry for full, entry in entries.items() if key in _short_forms(full)]
    return matches[0] if len(matches) == 1 else None


def _short_forms(class_name: str) -> set[str]:
    """The initials of a name of several words; and, if it ends in an acronym, the two halves."""
    parts = words(class_name)
    if len(parts) < 2:
        return set()
    forms = {"".join(part[0] for part in parts)}
    if re.search(r"[A-Z]{2}$", class_name):
        forms |= {parts[-1], "".join(parts[:-1])}
    return forms
