#include "engines/fourier/mixture/reduction.h"

#include <string.h>

#include "core/greek_size.h"
#include "jumps/law.h"
#include "program/formulas.h"

/* The timeline reaches past the longest maturity, since a Greek may move a knot from there to before it. */
#define HORIZON 1.01
#define STEP 1e-5
/* A step that proves too long shrinks by this, a few times. */
#define SHRINKING 32
#define MOST_SHRINKINGS 4
#define GOOD_SLOPE 1e-7

static int shares_formulas(const km_scenario *a, const km_scenario *b)
{
    return a->dividend == b->dividend && !memcmp(a->parameter, b->parameter, sizeof a->parameter);
}

void KM_ISA(km_open_expiry)(km_reducer *reducer, int expiry)
{
    const km_model *model = reducer->model;
    const km_block *block = reducer->block;
    km_scenario *longest = &reducer->longest;
    reducer->scenario = KM_ISA(km_scenario_of)(model, block, block->first[expiry]);
    if (!(km_uses(model->diffusion) & KM_ON_TIME)) return;
    if (shares_formulas(&reducer->scenario, longest) && reducer->scenario.maturity < longest->maturity)
        return;
    *longest = reducer->scenario;
    for (int e = expiry + 1; e < block->expiries; e++) {
        km_scenario next = KM_ISA(km_scenario_of)(model, block, block->first[e]);
        if (!shares_formulas(&next, longest)) break;
        longest->maturity = km_max(longest->maturity, next.maturity);
    }
    longest->maturity *= HORIZON;
    reducer->inquiry = KM_ISA(km_inquiry_for_means)(model->diffusion, longest);
    reducer->inquiry.wants_greeks = (block->request.wanted >> KM_PARAMETER) != 0;
    KM_ISA(km_free_partition)(&reducer->timeline);
    KM_ISA(km_partition_axis)(&reducer->inquiry, KM_TIME_AXIS, &reducer->timeline);
}

static km_reduction reduce(const km_diffusion *diffusion, const km_scenario *scenario, km_means means)
{
    km_start start;
    diffusion->start(diffusion, scenario, &start);
    const km_jumps *j = &start.jumps;
    double growth = diffusion->has_own_drift || diffusion->has_short_rate ? means.of[KM_MEAN_DRIFT] : 0,
           sum = 0;
    if (diffusion->has_own_drift && diffusion->jump_law)
        growth += j->intensity * diffusion->jump_law->mean_return(j->parameter);
    km_reduction reduced = {{sqrt(means.of[KM_MEAN_VARIANCE]), j->intensity}, means.error};
    for (int p = 0; p < KM_MAX_JUMP_PARAMETERS; p++) reduced.number[KM_REDUCED_LAW + p] = j->parameter[p];
    reduced.number[KM_LOG_GROWTH] = growth * scenario->maturity;
    reduced.number[KM_LOG_DISCOUNT] = means.of[KM_MEAN_RATE] * scenario->maturity;
    for (int n = 0; n < KM_REDUCED; n++) sum += reduced.number[n];
    if (!(fabs(sum) + means.error < INFINITY)) reduced.error = INFINITY;
    return reduced;
}

/* Where the longest expiry has too many features to share, each makes a timeline of its own. */
km_reduction KM_ISA(km_reduce)(const km_reducer *reducer)
{
    const km_diffusion *diffusion = reducer->model->diffusion;
    const km_partition *timeline = reducer->timeline.count ? &reducer->timeline : 0;
    return reduce(diffusion, &reducer->scenario,
                  KM_ISA(km_mean_rates)(diffusion, &reducer->scenario, timeline));
}

static km_reduction reduce_moved(const km_reducer *reducer, int output, double shift)
{
    km_reducer moved = *reducer;
    km_scenario *scenario = &moved.scenario;
    if (output == KM_CARRY) scenario->dividend -= shift;
    if (output >= KM_PARAMETER) {
        km_parameter range = reducer->model->parameters[output - KM_PARAMETER];
        double value = scenario->parameter[output - KM_PARAMETER] += shift;
        if (value < range.low || value > range.high) return (km_reduction){.error = INFINITY};
    }
    if (!reducer->timeline.count) return KM_ISA(km_reduce)(&moved);
    moved.longest = *scenario;
    moved.longest.maturity = reducer->longest.maturity;
    if (!KM_ISA(km_follow_partition)(&reducer->inquiry, &reducer->timeline, &moved.longest, &moved.timeline))
        return (km_reduction){.error = INFINITY};
    km_reduction reduced = KM_ISA(km_reduce)(&moved);
    KM_ISA(km_free_partition)(&moved.timeline);
    return reduced;
}

