/* Chooses each expiry's line and step.

   A step of 2 pi/L makes the rule periodic: it adds the out-of-the-money prices at k +- L, k +- 2L, ...
   One moment on each side bounds those (Chernoff), and the line is placed to balance the two bounds. */
#include "engines/fourier/line.h"

/* Each side's first alias gets this share of the tolerance; all aliases together stay under half. */
#define ALIAS_SHARE 0.215
#define LEAST_DECAY 2.0
/* A Greek's aliases exceed the price's by its multiplier at the moments. These guesses at that ratio only
   plan the rule: for multipliers that grow as a^2, and for those of the tails' shape, which grow faster. */
#define LEVEL_MARGIN 50.0
#define SHAPE_MARGIN 600.0
#define PAIRS (KM_POINTS / 2)

static void measure_expiries(const km_model *model, const km_block *block, km_line_plan *plan)
{
    int expiries = block->expiries, per_strike = block->request.kind != KM_VANILLA;
    for (int e = 0; e < expiries; e++) {
        double low = INFINITY, high = -INFINITY, tolerance = INFINITY;
        for (int row = block->first[e]; row < block->first[e + 1]; row++) {
            low = km_min(low, block->moneyness[row]);
            high = km_max(high, block->moneyness[row]);
            tolerance = km_min(tolerance, per_strike ? block->tolerance[row] / block->strike_ratio[row]
                                                     : block->tolerance[row]);
        }
        plan->low[e] = low;
        plan->high[e] = high;
        plan->tolerance[e] = km_min(0.01, tolerance);
    }
    km_output_set levels = KM_BIT(KM_VALUE) | KM_BIT(KM_DELTA) | KM_BIT(KM_GAMMA) | KM_BIT(KM_CARRY) |
                           KM_BIT(KM_PARAMETER + model->vega_parameter);
    double share =
        block->request.greek_tolerance / (block->request.wanted & ~levels ? SHAPE_MARGIN : LEVEL_MARGIN);
    for (int e = 0; km_wants_greeks(&block->request) && e < expiries; e++) {
        double size =
            per_strike ? KM_BINARY_SIZE : km_min(1, sqrt(block->variance[block->first[e]]) / KM_ROOT_TWO_PI);
        plan->tolerance[e] = km_min(plan->tolerance[e], size * share);
    }
}

/* A tile of expiries. Point i probes the right tail of expiry first + i, and point count + i its left. */
typedef struct {
    int first, count;
    km_point_column side, deviation, log_tolerance, gaussian_order, p, log_bound;
} probes;

static void place_probes(const km_model *model, const km_block *block, const km_line_plan *plan, probes *tile,
                         km_points *points)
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
        double deviation = sqrt(tile->deviation[i]), log_tolerance = km_log(ALIAS_SHARE * tolerance[i]);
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

/* A value beyond the money is at most e^(log_bound + (1 - a) k) for a vanilla, else e^(log_bound - a k). */
static void bound_tails(const km_transform *transform, const km_request *request, probes *tile,
                        km_points *points)
{
    int count = points->count;
    KM_ISA(km_find_moment_limit)(transform, points, tile->side, tile->p, 256, 9);
    KM_SIMD for (int i = 0; i < count; i++) {
        double limit = tile->p[i], best = tile->gaussian_order[i];
        tile->p[i] = km_min(limit * best / km_fma(0.5, limit, best), 0.97 * limit);
        /* With no finite moment beyond [0, 1], M = 1 at its end gives the bound; the probe is then unused. */
        points->a.re[i] = limit > 0 ? km_moment_order(tile->side[i], tile->p[i]) : 0.5;
        points->a.im[i] = 0;
    }
    KM_ISA(km_set_multipliers)(transform, points, request->wanted);
    KM_SIMD for (int i = 0; i < count; i++)
        tile->log_bound[i] = tile->p[i] > 0 ? points->log_moment.re[i] : 0;
    if (request->kind == KM_VANILLA) {
        KM_SIMD for (int i = 0; i < count; i++)
            tile->log_bound[i] -= km_log_of_sum(1 + tile->p[i], 0) + tile->p[i] / (tile->p[i] + 0.5);
    } else if (request->kind == KM_DENSITY) {
        /* Not a proof: the tilted density is taken to be no narrower than its tail's decay or its bulk. */
        KM_SIMD for (int i = 0; i < count; i++)
            tile->log_bound[i] += km_log(4 * (1 + tile->p[i] + 1 / tile->deviation[i]));
    }
}

KM_INLINE void choose_line(const probes *tile, int i, double power, km_line_plan *plan)
{
    int e = tile->first + i, left = tile->count + i;
    double right_order = 1 + tile->p[i], left_order = -tile->p[left];
    double right_excess = tile->log_bound[i] - tile->log_tolerance[i], right_slope = right_order - power;
    double left_excess = tile->log_bound[left] - tile->log_tolerance[i], left_slope = power - left_order;
    /* Strikes that the bounds already put under the tolerance need not widen the table. */
    double most = right_slope > 0 ? km_max(0, right_excess / right_slope) : INFINITY;
    double least = left_slope > 0 ? km_min(0, -left_excess / left_slope) : -INFINITY;
    double low = km_clamp(plan->low[e], least, most), high = km_clamp(plan->high[e], least, most);
    double right_decay = km_max(LEAST_DECAY, km_fma(-right_slope, low, right_excess));
    double left_decay = km_max(LEAST_DECAY, km_fma(left_slope, high, left_excess));
    /* More decay is always safe, and keeps the line from rounding onto a pole. */
    right_decay = km_max(right_decay, 1e-6 * left_decay);
    left_decay = km_max(left_decay, 1e-6 * right_decay);
    double inverse_period = (right_order - left_order) / (right_decay + left_decay);
    plan->low[e] = low;
    plan->high[e] = high;
    plan->alpha[e] = km_fma(left_decay, inverse_period, left_order);
    plan->step[e] = 2 * KM_PI * inverse_period;
    plan->alias[KM_VALUE][e] = 0.5 * plan->tolerance[e];
}

KM_INLINE void bound_greek_alias(const probes *tile, int i, const km_complex_column *multiplier, int output,
                                 km_line_plan *plan)
{
    int e = tile->first + i, left = tile->count + i;
    double sizes = km_csize(km_get(multiplier, i)) + km_csize(km_get(multiplier, left));
    plan->alias[output][e] =
        km_min(tile->p[i], tile->p[left]) > 0 ? 0.25 * sizes * plan->tolerance[e] : INFINITY;
}

void KM_ISA(km_plan_lines)(const km_model *model, const km_transform *transform, const km_block *block,
                           const km_output_list *outputs, km_points *points, km_line_plan *plan)
{
    double power = block->request.kind == KM_VANILLA;
    probes tile;
    measure_expiries(model, block, plan);
    for (tile.first = 0; tile.first < block->expiries; tile.first += PAIRS) {
        int count = tile.count = block->expiries - tile.first < PAIRS ? block->expiries - tile.first : PAIRS;
        place_probes(model, block, plan, &tile, points);
        bound_tails(transform, &block->request, &tile, points);
        KM_SIMD for (int i = 0; i < count; i++) choose_line(&tile, i, power, plan);
        for (int n = 1; n < outputs->count; n++) {
            int output = outputs->output[n];
            KM_SIMD for (int i = 0; i < count; i++)
                bound_greek_alias(&tile, i, &points->output[output], output, plan);
        }
    }
}
