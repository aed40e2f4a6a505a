#include "engines/solvers/finite_difference/generator.h"

#include <stdlib.h>
#include <string.h>

#include "core/alignment.h"
#include "engines/solvers/finite_difference/jumps.h"

#define BATCH_POINTS 512
#define UNSPLIT_COST 30
#define FACTORISING_COST 200
/* Times the plan's neglect, since the bound on a rule's error is seldom reached. */
#define QUADRATURE_NEGLECT 3

/* The rows whose cells may hold a kink, as the first and the one after the last. */
static km_interval sampled_rows(const km_fd_plan *plan, int level)
{
    const km_fd_axis *axis = plan->axis;
    double rows = axis->cells * level + 1;
    if (km_fd_is_clean(plan)) return (km_interval){0, 0};
    if (plan->inside.kind[1] || plan->growth != 0) return (km_interval){0, rows};
    return (km_interval){
        km_clamp(floor(level * KM_ISA(km_fd_index)(axis, plan->inside.spot.low)), 0, rows),
        km_clamp(floor(level * KM_ISA(km_fd_index)(axis, plan->inside.spot.high)) + 2, 0, rows)};
}

double KM_ISA(km_fd_work)(const km_fd_plan *plan, const km_diffusion *diffusion, km_fd_levels levels)
{
    const km_fd_clock *clock = &plan->clock;
    km_interval sampled = sampled_rows(plan, levels.spot);
    double nodes = plan->axis[0].cells * levels.spot, cost = 6,
           changing = 0; /* one line cannot fill a vector */
    double samples =
        1 + (KM_ISA(km_fd_count_samples)(plan, diffusion) - 1) * (sampled.high - sampled.low) / nodes;
    if (diffusion->states == 2) nodes *= plan->axis[1].cells * levels.factor, cost = 1;
    for (const km_fd_span *span = clock->span; span < clock->span + clock->spans; span++)
        changing += km_fd_changes(diffusion, plan->growth, clock, span) * span->steps;
    cost += changing / clock->steps * (km_reads_spot(diffusion) ? 0.5 + 2 * samples : 0.5);
    if (km_fd_is_singular(plan))
        cost += UNSPLIT_COST + FACTORISING_COST * (changing / clock->steps +
                                                   (double)clock->spans / (clock->steps * levels.time));
    if (plan->jumps.law) cost += KM_ISA(km_fd_jump_work)(plan, diffusion->states, levels);
    return cost * nodes * clock->steps * levels.time;
}

static double *take(double **cursor, size_t count)
{
    double *taken = *cursor;
    *cursor += (count + 7) / 8 * 8;
    return taken;
}

static double *take_field(double **cursor, int rows, int stride)
{
    return take(cursor, (size_t)(rows + 2 * KM_FD_MARGIN) * stride) + KM_FD_MARGIN * stride;
}

static int allocate(km_fd_generator *g)
{
    size_t field = (size_t)(g->spots + 2 * KM_FD_MARGIN) * g->stride + 8,
           points = (size_t)km_max(2, g->batch) * g->columns + 8;
    size_t count = 6 * field + (4 + 2 * KM_FD_COEFFICIENTS) * points +
                   (g->samples + 4) * (size_t)(g->spots + g->columns) + 4 * (size_t)g->stride + 128;
    g->memory = calloc(count, sizeof(double));
    if (!g->memory) return 0;
    double *cursor = km_cache_aligned(g->memory);
    g->spot_down = take_field(&cursor, g->spots, g->stride);
    g->spot_up = take_field(&cursor, g->spots, g->stride);
    g->mixed = take_field(&cursor, g->spots, g->stride);
    g->factor_down = take_field(&cursor, g->factor_stride ? g->spots : 1, g->stride);
    g->factor_up = take_field(&cursor, g->factor_stride ? g->spots : 1, g->stride);
    g->killing = take_field(&cursor, g->killing_stride ? g->spots : 1, g->stride);
    for (int s = 0; s < 2; s++) g->point[s] = take(&cursor, points - 8);
    for (int c = 0; c < KM_FD_COEFFICIENTS; c++) {
        g->raw[c] = take(&cursor, points - 8);
        g->mean[c] = take(&cursor, points - 8);
    }
    g->spot = take(&cursor, g->spots);
    g->sample_spot = take(&cursor, (size_t)g->samples * g->spots);
    g->sample_factor = take(&cursor, (size_t)(g->samples + 1) * g->columns);
    g->weight = take(&cursor, 2 * (points - 8));
    g->spot_weights = take(&cursor, 3 * (size_t)g->spots);
    g->factor = take(&cursor, g->stride);
    g->factor_weights = take(&cursor, 3 * (size_t)g->stride);
    return 1;
}

