/* The gamma and incomplete gamma functions of a moderate order, 0 <= a <= 60, with derivatives. */
#pragma once

#include "math/dual.h"

/* A sum ends at the first term below this share of it. */
#define KM_NEGLIGIBLE 1e-17
/* No sum of finite terms gets this far. */
#define KM_MOST_TERMS 400

/* A positive number with its logarithm, which stays finite where the number underflows. */
typedef struct {
    km_dual plain, log;
} km_logged;

/* ln Gamma(1 + a) for a < 10: a polynomial on the fraction of a, then the recurrence. It keeps its relative
   accuracy as a nears zero. */
KM_INLINE km_dual km_log_factorial(km_dual a)
{
    km_dual product = dual_constant(1);
    for (; a.value >= 1; a.value -= 1)
        product = dual_mul(product, a);
    km_dual excess = dual_mul(a, DUAL_POLYNOMIAL(km_reciprocal_gamma_table, dual_shift(a, -0.5)));
    return dual_sub(dual_log(product), dual_log1p(excess));
}

/* ln(x^a e^-x / Gamma(a + 1)), the Poisson term. From a = 10 Stirling's series lets the large parts cancel
   before they are rounded. */
KM_INLINE km_dual km_log_poisson(km_dual a, km_logged x)
{
    if (a.value < 10)
        return dual_sub(dual_sub(dual_mul(a, x.log), x.plain), km_log_factorial(a));
    km_dual log_a = dual_log(a), inverse = dual_inverse(a), log_ratio = dual_sub(x.log, log_a);
    if (x.plain.value > 1e-300) log_ratio.value = km_rounded_log_ratio(x.plain.value, a.value);
    km_dual stirling = dual_mul(inverse, DUAL_POLYNOMIAL(km_stirling_table, dual_mul(inverse, inverse)));
    km_dual normaliser = dual_shift(dual_add(dual_scale(log_a, 0.5), stirling), 0.9189385332046728);
    return dual_sub(dual_fma(a, log_ratio, dual_sub(a, x.plain)), normaliser);
}

/* Q(a, x) / (a times the Poisson term) for x >= max(a, 1): Legendre's continued fraction, from the bottom
   up. The depth is set beforehand, because at a whole a the value converges sooner than the slope. */
KM_INLINE km_dual km_gamma_fraction(km_dual a, km_dual x)
{
    int depth = (int)(9 + 110 / x.value + 5 * a.value / sqrt(x.value));
    km_dual gap = dual_sub(x, a), denominator = dual_shift(gap, 2 * depth + 1);
    for (int n = depth; n > 0; n--) {
        km_dual numerator = dual_scale(dual_shift(a, -n), n);
        denominator = dual_add(dual_shift(gap, 2 * n - 1), dual_div(numerator, denominator));
    }
    return dual_inverse(denominator);
}

/* Q(a, x) for a and x below 1, where 1 - P(a, x) would cancel: the Taylor series in x. */
KM_INLINE km_dual km_small_upper_gamma(km_dual a, km_logged x)
{
    km_dual log_lead = dual_sub(dual_mul(a, x.log), km_log_factorial(a));
    km_dual power = dual_constant(1), sum = dual_constant(0);
    for (int n = 1; fabs(power.value) > KM_NEGLIGIBLE; n++) {
        power = dual_mul(power, dual_scale(x.plain, -1.0 / n));
        sum = dual_add(sum, dual_div(power, dual_shift(a, n)));
    }
    return dual_negate(dual_fma(dual_exp(log_lead), dual_mul(a, sum), dual_expm1(log_lead)));
}

/* P(a, x) over the Poisson term, for x < a. */
KM_INLINE km_dual km_lower_gamma_sum(km_dual a, km_dual x)
{
    km_dual term = dual_constant(1), sum = term;
    for (int n = 1; n < KM_MOST_TERMS && term.value > KM_NEGLIGIBLE * sum.value; n++) {
        term = dual_mul(term, dual_div(x, dual_shift(a, n)));
        sum = dual_add(sum, term);
    }
    return sum;
}

/* Q(a, x) and the Poisson term, which is Q(a + 1, x) - Q(a, x), both in units of e^log_unit. */
typedef struct {
    km_dual upper, step, log_unit;
} km_gamma_tail;

KM_INLINE km_gamma_tail km_upper_gamma(km_dual a, km_logged x)
{
    km_dual log_step = km_log_poisson(a, x);
    if (x.plain.value >= km_max(a.value, 1))
        return (km_gamma_tail){dual_mul(a, km_gamma_fraction(a, x.plain)), dual_constant(1), log_step};
    km_dual step = dual_exp(log_step);
    km_dual upper = a.value < 1 ? km_small_upper_gamma(a, x)
                                : dual_shift(dual_negate(dual_mul(step, km_lower_gamma_sum(a, x.plain))), 1);
    return (km_gamma_tail){upper, step, dual_constant(0)};
}
