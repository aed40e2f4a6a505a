# A method as the C driver knows it.


cdef class Plan:
    """A method's code and arguments. `rule` holds a quadrature's nodes and then its weights, as doubles."""

    cdef readonly int code
    cdef double tolerance
    cdef km_settings settings
    cdef bytes rule  # that `settings` points into

    def __init__(
        self, int code, *, double tolerance=0, int order=0, km_sigma0_rule sigma0_rule=KM_SIGMA0_TODAY,
        km_center center=KM_CENTER_SPOT, km_benchmark_form form=KM_FORM_IMPLIED_VOL,
        int points=0, double spacing=0, double damping=0, int64_t paths=0, int steps=0, uint64_t seed=0,
        bytes rule not None=b"",
    ):
        self.code, self.tolerance, self.rule = code, tolerance, rule
        cdef km_settings *own = &self.settings
        own.order, own.sigma0_rule, own.center, own.form = order, sigma0_rule, center, form
        own.points, own.spacing, own.damping = points, spacing, damping
        own.paths, own.steps, own.seed = paths, steps, seed
        own.rule = NULL
        if rule:
            own.rule, own.points = <const double *><const char *>rule, len(rule) // (2 * sizeof(double))
            if not 0 < own.points <= KM_MOST_HERMITE_NODES:
                raise ValueError(f"a rule has 1 to {KM_MOST_HERMITE_NODES} nodes")

    @property
    def order(self):
        return self.settings.order

    @property
    def sigma0_rule(self):
        return self.settings.sigma0_rule


cdef inline void set_method(km_job *job, Plan method) noexcept:
    """The plan must outlive the job."""
    job.method = method.code
    job.tolerance = method.tolerance
    job.settings = method.settings
