/* Normal jumps in ln S (Merton, 1976). */
#pragma once

#include "jumps/law.h"

extern const km_jump_law KM_ISA(km_normal_jumps);

/* The intensity and the law's parameters, for a built-in model. */
#define KM_NORMAL_JUMP_PARAMETERS                                                                            \
    {"intensity", 0, INFINITY}, {"jump_mean", -INFINITY, INFINITY}, { "jump_std", 0, INFINITY }

/* One jump J, at a point. */
typedef struct {
    km_complex log_moment, moment; /* of E e^(aJ) */
    km_complex excess;             /* E e^(aJ) - 1 - a (E e^J - 1), accurate for small jumps */
    double growth;                 /* E e^J - 1 */
} km_normal_jump;

/* ln E e^J. */
KM_INLINE double km_normal_log_mean(double mean, double std) { return km_fma(0.5 * std, std, mean); }

KM_INLINE km_complex km_normal_log_moment(km_complex a, double mean, double std)
{
    return km_cmul(a, km_caffine(0.5 * std * std, a, mean));
}

KM_INLINE km_normal_jump km_normal_jump_at(km_complex a, double mean, double std)
{
    km_complex power = km_normal_log_moment(a, mean, std), less_one = km_cexpm1(power);
    double growth = km_expm1(km_normal_log_mean(mean, std));
    return (km_normal_jump){power, km_cx(1 + less_one.re, less_one.im), km_caxpy(-growth, a, less_one),
                            growth};
}
