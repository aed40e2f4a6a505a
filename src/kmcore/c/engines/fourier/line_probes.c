#include "engines/fourier/line_probes.h"

#define BISECTIONS 8
#define FINE_BISECTIONS 13
#define HIGHEST_ORDER 1e9
#define NUDGE 1e-6 /* off the real axis, per unit of p: the phase then gives p times the slope of ln M */

void KM_ISA(km_place_probes)(const km_model *model, const km_block *block, const km_line_plan *plan,
                             km_probes *tile, km_points *points)
{
    int count = tile->count;
    const int *row = &block->first[tile->first];
    points->count = 2 * count;
    for (int p = -1; p < model->parameter_count; p++) {
        const double *from = p < 0 ? block->maturity : block->parameter[p];
        double *to = p < 0 ? points->maturity : points->parameter[p];
        for (int i = 0; i < count; i++) to[i] = to[count + i] = from[row[i]];
    }
    for (int i = 0; i < count; i++) tile->deviation[i] = block->variance[row[i]];
    double per_strike = block->request.kind != KM_VANILLA;
    const double *tolerance = &plan->tolerance[tile->first];
    KM_SIMD for (int i = 0; i < count; i++) {
        double deviation = sqrt(tile->deviation[i]), log_tolerance = km_log(KM_ALIAS_SHARE * tolerance[i]);
        /* The moment that would be best if the tails were Gaussian. */
        double depth = km_log(per_strike > 0 ? 1 : deviation) - log_tolerance - 3.5;
        tile->gaussian_order[i] = sqrt(2 * km_max(2, depth)) / deviation;
        tile->deviation[i] = deviation;
        tile->log_tolerance[i] = log_tolerance;
    }
    for (int i = 0; i < count; i++) {
        tile->side[i] = 1;
        tile->side[count + i] = -1;
        tile->deviation[count + i] = tile->deviation[i];
        tile->gaussian_order[count + i] = tile->gaussian_order[i];
        tile->p[i] = tile->p[count + i] = tile->gaussian_order[i] / 4096;
    }
}

/* A diffusion's best moment is near the Gaussian one, or else near the last that is finite. */
static void guess_orders(const km_transform *transform, km_probes *tile, km_points *points)
{
    int count = points->count;
    KM_ISA(km_find_moment_limit)(transform, points, tile->side, tile->p, 256, 9);
    KM_SIMD for (int i = 0; i < count; i++) {
        double limit = tile->p[i], best = tile->gaussian_order[i];
        tile->p[i] = km_min(limit * best / km_fma(0.5, limit, best), 0.97 * limit);
    }
}

/* With jumps the moment of the Gaussian order may be astronomical, so each point searches its own side for p,
   the order's distance beyond [0, 1], from `least` to `most`. */
typedef struct {
    const double *side;
    km_point_column least, most;
    int bisections;
} moment_search;

/* Positive while p is below the order sought. Both conditions are monotone, since ln M is convex. */
KM_INLINE double shortfall(const km_points *points, int i, double side, double p, const double *depth)
{
    double log_moment = points->log_moment.re[i], gain = points->log_moment.im[i] * (1 / NUDGE);
    double aim = depth ? depth[i] + log_moment : km_fma(side * p, points->moneyness[i], 1 + p / (1 + p));
    /* Where M is huge, rounding would decide. */
    return km_min(1e9 - log_moment, aim - gain);
}

/* Finds the order at which Chernoff's bound falls soonest to e^-depth. With a null depth it finds the order
   at which the vanilla integrand is least, at the points' moneyness. p is 0 if `least` is too high. */
KM_INLINE void find_orders(const km_transform *transform, const moment_search *search, const double *depth,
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

static void search_orders(const km_transform *transform, km_probes *tile, km_points *points)
{
    int count = points->count;
    moment_search search = {tile->side, .bisections = tile->extra_digits ? FINE_BISECTIONS : BISECTIONS};
    km_point_column depth;
    KM_SIMD for (int i = 0; i < count; i++) {
        double best = tile->gaussian_order[i], reach = best * tile->deviation[i];
        search.least[i] = km_min(16, best) / 1024;
        search.most[i] = km_min(HIGHEST_ORDER, 8 * best);
        depth[i] = 0.5 * reach * reach;
    }
    find_orders(transform, &search, depth, points, tile->p);
}

void KM_ISA(km_aim_at_saddles)(const km_transform *transform, const km_request *request, km_probes *tile,
                               km_points *points, km_line_plan *plan)
{
    int count = points->count = tile->count;
    moment_search search = {.side = tile->side, .bisections = FINE_BISECTIONS};
    for (int i = 0; i < count; i++) {
        points->moneyness[i] = plan->low[tile->first + i];
        tile->side[i] = points->moneyness[i] > 0 ? 1 : -1;
        search.least[i] = 0.1;
        search.most[i] = HIGHEST_ORDER;
    }
    find_orders(transform, &search, 0, points, tile->p);
    for (int i = 0; i < count; i++)
        km_put(&points->a, i, km_cx(tile->p[i] > 0 ? km_moment_order(tile->side[i], tile->p[i]) : 0.5, 0));
    transform->log_moment(points, 0);
    for (int i = 0, e = tile->first; i < count; i++, e++) {
        double alpha = points->a.re[i], power = request->kind == KM_VANILLA, tolerance = plan->tolerance[e];
        double size = km_exp(km_fma(power - alpha, points->moneyness[i], points->log_moment.re[i]));
        if (request->relative_tolerance > 0)
            tolerance = km_min(tolerance, request->relative_tolerance * size / (1 + power * tile->p[i]));
        plan->tolerance[e] = km_max(1e-295, tolerance * km_exp(-2.302585092994046 * tile->extra_digits));
        plan->alpha[e] = tile->p[i] > 0 ? alpha : NAN;
    }
}

void KM_ISA(km_bound_tails)(const km_transform *transform, const km_request *request, km_probes *tile,
                            km_points *points)
{
    int count = points->count;
    (transform->jumps ? search_orders : guess_orders)(transform, tile, points);
    KM_SIMD for (int i = 0; i < count; i++) {
        /* With no finite moment beyond [0, 1], M = 1 at its end gives the bound; the probe is then unused. */
        points->a.re[i] = tile->p[i] > 0 ? km_moment_order(tile->side[i], tile->p[i]) : 0.5;
        points->a.im[i] = 0;
    }
    KM_ISA(km_set_multipliers)(transform, points, request->wanted);
    KM_SIMD for (int i = 0; i < count; i++)
        tile->log_bound[i] = tile->p[i] > 0 ? points->log_moment.re[i] : 0;
    for (int i = 0; transform->has_error && i < count; i++)
        tile->log_bound[i] += tile->p[i] > 0 ? points->error[i] : 0;
    if (request->kind == KM_VANILLA) {
        KM_SIMD for (int i = 0; i < count; i++)
            tile->log_bound[i] -= km_log_of_normal(1 + tile->p[i]) + tile->p[i] / (tile->p[i] + 0.5);
    } else if (request->kind == KM_DENSITY) {
        /* Not a proof: the tilted density is taken to be no narrower than its tail's decay or its peak. */
        KM_SIMD for (int i = 0; i < count; i++)
            tile->log_bound[i] += km_log(4 * (1 + tile->p[i] + 1 / tile->narrowest[i]));
    }
}
