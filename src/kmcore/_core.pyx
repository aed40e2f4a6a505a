"""Hands jobs to the C driver. `pyfront` checks and converts the arguments first."""

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_RECORDS_RO, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock, PyThread_release_lock,
    PyThread_type_lock
)
from libc.math cimport INFINITY, isfinite
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from kmcore._codes cimport *
from kmcore._job cimport *

import os
import sys

from numpy import ascontiguousarray, broadcast_to, dtype, empty, ndarray, uint8

cdef object FLOAT64 = dtype(float)

cdef const km_kernels *kernels = km_available_kernels(0)


def instruction_sets():
    """The instruction sets that this processor can run, the fastest first."""
    names = []
    while km_available_kernels(len(names)):
        names.append(km_available_kernels(len(names)).instruction_set.decode())
    return tuple(names)


def instruction_set():
    """The instruction set in use: the fastest, unless KMCORE_INSTRUCTION_SET named another at import."""
    return kernels.instruction_set.decode()


def use_instruction_set(name):
    global kernels
    names = instruction_sets()
    if name not in names:
        raise ValueError(f"KMCORE_INSTRUCTION_SET is {name!r}, but this processor runs only {', '.join(names)}")
    kernels = km_available_kernels(names.index(name))


use_instruction_set(os.environ.get("KMCORE_INSTRUCTION_SET") or instruction_set())


def vector_math(name, x, y=None):
    """Applies one of the kernels' vector functions, so that its error can be measured."""
    cdef const double[::1] first = ascontiguousarray(x, float).ravel()
    cdef const double[::1] second = first if y is None else ascontiguousarray(broadcast_to(y, len(first)), float)
    values = empty(len(first))
    cdef double[::1] result = values
    if len(first) and not kernels.vector_math(name.encode(), len(first), &first[0], &second[0], &result[0]):
        raise ValueError(f"there is no vector function {name!r}")
    return values


cdef inline bint read_scalar(number, double *value) except -1:
    if type(number) is not float and type(number) is not int and not isinstance(number, float):
        return False
    value[0] = number
    return True


cdef void point_at_scalar(km_input *input, const double *value, int dimensions) noexcept:
    input.data = <const char *>value
    input.type = KM_FLOAT64
    memset(input.strides, 0, dimensions * sizeof(ptrdiff_t))


cdef int check(km_outcome outcome) except -1:
    if outcome == KM_OUT_OF_MEMORY:
        raise MemoryError("no memory for the pricing workspace")
    if outcome == KM_NO_SUCH_ROUTE:
        raise ValueError("the method does not apply to the model")
    return 0


include "_plan.pxi"
include "_descriptor.pxi"
include "_run.pxi"
include "_simulation.pxi"
include "_analysis.pxi"
include "_surface.pxi"
