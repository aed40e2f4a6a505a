/* What the ends of the factor's range mean for the transform's equation. */
#include "engines/solvers/collocation/survey.h"
#include "math/elementary.h"

#define POWER_SLACK 1e-9
#define ROUNDING 1e-9 /* as a share of the start's distance from a bound */

/* The lowest power of the distance in the spot's variance and the rate. */
static double killing_power(const km_end *end)
{
    return km_min(0, km_min(end->spot_variance.power, end->rate.power));
}

static int is_singular(const km_end *end)
{
    return km_min(killing_power(end), km_min(end->drift.power, end->variance.power)) < 0;
}

/* Whether the integral over time of the spot's variance or the rate is infinite on a path that gets to the
   end. It is finite only if the path spends no time there, and they are integrable against the speed measure.
 */
static int is_divergent(const km_end *end)
{
    if (!(killing_power(end) < 0) || end->kind == KM_UNREACHED) return 0;
    km_local_power drift = end->drift, variance = end->variance;
    int is_balanced = fabs(drift.power - variance.power + 1) < POWER_SLACK;
    if (end->kind != KM_REFLECTS || (!is_balanced && drift.power >= 0)) return 1;
    double speed_power = (is_balanced ? 2 * drift.size / variance.size : 0) - variance.power;
    return !(speed_power + killing_power(end) > POWER_SLACK - 1);
}

/* An end is the last double at which the formulas are finite, but the powers of the distance count from the
   pole, which is the next. */
static double place_of(const km_factor *factor, const km_end *end, int side, double time, int is_pole)
{
    double place = end->place, value[KM_SAMPLED];
    if (!is_pole || place == 0 || isinf(place)) return place;
    KM_ISA(km_sample_factor)(factor, time, 1, &place,
                             (double *const[]){value, value + 1, value + 2, value + 3});
    if (!isfinite(value[0] + value[1] + value[2] + value[3])) return place;
    return km_from_bits((place > 0) == side ? km_bits(place) + 1 : km_bits(place) - 1);
}

/* Terms that cancel, as a tent's three moduli do, leave some rounding under a root. The formulas then end
   just short of where the noise dies, and the model is no less defined for that. */
static int is_all_but_closed(const km_factor *factor, const km_end *end)
{
    double room = fabs(factor->start - end->place);
    return !is_singular(end) && end->drift.size >= 0 && end->variance.power < 0.01 &&
           end->variance.size * factor->scenario.maturity < ROUNDING * room * room;
}

static void find_bound(km_survey *survey, int side)
{
    km_factor *factor = &survey->factor;
    km_scan *scan = &survey->scan[side];
    double outwards = side ? 1 : -1, farthest = -INFINITY;
    km_end nearest = {.place = outwards * INFINITY};
    scan->is_closed = 1, scan->is_divergent = factor->is_singular[side] = 0, scan->end_time = 0;
    for (int i = 0; i < survey->instants; i++) {
        double time = survey->instant[i].time;
        km_end end = KM_ISA(km_find_end)(factor->diffusion, &factor->scenario, 1, side, time);
        farthest = km_max(farthest, outwards * end.place);
        if (end.kind == KM_NO_END) continue;
        if (outwards * end.place < outwards * nearest.place) nearest = end, scan->end_time = time;
        factor->is_singular[side] |= is_singular(&end);
        scan->is_divergent |= is_divergent(&end);
        scan->is_closed &= end.kind != KM_UNDEFINED || is_all_but_closed(factor, &end);
    }
    factor->bound[side] = place_of(factor, &nearest, side, scan->end_time, factor->is_singular[side]);
    /* Paths can pass a bound that moves with the time. */
    double travel = farthest - outwards * nearest.place;
    scan->is_closed &= !scan->is_divergent && isfinite(farthest) &&
                       travel <= ROUNDING * fabs(factor->start - nearest.place);
}

void KM_ISA(km_find_bounds)(km_survey *survey)
{
    for (int side = 0; side < 2; side++) find_bound(survey, side);
}

double KM_ISA(km_moved_bound)(const km_survey *survey, const km_factor *moved, int side)
{
    const km_factor *base = &survey->factor;
    if (isinf(base->bound[side])) return base->bound[side];
    double time = km_clamp(survey->scan[side].end_time - (moved->scenario.today - base->scenario.today), 0,
                           moved->scenario.maturity);
    km_end end = KM_ISA(km_find_end)(moved->diffusion, &moved->scenario, 1, side, time);
    return place_of(moved, &end, side, time, base->is_singular[side]);
}
