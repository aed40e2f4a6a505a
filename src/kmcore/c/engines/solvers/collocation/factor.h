/* The factor of a two-state diffusion, in one scenario. */
#pragma once

#include "program/analysis.h"

typedef struct {
    const km_diffusion *diffusion;
    km_scenario scenario;
    double start, correlation;
    double bound[2];    /* the ends of its range, below and above; may be infinite */
    int is_singular[2]; /* a coefficient is infinite at that bound */
    double elapsed; /* a moment that passes, with the coefficients held as they are today */
    km_partition timeline, features; /* along the time, and along the factor */
} km_factor;

/* The factor's drift and diffusion, the spot's volatility, and the short rate without the scenario's. */
enum { KM_DRIFT, KM_DIFFUSION, KM_VOLATILITY, KM_SHORT_RATE, KM_SAMPLED };

/* It has no bounds and no partitions yet. */
km_factor KM_ISA(km_read_factor)(const km_diffusion *diffusion, const km_scenario *scenario);
void KM_ISA(km_release_factor)(km_factor *factor);
/* Whether a coefficient moves with the spot, at any state and time. */
int KM_ISA(km_depends_on_spot)(const km_factor *factor);

void KM_ISA(km_sample_factor)(const km_factor *factor, double time, int count, const double *point,
                              double *const value[KM_SAMPLED]);

KM_INLINE double km_clearance(const km_factor *factor, double point)
{
    return km_min(point - factor->bound[0], factor->bound[1] - point);
}

/* A piece this wide beside its distance from a bound is no finer than the scans and the elements are there.
 */
KM_INLINE int km_is_graded(const km_factor *factor, const km_piece *piece)
{
    double clearance = km_min(km_clearance(factor, piece->low), km_clearance(factor, piece->high));
    return piece->high - piece->low > 0.4 * clearance;
}

/* The distance from a finite bound, as a share of the start's. */
KM_INLINE double km_nearness(const km_factor *factor, int side, double point)
{
    return (point - factor->bound[side]) / (factor->start - factor->bound[side]);
}
