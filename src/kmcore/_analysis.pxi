# What program/analysis.h reads from a model's formulas, for many scenarios in one call.

# The columns of a table of scenarios. The parameters follow.
cdef enum:
    SPOT_COLUMN, MATURITY_COLUMN, RATE_COLUMN, DIVIDEND_COLUMN, TODAY_COLUMN, PARAMETER_COLUMN


cdef class Analysis:
    """Each method takes a table with a scenario a row, and returns arrays by their names in the header.

    A table of boxes goes by row, axis and side, and its last axis is the time.
    """

    cdef const km_analysis_kernels *kernels
    cdef const km_diffusion *diffusion
    cdef Descriptor model
    cdef int columns
    cdef readonly int states

    def __init__(self, Descriptor model):
        if not model.model().diffusion:
            raise ValueError(f"{model.model().name.decode()} has no formulas to analyse")
        self.kernels, self.model, self.diffusion = kernels.analysis, model, model.model().diffusion
        self.states, self.columns = self.diffusion.states, PARAMETER_COLUMN + len(model.names)

    cdef int check(self, const double[:, ::1] scenarios, const double[:, :, ::1] boxes) except -1:
        if scenarios.shape[1] != self.columns:
            raise ValueError("the scenarios do not match the model")
        if boxes is not None and (boxes.shape[0], boxes.shape[1], boxes.shape[2]) != (len(scenarios), self.states + 1, 2):
            raise ValueError("the boxes do not match the scenarios")
        return 0

    cdef void read_scenario(self, const double *row, km_scenario *scenario) noexcept nogil:
        cdef int p
        scenario.spot, scenario.maturity, scenario.today = row[SPOT_COLUMN], row[MATURITY_COLUMN], row[TODAY_COLUMN]
        scenario.rate, scenario.dividend = row[RATE_COLUMN], row[DIVIDEND_COLUMN]
        for p in range(self.columns - PARAMETER_COLUMN):
            scenario.parameter[p] = row[PARAMETER_COLUMN + p]

    cdef void read_box(self, const double *sides, km_box *box) noexcept nogil:
        cdef int n
        memset(box, 0, sizeof(km_box))
        for n in range(self.states + 1):
            box.side[n if n < self.states else KM_TIME_AXIS] = km_interval(sides[2 * n], sides[2 * n + 1])

    def boxes(self, const double[:, ::1] scenarios not None, bint is_whole):
        """From today to the maturity: at today's state, or over all that the formulas allow."""
        cdef km_scenario scenario
        cdef km_box box
        cdef km_interval side
        cdef Py_ssize_t row
        cdef int n
        self.check(scenarios, None)
        result = empty((len(scenarios), self.states + 1, 2))
        cdef double[:, :, ::1] sides = result
        for row in range(len(scenarios)):
            self.read_scenario(&scenarios[row, 0], &scenario)
            box = (self.kernels.whole_box if is_whole else self.kernels.box_at_start)(self.diffusion, &scenario)
            for n in range(self.states + 1):
                side = box.side[n if n < self.states else KM_TIME_AXIS]
                sides[row, n, 0], sides[row, n, 1] = side.low, side.high
        return result

    def enclose(self, const double[:, ::1] scenarios not None, const double[:, :, ::1] boxes not None):
        """The bounds and the masks of each drift, each diffusion and the rate; and whether they may fail."""
        cdef km_scenario scenario
        cdef km_box box
        cdef km_enclosure found
        cdef Py_ssize_t row, rows = len(scenarios)
        cdef int n, states = self.states
        self.check(scenarios, boxes)
        results = empty((rows, 2 * states + 1, 2)), empty((rows, 2 * states + 1), uint8), empty(rows, uint8)
        cdef double[:, :, ::1] bounds = results[0]
        cdef uint8_t[:, ::1] uses = results[1]
        cdef uint8_t[::1] may_fail = results[2]
        for row in range(rows):
            self.read_scenario(&scenarios[row, 0], &scenario)
            self.read_box(&boxes[row, 0, 0], &box)
            found = self.kernels.enclose(self.diffusion, &scenario, &box)
            for n in range(states):
                bounds[row, n, 0], bounds[row, n, 1] = found.drift[n].low, found.drift[n].high
                bounds[row, states + n, 0] = found.diffusion[n].low
                bounds[row, states + n, 1] = found.diffusion[n].high
                uses[row, n], uses[row, states + n] = found.drift_uses[n], found.diffusion_uses[n]
            bounds[row, 2 * states, 0], bounds[row, 2 * states, 1] = found.rate.low, found.rate.high
            uses[row, 2 * states], may_fail[row] = found.rate_uses, found.may_fail != 0
        return results

    def partition(
        self, const double[:, ::1] scenarios not None, const double[:, :, ::1] boxes not None, int axis,
        double neglect, bint wants_greeks, const double[:, ::1] others
    ):
        """The bytes of every row's km_piece records, each row's count of them, and what they leave unresolved.

        A row with too many pieces has none, and all of it is unresolved.
        """
        cdef km_scenario scenario, other
        cdef km_inquiry inquiry
        cdef km_partition partition
        cdef Py_ssize_t row, rows = len(scenarios)
        cdef bint is_cut
        self.check(scenarios, boxes)
        if others is not None:
            self.check(others, boxes)
        if not 0 <= axis <= self.states:
            raise ValueError("there is no such axis")
        pieces, results = bytearray(), (empty(rows, "int64"), empty(rows))
        cdef int64_t[::1] counts = results[0]
        cdef double[::1] unresolved = results[1]
        memset(&inquiry, 0, sizeof(inquiry))
        inquiry.diffusion, inquiry.scenario = self.diffusion, &scenario
        inquiry.neglect, inquiry.wants_greeks = neglect, wants_greeks
        for row in range(rows):
            self.read_scenario(&scenarios[row, 0], &scenario)
            self.read_box(&boxes[row, 0, 0], &inquiry.box)
            if others is not None:
                self.read_scenario(&others[row, 0], &other)
                inquiry.other = &other
            with nogil:
                is_cut = self.kernels.partition_axis(&inquiry, axis if axis < self.states else KM_TIME_AXIS, &partition)
            counts[row], unresolved[row] = 0, INFINITY
            if is_cut:
                counts[row], unresolved[row] = partition.count, partition.unresolved
                try:
                    pieces += (<const char *>partition.piece)[:partition.count * sizeof(km_piece)]
                finally:
                    self.kernels.free_partition(&partition)
        return pieces, *results

    def ends(self, const double[:, ::1] scenarios not None, int state, int side, const double[::1] times not None):
        """The bytes of a km_end for each row."""
        cdef km_scenario scenario
        cdef Py_ssize_t row, rows = len(scenarios)
        self.check(scenarios, None)
        if not (0 <= state < self.states and len(times) == rows):
            raise ValueError("the state or the times do not match the scenarios")
        result = bytearray(rows * sizeof(km_end))
        cdef km_end *found = <km_end *><char *>result
        cdef double time
        for row in range(rows):
            self.read_scenario(&scenarios[row, 0], &scenario)
            time = times[row]
            with nogil:
                found[row] = self.kernels.find_end(self.diffusion, &scenario, state, side, time)
        return result