/* On a logarithmic axis the coefficients are per unit of spot, so there the weights hold the spot too. */
static void place_spot(km_fd_generator *g)
{
    const km_fd_axis *axis = g->plan->axis;
    int last = g->spots - 1, level = g->levels.spot;
    double *y = g->spot, *below = g->spot_weights, *above = below + g->spots, *across = above + g->spots;
    for (int i = 0; i <= last; i++) y[i] = KM_ISA(km_fd_state)(axis, (double)i / level);
    for (int i = 0; i <= last; i++) {
        double size = km_fd_crosses_zero(g->plan) ? 1 : y[i];
        below[i] = i > 0 ? size / (y[i] - y[i - 1]) : 0;
        above[i] = i < last ? size / (y[i + 1] - y[i]) : 0;
        across[i] = i > 0 && i < last ? size / (y[i + 1] - y[i - 1]) : 0;
    }
    for (int q = 0; q < g->samples; q++)
        for (int i = g->first_sampled; i < g->end_sampled; i++) {
            double offset = i > 0 && i < last ? (q + 0.5) / g->samples - 0.5 : 0;
            g->sample_spot[q * g->spots + i] = KM_ISA(km_fd_state)(axis, (i + offset) / level);
        }
}

/* The last of the samples is the nodes themselves. */
static void place_factor_samples(km_fd_generator *g)
{
    const km_fd_axis *axis = g->plan->axis + 1;
    const double *x = g->factor;
    int last = g->factors - 1, samples = g->samples;
    for (int q = 0; q <= samples; q++) {
        double *point = g->sample_factor + q * g->columns, *side = point + g->factors;
        int moves = q < samples && g->plan->inside.kind[1];
        double offset = moves ? (((samples > 8 ? 13 : 1) * q + 1) % samples + 0.5) / samples - 0.5 : 0;
        for (int j = 0; j <= last; j++)
            point[j] = moves && j > 0 && j < last
                           ? KM_ISA(km_fd_state)(axis, (j + 0.5 + offset) / g->levels.factor)
                           : x[j];
        /* A formula such as x ln x has a limit at a wall but no value. */
        if (!km_fd_is_singular(g->plan))
            point[0] += 1e-12 * (x[1] - x[0]), point[last] += 1e-12 * (x[last - 1] - x[last]);
        for (const km_fd_edge *edge = axis->edge + 1; edge < axis->edge + axis->sections; edge++) {
            const double *above = x + edge->index * g->levels.factor;
            double nudge =
                km_max(1e-7 * km_min(*above - edge->state, edge->state - above[-1]), 1e-13 * fabs(*above));
            if (edge->is_step) *side++ = edge->state - nudge, *side++ = edge->state + nudge;
        }
    }
    for (int i = 0; i < km_max(2, g->batch); i++)
        memcpy(g->point[1] + i * g->columns, g->sample_factor + samples * g->columns,
               g->columns * sizeof(double));
}

