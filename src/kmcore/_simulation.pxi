# The paths of km.simulate.


cdef int check_paths(km_simulation_outcome outcome) except -1:
    if outcome == KM_SIMULATION_OUT_OF_MEMORY:
        raise MemoryError("no memory for the simulation's workspace")
    if outcome == KM_SIMULATION_UNDEFINED:
        raise ValueError(
            "the model cannot be simulated: a start or the correlation matrix is impossible, "
            "or at some time a formula is finite on none of the paths"
        )
    if outcome == KM_SIMULATION_TOO_MANY_JUMPS:
        raise ValueError(
            "the intensity explodes by the last time: a path may expect 100,000 self-exciting jumps, "
            "and meet 10,000,000, at most"
        )
    return 0


cdef class Simulation:
    """A model's paths at given times. Threads may fill different rows at once."""

    cdef km_simulation simulation
    cdef const km_kernels *kernels
    cdef Descriptor model
    cdef const double[::1] times
    cdef list results
    cdef Py_ssize_t paths

    def __init__(self, Descriptor model, list parameters, spot, rate, dividend, const double[::1] times, seed):
        cdef km_scenario *scenario = &self.simulation.scenario
        if len(parameters) != len(model.names) or not len(times):
            raise ValueError("the inputs do not match the model")
        if not model.model().diffusion:
            raise ValueError(f"{model.model().name.decode()} has no paths to simulate")
        self.kernels, self.model, self.times, self.results = kernels, model, times, []
        self.simulation.diffusion = model.model().diffusion
        self.simulation.seed = seed
        self.simulation.time, self.simulation.times = &times[0], len(times)
        scenario.spot, scenario.rate, scenario.dividend = spot, rate, dividend
        scenario.maturity = times[len(times) - 1]
        for p, value in enumerate(parameters):
            scenario.parameter[p] = value

    def __dealloc__(self):
        free(self.simulation.plan)

    @property
    def states(self):
        return self.simulation.diffusion.states

    def plan(self, int steps):
        """Places the steps; 0 leaves their number to the model. Returns km_simulation's `blur` and `order`."""
        if self.simulation.plan or steps < 0:
            raise ValueError("plan once, with a number of steps or 0")
        check_paths(self.kernels.plan_simulation(&self.simulation, steps))
        return self.simulation.blur, self.simulation.order

    cdef double *column(self, Py_ssize_t paths) except NULL:
        self.results.append(empty((paths, self.simulation.times)))
        cdef double[:, ::1] view = self.results[-1]
        return &view[0, 0]

    def allocate(self, Py_ssize_t paths, bint everything):
        """The arrays that `run` fills: the spot; then, if `everything`, each factor and the discount factor."""
        if self.results or paths < 1 or not self.simulation.plan:
            raise ValueError("allocate once, with some paths, after the plan")
        for state in range(self.states if everything else 1):
            self.simulation.state[state] = self.column(paths)
        if everything:
            self.simulation.discount = self.column(paths)
        self.paths = paths
        return list(self.results)

    def run(self, Py_ssize_t start, Py_ssize_t stop):
        cdef km_simulation_outcome outcome
        stop = min(stop, self.paths)
        if not 0 <= start < stop:
            return
        with nogil:
            outcome = self.kernels.simulate(&self.simulation, start, stop)
        check_paths(outcome)
