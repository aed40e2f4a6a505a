"""Models and methods as JSON: a name from a fixed list, and the arguments of its constructor."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from pyfront._base.arrays import is_instance_of
from pyfront._base.values import Value
from pyfront.calibration.saved.checks import entry, expect, number, shown
from pyfront.diffusions.grid import LocalVolGrid
from pyfront.diffusions.jumps import LAWS, Jumps
from pyfront.diffusions.models import Diffusion, FormulaModel, LocalVol
from pyfront.diffusions.structure import Factor
from pyfront.methods import METHODS
from pyfront.models import MODELS
from pyfront.surfaces.hermite import HermiteSurface

_Value = TypeVar("_Value", bound=Value)
_OTHERS = Diffusion, LocalVol, LocalVolGrid, HermiteSurface, *LAWS.values()
# No other class is ever built from a file.
_CLASSES: dict[str, type[Value]] = {**MODELS, **METHODS, **{kind.__name__: kind for kind in _OTHERS}}


def write_value(value: Value) -> dict[str, Any]:
    name = type(value).__name__
    if _CLASSES.get(name) is not type(value):
        raise ValueError(f"a fit with a {name} cannot be saved: the class is not one of the library's")
    fields = _write_fields(value)
    if isinstance(value, FormulaModel) and "correlations" in fields:
        pairs = vars(value)["correlations"]
        fields["correlations"] = [[*pair, _as_json(formula)] for pair, formula in pairs.items()]
    return {"name": name, "fields": fields}


def _write_fields(value: Value) -> dict[str, Any]:
    return {
        field.name: _as_json(getattr(value, field.name)) for field in dataclasses.fields(value) if field.init
    }


def _as_json(value: Any) -> Any:
    if isinstance(value, Factor):
        return _write_fields(value)
    if isinstance(value, Jumps):
        return write_value(value)
    if isinstance(value, Mapping):
        return {key: _as_json(item) for key, item in value.items()}
    if is_instance_of(value, "sympy", "Basic"):
        from pyfront.calibration.saved.formula_text import formula_text

        return formula_text(value)
    if value is None or isinstance(value, str | bool | int):
        return value
    if np.ndim(value):
        return [_as_json(item) for item in value] if isinstance(value, tuple) else np.asarray(value).tolist()
    if isinstance(value, np.integer | np.bool_):
        return value.item()
    return None if math.isinf(value) else float(value)  # only a bound can be infinite


def read_value(saved: Mapping[str, Any], base: type[_Value], what: str) -> _Value:
    """The constructor checks the values, and sends formulas through the parser."""
    name, fields = entry(saved, "name", str), dict(entry(saved, "fields", dict))
    if (kind := _CLASSES.get(name)) is None or not issubclass(kind, base):
        raise ValueError(f"this release has no {what} called {shown(name)}")
    known = [field.name for field in dataclasses.fields(kind) if field.init]
    # A default must not stand in for a lost field. One that a later version adds needs a rule here.
    if lacking := [key for key in known if key not in fields]:
        raise ValueError(f"{name} lacks its {lacking[0]}")
    if unknown := [key for key in fields if key not in known]:
        raise ValueError(f"{name} has no field {shown(unknown[0])}")
    if issubclass(kind, FormulaModel):
        _read_formula_fields(fields)
    return kind(**fields)


def _read_formula_fields(fields: dict[str, Any]) -> None:
    entry(fields, "params", dict)
    entry(fields, "bounds", dict)
    if "factors" in fields:
        factors = entry(fields, "factors", dict)
        fields["factors"] = {name: Factor(**expect(each, dict, "a factor")) for name, each in factors.items()}
        fields["correlations"] = dict(map(_read_correlation, entry(fields, "correlations", list)))
    if fields.get("jumps") is not None:
        fields["jumps"] = read_value(entry(fields, "jumps", dict), Jumps, "law of jumps")


def _read_correlation(saved: Any) -> tuple[tuple[str, str], Any]:
    if type(saved) is not list or len(saved) != 3:
        raise ValueError(f"a correlation must be two names and a formula, not {shown(saved)}")
    first, second = (expect(name, str, "a correlation's name") for name in saved[:2])
    return (first, second), saved[2]


def read_numbers(saved: Mapping[str, Any], key: str) -> dict[str, float]:
    return {name: number(value, f"{key}: {shown(name)}") for name, value in entry(saved, key, dict).items()}
