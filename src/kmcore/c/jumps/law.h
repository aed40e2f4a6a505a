/* What follows from a km_jumps alone. J is one jump in ln S. */
#ifndef KM_JUMP_LAW_H
#define KM_JUMP_LAW_H

#include "core/diffusion.h"
#include "math/complex.h"

/* With eta_up at 1 or below, the spot would have no mean. */
KM_INLINE int km_jumps_are_valid(km_jump_law law, const km_jumps *j)
{
    double sum = j->intensity + j->mean + j->std + j->p_up + j->eta_up + j->eta_down + j->decay +
                 j->base_intensity + j->excitation;
    int fits = law == KM_DOUBLE_EXPONENTIAL_JUMPS
                   ? j->p_up >= 0 && j->p_up <= 1 && j->eta_up > 1 && j->eta_down > 0
                   : j->std >= 0;
    return fits && j->intensity >= 0 && fabs(sum) < INFINITY;
}

/* E e^J - 1. */
KM_INLINE double km_mean_jump_return(km_jump_law law, const km_jumps *j)
{
    if (law == KM_NORMAL_JUMPS) return km_expm1(j->mean + 0.5 * j->std * j->std);
    return law ? j->p_up / (j->eta_up - 1) - (1 - j->p_up) / (j->eta_down + 1) : 0;
}

/* E e^(aJ). */
KM_INLINE km_complex km_jump_moment(km_jump_law law, const km_jumps *j, km_complex a)
{
    if (law == KM_NORMAL_JUMPS) return km_cexp(km_cmul(a, km_caffine(0.5 * j->std * j->std, a, j->mean)));
    km_complex up = km_cscale(j->p_up, km_cinverse(km_caffine(-1 / j->eta_up, a, 1)));
    return km_caxpy(1 - j->p_up, km_cinverse(km_caffine(1 / j->eta_down, a, 1)), up);
}

/* E J^2. */
KM_INLINE double km_mean_square_jump(km_jump_law law, const km_jumps *j)
{
    if (law == KM_NORMAL_JUMPS) return j->mean * j->mean + j->std * j->std;
    return law ? 2 * (j->p_up / j->eta_up / j->eta_up + (1 - j->p_up) / j->eta_down / j->eta_down) : 0;
}

/* The mean number of jumps within a time from today. */
KM_INLINE double km_expected_jumps(const km_jumps *j, double time)
{
    double inflow = j->decay * j->base_intensity, z = (j->excitation - j->decay) * time;
    if (j->intensity == 0 && inflow == 0) return 0;
    if (z == 0 && inflow == 0) return j->intensity * time;
    double first = km_exprel(km_min(700, z));
    double second = fabs(z) < 1e-3 ? 0.5 + z * (1.0 / 6 + z * (1.0 / 24)) : (first - 1) / z;
    return time * (j->intensity * first + inflow * time * second);
}

/* What the jumps add to the expected quadratic variation of ln S. */
KM_INLINE double km_jump_variance(km_jump_law law, const km_jumps *j, double time)
{
    double count = km_expected_jumps(j, time);
    return count > 0 ? count * km_mean_square_jump(law, j) : 0;
}

#endif
