"""Hands jobs to the C driver. `pyfront` checks and converts the arguments first."""

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_RECORDS_RO, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock, PyThread_release_lock,
    PyThread_type_lock
)
from libc.math cimport isfinite
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from kmcore._job cimport *

import os
import sys

from numpy import ascontiguousarray, broadcast_to, dtype, empty, ndarray, uint8

cdef object FLOAT64 = dtype(float)

WINDOW_ROWS, UNGROUPED_ROWS = KM_WINDOW_ROWS, KM_UNGROUPED_ROWS
AUTO, EXACT = KM_METHOD_AUTO, KM_METHOD_EXACT
SIGMA0_TODAY, SIGMA0_GIVEN, SIGMA0_OPTIMAL = KM_SIGMA0_TODAY, KM_SIGMA0_GIVEN, KM_SIGMA0_OPTIMAL
CENTERS = {"spot": KM_CENTER_SPOT, "midpoint": KM_CENTER_MIDPOINT, None: KM_CENTER_BY_PAYOFF}
FORMS = {"implied_vol": KM_IMPLIED_VOL_FORM, "density": KM_DENSITY_FORM}
RESULTS = {
    "price": KM_RESULT_PRICE,
    "delta": KM_RESULT_DELTA,
    "gamma": KM_RESULT_GAMMA,
    "theta": KM_RESULT_THETA,
    "rho": KM_RESULT_RHO,
    "dividend_rho": KM_RESULT_DIVIDEND_RHO,
    "vega": KM_RESULT_VEGA,
    "black_vega": KM_RESULT_BLACK_VEGA,
    "vol": KM_RESULT_VOL,
    "first_parameter": KM_RESULT_PARAMETER,
    "sigma0": KM_RESULT_SIGMA0,
    "base": KM_RESULT_BASE,
    "first_term": KM_RESULT_TERM,
}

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


cdef bint may_be_slow(const km_job *job) noexcept:
    if job.method == KM_ROUTE_FINITE_DIFFERENCE or job.method == KM_ROUTE_MONTE_CARLO:
        return True
    if job.method in (KM_ROUTE_HAGAN_WOODWARD, KM_ROUTE_HENRY_LABORDERE, KM_ROUTE_GATHERAL):
        return job.model != NULL and job.model.is_numerical  # a solver measures their errors
    if job.method == KM_ROUTE_XIU and job.model != NULL and job.model.diffusion != NULL:
        return job.model.is_numerical or job.model.diffusion.states > 1  # long walks on large tables
    return job.model != NULL and job.model.is_numerical and job.method in (KM_METHOD_AUTO, KM_METHOD_EXACT)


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
include "_surface.pxi"
