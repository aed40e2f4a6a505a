"""Models that give each expiry's law directly, with no dynamics: `HermiteSurface` and `SVI`."""

from pyfront.surfaces.hermite import HermiteSurface
from pyfront.surfaces.svi import SVI

__all__ = ["SVI", "HermiteSurface"]
