"""The models. Parameter ranges and all mathematics are in the core's descriptor of the same name.

A class with `built_in=True` enters `MODELS`, and `pyfront` exports it from there.
"""

# ruff: noqa: F403, I001
import importlib
from typing import TYPE_CHECKING

from pyfront.models import base
from pyfront.models.base import Model as Model, Parameter as Parameter
from pyfront.models.continuous import *

if TYPE_CHECKING:
    from pyfront.models.base import MODELS as MODELS
    from pyfront.models.jumps import *
    from pyfront.models.own_drift import *

# These load when one of their classes or the whole list is first used, to keep the import quick.
_LATER = ("pyfront.models.jumps", "pyfront.models.own_drift", "pyfront.surfaces")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for family in _LATER:
            importlib.import_module(family)
        if name == "MODELS":
            return base.MODELS
        if name not in base.MODELS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return base.MODELS[name]
