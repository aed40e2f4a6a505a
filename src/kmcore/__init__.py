"""The compiled core. Price through `pyfront`; the special functions are in `kmcore.special`."""

import os

from kmcore._core import instruction_set, instruction_sets

__all__ = ["get_include", "instruction_set", "instruction_sets"]


def get_include() -> str:
    """The folder of kmcore.h, for C and C++. Cython needs none."""
    return os.path.join(os.path.dirname(__file__), "include")
