"""The built-in models by name."""

from pyfront._base.model import Model
from pyfront.models import continuous, jumps, own_drift
from pyfront.surfaces import svi

__all__ = ["MODELS", "Model"]

MODELS: dict[str, type[Model]] = {
    name: kind
    for family in (continuous, jumps, own_drift, svi)
    for name, kind in vars(family).items()
    if getattr(kind, "_built_in_name", None) == name
}
