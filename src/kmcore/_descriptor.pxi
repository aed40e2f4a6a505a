# A model as the C driver knows it.


def jump_law(str name):
    """The address of the law's table of functions, for the instruction set in use."""
    cdef int n = 0
    while kernels.jump_laws[n]:
        if kernels.jump_laws[n].name.decode() == name:
            return <size_t>kernels.jump_laws[n]
        n += 1
    raise ValueError(f"there is no law of jumps {name!r}")


cdef class Descriptor:
    """A built-in model by its name, or a user's own through `from_generated`."""

    cdef int index  # among the built-in models
    cdef km_custom_model *custom
    cdef list buffers  # that `custom` points into
    cdef tuple names
    cdef readonly tuple parameters

    def __init__(self, str name):
        while kernels.models[self.index] != NULL and kernels.models[self.index].name.decode() != name:
            self.index += 1
        if not kernels.models[self.index]:
            raise ValueError(f"there is no built-in model {name!r}")
        cdef const km_model *model = self.model()
        self.names = tuple([sys.intern(model.parameters[p].name.decode()) for p in range(model.parameter_count)])
        self.parameters = tuple([
            (name, model.parameters[p].low, model.parameters[p].high) for p, name in enumerate(self.names)
        ])

    def __dealloc__(self):
        free(self.custom)

    cdef const km_model *model(self) noexcept:
        if self.custom:
            return &self.custom.model
        return kernels.models[self.index]

    cdef const char *hold(self, bytes data) except NULL:
        self.buffers.append(data)
        return data

    cdef int name_parameters(self, str name, tuple parameters) except -1:
        """Each is a name and the two ends of its range."""
        self.buffers, self.parameters = [], parameters
        self.names = tuple([parameter[0] for parameter in parameters])
        self.custom.model.name = self.hold(name.encode())
        self.custom.model.parameter_count = len(parameters)
        for p, (label, low, high) in enumerate(parameters):
            self.custom.model.parameters[p] = km_parameter(self.hold(label.encode()), low, high)
        return 0

    cdef int prepare(self, int result) except -1:
        """Builds whatever only this result needs."""
        return 0

    cdef int load(self, km_program *program, dict data, const size_t *compiled) except -1:
        steps = bytes.fromhex(data["steps"])
        program.steps = <const km_step *>self.hold(steps)
        program.length = len(steps) // sizeof(km_step)
        program.constants = <const double *>self.hold(ascontiguousarray(data["constants"], float).tobytes())
        if compiled:
            program.unrolled = <km_unrolled *>compiled[0]
            program.unrolled_steps = data["unrolled_steps"]
        return 0

    @staticmethod
    def from_generated(str name, tuple parameters, bytes data, size_t entry, owner=None):
        """From `kmgen.runtime.generate`'s data, and the address of its `km_compiled` or 0 to interpret it.

        `owner` keeps the code at that address loaded.
        """
        import json

        cdef Descriptor self = Descriptor.__new__(Descriptor)
        cdef const size_t *compiled = <const size_t *>entry
        if len(parameters) > KM_MAX_PARAMETERS:
            raise ValueError(f"a model may have at most {KM_MAX_PARAMETERS} parameters")
        cdef km_custom_model *custom = <km_custom_model *>calloc(1, sizeof(km_custom_model))
        if not custom:
            raise MemoryError
        self.custom = custom
        self.name_parameters(name, parameters)
        self.buffers.append(owner)
        parts = json.loads(data)
        programs, layouts = parts["programs"], parts["layouts"]
        custom.model.is_local, custom.model.vega_parameter = parts["is_local"], parts["vega_parameter"]
        custom.diffusion = parts["traits"]
        custom.jump_law = <const km_jump_law *><size_t>(jump_law(parts["jump_law"]) if parts["jump_law"] else 0)
        custom.formulas.variance_steps = parts["variance_steps"]
        self.load(&custom.formulas.start, programs["start"], compiled)
        self.load(&custom.formulas.coefficients, programs["coefficients"], compiled + 1 if compiled else NULL)
        if "kristensen_mele" in layouts:
            self.load(&custom.kristensen_mele.program, programs["kristensen_mele"], compiled + 2 if compiled else NULL)
            custom.kristensen_mele.layout = layouts["kristensen_mele"]
        if "variance_taylor" in programs:
            self.load(&custom.formulas.variance_taylor, programs["variance_taylor"], compiled + 3 if compiled else NULL)
        if "yang" in layouts:
            self.load(&custom.yang.program, programs["yang"], NULL)
            custom.yang.layout = layouts["yang"]
        custom.series_cells = max([program["cells"] for program in programs.values()])
        kernels.link_model(custom)
        return self

    @staticmethod
    def from_grid(str name, tuple shift, bytes times, bytes spots, bytes vols, bint is_stepped):
        """From the doubles of a checked grid, and the name and range of the parameter that shifts it."""
        cdef Descriptor self = Descriptor.__new__(Descriptor)
        rows, columns = len(times) // sizeof(double), len(spots) // sizeof(double)
        if not 0 < rows * columns < 2**31 or len(vols) != rows * columns * sizeof(double):
            raise ValueError("the volatilities do not match the times and spots")
        cdef km_grid_model *owner = <km_grid_model *>calloc(1, sizeof(km_grid_model))
        if not owner:
            raise MemoryError
        self.custom = &owner.custom
        cdef km_grid *grid = &owner.grid
        self.name_parameters(name, (shift,))
        grid.times, grid.spots, grid.is_stepped = rows, columns, is_stepped
        grid.time, grid.spot = <const double *>self.hold(times), <const double *>self.hold(spots)
        grid.vol = <const double *>self.hold(vols)
        kernels.link_grid(owner)
        return self

    @property
    def is_numerical(self):
        return self.model().is_numerical != 0

    @property
    def has_vega(self):
        return self.model().vega_parameter >= 0

    @property
    def has_short_rate(self):
        return self.model().diffusion != NULL and self.model().diffusion.has_short_rate != 0

    @property
    def has_own_drift(self):
        return self.model().diffusion != NULL and self.model().diffusion.has_own_drift != 0

    @property
    def jump_law(self):
        cdef const km_model *model = self.model()
        return model.jump_law.name.decode() if model.diffusion and model.jump_law else None

    def takes(self, int code, int order=0, km_sigma0_rule sigma0_rule=KM_SIGMA0_TODAY):
        """Whether the method with this code applies."""
        cdef km_settings settings
        memset(&settings, 0, sizeof(settings))
        settings.order, settings.sigma0_rule = order, sigma0_rule
        return code in (KM_METHOD_AUTO, KM_METHOD_EXACT) or kernels.find_route(self.model(), code, &settings) != NULL

    @cython.binding(False)  # under the limited API, a bound function copies its arguments on every call
    def are_valid_scalars(self, *values):
        cdef const km_model *model = self.model()
        cdef double value
        cdef int p
        for p in range(model.parameter_count):
            if not read_scalar(values[p], &value):
                return False
            if not (isfinite(value) and model.parameters[p].low <= value <= model.parameters[p].high):
                return False
        return True

    cdef price_window(self, instance, Plan method, list inputs):
        """Only for the exact methods, whose rows are seldom flagged: a flag makes the caller start again."""
        if method.code != KM_METHOD_AUTO and method.code != KM_METHOD_EXACT:
            return None
        inputs += [getattr(instance, name) for name in self.names]
        for number in inputs:
            if type(number) is ndarray:
                if number.dtype is not FLOAT64 or not number.ndim or not number.flags.aligned:
                    return None
            elif type(number) is not float and type(number) is not int:
                return None
        cdef Job job = Job(self, method, inputs)
        if job.rows > KM_WINDOW_ROWS or kernels.may_be_slow(&job.job):
            return None
        value = job.want(KM_RESULT_PRICE, False)[0]
        job.run(0, job.rows)
        return None if job.flagged() else value

    @cython.binding(False)
    def price_plainly(self, instance, Plan method not None, spot, strike, maturity, rate, dividend, int payoff):
        """A short cut for plain numbers and small arrays of them. None if there is anything to say or convert."""
        cdef double numbers[KM_INPUT_COUNT]
        cdef km_job job
        cdef km_tally tally
        cdef km_outcome outcome
        cdef double price
        cdef uint8_t status
        cdef int n
        if self.custom:
            return None
        job.model = self.model()
        cdef bint are_scalars = (
            read_scalar(spot, &numbers[KM_INPUT_SPOT]) and read_scalar(strike, &numbers[KM_INPUT_STRIKE])
            and read_scalar(maturity, &numbers[KM_INPUT_MATURITY])
            and read_scalar(rate, &numbers[KM_INPUT_RATE]) and read_scalar(dividend, &numbers[KM_INPUT_DIVIDEND])
        )
        for n in range(job.model.parameter_count):
            are_scalars = are_scalars and read_scalar(getattr(instance, self.names[n]), &numbers[KM_INPUT_PARAMETER + n])
        if not are_scalars:
            return self.price_window(instance, method, [spot, strike, maturity, rate, dividend, payoff])
        numbers[KM_INPUT_PAYOFF] = payoff
        set_method(&job, method)
        if job.settings.sigma0_rule == KM_SIGMA0_GIVEN or kernels.may_be_slow(&job):
            return None
        for n in range(KM_INPUT_PARAMETER + job.model.parameter_count):
            point_at_scalar(&job.input[n], &numbers[n], 1)
        job.dimensions = job.shape[0] = 1
        memset(job.value, 0, sizeof(job.value))
        memset(job.error, 0, sizeof(job.error))
        memset(&tally, 0, sizeof(tally))
        job.value[KM_RESULT_PRICE] = &price
        job.route = NULL
        job.progress = NULL
        job.claim = NULL
        job.status = &status
        with nogil:
            outcome = kernels.run(&job, 0, 1, &tally)
        return price if outcome == KM_DONE and status == 0 else None
