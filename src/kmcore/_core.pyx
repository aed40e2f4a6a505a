"""Hands jobs to the C driver. `pyfront` checks and converts the arguments first."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_RECORDS_RO, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport isfinite
from libc.string cimport memset

from kmcore._job cimport *

import os
import sys

from numpy import ascontiguousarray, broadcast_to, empty, uint8

WINDOW_ROWS = KM_WINDOW_ROWS
AUTO, EXACT = KM_METHOD_AUTO, KM_METHOD_EXACT
SIGMA0_TODAY, SIGMA0_GIVEN, SIGMA0_OPTIMAL = KM_SIGMA0_TODAY, KM_SIGMA0_GIVEN, KM_SIGMA0_OPTIMAL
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


cdef int set_method(km_job *job, tuple method) except -1:
    cdef km_settings *own = &job.settings
    job.method, job.tolerance, own.order, own.sigma0_rule, own.points, own.spacing, own.damping = method
    return 0


cdef int check(km_outcome outcome) except -1:
    if outcome == KM_OUT_OF_MEMORY:
        raise MemoryError("no memory for the pricing workspace")
    if outcome == KM_NO_SUCH_ROUTE:
        raise ValueError("the method does not apply to the model")
    return 0


cdef class Descriptor:
    """A built-in model: its parameters' names and ranges, and the routes that can be asked for by name."""

    cdef int index
    cdef tuple names
    cdef readonly tuple parameters
    cdef readonly frozenset named_routes

    def __init__(self, str name):
        self.index = 0
        while kernels.models[self.index] != NULL and kernels.models[self.index].name.decode() != name:
            self.index += 1
        cdef const km_model *model = kernels.models[self.index]
        if not model:
            raise ValueError(f"there is no built-in model {name!r}")
        self.parameters = tuple([
            (sys.intern(model.parameters[p].name.decode()), model.parameters[p].low, model.parameters[p].high)
            for p in range(model.parameter_count)
        ])
        self.names = tuple([parameter[0] for parameter in self.parameters])
        codes = []
        while model.named[len(codes)].code:
            codes.append(model.named[len(codes)].code)
        self.named_routes = frozenset(codes)

    def holds_valid_scalars(self, instance):
        cdef const km_model *model = kernels.models[self.index]
        cdef double value
        cdef int p
        for p in range(model.parameter_count):
            if not read_scalar(getattr(instance, self.names[p]), &value):
                return False
            if not (isfinite(value) and model.parameters[p].low <= value <= model.parameters[p].high):
                return False
        return True

    def price_one(self, instance, tuple method, spot, strike, maturity, rate, dividend, int payoff):
        """A short cut for plain numbers. Returns None for anything that needs arrays, an error or a warning."""
        cdef double numbers[KM_INPUTS]
        cdef km_job job
        cdef km_tally tally
        cdef km_outcome outcome
        cdef double price
        cdef uint8_t status
        cdef int n
        if not (
            read_scalar(spot, &numbers[0]) and read_scalar(strike, &numbers[1]) and read_scalar(maturity, &numbers[2])
            and read_scalar(rate, &numbers[3]) and read_scalar(dividend, &numbers[4])
        ):
            return None
        numbers[KM_INPUT_PAYOFF] = payoff
        job.model = kernels.models[self.index]
        for n in range(job.model.parameter_count):
            if not read_scalar(getattr(instance, self.names[n]), &numbers[KM_INPUT_PARAMETER + n]):
                return None
        set_method(&job, method)
        if job.settings.sigma0_rule == KM_SIGMA0_GIVEN:
            return None
        for n in range(KM_INPUT_PARAMETER + job.model.parameter_count):
            point_at_scalar(&job.input[n], &numbers[n], 1)
        job.dimensions = job.shape[0] = 1
        memset(job.value, 0, sizeof(job.value))
        memset(job.error, 0, sizeof(job.error))
        memset(&tally, 0, sizeof(tally))
        job.value[KM_RESULT_PRICE] = &price
        job.route = NULL
        job.status = &status
        with nogil:
            outcome = kernels.run(&job, 0, 1, &tally)
        return price if outcome == KM_DONE and status == 0 else None


cdef km_number_type number_type(const Py_buffer *view) except *:
    cdef char code = view.format[0]
    if code == b"d" or code == b"f":
        return KM_FLOAT64 if code == b"d" else KM_FLOAT32
    if code == b"b":
        return KM_INT8
    if code == b"i" or code == b"l" or code == b"q":
        return KM_INT64 if view.itemsize == 8 else KM_INT32
    raise TypeError(f"cannot read an array of format {view.format.decode()!r}")