static void place_factor(km_fd_generator *g)
{
    int last = g->factors - 1;
    double *x = g->factor, *below = g->factor_weights, *above = below + g->stride,
           *across = above + g->stride;
    KM_ISA(km_fd_factor_nodes)(g->plan->axis + 1, g->levels.factor, x);
    /* On a logarithmic axis, the differences are taken in the coordinate. */
    for (int j = 0; j < last; j++) {
        const km_fd_axis *axis = g->plan->axis + 1;
        double gap = x[j + 1] - x[j];
        if (km_fd_is_singular(g->plan))
            gap = KM_ISA(km_fd_coordinate)(axis, x[j + 1]) - KM_ISA(km_fd_coordinate)(axis, x[j]);
        above[j] = below[j + 1] = 1 / gap;
        across[j] = j > 0 ? 1 / (gap + 1 / below[j]) : 0;
    }
    place_factor_samples(g);
}

int KM_ISA(km_fd_open_generator)(km_fd_generator *g, const km_fd_plan *plan, const km_problem *problem,
                                 const km_scenario *scenario, double correlation, km_fd_levels levels)
{
    const km_diffusion *diffusion = problem->diffusion;
    int has_factor = diffusion->states == 2;
    *g = (km_fd_generator){.plan = plan,
                           .diffusion = diffusion,
                           .scenario = scenario,
                           .correlation = correlation,
                           .levels = levels};
    g->spots = plan->axis[0].cells * levels.spot + 1;
    g->columns = g->factors = has_factor ? plan->axis[1].cells * levels.factor : 1;
    for (int n = 1; n < plan->axis[1].sections; n++) g->columns += 2 * plan->axis[1].edge[n].is_step;
    g->stride = has_factor ? (g->factors + 7) / 8 * 8 : 1;
    g->discounts = diffusion->has_short_rate && problem->kind != KM_DENSITY;
    g->factor_stride =
        has_factor && (diffusion->drift_uses[1] | diffusion->diffusion_uses[1]) & KM_ON_SPOT ? g->stride : 0;
    g->killing_stride = g->discounts && diffusion->rate_uses & KM_ON_SPOT ? g->stride : 0;
    g->samples = KM_ISA(km_fd_count_samples)(plan, diffusion);
    km_interval sampled = sampled_rows(plan, levels.spot);
    g->first_sampled = (int)sampled.low, g->end_sampled = (int)sampled.high;
    g->batch = km_reads_spot(diffusion) ? (int)km_min(g->spots, BATCH_POINTS / g->columns + 1) : 1;
    if (!allocate(g)) return 0;
    place_spot(g);
    if (has_factor) place_factor(g);
    return 1;
}

/* The rate of the moves inwards from an end. */
static double end_rate(const km_fd_plan *plan, int side, double drift, double variance, double inward)
{
    if (plan->rule[side] == KM_FD_STAYS) return 0;
    if (plan->rule[side] == KM_FD_REFLECTS) return variance * inward * inward;
    double rate = km_max(0, (drift - plan->growth) * inward);
    if (side || !(plan->reflection_power > 0 && rate > 0)) return rate;
    /* The node stands for all the spots below it, and this gives it their share of the time. */
    return -rate / km_expm1(-km_min(100, 2 * drift / (variance * plan->reflection_power)));
}

/* Sets the rows from `first` on. Their means are `apart` points from each other. */
static void set_spot_rows(km_fd_generator *g, int first, int rows, int apart)
{
    const double *below = g->spot_weights, *above = below + g->spots, *both = above + g->spots;
    const double *drift = g->mean[KM_FD_SPOT_DRIFT], *variance = g->mean[KM_FD_SPOT_VARIANCE];
    const double *covariance = g->mean[KM_FD_COVARIANCE], *across = g->factor_weights + 2 * g->stride;
    double growth = g->plan->growth, *down = g->spot_down, *up = g->spot_up, *mixed = g->mixed;
    int factors = g->factors, stride = g->stride, end = first + rows;
    if (stride == 1 && apart == 1) {
        KM_SIMD for (int i = first; i < end; i++) {
            down[i] = (variance[i - first] * below[i] - (drift[i - first] - growth)) * both[i];
            up[i] = (variance[i - first] * above[i] + (drift[i - first] - growth)) * both[i];
        }
    } else {
        for (int i = first, p = 0; i < end; i++, p += apart) {
            double coupling = g->correlation * both[i], gap_below = below[i], gap_above = above[i],
                   gap = both[i];
            KM_SIMD for (int j = 0; j < factors; j++) {
                down[i * stride + j] = (variance[p + j] * gap_below - (drift[p + j] - growth)) * gap;
                up[i * stride + j] = (variance[p + j] * gap_above + (drift[p + j] - growth)) * gap;
                mixed[i * stride + j] = coupling * covariance[p + j] * across[j];
            }
        }
    }
    for (int j = 0, p = (rows - 1) * apart, i = end - 1; j < factors; j++) {
        if (first == 0) up[j] = end_rate(g->plan, 0, drift[j], variance[j], above[0]);
        if (end == g->spots)
            down[i * stride + j] = end_rate(g->plan, 1, drift[p + j], variance[p + j], -below[i]);
    }
}

