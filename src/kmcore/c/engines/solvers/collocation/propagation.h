/* The transform at one panel's nodes: the equation of resolvent.h, carried from maturity back to today. */
#pragma once

#include "engines/solvers/collocation/mesh.h"
#include "engines/solvers/collocation/resolvent.h"
#include "engines/solvers/solver.h"

#define KM_MAX_SOLVES 720 /* for one exponential; more would underflow its series */
/* For one expiry, in multiply-adds on a panel's nodes. */
#define KM_WORK_BUDGET 1e8

typedef struct {
    km_mesh mesh;
    int degree;
    int solves; /* for each exponential */
    int steps;  /* in time, where the coefficients move with it */
} km_resolution;

/* The best values, and those with a lower degree on the mesh's core, and with less care in time. */
enum { KM_BEST, KM_ROUGH_SPACE, KM_ROUGH_TIME, KM_VERSIONS };

typedef struct {
    const km_problem *problem;
    km_gauss_rule gauss;
    km_lobatto_rule lobatto[(KM_MOST_DEGREE - KM_LEAST_DEGREE) / 2 + 1]; /* made when first needed */
    double series[2][KM_MAX_SOLVES + 1];                                 /* the best, and a shorter one */
    int series_solves;
    void *memory;
    size_t bytes;
    double work;
} km_propagator;

KM_INLINE double km_transform_work(const km_resolution *resolution, const km_factor *factor)
{
    double size = resolution->degree + 1,
           exponentials = factor->depends_on_time ? 4 * resolution->steps : 1.6;
    return exponentials * resolution->mesh.elements * size * size * (resolution->solves + size);
}

/* Returns 0 if it was stopped, ran out of memory or met a number that is not finite. `roughness` may be null;
   if not, it gets each element's largest unresolved part. */
int KM_ISA(km_solve_transform)(km_propagator *propagator, const km_factor *factor,
                               const km_resolution *resolution, const km_argument *z,
                               km_nodal value[KM_VERSIONS], double *roughness);
