"""A model and a method, handed over to compiled code."""

import numpy as np

from kmcore._core import Job
from kmcore.capi import Handle
from pyfront._base.model import Model
from pyfront.methods import Method
from pyfront.pricing import AUTO, contract, option_call


def pricer(model: Model, method: Method = AUTO) -> Handle:
    """What the functions of `kmcore.capi` price with, from Cython, C, Numba or SciPy.

    The model's parameters must be scalars; a call may pass others, in the order of `model.parameters`.
    """
    call = option_call(model, method, contract(1.0, 1.0, 1.0, 0.0, 0.0, "call"))
    if arrays := [name for name, value in zip(call.names, call.arrays, strict=True) if np.ndim(value)]:
        raise ValueError(f"{arrays[0].strip()} must be a scalar here; a batch takes a column for it")
    return Handle(Job(model._descriptor, method._plan, [float(value) for value in call.arrays]))
