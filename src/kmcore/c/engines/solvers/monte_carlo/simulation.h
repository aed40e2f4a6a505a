/* Independent paths of a diffusion, recorded at given times. */
#pragma once

#include "core/diffusion.h"

typedef struct {
    const km_diffusion *diffusion;
    km_scenario scenario; /* the maturity is the last time */
    uint64_t seed;
    int64_t times;
    const double *time;   /* increasing, from 0 or later */
    const int64_t *steps; /* from the time before to each; 0 for a time of 0 */
    /* Each has a row for each path and a column for each time. A null one is skipped. */
    double *state[KM_MAX_STATES], *discount;
} km_simulation;

typedef enum {
    KM_SIMULATED,
    KM_SIMULATION_OUT_OF_MEMORY,
    KM_SIMULATION_UNDEFINED,
    KM_SIMULATION_TOO_MANY_JUMPS
} km_simulation_outcome;

/* A number of steps to the last time that suits the model: 0 if a step of any length is exact. It reads only
   the diffusion and the scenario. */
km_simulation_outcome KM_ISA(km_simulation_steps)(const km_simulation *simulation, int *steps);
/* Fills rows start to stop - 1. A path depends on the seed and its row, however the rows are cut. */
km_simulation_outcome KM_ISA(km_simulate)(const km_simulation *simulation, int64_t start, int64_t stop);
