/* Runs the paths of one expiry and sums each strike's payoff, replicate by replicate. */
#pragma once

#include "engines/solvers/monte_carlo/jumps.h"
#include "engines/solvers/monte_carlo/timeline.h"
#include "engines/solvers/solver.h"

/* Level l takes steps 2^l times as long as level 0's, along the same Brownian paths. */
#define KM_LEVELS 3

typedef struct {
    double sum[KM_LEVELS][KM_SAMPLES];
    double with_control[KM_SAMPLES]; /* the sum of products, on level 0 */
} km_sums;

/* All sums are over paths, each times its weight. A traded spot's call is summed as -min(S, K), which is
   bounded. */
typedef struct {
    km_sums control, strike[KM_BLOCK_ROWS];
    double weight[KM_SAMPLES]; /* a path's is 1 unless its jumps come from a proposal */
    double highest_log_spot;   /* about the largest ln(S/spot) that the paths reached */
    /* The first bundle's laws at maturity: the mean and the deviation of ln S, or of S if it crosses zero. */
    km_per_path place, width;
} km_tallies;

typedef struct {
    int64_t bundles;
    km_timeline timeline; /* each period's steps are a multiple of 2^(KM_LEVELS - 1) */
    int refinement;       /* and are doubled this many times */
    km_jump_proposal proposal;
} km_sampling;

KM_INLINE double km_sampled_steps(const km_sampling *sampling)
{
    return km_total_steps(&sampling->timeline) * (1 << sampling->refinement);
}

/* Returns 0 if it was stopped, ran out of memory or broke down. */
int KM_ISA(km_tally_paths)(const km_problem *problem, const km_scenario *scenario, int is_base,
                           const km_sampling *sampling, km_tallies *tallies);
