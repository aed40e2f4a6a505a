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
    cdef const int64_t[::1] steps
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

    @property
    def states(self):
        return self.simulation.diffusion.states

    def sound_steps(self):
        """A number of steps to the last time that suits the model; 0 if a step of any length is exact."""
        cdef int steps = 0
        check_paths(self.kernels.simulation_steps(&self.simulation, &steps))
        return steps

    cdef double *column(self) except NULL:
        self.results.append(empty((self.paths, self.simulation.times)))
        cdef double[:, ::1] view = self.results[-1]
        return &view[0, 0]

    def allocate(self, Py_ssize_t paths, const int64_t[::1] steps, bint everything):
        """The arrays that `run` fills: the spot; then, if `everything`, each factor and the discount factor."""
        if self.results or paths < 1 or len(steps) != self.simulation.times:
            raise ValueError("allocate once, with some paths and a count of steps for each time")
        self.paths, self.steps = paths, steps
        for state in range(self.states if everything else 1):
            self.simulation.state[state] = self.column()
        if everything:
            self.simulation.discount = self.column()
        self.simulation.steps = &steps[0]
        return list(self.results)

    def run(self, Py_ssize_t start, Py_ssize_t stop):
        cdef km_simulation_outcome outcome
        stop = min(stop, self.paths)
        if not (0 <= start < stop and self.simulation.steps):
            return
        with nogil:
            outcome = self.kernels.simulate(&self.simulation, start, stop)
        check_paths(outcome)
