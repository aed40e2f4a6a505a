#include "engines/fourier/moments.h"

#define NUDGE 1e-6 /* off the real axis, per unit of p: the phase then gives p times the slope of ln M */

/* Positive short of the order sought. Both conditions are monotone, since ln M is convex. */
KM_INLINE double shortfall(const km_points *points, int i, double side, double p, const double *depth)
{
    double log_moment = points->log_moment.re[i], gain = points->log_moment.im[i] * (1 / NUDGE);
    double aim = depth ? depth[i] + log_moment : km_fma(side * p, points->moneyness[i], 1 + p / (1 + p));
    /* Where M is huge, rounding would decide. */
    return km_min(1e9 - log_moment, aim - gain);
}

KM_INLINE void bisect(const km_transform *transform, const km_moment_search *search, const double *depth,
                      km_points *points, double *p)
{
    int count = points->count;
    const double *side = search->side;
    double room = points->wanted >> KM_PARAMETER ? 1.15 : 1.03; /* multipliers soar next to a singularity */
    km_point_column factor, margin;
    KM_SIMD for (int i = 0; i < count; i++) {
        p[i] = search->least[i];
        factor[i] = search->most[i] / p[i];
        margin[i] = 1;
    }
    for (int step = 0; step < search->bisections; step++) {
        KM_SIMD for (int i = 0; i < count; i++) {
            factor[i] = sqrt(factor[i]);
            km_put(&points->a, i, km_cx(km_moment_order(side[i], room * factor[i] * p[i]), 0));
        }
        if (transform->margin) transform->margin(points, margin);
        KM_SIMD for (int i = 0; i < count; i++) {
            double trial = factor[i] * p[i];
            km_put(&points->a, i, km_cx(km_moment_order(side[i], trial), NUDGE * side[i] * trial));
        }
        transform->log_moment(points, 0);
        KM_SIMD for (int i = 0; i < count; i++) {
            double trial = factor[i] * p[i];
            p[i] = km_min(margin[i], shortfall(points, i, side[i], trial, depth)) > 0 ? trial : p[i];
        }
    }
    KM_SIMD for (int i = 0; i < count; i++) p[i] = p[i] > search->least[i] ? p[i] : 0;
}

void KM_ISA(km_find_best_moments)(const km_transform *transform, const km_moment_search *search,
                                  const double *depth, km_points *points, double *p)
{
    bisect(transform, search, depth, points, p);
}

void KM_ISA(km_find_saddle_moments)(const km_transform *transform, const km_moment_search *search,
                                    km_points *points, double *p)
{
    bisect(transform, search, 0, points, p);
}
