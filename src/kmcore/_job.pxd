# The declarations of c/driver/kernels.h, and of the headers that it includes.
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint8_t, uint64_t

from kmcore._codes cimport *


cdef extern from "jumps/law.h":
    ctypedef struct km_jump_law:
        const char *name


cdef extern from "driver/kernels.h" nogil:
    enum:
        KM_MOST_COEFFICIENTS, KM_TIME_AXIS

    ctypedef enum km_number_type:
        KM_FLOAT64, KM_FLOAT32, KM_INT64, KM_INT32, KM_INT8

    ctypedef enum km_outcome:
        KM_DONE, KM_OUT_OF_MEMORY, KM_NO_SUCH_ROUTE, KM_STOPPED

    ctypedef struct km_parameter:
        const char *name
        double low, high

    ctypedef struct km_route:
        int code

    # Without its pointers, Cython can fill it from a dictionary. Its owners declare the law.
    ctypedef struct km_diffusion:
        int states
        unsigned drift_uses[KM_MAX_STATES]
        unsigned diffusion_uses[KM_MAX_STATES]
        unsigned rate_uses
        int has_short_rate, has_own_drift
        int is_positive[KM_MAX_STATES]
        int is_smooth, is_low_order, is_on_forward, is_self_exciting

    ctypedef struct km_model:
        const char *name
        int parameter_count
        km_parameter parameters[KM_MAX_PARAMETERS]
        int is_local, is_numerical, vega_parameter
        const km_diffusion *diffusion
        const km_jump_law *jump_law "diffusion->jump_law"

    ctypedef struct km_step:
        pass

    ctypedef struct km_unrolled:
        pass

    ctypedef struct km_program:
        const km_step *steps
        const double *constants
        int length
        km_unrolled *unrolled
        int unrolled_steps

    ctypedef struct km_series_layout:
        int highest_order, estimate_order, program_order, has_own_forward, may_have_gaps, variance_cell
        int term_steps[KM_MAX_ORDER + 1]
        int term_cells[KM_MAX_ORDER + 2]
        int recursion_cells[KM_RECURSION_FUNCTIONS]

    ctypedef struct km_series:
        km_program program
        km_series_layout layout

    ctypedef struct km_formulas:
        km_program start, coefficients, variance_taylor
        int variance_steps

    ctypedef struct km_custom_model:
        km_model model
        const km_jump_law *jump_law "diffusion.jump_law"
        km_diffusion diffusion
        km_formulas formulas
        km_series kristensen_mele, yang
        int series_cells

    ctypedef struct km_grid:
        int times, spots, is_stepped
        const double *time
        const double *spot
        const double *vol

    ctypedef struct km_grid_model:
        km_custom_model custom
        km_grid grid

    ctypedef struct km_settings:
        int order
        km_sigma0_rule sigma0_rule
        km_center center
        km_benchmark_form form
        int points
        double spacing, damping
        const double *rule
        int64_t paths
        int steps
        uint64_t seed

    ctypedef struct km_input:
        const char *data
        km_number_type type
        ptrdiff_t strides[KM_MAX_DIMENSIONS]

    ctypedef struct km_job:
        const km_model *model
        int method
        double tolerance
        km_settings settings
        int dimensions
        ptrdiff_t shape[KM_MAX_DIMENSIONS]
        km_input input[KM_INPUT_COUNT]
        double *value[KM_RESULT_COUNT]
        double *error[KM_RESULT_COUNT]
        uint8_t *route
        uint8_t *status
        int (*progress)(void *context, double row) noexcept nogil
        int (*claim)(void *context, ptrdiff_t position) noexcept nogil
        void *context

    ctypedef struct km_tally:
        int64_t status[KM_STATUS_COUNT]
        int64_t parameter[KM_MAX_PARAMETERS + 1]

    ctypedef struct km_scenario:
        double spot, maturity, rate, dividend, today
        double parameter[KM_MAX_PARAMETERS]

    ctypedef struct km_simulation:
        const km_diffusion *diffusion
        km_scenario scenario
        uint64_t seed
        int64_t times
        const double *time
        void *plan
        double blur, order
        double *state[KM_MAX_STATES]
        double *discount

    ctypedef enum km_simulation_outcome:
        KM_SIMULATED, KM_SIMULATION_OUT_OF_MEMORY, KM_SIMULATION_UNDEFINED, KM_SIMULATION_TOO_MANY_JUMPS

    ctypedef struct km_generator:
        int terms, drifts, coefficients
        double coefficient[KM_MOST_COEFFICIENTS]

    ctypedef struct km_surface:
        int is_normalized, is_checked
        km_generator generator

    ctypedef struct km_surface_model:
        km_custom_model custom
        km_surface surface

    ctypedef struct km_surface_point:
        double sigma, gamma, maturity

    ctypedef struct km_surface_kernels:
        int (*open)(km_surface_model *model) noexcept nogil
        int (*prepare_tangents)(km_surface *surface) noexcept nogil
        void (*close)(km_surface *surface) noexcept nogil
        int (*describe)(const km_surface *surface, km_surface_point point, int derivatives, double *rows) noexcept nogil
        int (*sum)(
            const km_surface *surface, const double *modes, ptrdiff_t count, const double *z, double *sums
        ) noexcept nogil
        int (*sample)(
            const km_surface *surface, km_surface_point point, const km_settings *settings, int64_t bundles,
            double *growth, double *weight
        ) noexcept nogil

    ctypedef struct km_interval:
        double low, high

    ctypedef struct km_box:
        km_interval side[KM_MAX_STATES + 1]

    ctypedef struct km_enclosure:
        km_interval drift[KM_MAX_STATES]
        km_interval diffusion[KM_MAX_STATES]
        km_interval rate
        unsigned drift_uses[KM_MAX_STATES]
        unsigned diffusion_uses[KM_MAX_STATES]
        unsigned rate_uses
        int may_fail

    ctypedef struct km_piece:
        pass

    ctypedef struct km_partition:
        int count
        km_piece *piece
        double unresolved

    ctypedef struct km_inquiry:
        const km_diffusion *diffusion
        const km_scenario *scenario
        const km_scenario *other
        km_box box
        double neglect
        int wants_greeks

    ctypedef struct km_end:
        pass

    ctypedef struct km_analysis_kernels:
        km_box (*box_at_start)(const km_diffusion *diffusion, const km_scenario *scenario) noexcept nogil
        km_box (*whole_box)(const km_diffusion *diffusion, const km_scenario *scenario) noexcept nogil
        km_enclosure (*enclose)(
            const km_diffusion *diffusion, const km_scenario *scenario, const km_box *box
        ) noexcept nogil
        int (*partition_axis)(const km_inquiry *inquiry, int axis, km_partition *partition) noexcept nogil
        void (*free_partition)(km_partition *partition) noexcept nogil
        km_end (*find_end)(
            const km_diffusion *diffusion, const km_scenario *scenario, int state, int side, double time
        ) noexcept nogil

    ctypedef struct km_kernels:
        const km_analysis_kernels *analysis
        const km_surface_kernels *surfaces
        const char *instruction_set
        const km_model **models
        const km_jump_law **jump_laws
        km_outcome (*run)(const km_job *job, ptrdiff_t start, ptrdiff_t stop, km_tally *tally) noexcept nogil
        bint (*may_be_slow)(const km_job *job) noexcept nogil
        const km_route *(*find_route)(const km_model *model, int code, const km_settings *settings) noexcept nogil
        void (*link_model)(km_custom_model *custom) noexcept nogil
        void (*link_grid)(km_grid_model *grid) noexcept nogil
        km_simulation_outcome (*plan_simulation)(km_simulation *simulation, int steps) noexcept nogil
        km_simulation_outcome (*simulate)(const km_simulation *simulation, int64_t start, int64_t stop) noexcept nogil
        int (*vector_math)(
            const char *name, ptrdiff_t count, const double *x, const double *y, double *result
        ) noexcept nogil

    const km_kernels *km_available_kernels(int rank)