/* At an end nothing diffuses, and only a drift that points inwards moves the factor. */
static void set_factor_row(km_fd_generator *g, int i, int point)
{
    const double *below = g->factor_weights, *above = below + g->stride, *across = above + g->stride;
    const double *drift = g->mean[KM_FD_FACTOR_DRIFT] + point,
                 *variance = g->mean[KM_FD_FACTOR_VARIANCE] + point;
    double *down = g->factor_down + i * g->stride, *up = g->factor_up + i * g->stride;
    int last = g->factors - 1;
    KM_SIMD for (int j = 1; j < last; j++) {
        down[j] = (variance[j] * below[j] - drift[j]) * across[j];
        up[j] = (variance[j] * above[j] + drift[j]) * across[j];
    }
    up[0] = km_max(0, drift[0]) * above[0];
    down[last] = km_max(0, -drift[last]) * below[last];
    if (!km_fd_is_singular(g->plan)) return;
    /* The end that stands for a pole sends the factor back. */
    if (g->plan->axis[1].is_natural[0])
        up[0] += 0.5 * variance[0] * above[0] * above[0];
    else if (g->plan->axis[1].is_natural[1])
        down[last] += 0.5 * variance[last] * below[last] * below[last];
}

static void set_rows(km_fd_generator *g, int first, int rows, int apart)
{
    set_spot_rows(g, first, rows, apart);
    for (int i = first, point = 0; i < first + rows && (g->factors > 1 || g->discounts);
         i++, point += apart) {
        if (g->factors > 1 && (i == 0 || g->factor_stride)) set_factor_row(g, i, point);
        if (g->discounts && (i == 0 || g->killing_stride))
            for (int j = 0; j < g->factors; j++)
                g->killing[i * g->stride + j] = g->mean[KM_FD_RATE][point + j] - g->scenario->rate;
    }
}

void KM_ISA(km_fd_set_generator)(km_fd_generator *g, const km_fd_step_in_time *step)
{
    const km_fd_axis *axis = g->plan->axis;
    g->instants = KM_ISA(km_fd_instants)(step, QUADRATURE_NEGLECT * g->plan->neglect, g->instant);
    if (!km_reads_spot(g->diffusion)) {
        KM_ISA(km_fd_average_rows)(g, 0, 1);
        set_rows(g, 0, g->spots, 0);
        return;
    }
    for (int first = 0, rows; first < g->spots; first += rows) {
        int end = first < g->first_sampled ? g->first_sampled
                  : first < g->end_sampled ? g->end_sampled
                                           : g->spots;
        rows = (int)km_min(g->batch, end - first);
        KM_ISA(km_fd_average_rows)(g, first, rows);
        set_rows(g, first, rows, g->columns);
    }
    for (const km_fd_edge *edge = axis->edge + 1; edge < axis->edge + axis->sections; edge++) {
        if (!edge->is_step) continue;
        KM_ISA(km_fd_average_step)(g, edge->index * g->levels.spot);
        set_rows(g, edge->index * g->levels.spot, 1, 0);
    }
}
