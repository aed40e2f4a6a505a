/* The spot's law at the maturity on one level's grid, and the payoffs' values under it. */
#pragma once

#include "engines/solvers/finite_difference/plan.h"

typedef struct {
    int level, count; /* of the spot */
    /* For each node, in the units of the spot's axis: its place, its mass, the mass up to and including it,
       and the put struck there. Masses are discounted at the short rate, not at the scenario's. */
    double *node, *mass, *cumulative, *put;
    double mean;
    double stray[KM_FD_STRAYS]; /* the most mass that was ever near a truncated end */
} km_fd_law;

/* The work done so far in a solve, and in all of it, for reports of progress. */
typedef struct {
    double done, total, reported;
} km_fd_progress;

/* Returns 0 if it was stopped, ran out of memory or broke down. The caller frees `node` in any case. */
int KM_ISA(km_fd_march)(km_fd_law *law, const km_fd_plan *plan, const km_problem *problem,
                        const km_scenario *scenario, km_fd_levels levels, km_fd_progress *progress);

/* A replicate, as solver.h defines it. */
double KM_ISA(km_fd_value)(const km_fd_law *law, const km_fd_plan *plan, const km_problem *problem,
                           const km_scenario *scenario, double strike, int is_call);

/* How much the truncated ends may have changed that value. */
double KM_ISA(km_fd_truncation)(const km_fd_law *law, const km_fd_plan *plan, const km_problem *problem,
                                const km_scenario *scenario, double strike, int is_call);
