/* The transform at one panel's nodes: the equation of resolvent.h, carried from maturity back to today. */
#pragma once

#include "engines/solvers/collocation/mesh.h"
#include "engines/solvers/collocation/terms.h"
#include "engines/solvers/solver.h"

#define KM_MAX_SOLVES 720 /* for one exponential; more would underflow its series */
#define KM_STEP_SOLVES 16 /* for each of a Magnus step's two */

typedef struct {
    km_mesh mesh;
    int degree;
    int solves; /* for each exponential of a mean */
    int level;  /* of the steps in time */
    km_step_count count;
} km_resolution;

/* The best values, and those with a lower degree on the mesh's core, and with less care in time. */
enum { KM_BEST, KM_ROUGH_SPACE, KM_ROUGH_TIME, KM_VERSIONS };

typedef struct {
    const km_problem *problem;
    const km_survey *survey;
    km_gauss_rule gauss;
    km_lobatto_rule lobatto[(KM_MOST_DEGREE - KM_LEAST_DEGREE) / 2 + 1]; /* made when first needed */
    double series[2][KM_MAX_SOLVES + 1];                                 /* the best, and a shorter one */
    int series_solves;
    void *memory;
    size_t bytes;
    double work, budget; /* for one expiry, in multiply-adds on a panel's nodes */
} km_propagator;

/* Where a solution's errors lie. */
typedef struct {
    double roughness[KM_MAX_ELEMENTS]; /* each element's largest unresolved part */
    int is_series_short;               /* the series, and not the steps, make the error in time */
} km_diagnosis;

KM_INLINE double km_transform_work(const km_resolution *resolution)
{
    double size = resolution->degree + 1, means = resolution->count.means, steps = resolution->count.steps;
    double solves =
        means * (steps ? 2.3 : 1.6) * (resolution->solves + size) + steps * 7 * (KM_STEP_SOLVES + size);
    return resolution->mesh.elements * size * size * solves;
}

/* The factor is the survey's, or one near it. Returns 0 if it was stopped, ran out of memory or met a number
   that is not finite. `diagnosis` may be null. */
int KM_ISA(km_solve_transform)(km_propagator *propagator, const km_factor *factor,
                               const km_resolution *resolution, const km_argument *z,
                               km_nodal value[KM_VERSIONS], km_diagnosis *diagnosis);
