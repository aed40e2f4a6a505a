"""The compiled core. Price through `pyfront`; the special functions are in `kmcore.special`."""

from kmcore._core import instruction_set, instruction_sets

__all__ = ["instruction_set", "instruction_sets"]
