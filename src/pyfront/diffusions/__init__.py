"""Models that users write as formulas, or give as a grid."""

from pyfront.diffusions.descriptors import CompilerWarning
from pyfront.diffusions.grid import LocalVolGrid
from pyfront.diffusions.jumps import DoubleExponentialJumps, NormalJumps
from pyfront.diffusions.models import Diffusion, LocalVol
from pyfront.diffusions.structure import Factor

__all__ = [
    "CompilerWarning",
    "Diffusion",
    "DoubleExponentialJumps",
    "Factor",
    "LocalVol",
    "LocalVolGrid",
    "NormalJumps",
]
