/* Independent paths of a diffusion, recorded at given times. */
#pragma once

#include "core/diffusion.h"

typedef struct km_path_plan km_path_plan;

typedef struct {
    const km_diffusion *diffusion;
    km_scenario scenario; /* the maturity is the last time */
    uint64_t seed;
    int64_t times;
    const double *time; /* increasing, from 0 or later */
    km_path_plan *plan; /* one block of memory, which the caller frees */
    /* Set with the plan: what the steps leave unresolved of narrow features in the states, as a share of an
       at-the-money price; and the power of the step like which the bias falls, if that is below 1. */
    double blur, order;
    /* Each has a row for each path and a column for each time. A null one is skipped. */
    double *state[KM_MAX_STATES], *discount;
} km_simulation;

typedef enum {
    KM_SIMULATED,
    KM_SIMULATION_OUT_OF_MEMORY,
    KM_SIMULATION_UNDEFINED,
    KM_SIMULATION_TOO_MANY_JUMPS
} km_simulation_outcome;

/* No step is longer than the last time over `steps`. With 0, that is chosen from the model. */
km_simulation_outcome KM_ISA(km_plan_simulation)(km_simulation *simulation, int steps);
/* Fills rows start to stop - 1. A path depends on the seed and its row, however the rows are cut. */
km_simulation_outcome KM_ISA(km_simulate)(const km_simulation *simulation, int64_t start, int64_t stop);
