/* The draws of a state's distance from an end. All but the last have a mean of 1. */
#pragma once

#include "engines/solvers/monte_carlo/noise.h"
#include "math/normal.h"

/* How near a step with this relative variance comes to an end, where the volatility goes like the distance
   to the power -elasticity. An expansion in the step holds while this is small. */
KM_INLINE double km_closeness(double variance, double elasticity)
{
    return variance * fabs(elasticity) * km_max(1, fabs(elasticity));
}

/* The logarithm of the draw for such a volatility, to second order, from a noise with mean zero and its
   variance. Milstein's term is centred under the measure that the lognormal draw defines, so the mean stays
   1. It fades where the expansion fails. */
KM_INLINE double km_log_draw(double noise, double variance, double elasticity)
{
    double excess = km_min(1e6, km_closeness(variance, elasticity) * 8);
    elasticity /= 1 + (excess * excess) * (excess * excess);
    double stretch = 1 + 0.25 * elasticity * (elasticity - 1) * variance;
    noise *= stretch, variance *= stretch * stretch;
    double b = -0.5 * elasticity * variance, tilted = noise - variance;
    double milstein = km_min(4, -0.5 * elasticity * tilted * tilted - b);
    return noise - 0.5 * variance + milstein - b * b * (1 + b * (4.0 / 3 + b * (2 + b * 3.2)));
}

/* For a state that may touch zero and leave it: the quadratic-exponential scheme (Andersen, 2008), with the
   variance psi, from a standard normal z. */
void KM_ISA(km_draw_reaching_zero)(const double *psi, const double *z, double *draw);

/* The exact draw of a squared Bessel process, from a standard normal and further random numbers. At zero it
   is reflected or absorbed. */
double KM_ISA(km_draw_bessel)(double start, double time, double dimension, int reflects, double z,
                              uint64_t key);
