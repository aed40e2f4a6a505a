/* The sizes against which the errors of an expiry's Greeks are judged, in km_output_unit. */
#pragma once

#include "core/greek_size.h"
#include "engines/solvers/engine.h"

/* A derivative may err by 100 times the tolerance, and km_request.greek_tolerance allows half of that. A
   solver's estimate is cautious already, so it may use the whole. */
#define KM_GREEK_ALLOWANCE 2

/* These set the expiry's deviations from its prices. A binary's must wait for its delta, in work->slope. */
void KM_ISA(km_measure_deviation)(km_expiry *x);
void KM_ISA(km_measure_binary_deviation)(km_expiry *x);

double KM_ISA(km_size_floor)(const km_expiry *x, int output);
/* The largest of the strikes' values. */
double KM_ISA(km_own_size)(const km_expiry *x, const double *value);
/* The largest error over the strikes that have a price. */
double KM_ISA(km_worst_error)(const km_expiry *x, const double *error);

KM_INLINE double km_greek_size(const km_expiry *x, int output, const double *value)
{
    return km_max(KM_ISA(km_size_floor)(x, output), KM_ISA(km_own_size)(x, value));
}
