# A HermiteSurface as the C core knows it.


cdef int check_memory(int has_succeeded) except -1:
    if not has_succeeded:
        raise MemoryError("no memory for the surface's matrices")
    return 0


cdef class Surface(Descriptor):
    """Holds the powers of one generator. The coefficients follow sigma and gamma among the parameters, and
    the first `drifts` of them are the a's. Unless `is_checked`, errors leave out the exponential's rounding.
    """

    cdef km_surface *surface
    cdef const km_surface_kernels *surfaces

    def __init__(self, str name, tuple parameters, tuple coefficients, int drifts, int terms, bint is_normalized, bint is_checked):
        count = len(coefficients)
        fits = 0 <= drifts <= KM_MOST_SURFACE_DEGREE + 1 and 0 <= count - drifts <= KM_MOST_SURFACE_DEGREE + 1
        if self.custom or not (fits and 1 <= terms <= KM_MOST_SURFACE_TERMS and len(parameters) == 2 + count):
            raise ValueError("the coefficients do not make a surface")
        cdef km_surface_model *owner = <km_surface_model *>calloc(1, sizeof(km_surface_model))
        check_memory(owner != NULL)
        self.custom, self.surface, self.surfaces = &owner.custom, &owner.surface, kernels.surfaces
        self.name_parameters(name, parameters)
        self.surface.is_normalized, self.surface.is_checked = is_normalized, is_checked
        cdef km_generator *generator = &self.surface.generator
        generator.terms, generator.drifts, generator.coefficients = terms, drifts, count
        for p in range(count):
            generator.coefficient[p] = coefficients[p]
        check_memory(self.surfaces.open(owner))

    def __dealloc__(self):
        if self.surface:
            self.surfaces.close(self.surface)

    cdef int prepare(self, int result) except -1:
        if KM_RESULT_PARAMETER + 2 <= result < KM_RESULT_SIGMA0:
            check_memory(self.surfaces.prepare_tangents(self.surface))
        return 0

    def describe(self, double sigma, double gamma, const double[::1] maturities, bint derivatives):
        """For each maturity, the rows of `describe` in c/models/hermite_surface/surface.h."""
        if derivatives:
            self.prepare(KM_RESULT_PARAMETER + 2)
        result = empty((len(maturities), 1 + derivatives * len(self.names), self.surface.generator.terms + 2))
        cdef double[:, :, ::1] rows = result
        cdef Py_ssize_t n
        for n in range(len(maturities)):
            check_memory(
                self.surfaces.describe(self.surface, km_surface_point(sigma, gamma, maturities[n]), derivatives, &rows[n, 0, 0])
            )
        return result

    def sum(self, const double[:, ::1] modes, const double[::1] z):
        """Each row of modes as a Hermite sum at each z."""
        if modes.shape[1] != self.surface.generator.terms:
            raise ValueError("the modes do not match the surface")
        result = empty((len(modes), len(z)))
        cdef double[:, ::1] sums = result
        cdef Py_ssize_t n
        for n in range(len(modes) if len(z) else 0):
            check_memory(self.surfaces.sum(self.surface, &modes[n, 0], len(z), &z[0], &sums[n, 0]))
        return result


def sample_surface(Surface model, Plan method not None, double sigma, double gamma, double maturity):
    """S_T/F and its weight at each point of a GaussHermite or a MonteCarlo. With no model it is lognormal."""
    cdef const km_settings *settings = &method.settings
    cdef int has_succeeded
    cdef const km_surface *surface = NULL if model is None else model.surface
    cdef const km_surface_kernels *surfaces = kernels.surfaces if model is None else model.surfaces
    cdef km_surface_point point = km_surface_point(sigma, gamma, maturity)
    if settings.paths <= 0 and not settings.rule:
        raise ValueError("the method has no points")
    cdef int64_t bundles = ((settings.paths or settings.points) + KM_BUNDLE - 1) // KM_BUNDLE
    result = empty((2, bundles * KM_BUNDLE))
    cdef double[:, ::1] rows = result
    cdef double *growth = &rows[0, 0]
    cdef double *weight = &rows[1, 0]
    with nogil:
        has_succeeded = surfaces.sample(surface, point, settings, bundles, growth, weight)
    check_memory(has_succeeded)
    return result if settings.paths else result[:, : settings.points]