cdef class Job:
    """Inputs broadcast together, and the arrays that the driver fills. Threads may run parts of it at once."""

    cdef km_job job
    cdef const km_kernels *kernels
    cdef km_tally tally
    cdef double scalars[KM_INPUTS]
    cdef Py_buffer views[KM_INPUTS]
    cdef int view_count
    cdef list results
    cdef readonly tuple shape
    cdef readonly Py_ssize_t rows

    def __init__(self, Descriptor model, tuple method, list inputs):
        cdef int n, dimensions = 0
        cdef int owners[KM_INPUTS]
        self.kernels = kernels
        self.results = []
        if model is not None:
            self.job.model = kernels.models[model.index]
        set_method(&self.job, method)
        parameters = 1 if model is None else len(model.names) + (self.job.settings.sigma0_rule == KM_SIGMA0_GIVEN)
        if len(inputs) != KM_INPUT_PARAMETER + parameters:
            raise ValueError("the inputs do not match the model")
        for n, number in enumerate(inputs):
            if read_scalar(number, &self.scalars[n]):
                point_at_scalar(&self.job.input[n], &self.scalars[n], 0)
                continue
            PyObject_GetBuffer(number, &self.views[self.view_count], PyBUF_RECORDS_RO)
            owners[self.view_count] = n
            self.view_count += 1
            dimensions = max(dimensions, self.views[self.view_count - 1].ndim)
        if dimensions > KM_MAX_DIMENSIONS:
            raise ValueError(f"an array may have at most {KM_MAX_DIMENSIONS} dimensions")
        self.job.dimensions = max(1, dimensions)
        for n in range(self.job.dimensions):
            self.job.shape[n] = 1
        for n in range(self.view_count):
            self.broadcast(&self.job.input[owners[n]], &self.views[n])
        self.shape = tuple([self.job.shape[n] for n in range(dimensions)])
        rows = 1
        for length in self.shape:
            rows *= length
        self.rows = rows

    cdef int broadcast(self, km_input *input, const Py_buffer *view) except -1:
        cdef int d, offset = self.job.dimensions - view.ndim
        input.data = <const char *>view.buf
        input.type = number_type(view)
        for d in range(view.ndim):
            if view.shape[d] == 1:
                continue
            if self.job.shape[offset + d] != 1 and self.job.shape[offset + d] != view.shape[d]:
                raise ValueError("the shapes do not broadcast")
            self.job.shape[offset + d] = view.shape[d]
            input.strides[offset + d] = view.strides[d]
        return 0

    def __dealloc__(self):
        for n in range(self.view_count):
            PyBuffer_Release(&self.views[n])

    cdef void *keep(self, array) except? NULL:
        cdef Py_buffer view
        PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
        cdef void *data = view.buf
        PyBuffer_Release(&view)
        self.results.append(array)
        return data

    def want(self, int result, bint with_error):
        """The arrays that running the job will fill with a result and, if asked, its error."""
        if not 0 <= result < KM_RESULTS:
            raise ValueError(f"there is no result {result}")
        value, error = empty(self.shape), empty(self.shape) if with_error else None
        self.job.value[result] = <double *>self.keep(value)
        if with_error:
            self.job.error[result] = <double *>self.keep(error)
        return value, error

    def want_codes(self):
        """Likewise for each row's route and status."""
        route, status = empty(self.shape, uint8), empty(self.shape, uint8)
        self.job.route = <uint8_t *>self.keep(route)
        self.job.status = <uint8_t *>self.keep(status)
        return route, status

    def run(self, Py_ssize_t start, Py_ssize_t stop):
        cdef km_tally tally
        cdef km_outcome outcome
        cdef int n
        stop = min(stop, self.rows)
        if not 0 <= start < stop:
            return
        memset(&tally, 0, sizeof(tally))
        with nogil:
            outcome = self.kernels.run(&self.job, start, stop, &tally)
        check(outcome)
        for n in range(KM_STATUS_COUNT):
            self.tally.status[n] += tally.status[n]
        for n in range(KM_MAX_PARAMETERS + 1):
            self.tally.parameter[n] += tally.parameter[n]

    def flagged(self):
        """How many rows got each status but OK."""
        cdef int n
        return {n: self.tally.status[n] for n in range(KM_STATUS_COUNT) if self.tally.status[n]}

    def invalid_parameters(self):
        """How many rows had each parameter, by position, as their first one out of range."""
        cdef int n
        return {n: self.tally.parameter[n] for n in range(KM_MAX_PARAMETERS + 1) if self.tally.parameter[n]}
