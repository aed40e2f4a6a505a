/* Chooses each expiry's line and step.

   A step of 2 pi/L makes the rule periodic: it adds the out-of-the-money prices at k +- L, k +- 2L, ...
   One moment on each side bounds those (Chernoff), and the line is placed to balance the two bounds. */
#include "engines/fourier/line_probes.h"

#define LEAST_DECAY 2.0
/* A Greek's aliasing error is the price's times the Greek's multiplier, so the rule is planned this much
   finer. Delta, gamma and vega have multipliers that grow as a^2, and the other Greeks' grow faster. A poor
   guess costs only time, since the error that is reported uses the true multiplier. */
#define LEVEL_MARGIN 50.0
#define SHAPE_MARGIN 600.0
#define UNBOUNDED_MARGIN 30.0
#define MOST_TIGHTENING 1e-9
#define LEAST_SIZE 1e-6 /* of a Greek, per unit of forward */
#define PAIRS (KM_POINTS / 2)

/* Turns a double's bits into an integer that sorts as the double does; a second call undoes it. Without
   fast-math the compiler vectorises a minimum of integers, but not one of doubles. */
KM_INLINE int64_t ordered(uint64_t bits) { return (int64_t)(bits ^ ((0 - (bits >> 63)) >> 1)); }

KM_INLINE void measure_expiry(const km_block *block, int e, int per_strike, km_line_plan *plan)
{
    int64_t low = INT64_MAX, high = INT64_MIN, least = ordered(km_bits(0.01));
    int first = block->first[e], end = block->first[e + 1];
    for (int row = first; row < end; row++) {
        int64_t k = ordered(km_bits(block->moneyness[row]));
        int64_t tolerance = ordered(
            km_bits(per_strike ? block->tolerance[row] / block->strike_ratio[row] : block->tolerance[row]));
        low = k < low ? k : low;
        high = k > high ? k : high;
        least = tolerance < least ? tolerance : least;
    }
    plan->low[e] = km_from_bits(ordered(low));
    plan->high[e] = km_from_bits(ordered(high));
    plan->tolerance[e] = km_from_bits(ordered(least));
}

static void measure_expiries(const km_model *model, const km_block *block, km_line_plan *plan)
{
    int expiries = block->expiries, per_strike = block->request.kind != KM_VANILLA;
    for (int e = 0; per_strike && e < expiries; e++) measure_expiry(block, e, 1, plan);
    for (int e = 0; !per_strike && e < expiries; e++) measure_expiry(block, e, 0, plan);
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

KM_INLINE void choose_line(const km_probes *tile, int i, double power, int is_aimed, km_line_plan *plan)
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
    /* More decay never adds error, and these floors keep the line from rounding onto a pole. */
    right_decay = km_max(right_decay, 1e-6 * left_decay);
    left_decay = km_max(left_decay, 1e-6 * right_decay);
    if (is_aimed) {
        /* The line keeps away from both moments, since the period grows without bound as it nears either. */
        double width = right_order - left_order, room = km_min(0.1 * width, 4 / fabs(low));
        double alpha = km_clamp(plan->alpha[e], left_order + room, right_order - room);
        double period = km_max(right_decay / (right_order - alpha), left_decay / (alpha - left_order));
        right_decay = period > 0 ? period * (right_order - alpha) : right_decay;
        left_decay = period > 0 ? period * (alpha - left_order) : left_decay;
    }
    double inverse_period = (right_order - left_order) / (right_decay + left_decay);
    plan->low[e] = low;
    plan->high[e] = high;
    plan->alpha[e] = km_fma(left_decay, inverse_period, left_order);
    plan->step[e] = 2 * KM_PI * inverse_period;
    plan->alias[KM_VALUE][e] = 0.5 * plan->tolerance[e];
}

/* A Greek's aliases per unit of the value's tolerance. */
KM_INLINE double greek_alias(const km_probes *tile, int i, const km_complex_column *multiplier,
                             double unbounded)
{
    int left = tile->count + i;
    double sizes = km_csize(km_get(multiplier, i)) * (tile->p[i] > 0 ? 1 : unbounded) +
                   km_csize(km_get(multiplier, left)) * (tile->p[left] > 0 ? 1 : unbounded);
    return sizes < INFINITY ? 0.25 * sizes : INFINITY;
}

/* With jumps, a multiplier on the line may be exponentially larger than the Greek at any likely strike. So
   each Greek's size is measured at two points on Re a = 1/2, near the inverse of the deviation. */
