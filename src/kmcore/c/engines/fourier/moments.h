/* The search for the moments that bound a jump model's tails. One of the Gaussian order may be astronomical.
 */
#pragma once

#include "engines/fourier/transform.h"

/* Each point looks on its side for p, the order's distance beyond [0, 1], from `least` to `most`. */
typedef struct {
    const double *side;
    km_point_column least, most;
    int bisections;
} km_moment_search;

/* The order at which Chernoff's bound falls soonest to e^-depth; 0 if even the least is too high. */
void KM_ISA(km_find_best_moments)(const km_transform *transform, const km_moment_search *search,
                                  const double *depth, km_points *points, double *p);

/* The order at which the vanilla integrand is least, at the points' moneyness; likewise. */
void KM_ISA(km_find_saddle_moments)(const km_transform *transform, const km_moment_search *search,
                                    km_points *points, double *p);
