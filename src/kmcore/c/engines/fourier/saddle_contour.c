/* Finds where each row's vanilla integrand is least on the real axis, and how wide it is there. */
#include "engines/fourier/saddle.h"

#define BISECTIONS 9

typedef struct {
    km_point_column side, limit; /* M is finite out to `limit` beyond the pole on this side */
    km_point_column low, high;   /* a bracket of the saddle, in the logit of its place in the strip */
    km_point_column room;        /* from alpha to the nearest pole or end of the strip */
    km_point_column width;       /* 1/sqrt(w) */
} search;

KM_INLINE void choose_strip(search *s, km_contours *contours, int i, double k, double w, double middle_reach)
{
    double limit = s->limit[i] *= 0.99;
    /* Where the option is worth nearly its upper bound, the shortfall is the smaller integral. */
    double is_middle = km_min(w - 1, 0.5 * w - fabs(k)) > 0 ? middle_reach : 0;
    is_middle = limit <= km_max(1e-9, 0.1 * middle_reach) ? 1 : is_middle;
    contours->is_middle[i] = is_middle;
    s->low[i] = is_middle > 0 ? -5 : -3 - km_log(km_max(1, limit));
    s->high[i] = 5;
}

/* Moves alpha to the middle of the bracket. */
KM_INLINE void place_alpha(search *s, km_contours *contours, int i)
{
    double share = 1 / (1 + km_exp(-0.5 * (s->low[i] + s->high[i]))), limit = s->limit[i];
    double is_middle = contours->is_middle[i];
    contours->alpha[i] = is_middle > 0 ? share : km_moment_order(s->side[i], share * limit);
    s->room[i] = km_min(share, 1 - share) * (is_middle > 0 ? 1 : limit);
}

/* Just off the real axis, the integrand's phase is the slope of its logarithm. */
KM_INLINE void halve_bracket(search *s, const km_contours *contours, const km_points *points, int i)
{
    double alpha = contours->alpha[i], middle = 0.5 * (s->low[i] + s->high[i]);
    double slope = points->log_moment.im[i] / points->a.im[i] - points->moneyness[i] -
                   (2 * alpha - 1) / (alpha * (alpha - 1));
    double rise = contours->is_middle[i] > 0 ? slope : s->side[i] * slope;
    s->low[i] = rise < 0 ? middle : s->low[i];
    s->high[i] = rise < 0 ? s->high[i] : middle;
}

KM_INLINE double log_size(const km_points *points, int i)
{
    km_complex a = km_get(&points->a, i);
    double poles = km_cnorm(a) * km_cnorm(km_cx(a.re - 1, a.im));
    return km_fma(1 - a.re, points->moneyness[i], points->log_moment.re[i]) - 0.5 * km_log(poles);
}

static void evaluate_above_alpha(const km_transform *transform, const search *s, const km_contours *contours,
                                 double height, km_points *points)
{
    int count = points->count;
    KM_SIMD for (int i = 0; i < count; i++)
        km_put(&points->a, i, km_cx(contours->alpha[i], height * km_min(0.5 * s->room[i], s->width[i])));
    transform->log_moment(points, 0);
}

void KM_ISA(km_find_contours)(const km_model *model, const km_transform *transform, const km_block *block,
                              int outer_only, km_points *points, km_contours *contours)
{
    search s;
    int count = points->count = contours->count;
    const double *k = &block->moneyness[contours->first], *w = &block->variance[contours->first];
    double middle_reach = !outer_only;
    if (count < 1) return;
    points->wanted = block->request.wanted;
    for (int i = 0; i < count; i++) km_place_points(points, i, 1, model, block, contours->first + i);
    KM_SIMD for (int i = 0; i < count; i++) {
        points->moneyness[i] = k[i];
        s.side[i] = k[i] > 0 ? 1 : -1;
        s.width[i] = 1 / sqrt(w[i]);
        s.limit[i] = 0x1p-108 * s.width[i];
    }
    KM_ISA(km_find_moment_limit)(transform, points, s.side, s.limit, 0x1p64, 14);
    transform->bend(points, contours->bend);
    KM_SIMD for (int i = 0; i < count; i++) choose_strip(&s, contours, i, k[i], w[i], middle_reach);
    for (int bisection = 0;; bisection++) {
        KM_SIMD for (int i = 0; i < count; i++) place_alpha(&s, contours, i);
        if (bisection == BISECTIONS) break;
        evaluate_above_alpha(transform, &s, contours, 0.05, points);
        KM_SIMD for (int i = 0; i < count; i++) halve_bracket(&s, contours, points, i);
    }
    evaluate_above_alpha(transform, &s, contours, 0, points);
    KM_SIMD for (int i = 0; i < count; i++) contours->log_peak[i] = log_size(points, i);
    evaluate_above_alpha(transform, &s, contours, 1, points);
    KM_SIMD for (int i = 0; i < count; i++) {
        double fall = km_max(1e-30, contours->log_peak[i] - log_size(points, i));
        contours->scale[i] = km_min(s.room[i], points->a.im[i] * sqrt(2 / fall));
    }
}
