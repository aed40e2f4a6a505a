/* The coefficients at the nodes, as means over a step in time and, where they are rough, over a cell.

   Where a state's variance jumps, so does the second derivative of a price, and their product does not. A
   mean across such a step therefore weighs every coefficient by the inverse of that variance. */
#include <string.h>

#include "engines/solvers/finite_difference/generator.h"

#define LEAST_VARIANCE 1e-100
#define NUDGE 1e-7 /* of a cell, to one side of a step */

int KM_ISA(km_fd_count_samples)(const km_fd_plan *plan, const km_diffusion *diffusion)
{
    /* A kink between nodes gives an erratic error, which n samples divide by n^2. A step's falls only by n.
     */
    if (km_fd_is_clean(plan)) return 1;
    if (plan->clock.spans == 1 && !km_fd_changes(diffusion, plan->growth, &plan->clock, plan->clock.span))
        return 32;
    int has_step = plan->inside.kind[0] == KM_STEP || plan->inside.kind[1] == KM_STEP;
    return (diffusion->states == 1 ? 8 : 4) * (has_step ? 4 : 1);
}

/* Evaluates `rows` rows, whose spots on the axis are given. The factor's points are in place. */
static void evaluate(km_fd_generator *g, const double *spot, int rows, double time)
{
    double *const *raw = g->raw, unit = km_fd_unit(g->plan, time), *point = g->point[0];
    int columns = g->columns;
    km_coefficients points = {rows * columns, time, {point, g->point[1]}, {raw[KM_FD_SPOT_DRIFT]},
                              {raw[KM_FD_SPOT_VARIANCE]}, g->discounts ? raw[KM_FD_RATE] : 0};
    if (columns == 1) {
        KM_SIMD for (int i = 0; i < rows; i++) point[i] = unit * spot[i];
    } else {
        points.drift[1] = raw[KM_FD_FACTOR_DRIFT], points.diffusion[1] = raw[KM_FD_FACTOR_VARIANCE];
        for (int i = 0; i < rows; i++)
            for (int j = 0; j < columns; j++) point[i * columns + j] = unit * spot[i];
    }
    g->diffusion->evaluate(g->diffusion, g->scenario, &points);
    if (km_fd_is_singular(g->plan)) {
        /* Ito's lemma, for the factor's coordinate. */
        double origin = g->plan->axis[1].origin, sign = g->plan->axis[1].scale;
        KM_SIMD for (int p = 0; p < points.count; p++) {
            double distance = sign * (g->point[1][p] - origin),
                   noise = raw[KM_FD_FACTOR_VARIANCE][p] /= distance;
            raw[KM_FD_FACTOR_DRIFT][p] = raw[KM_FD_FACTOR_DRIFT][p] / distance - 0.5 * sign * noise * noise;
        }
    }
    if (!km_fd_crosses_zero(g->plan)) return;
    KM_SIMD for (int p = 0; p < points.count; p++) {
        raw[KM_FD_SPOT_DRIFT][p] *= point[p] / unit;
        raw[KM_FD_SPOT_VARIANCE][p] *= point[p] / unit;
    }
}

/* Adds what was evaluated to the means. `weight` is null, or multiplies the share at each point. */
KM_INLINE void accumulate(km_fd_generator *g, int count, double share, const double *weight)
{
    double *const *raw = g->raw, *const *mean = g->mean;
    const double *volatility = raw[KM_FD_SPOT_VARIANCE], *diffusion = raw[KM_FD_FACTOR_VARIANCE];
    KM_SIMD for (int p = 0; p < count; p++) {
        double w = weight ? share * weight[p] : share;
        mean[KM_FD_SPOT_DRIFT][p] += w * raw[KM_FD_SPOT_DRIFT][p];
        mean[KM_FD_SPOT_VARIANCE][p] += w * volatility[p] * volatility[p];
    }
    if (g->factors == 1 && !g->discounts) return;
    KM_SIMD for (int p = 0; p < count; p++) {
        double w = weight ? share * weight[p] : share;
        mean[KM_FD_FACTOR_DRIFT][p] += w * raw[KM_FD_FACTOR_DRIFT][p];
        mean[KM_FD_FACTOR_VARIANCE][p] += w * diffusion[p] * diffusion[p];
        mean[KM_FD_COVARIANCE][p] += w * volatility[p] * diffusion[p];
        mean[KM_FD_RATE][p] += w * raw[KM_FD_RATE][p];
    }
}

static void clear(km_fd_generator *g, int count)
{
    for (int c = 0; c < KM_FD_COEFFICIENTS; c++) memset(g->mean[c], 0, count * sizeof(double));
}

