#include "engines/series/black/optimal_sigma0.h"

#include "engines/series/black/base.h"

/* Two roots closer together than one step may be passed over. */
#define SCAN_STEPS 128
#define SCAN_STEP (1.0 / SCAN_STEPS)
#define LOWEST 0.5
#define HIGHEST 2.0
#define BISECTIONS 46

static void move_to(km_expansion *x, const double *multiple)
{
    const km_jet *own = km_own_variance(x);
    for (int p = 0; p < x->depth; p++)
        KM_EACH_LANE(i, x->lanes) x->variance.part[p][i] = multiple[i] * multiple[i] * own->part[p][i];
}

/* One output of a sum, over G, which is positive and may underflow. */
static void evaluate(const km_optimum *optimum, km_expansion *x, km_form_jet *sum, int output, double *value)
{
    km_lanes slope, precision;
    KM_EACH_LANE(i, x->lanes) {
        precision[i] = 1 / x->variance.part[0][i];
        slope[i] = km_base_slope(optimum->moneyness[i], precision[i]);
    }
    const km_form *form = km_derive_sum(x, sum, optimum->kind, output);
    KM_ISA(km_hermite_sum)(form, 0, slope, precision, value, 0, x->lanes);
}

/* What vanishes at the optimum: the correction at a root, and at a minimum its derivative by the variance,
   which is proportional to (D^2 - D) times the last term, less G. */
static void evaluate_condition(km_optimum *optimum, km_expansion *x, int output, double *value)
{
    km_form *condition = optimum->condition.part;
    KM_ISA(km_sum_terms)(x, 0, x->order);
    for (int p = 0; p < x->depth; p++) {
        km_form_clear(&condition[p]);
        KM_ISA(km_form_add)(&condition[p], 1, optimum->is_root, KM_TIMES_ONE, &x->sum.part[p], x->lanes);
    }
    KM_ISA(km_sum_terms)(x, x->order, x->order);
    for (int p = 0; p < x->depth; p++)
        KM_ISA(km_form_add)(&condition[p], 1, optimum->is_minimum, KM_TIMES_GAMMA, &x->sum.part[p], x->lanes);
    km_lanes_add(km_form_place(condition, KM_FIRST_HERMITE, x->lanes), -1, optimum->is_minimum, x->lanes);
    evaluate(optimum, x, &optimum->condition, output, value);
}

typedef struct {
    km_lanes distance, inner, outer; /* of the nearest root so far, and the grid points around it */
    km_lanes least, least_at;        /* ln of the smallest correction so far */
} scan;

/* Visits a grid point. `correction` comes in as its value at the point before, and leaves as that here. */
static void visit(const km_optimum *optimum, km_expansion *x, scan *found, double before, double multiple,
                  double *correction)
{
    km_lanes value;
    km_lanes_fill(value, multiple, x->lanes);
    move_to(x, value);
    KM_ISA(km_sum_terms)(x, 0, x->order);
    evaluate(optimum, x, &x->sum, KM_VALUE, value);
    KM_EACH_LANE(i, x->lanes) {
        double w = x->variance.part[0][i], centre = km_fma(-0.5, w, optimum->moneyness[i]);
        double size = km_log(fabs(value[i]) / multiple) - 0.5 * centre * centre / w;
        found->least_at[i] = size < found->least[i] ? multiple : found->least_at[i];
        found->least[i] = size < found->least[i] ? size : found->least[i];

        double share = value[i] == 0 ? 1 : correction[i] / (correction[i] - value[i]);
        double distance = fabs(km_fma(share, multiple - before, before - 1));
        distance = copysign(1, correction[i]) * value[i] <= 0 ? distance : INFINITY;
        found->inner[i] = distance < found->distance[i] ? before : found->inner[i];
        found->outer[i] = distance < found->distance[i] ? multiple : found->outer[i];
        found->distance[i] = distance < found->distance[i] ? distance : found->distance[i];
        correction[i] = value[i];
    }
}

static void scan_outwards(const km_optimum *optimum, km_expansion *x, scan *found)
{
    km_lanes above, below;
    KM_EACH_LANE(i, x->lanes) {
        found->distance[i] = found->least[i] = INFINITY;
        found->inner[i] = found->outer[i] = found->least_at[i] = 1;
        above[i] = NAN;
    }
    visit(optimum, x, found, 1, 1, above);
    km_lanes_scale(below, 1, above, x->lanes);
    for (int step = 1, open = 1; step <= SCAN_STEPS && open; step++) {
        double offset = step * SCAN_STEP;
        visit(optimum, x, found, 1 + offset - SCAN_STEP, 1 + offset, above);
        if (1 - offset >= LOWEST) visit(optimum, x, found, 1 - offset + SCAN_STEP, 1 - offset, below);
        open = 0;
        for (int i = 0; i < x->lanes; i++) open |= found->distance[i] == INFINITY;
    }
}

void KM_ISA(km_find_optimum)(km_optimum *optimum, km_expansion *x)
{
    scan found;
    km_lanes low, high, at_low, value;
    scan_outwards(optimum, x, &found);
    KM_EACH_LANE(i, x->lanes) {
        double is_root = found.distance[i] < INFINITY ? 1 : 0;
        optimum->is_root[i] = is_root;
        optimum->is_minimum[i] = 1 - is_root;
        low[i] = is_root > 0 ? found.inner[i] : km_max(LOWEST, found.least_at[i] - SCAN_STEP);
        high[i] = is_root > 0 ? found.outer[i] : km_min(HIGHEST, found.least_at[i] + SCAN_STEP);
    }
    move_to(x, low);
    evaluate_condition(optimum, x, KM_VALUE, at_low);
    move_to(x, high);
    evaluate_condition(optimum, x, KM_VALUE, value);
    for (int i = 0; i < km_whole_vectors(x->lanes); i++) {
        if (optimum->is_root[i] || copysign(1, at_low[i]) * value[i] < 0) continue;
        optimum->is_minimum[i] = 0;
        low[i] = high[i] = found.least_at[i];
    }
    for (int bisection = 0; bisection <= BISECTIONS; bisection++) {
        KM_EACH_LANE(i, x->lanes) optimum->multiple[i] = 0.5 * (low[i] + high[i]);
        move_to(x, optimum->multiple);
        if (bisection == BISECTIONS) break;
        evaluate_condition(optimum, x, KM_VALUE, value);
        KM_EACH_LANE(i, x->lanes) {
            double agreement = copysign(1, at_low[i]) * value[i];
            low[i] = agreement > 0 ? optimum->multiple[i] : low[i];
            high[i] = agreement > 0 ? high[i] : optimum->multiple[i];
        }
    }
}

/* The condition's derivative is linear in the variance's, so two evaluations solve for it. */
void KM_ISA(km_follow_optimum)(km_optimum *optimum, km_expansion *x, int output)
{
    move_to(x, optimum->multiple);
    for (int p = 1; p < x->depth; p++) {
        km_lanes start, before, after;
        double *motion = x->variance.part[p];
        int derivative = p == 2 ? KM_GAMMA : output == KM_GAMMA ? KM_DELTA : output;
        km_lanes_scale(start, 1, motion, x->lanes);
        evaluate_condition(optimum, x, derivative, before);
        km_lanes_add(motion, 1, x->variance.part[0], x->lanes);
        evaluate_condition(optimum, x, derivative, after);
        KM_EACH_LANE(i, x->lanes) {
            double change = x->variance.part[0][i] * before[i] / (before[i] - after[i]);
            motion[i] = start[i] + (optimum->is_root[i] + optimum->is_minimum[i] > 0 ? change : 0);
        }
    }
}
