# A job over arrays.


cdef km_number_type number_type(const Py_buffer *view) except *:
    cdef char code = view.format[0]
    if code == b"d" or code == b"f":
        return KM_FLOAT64 if code == b"d" else KM_FLOAT32
    if code == b"b":
        return KM_INT8
    if code == b"i" or code == b"l" or code == b"q":
        return KM_INT64 if view.itemsize == 8 else KM_INT32
    raise TypeError(f"cannot read an array of format {view.format.decode()!r}")


cdef int report_progress(void *job, double row) noexcept with gil:
    try:
        return (<Job>job).progress(row) is True
    except BaseException as interruption:  # Ctrl-C arrives here; `run` raises it again
        (<Job>job).interruption = interruption
        return 1


cdef int claim_block(void *job, ptrdiff_t position) noexcept nogil:
    PyThread_acquire_lock((<Job>job).claim_lock, WAIT_LOCK)
    cdef bint is_free = position >= (<Job>job).unclaimed
    if is_free:
        (<Job>job).unclaimed = position + 1
    PyThread_release_lock((<Job>job).claim_lock)
    return is_free


@cython.final
cdef class Job:
    """Inputs broadcast together, and the arrays that the driver fills. Threads may run parts of it at once."""

    cdef km_job job
    cdef const km_kernels *kernels
    cdef km_tally tally
    cdef double scalars[KM_INPUT_COUNT]
    cdef Py_buffer views[KM_INPUT_COUNT]
    cdef int view_count
    cdef Descriptor model
    cdef list results
    cdef object progress, interruption
    cdef PyThread_type_lock claim_lock
    cdef ptrdiff_t unclaimed
    cdef readonly tuple shape
    cdef readonly Py_ssize_t rows

    def __init__(self, Descriptor model, Plan method not None, list inputs):
        cdef int n, dimensions = 0
        cdef int owners[KM_INPUT_COUNT]
        self.kernels = kernels
        self.model, self.results = model, [method]
        if model is not None:
            self.job.model = model.model()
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
        if self.claim_lock:
            PyThread_free_lock(self.claim_lock)

    cdef void *keep(self, array) except? NULL:
        cdef Py_buffer view
        PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
        cdef void *data = view.buf
        PyBuffer_Release(&view)
        self.results.append(array)
        return data

    cpdef tuple want(self, int result, bint with_error):
        """The arrays that running the job will fill with a result and, if asked, its error."""
        if not 0 <= result < KM_RESULT_COUNT:
            raise ValueError(f"there is no result {result}")
        if self.model is not None:
            self.model.prepare(result)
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

    @property
    def addresses(self):
        """Of the kernels and of the km_job, for `kmcore.capi`."""
        return <size_t>self.kernels, <size_t>&self.job

    @property
    def may_be_slow(self):
        """Whether a row can take milliseconds or more."""
        return self.kernels.may_be_slow(&self.job)

    def watch(self, progress):
        """Has slow routes call `progress(row)` every few milliseconds. It returns True, or raises, to stop them."""
        self.progress = progress
        self.job.progress = report_progress
        self.job.context = <void *>self

    def deal_blocks(self):
        """Until `release`, each block of rows is priced only by the first thread that reaches it."""
        if not self.claim_lock:
            self.claim_lock = PyThread_allocate_lock()
        if not self.claim_lock:
            raise MemoryError
        self.unclaimed = 0
        self.job.claim = claim_block
        self.job.context = <void *>self

    def release(self):
        """Undoes `watch` and `deal_blocks`, once no thread runs the job."""
        self.progress = None
        self.job.progress = NULL
        self.job.claim = NULL

    cpdef run(self, Py_ssize_t start, Py_ssize_t stop):
        cdef km_tally tally
        cdef km_outcome outcome
        cdef int n
        stop = min(stop, self.rows)
        if not 0 <= start < stop:
            return
        memset(&tally, 0, sizeof(tally))
        with nogil:
            outcome = self.kernels.run(&self.job, start, stop, &tally)
        if self.interruption is not None:
            raise self.interruption
        check(outcome)
        for n in range(KM_STATUS_COUNT):
            self.tally.status[n] += tally.status[n]
        for n in range(KM_MAX_PARAMETERS + 1):
            self.tally.parameter[n] += tally.parameter[n]

    cpdef dict flagged(self):
        """How many rows got each status but OK."""
        cdef int n
        return {n: self.tally.status[n] for n in range(KM_STATUS_COUNT) if self.tally.status[n]}

    def invalid_parameters(self):
        """How many rows had each parameter, by position, as their first one out of range."""
        cdef int n
        return {n: self.tally.parameter[n] for n in range(KM_MAX_PARAMETERS + 1) if self.tally.parameter[n]}