static void average_points(km_fd_generator *g, const double *spot, int rows)
{
    clear(g, rows * g->columns);
    for (const km_fd_instant *instant = g->instant; instant < g->instant + g->instants; instant++) {
        evaluate(g, spot, rows, instant->time);
        accumulate(g, rows * g->columns, instant->weight, 0);
    }
}

static void place_factor_sample(km_fd_generator *g, int sample, int rows)
{
    for (int i = 0; g->factors > 1 && i < rows; i++)
        memcpy(g->point[1] + i * g->columns, g->sample_factor + sample * g->columns,
               g->columns * sizeof(double));
}

/* Each sample has its own place in the cell and its own time in the step. */
static void average_cells(km_fd_generator *g, int first, int rows)
{
    const km_edge *kind = g->plan->inside.kind;
    int count = rows * g->columns, samples = g->samples;
    int is_harmonic = (kind[0] == KM_STEP) != (kind[1] == KM_STEP);
    double *total = g->weight + count, *weight = g->weight;
    const double *diffusion = g->raw[kind[0] == KM_STEP ? KM_FD_SPOT_VARIANCE : KM_FD_FACTOR_VARIANCE];
    clear(g, count);
    memset(total, 0, count * sizeof(double));
    for (int q = 0; q < samples; q++) {
        place_factor_sample(g, q, rows);
        double offset = (((samples > 8 ? 7 : 3) * q + 2) % samples + 0.5) / samples - 0.5;
        for (const km_fd_instant *instant = g->instant; instant < g->instant + g->instants; instant++) {
            double share = instant->weight / samples;
            evaluate(g, g->sample_spot + q * g->spots + first, rows,
                     instant->time + offset * instant->spread);
            if (!is_harmonic) {
                accumulate(g, count, share, 0);
                continue;
            }
            KM_SIMD for (int p = 0; p < count; p++) {
                weight[p] = 1 / km_fma(diffusion[p], diffusion[p], LEAST_VARIANCE);
                total[p] += share * weight[p];
            }
            accumulate(g, count, share, weight);
        }
    }
    for (int c = 0; is_harmonic && c < KM_FD_COEFFICIENTS; c++)
        KM_SIMD for (int p = 0; p < count; p++) g->mean[c][p] /= total[p];
    place_factor_sample(g, samples, rows);
}

/* Mixes point `other` into point `own`. A share `beyond` of the node's hat function lies past the step. */
static void blend(km_fd_generator *g, int own, int other, double beyond, int variance)
{
    double here = (1 - beyond) * (g->mean[variance][other] + LEAST_VARIANCE);
    double there = beyond * (g->mean[variance][own] + LEAST_VARIANCE);
    for (int c = 0; c < KM_FD_COEFFICIENTS; c++)
        g->mean[c][own] =
            here / (here + there) * g->mean[c][own] + there / (here + there) * g->mean[c][other];
}

/* A step in the factor lies between two nodes, and the hat of each reaches past it. */
static void blend_factor_steps(km_fd_generator *g, int rows)
{
    const km_fd_axis *axis = g->plan->axis + 1;
    int column = g->factors;
    for (const km_fd_edge *edge = axis->edge + 1; column < g->columns; edge++) {
        if (!edge->is_step) continue;
        int j = edge->index * g->levels.factor;
        const double *x = g->factor + j;
        double gap = x[0] - x[-1], above = x[0] - edge->state, below = edge->state - x[-1];
        for (int p = 0; p < rows * g->columns; p += g->columns) {
            blend(g, p + j - 1, p + column + 1, above * above / (gap * (x[0] - x[-2])),
                  KM_FD_FACTOR_VARIANCE);
            blend(g, p + j, p + column, below * below / (gap * (x[1] - x[-1])), KM_FD_FACTOR_VARIANCE);
        }
        column += 2;
    }
}

void KM_ISA(km_fd_average_rows)(km_fd_generator *g, int first, int rows)
{
    if (first >= g->first_sampled && first < g->end_sampled)
        average_cells(g, first, rows);
    else
        average_points(g, g->spot + first, rows);
    blend_factor_steps(g, rows);
}

void KM_ISA(km_fd_average_step)(km_fd_generator *g, int row)
{
    const double *y = g->spot + row;
    double nudge = km_max(NUDGE * km_min(y[1] - y[0], y[0] - y[-1]), 1e-13 * fabs(y[0]));
    average_points(g, (const double[]){y[0] - nudge, y[0] + nudge}, 2);
    blend_factor_steps(g, 2);
    for (int j = 0; j < g->factors; j++)
        blend(g, j, g->columns + j, (y[1] - y[0]) / (y[1] - y[-1]), KM_FD_SPOT_VARIANCE);
}
