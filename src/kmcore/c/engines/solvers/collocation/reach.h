/* Which values of the factor matter, from its scans alone. */
#pragma once

#include "engines/solvers/collocation/survey.h"
#include "math/elementary.h"

/* Sets ln of a bound on the weight of the paths that get to each probe, if they die at `killing` times the
   variance. It goes no lower than `least`. */
void KM_ISA(km_bound_reach)(const km_survey *survey, int side, double killing, double least, double *reach);
/* Finds whether a side with its reach is fleeting, and if so its stays. */
void KM_ISA(km_measure_stays)(km_survey *survey, int side);
/* ln of the share of a path's weight that a mirror at this probe can change. */
KM_INLINE double km_mirror_loss(const km_scan *scan, int j, double killing)
{
    return scan->is_fleeting ? km_min(0, km_log(scan->stay[j] + killing * scan->exposure[j])) : 0;
}
/* Sets the radians by which the transform turns on the way to each probe from the one before, for Fourier
   nodes from low to high, wherever that matters by a share of `neglect` or more. */
void KM_ISA(km_count_turning)(const km_survey *survey, int side, const double *reach, double low, double high,
                              double neglect, double *turning);
/* A rough total variance of ln S, rather too large than too small. */
double KM_ISA(km_guess_variance)(const km_survey *survey);
/* A bound on the chance that the variance becomes infinite, which is the only way for S to reach zero. */
double KM_ISA(km_explosion_bound)(const km_survey *survey);