static void size_greeks(const km_transform *transform, const km_request *request,
                        const km_output_list *outputs, const km_probes *tile, km_points *points,
                        km_line_plan *plan)
{
    int count = tile->count;
    km_point_column unit, level;
    for (int i = 0; i < 2 * count; i++)
        km_put(&points->a, i, km_cx(0.5, (i < count ? 0.7 : 1.5) / tile->deviation[i]));
    KM_ISA(km_set_multipliers)(transform, points, request->wanted);
    KM_SIMD for (int i = 0; i < count; i++) {
        unit[i] =
            request->kind == KM_VANILLA ? km_min(1, tile->deviation[i] / KM_ROOT_TWO_PI) : KM_BINARY_SIZE;
        /* If M(1/2) is small, the likely strikes are about its square, per unit of forward. */
        level[i] = km_exp(2 * km_min(0, points->log_moment.re[i] + 1));
    }
    for (int n = 1; n < outputs->count; n++) {
        const km_complex_column *multiplier = &points->output[outputs->output[n]];
        double *size = &plan->size[outputs->output[n]][tile->first];
        KM_SIMD for (int i = 0; i < count; i++) {
            double most =
                unit[i] * (km_csize(km_get(multiplier, i)) + km_csize(km_get(multiplier, count + i)));
            size[i] = km_max(km_min(most, LEAST_SIZE), level[i] * most);
        }
    }
}

/* Lengthens the period until the Greeks' aliases are small too, unless that is out of reach. */
static void tighten(const km_request *request, const km_output_list *outputs, km_probes *tile,
                    km_line_plan *plan)
{
    for (int i = 0, e = tile->first; i < tile->count; i++, e++) {
        double tolerance = plan->tolerance[e];
        for (int n = 1; n < outputs->count; n++) {
            double allowed = 0.1 * request->greek_tolerance * plan->size[outputs->output[n]][e];
            if (allowed < tolerance * plan->alias[outputs->output[n]][e])
                tolerance = allowed / plan->alias[outputs->output[n]][e];
        }
        if (tolerance < MOST_TIGHTENING * plan->tolerance[e]) continue;
        plan->tolerance[e] = tolerance;
        tile->log_tolerance[i] = km_log(KM_ALIAS_SHARE * tolerance);
    }
}

void KM_ISA(km_plan_lines)(const km_model *model, const km_transform *transform, const km_block *block,
                           const km_output_list *outputs, int extra_digits, km_points *points,
                           km_line_plan *plan)
{
    double power = block->request.kind == KM_VANILLA;
    int sizes_greeks = transform->jumps && outputs->count > 1;
    km_probes tile;
    tile.extra_digits = extra_digits;
    /* With no finite moment on one side, a Greek's aliasing has no bound. Where a bent contour follows, an
       infinite error hands the row on to it. Otherwise the multiplier at a = 1/2 stands in, with a margin. */
    double unbounded = transform->margin ? INFINITY : UNBOUNDED_MARGIN;
    measure_expiries(model, block, plan);
    points->wanted = block->request.wanted;
    for (int e = 0; transform->jumps && e < block->expiries; e++)
        plan->narrowest[e] = km_max(KM_EPSILON, sqrt(transform->jumps->narrowest(block, block->first[e])));
    for (tile.first = 0; tile.first < block->expiries; tile.first += PAIRS) {
        int count = tile.count = block->expiries - tile.first < PAIRS ? block->expiries - tile.first : PAIRS;
        KM_ISA(km_place_probes)(model, block, plan, &tile, points);
        if (extra_digits) {
            KM_ISA(km_aim_at_saddles)(transform, &block->request, &tile, points, plan);
            KM_ISA(km_place_probes)(model, block, plan, &tile, points);
        }
        const double *narrowest = transform->jumps ? &plan->narrowest[tile.first] : tile.deviation;
        for (int i = 0; block->request.kind == KM_DENSITY && i < count; i++)
            tile.narrowest[i] = tile.narrowest[count + i] = narrowest[i];
        if (sizes_greeks) size_greeks(transform, &block->request, outputs, &tile, points, plan);
        KM_ISA(km_bound_tails)(transform, &block->request, &tile, points);
        for (int n = 1; n < outputs->count; n++) {
            double *alias = &plan->alias[outputs->output[n]][tile.first];
            const km_complex_column *multiplier = &points->output[outputs->output[n]];
            KM_SIMD for (int i = 0; i < count; i++) alias[i] = greek_alias(&tile, i, multiplier, unbounded);
        }
        if (sizes_greeks) tighten(&block->request, outputs, &tile, plan);
        if (extra_digits) {
            for (int i = 0; i < count; i++) choose_line(&tile, i, power, 1, plan);
        } else {
            KM_SIMD for (int i = 0; i < count; i++) choose_line(&tile, i, power, 0, plan);
        }
        for (int n = 1; n < outputs->count; n++) {
            double *alias = plan->alias[outputs->output[n]];
            KM_SIMD for (int e = tile.first; e < tile.first + count; e++) alias[e] *= plan->tolerance[e];
        }
    }
}