/* As today moves back, each integral over time gains its integrand's value just after today. */
static km_reduction_slope slope_by_time(const km_reducer *reducer, const km_reduction *base)
{
    const km_diffusion *diffusion = reducer->model->diffusion;
    const km_scenario *scenario = &reducer->scenario;
    km_reduction today = reduce(diffusion, scenario, KM_ISA(km_rates_today)(diffusion, scenario));
    km_reduction_slope slope = {.share = base->error + today.error};
    double sigma = base->number[0], now = today.number[0];
    if (now != sigma) slope.number[0] = (now - sigma) * (now + sigma) / (2 * sigma * scenario->maturity);
    for (int n = KM_LOG_GROWTH; n < KM_REDUCED; n++) slope.number[n] = today.number[n] / scenario->maturity;
    slope.error[0] = slope.share * (fabs(slope.number[0]) + sigma / scenario->maturity);
    return slope;
}

/* Richardson's extrapolation of differences over one and two steps. */
static km_reduction_slope difference(const km_reducer *reducer, const km_reduction *base, int output,
                                     double scale, double step)
{
    /* By side, one and two steps away. A side that is out of range gives way to the base. */
    km_reduction moved[2][2];
    km_reduction_slope slope = {.share = 0};
    int sides = 0;
    for (int side = 0; side < 2; side++) {
        for (int n = 0; n < 2; n++)
            moved[side][n] = reduce_moved(reducer, output, (side ? step : -step) * (n + 1));
        if (moved[side][0].error + moved[side][1].error < INFINITY)
            sides++;
        else
            moved[side][0] = moved[side][1] = *base;
    }
    if (!sides) return (km_reduction_slope){.share = INFINITY};
    for (int n = 0; n < KM_REDUCED; n++) {
        double slopes[2], bends[2], size = fabs(base->number[n]) + (n >= KM_LOG_GROWTH);
        for (int k = 0; k < 2; k++) {
            double up = moved[1][k].number[n] - base->number[n],
                   down = moved[0][k].number[n] - base->number[n];
            slopes[k] = (up - down) / ((k + 1) * sides * step), bends[k] = (up + down) / step;
        }
        /* A central difference hides a kink, as when a knot is on the maturity. Its bends show one. */
        double kink = sides == 2 ? 0.5 * fabs(4 * bends[0] - bends[1]) : 0;
        slope.number[n] = slopes[0] + (slopes[0] - slopes[1]) / (sides == 2 ? 3 : 1);
        slope.error[n] = fabs(slopes[0] - slopes[1]) + kink;
        if (slopes[0] != 0) slope.error[n] += 4 * KM_EPSILON * size / step;
        double usual = fabs(slope.number[n]) + KM_LEAST_SENSITIVITY * size / scale + 1e-100;
        slope.share = km_max(slope.share, slope.error[n] / usual);
    }
    return slope;
}

km_reduction_slope KM_ISA(km_differentiate_reduction)(const km_reducer *reducer, const km_reduction *base,
                                                      int output)
{
    if (output == KM_TIME) return slope_by_time(reducer, base);
    double size = output >= KM_PARAMETER ? fabs(reducer->scenario.parameter[output - KM_PARAMETER]) : 1;
    double scale = size > 1e-4 ? size : 1e-2, step = STEP * scale;
    km_reduction_slope best = difference(reducer, base, output, scale, step);
    for (int n = 0; n < MOST_SHRINKINGS && !(best.share <= GOOD_SLOPE); n++) {
        km_reduction_slope slope = difference(reducer, base, output, scale, step /= SHRINKING);
        if (!(slope.share >= best.share)) best = slope;
    }
    /* The timeline has no edge on its ends, so the differences may have seen only one side of that kink. */
    if (output >= KM_PARAMETER && best.share <= GOOD_SLOPE &&
        KM_ISA(km_moves_step_past_end)(reducer->model->diffusion, &reducer->scenario, output - KM_PARAMETER))
        best.share = INFINITY;
    return best;
}
