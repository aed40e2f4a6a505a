"""The models. Parameter ranges and all mathematics are in the core's descriptor of the same name.

A class with `built_in=True` enters `MODELS`, and `pyfront` exports it from there.
Those are the classes of these modules, and `SVI` in `pyfront.surfaces`.
"""

# ruff: noqa: F403, I001
from pyfront.models.base import MODELS as MODELS, Model as Model, Parameter as Parameter
from pyfront.models.continuous import *
from pyfront.models.jumps import *
from pyfront.models.own_drift import *
