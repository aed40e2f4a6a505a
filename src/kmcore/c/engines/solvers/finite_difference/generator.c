#include "engines/solvers/finite_difference/generator.h"

#include <stdlib.h>
#include <string.h>

#include "core/alignment.h"
#include "engines/solvers/finite_difference/jumps.h"

#define BATCH_POINTS 512

/* A kink between nodes or within a step gives an erratic error, which n samples divide by n^2. */
static int count_samples(const km_fd_plan *plan, const km_diffusion *diffusion)
{
    if (diffusion->is_smooth) return 1;
    if (!km_fd_changes_in_time(diffusion, plan->growth) || !km_reads_spot(diffusion)) return 32;
    return diffusion->states == 1 ? 8 : 4;
}

double KM_ISA(km_fd_work)(const km_fd_plan *plan, const km_diffusion *diffusion, int level)
{
    double nodes = plan->axis[0].cells * level, cost = 6; /* one line cannot fill a vector */
    if (diffusion->states == 2) nodes *= plan->axis[1].cells * level, cost = 1;
    if (km_fd_changes_in_time(diffusion, plan->growth))
        cost += km_reads_spot(diffusion) ? 0.5 + 2 * count_samples(plan, diffusion) : 0.5;
    if (plan->jumps.law) cost += KM_ISA(km_fd_jump_work)(plan, diffusion->states, level);
    return cost * nodes * plan->steps * level;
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
           points = (size_t)g->batch * g->stride + 8;
    size_t count = 6 * field + (2 + 2 * KM_FD_COEFFICIENTS) * points + (g->samples + 1) * (size_t)g->spots +
                   4 * (size_t)g->stride + 64;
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
    g->factor = take(&cursor, g->stride);
    g->factor_weights = take(&cursor, 3 * (size_t)g->stride);
    return 1;
}

/* 1/(gap below), 1/(gap above) and 1/(their sum) for each factor node. */
static void place_factor(km_fd_generator *g)
{
    int last = g->factors - 1;
    double *x = g->factor, *below = g->factor_weights, *above = below + g->stride,
           *across = above + g->stride;
    KM_ISA(km_fd_factor_nodes)(g->plan->axis + 1, g->level, x);
    for (int j = 0; j <= last; j++) {
        below[j] = j > 0 ? 1 / (x[j] - x[j - 1]) : 0;
        above[j] = j < last ? 1 / (x[j + 1] - x[j]) : 0;
        across[j] = j > 0 && j < last ? 1 / (x[j + 1] - x[j - 1]) : 0;
    }
    for (int p = 0; p < g->batch * g->factors; p++) {
        int j = p % g->factors;
        /* A formula such as x ln x has a limit at a wall but no value. */
        double inward = j == 0 ? x[1] - x[0] : j == last ? x[last - 1] - x[last] : 0;
        g->point[1][p] = x[j] + 1e-12 * inward;
    }
}

int KM_ISA(km_fd_open_generator)(km_fd_generator *g, const km_fd_plan *plan, const km_problem *problem,
                                 const km_scenario *scenario, double correlation, int level)
{
    const km_diffusion *diffusion = problem->diffusion;
    int has_factor = diffusion->states == 2;
    *g = (km_fd_generator){.plan = plan,
                           .diffusion = diffusion,
                           .scenario = scenario,
                           .correlation = correlation,
                           .level = level};
    g->spots = plan->axis[0].cells * level + 1;
    g->factors = has_factor ? plan->axis[1].cells * level : 1;
    g->stride = has_factor ? (g->factors + 7) / 8 * 8 : 1;
    g->discounts = diffusion->has_short_rate && problem->kind != KM_DENSITY;
    g->factor_stride =
        has_factor && (diffusion->drift_uses[1] | diffusion->diffusion_uses[1]) & KM_ON_SPOT ? g->stride : 0;
    g->killing_stride = g->discounts && diffusion->rate_uses & KM_ON_SPOT ? g->stride : 0;
    g->samples = count_samples(plan, diffusion);
    g->batch = km_reads_spot(diffusion) ? BATCH_POINTS / g->factors + 1 : 1;
    if (!allocate(g)) return 0;
    for (int i = 0; i < g->spots; i++) g->spot[i] = KM_ISA(km_fd_state)(plan->axis, (double)i / level);
    for (int q = 0; q < g->samples; q++)
        for (int i = 0; i < g->spots; i++) {
            double offset = i > 0 && i < g->spots - 1 ? (q + 0.5) / g->samples - 0.5 : 0;
            g->sample_spot[q * g->spots + i] = KM_ISA(km_fd_state)(plan->axis, (i + offset) / level);
        }
    if (has_factor) place_factor(g);
    return 1;
}

