/* The table through which callers reach one instruction set's code. */
#pragma once

#include "core/job.h"
#include "engines/solvers/monte_carlo/simulation.h"
#include "models/grid.h"
#include "models/hermite_surface/surface.h"
#include "program/analysis.h"
#include "routes/diffusion.h"

/* The functions of program/analysis.h. */
typedef struct {
    km_box (*box_at_start)(const km_diffusion *diffusion, const km_scenario *scenario);
    km_box (*whole_box)(const km_diffusion *diffusion, const km_scenario *scenario);
    km_enclosure (*enclose)(const km_diffusion *diffusion, const km_scenario *scenario, const km_box *box);
    int (*partition_axis)(const km_inquiry *inquiry, int axis, km_partition *partition);
    void (*free_partition)(km_partition *partition);
    km_end (*find_end)(const km_diffusion *diffusion, const km_scenario *scenario, int state, int side,
                       double time);
} km_analysis_kernels;

typedef struct {
    const char *instruction_set;
    const km_model *const *models; /* ends with a null */
    const km_jump_law *const *jump_laws; /* likewise */
    /* Prices rows start to stop - 1 and adds to the tally. Any number of threads may share a job. */
    km_outcome (*run)(const km_job *job, ptrdiff_t start, ptrdiff_t stop, km_tally *tally);
    /* Whether a row of the job can take milliseconds or more. */
    int (*may_be_slow)(const km_job *job);
    const km_route *(*find_route)(const km_model *model, int code, const km_settings *settings);
    void (*link_model)(km_custom_model *custom);
    void (*link_grid)(km_grid_model *grid);
    /* Applies a vector function by name, so that its error can be measured. Returns 0 for an unknown name. */
    int (*vector_math)(const char *name, ptrdiff_t count, const double *x, const double *y, double *result);
    km_simulation_outcome (*plan_simulation)(km_simulation *simulation, int steps);
    km_simulation_outcome (*simulate)(const km_simulation *simulation, int64_t start, int64_t stop);
    const km_surface_kernels *surfaces;
    const km_analysis_kernels *analysis;
} km_kernels;

/* The kernels that this processor can run, from 0 for the fastest; null past the last. */
const km_kernels *km_available_kernels(int rank);
