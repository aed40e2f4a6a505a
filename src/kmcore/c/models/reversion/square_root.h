/* What the two square-root models share. Their first three parameters are the same. */
#pragma once

#include "engines/fourier/level/transform.h"
#include "math/complex_dual.h"

enum { KM_KAPPA, KM_THETA, KM_SIGMA, KM_LEVEL_KAPPA, KM_LEVEL_THETA, KM_LEVEL_SIGMA };

/* An interval of time over which to solve f' = -rate f + half_variance f^2. */
typedef struct {
    km_dual decay, span, half_variance; /* e^(-rate time), and its integral over the time */
} km_interval;

KM_INLINE km_interval km_make_interval(km_dual rate, km_dual half_variance, double time)
{
    km_dual exponent = dual_scale(rate, -time);
    return (km_interval){dual_exp(exponent), dual_scale(dual_exprel(exponent), time), half_variance};
}

typedef struct {
    km_cdual end, integral;
} km_riccati;

/* Solves that equation from f = start. */
KM_INLINE km_riccati km_solve_interval(km_interval interval, km_cdual start)
{
    km_cdual swept = cdual_scale(interval.span, start);
    km_cdual loss = cdual_scale(dual_negate(interval.half_variance), swept);
    return (km_riccati){cdual_mul(cdual_scale(interval.decay, start), cdual_inverse1p(loss)),
                        cdual_mul(swept, cdual_log1p_ratio(loss))};
}

/* The right side of that equation. */
KM_INLINE km_complex km_riccati_rate(double rate, double half_variance, km_complex f)
{
    return km_cmul(f, km_caffine(half_variance, f, -rate));
}

/* A parameter as a dual number, for the derivative by parameter `by`. */
KM_INLINE km_dual km_seed(const km_level_points *points, int parameter, int by)
{
    return (km_dual){points->parameter[parameter], parameter == by};
}

KM_INLINE km_dual km_half_square(km_dual x) { return dual_scale(dual_mul(x, x), 0.5); }

static inline km_level_floor km_square_root_floor(const km_level_points *points)
{
    km_interval interval = km_make_interval(km_seed(points, KM_KAPPA, -1),
                                            km_half_square(km_seed(points, KM_SIGMA, -1)), points->maturity);
    return (km_level_floor){points->spot * interval.decay.value,
                            interval.half_variance.value * interval.span.value};
}

/* Points so far to the left that the transform has reached its limit. */
static inline void km_place_far_left(km_level_points *points)
{
    double u = -1e16 / km_square_root_floor(points).scale;
    for (int i = 0; i < KM_LEVEL_POINTS; i++) km_put(&points->u, i, km_cx(u, 0));
}

extern const km_level_transform KM_ISA(km_double_mean_reversion_transform);