/* Each sample has its own place in the cell and its own time in the step. */
static void average(km_fd_generator *g, int first, int rows, double time, double step)
{
    int count = rows * g->factors;
    double *const *raw = g->raw, *const *mean = g->mean, share = 1.0 / g->samples;
    double *spot_drift = raw[KM_FD_SPOT_DRIFT], *volatility = raw[KM_FD_SPOT_VARIANCE];
    double *factor_drift = raw[KM_FD_FACTOR_DRIFT], *factor_diffusion = raw[KM_FD_FACTOR_VARIANCE];
    km_coefficients points = {count, 0, {g->point[0], g->point[1]}, {spot_drift}, {volatility}, 0};
    if (g->factors > 1) points.drift[1] = factor_drift, points.diffusion[1] = factor_diffusion;
    if (g->discounts) points.rate = raw[KM_FD_RATE];
    for (int c = 0; c < KM_FD_COEFFICIENTS; c++) memset(mean[c], 0, count * sizeof(double));
    for (int q = 0; q < g->samples; q++) {
        points.time = time + step * share * ((3 * q + 2) % g->samples + 0.5);
        double unit = km_fd_unit(g->plan, points.time);
        for (int i = 0; i < rows; i++) {
            double spot = unit * g->sample_spot[q * g->spots + first + i],
                   *point = g->point[0] + i * g->factors;
            for (int j = 0; j < g->factors; j++) point[j] = spot;
        }
        g->diffusion->evaluate(g->diffusion, g->scenario, &points);
        KM_SIMD for (int p = 0; p < count; p++) {
            mean[KM_FD_SPOT_DRIFT][p] += share * spot_drift[p];
            mean[KM_FD_SPOT_VARIANCE][p] += share * volatility[p] * volatility[p];
            mean[KM_FD_FACTOR_DRIFT][p] += share * factor_drift[p];
            mean[KM_FD_FACTOR_VARIANCE][p] += share * factor_diffusion[p] * factor_diffusion[p];
            mean[KM_FD_COVARIANCE][p] += share * volatility[p] * factor_diffusion[p];
            mean[KM_FD_RATE][p] += share * raw[KM_FD_RATE][p];
        }
    }
}

static void set_spot_row(km_fd_generator *g, int i, int point)
{
    const double *y = g->spot, growth = g->plan->growth, *across = g->factor_weights + 2 * g->stride;
    const double *drift = g->mean[KM_FD_SPOT_DRIFT] + point, *variance = g->mean[KM_FD_SPOT_VARIANCE] + point;
    const double *covariance = g->mean[KM_FD_COVARIANCE] + point;
    double *down = g->spot_down + i * g->stride, *up = g->spot_up + i * g->stride,
           *mixed = g->mixed + i * g->stride;
    int factors = g->factors;
    if (i == 0 || i == g->spots - 1) {
        km_fd_end_rule rule = g->plan->rule[i > 0];
        if (rule == KM_FD_STAYS) return;
        double inward = y[i] / (y[i ? i - 1 : 1] - y[i]);
        for (int j = 0; j < factors; j++)
            (i ? down : up)[j] = rule == KM_FD_REFLECTS ? variance[j] * inward * inward
                                                        : km_max(0, (drift[j] - growth) * inward);
        return;
    }
    double below = y[i] / (y[i] - y[i - 1]), above = y[i] / (y[i + 1] - y[i]),
           both = y[i] / (y[i + 1] - y[i - 1]);
    double coupling = g->correlation * both;
    KM_SIMD for (int j = 0; j < factors; j++) {
        down[j] = (variance[j] * below - (drift[j] - growth)) * both;
        up[j] = (variance[j] * above + (drift[j] - growth)) * both;
        mixed[j] = coupling * covariance[j] * across[j];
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
}

void KM_ISA(km_fd_set_generator)(km_fd_generator *g, double time, double step)
{
    int varies = km_reads_spot(g->diffusion);
    for (int i = 0; i < g->spots; i++) {
        int row = i % g->batch, point = row * g->factors;
        if (i == 0 || (varies && row == 0)) average(g, i, (int)km_min(g->batch, g->spots - i), time, step);
        set_spot_row(g, i, point);
        if (g->factors > 1 && (i == 0 || g->factor_stride)) set_factor_row(g, i, point);
        if (g->discounts && (i == 0 || g->killing_stride))
            for (int j = 0; j < g->factors; j++)
                g->killing[i * g->stride + j] = g->mean[KM_FD_RATE][point + j] - g->scenario->rate;
    }
}
