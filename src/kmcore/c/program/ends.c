/* Finds where a state's range ends, and classifies that end by the tests of Feller (1952), applied to the
   coefficients' local powers. */
#include "program/grid.h"
#include "program/intervals.h"

/* No end lies farther out than this, and one that is nearer to zero than its inverse is at zero. */
#define FARTHEST 0x1p100
#define MOST_SWEEPS 4096
#define MOST_PLACES 32
/* A factor that is zero today may hide the noise or the drift that it multiplies, so it is held here. */
#define LIFTED 1e-4
/* Measured powers within this of a multiple of a half are that multiple. */
#define POWER_ROUNDING 2e-3

typedef struct {
    km_inquiry inquiry;
    km_sweep sweep;
    int state, sweeps;
    double outwards, start;
    int minds_noise;
} search;

static int is_suspect(search *s, double near, double far)
{
    km_sweep *sweep = &s->sweep;
    sweep->box.side[s->state] = (km_interval){km_min(near, far), km_max(near, far)};
    KM_ISA(km_run_sweep)(sweep);
    s->sweeps++;
    int may_fail = sweep->rate->may_fail;
    for (int i = 0; i < s->inquiry.diffusion->states; i++)
        may_fail |= sweep->drift[i].may_fail | sweep->diffusion[i].may_fail;
    return may_fail || (s->minds_noise && km_least_size(sweep->diffusion[s->state].range) == 0);
}

/* The last point before the first suspect one, or NaN. The two have one sign, so halving their bits reaches
   neighbouring doubles in 64 steps. */
static double last_clear(search *s, double near, double far)
{
    if (s->sweeps > MOST_SWEEPS || !is_suspect(s, near, far)) return NAN;
    double middle = km_from_bits(km_bits(near) / 2 + km_bits(far) / 2 + (km_bits(near) & km_bits(far) & 1));
    if (middle == near || middle == far) return near;
    double place = last_clear(s, near, middle);
    return place == place ? place : last_clear(s, middle, far);
}

/* The next place that may be an end, beyond `from`, or an infinite one. */
static double next_place(search *s, double from)
{
    double tiny = s->outwards / FARTHEST, place = NAN;
    from = from == 0 ? tiny : from * (1 + (from * tiny > 0 ? 1 : -1) * 0x1p-30);
    if (from * tiny < 0) {
        if (from / tiny < -1) place = last_clear(s, from, -tiny);
        if (place == place) return place;
        if ((s->state == 0 && s->outwards < 0) || is_suspect(s, -tiny, tiny)) return 0;
        from = tiny;
    }
    place = last_clear(s, from, s->outwards * FARTHEST);
    return place == tiny ? 0 : place == place ? place : s->outwards * INFINITY;
}

enum { DRIFT, DIFFUSION, VOLATILITY, RATE, MEASURED };

/* Returns 0 if a formula is undefined at the point. */
static int measure(search *s, double x, double value[MEASURED])
{
    const km_sweep *sweep = &s->sweep;
    int minds_noise = s->minds_noise;
    s->minds_noise = 0;
    int is_defined = !is_suspect(s, x, x);
    s->minds_noise = minds_noise;
    value[DRIFT] = -s->outwards * sweep->drift[s->state].range.low * (s->state ? 1 : x);
    value[DIFFUSION] = sweep->diffusion[s->state].range.low * (s->state ? 1 : x);
    value[VOLATILITY] = sweep->diffusion[0].range.low;
    value[RATE] = sweep->rate->range.low + s->inquiry.scenario->rate;
    return is_defined;
}

/* The distances are as short as rounding allows, so that the next power does not show. */
static void find_powers(search *s, km_end *end)
{
    int is_far = isinf(end->place), is_zero = end->place == 0;
    double place = is_far ? 0 : end->place, size = place != 0      ? fabs(place)
                                                   : s->start != 0 ? fabs(s->start)
                                                                   : 1;
    double share[2] = {is_far    ? -0x1p16
                       : is_zero ? 0x1p-64
                                 : 0x1p-26,
                       is_far    ? -0x1p24
                       : is_zero ? 0x1p-96
                                 : 0x1p-34};
    double value[2][MEASURED], distance[2];
    km_local_power *power[MEASURED] = {&end->drift, &end->variance, &end->spot_variance, &end->rate};
    /* A steep pole at zero overflows there, and is measured from farther off. */
    for (int tries = is_zero ? 6 : 1, overflows = 1; tries && overflows; tries--) {
        overflows = 0;
        for (int n = 0; n < 2; n++) {
            double x = place - s->outwards * share[n] * size;
            distance[n] = fabs(x - place), share[n] = sqrt(fabs(share[n]));
            measure(s, x, value[n]);
            for (int c = 0; c < MEASURED; c++) overflows |= fabs(value[n][c]) >= 1e290;
        }
    }
    for (int c = 0; c < MEASURED; c++) {
        /* Past the range of doubles, a coefficient is as good as zero or as singular as can be. */
        double far = km_min(1e300, fabs(value[0][c])), near = km_min(1e300, fabs(value[1][c]));
        if (!(km_min(far, near) > 1e-290)) continue;
        double p =
            far >= 1e290 ? (is_far ? 64 : -64) : km_log(far / near) / km_log(distance[0] / distance[1]);
        double half = 0.5 * floor(2 * p + 0.5);
        if (fabs(p - half) < (is_zero ? 1e-9 : POWER_ROUNDING)) p = half;
        double coefficient = copysign(km_exp(km_log(far) - p * km_log(distance[0])), value[0][c]);
        int is_squared = c == DIFFUSION || c == VOLATILITY;
        *power[c] = is_squared ? (km_local_power){coefficient * coefficient, 2 * p}
                               : (km_local_power){coefficient, p};
    }
}

/* The scale function's slope is a power of the distance where the drift and the noise balance. Otherwise the
   stronger of the two decides alone. */
static int can_reach(const km_end *end)
{
    km_local_power drift = end->drift, variance = end->variance;
    double balance = drift.power - variance.power + 1;
    if (drift.size != 0 && (variance.size == 0 || balance < -1e-9)) return drift.size < 0 && drift.power < 1;
    if (drift.size != 0 && balance < 1e-9 && 2 * drift.size >= variance.size * (1 - 1e-12)) return 0;
    return variance.size > 0 && variance.power < 2;
}

static km_end_kind classify(const search *s, const km_end *end, int goes_on)
{
    km_local_power drift = end->drift, variance = end->variance;
    int is_spot_at_zero = s->state == 0 && end->place == 0,
        has_noise = variance.size > 0 && variance.power <= 0;
    if (!can_reach(end)) return KM_UNREACHED;
    if (is_spot_at_zero && !s->inquiry.diffusion->has_own_drift) return KM_ABSORBS;
    int is_pushed = drift.size != 0 && drift.power <= (has_noise ? variance.power - 1 + 1e-9 : 0);
    if (is_pushed && drift.size > 0) return KM_REFLECTS;
    if (!is_pushed && !has_noise) return KM_ABSORBS;
    if (!is_spot_at_zero) return KM_UNDEFINED;
    if (goes_on && drift.power >= 0 && variance.power >= 0) return KM_CROSSED;
    /* Its drift would lift it, and its noise would take it where the formulas end. */
    return drift.size > 0 && drift.power <= 0 ? KM_UNDEFINED : KM_ABSORBS;
}

km_end KM_ISA(km_find_end)(const km_diffusion *diffusion, const km_scenario *scenario, int state, int side,
                           double time)
{
    search s;
    km_box box = KM_ISA(km_box_at_start)(diffusion, scenario);
    s.inquiry = (km_inquiry){.diffusion = diffusion, .scenario = scenario};
    s.state = state, s.sweeps = 0, s.outwards = side ? 1 : -1, s.start = box.side[state].low,
    s.minds_noise = 1;
    box.side[KM_TIME_AXIS] = (km_interval){time, time};
    for (int i = 1; i < diffusion->states; i++)
        if (box.side[i].low == 0) box.side[i] = (km_interval){LIFTED, LIFTED};
    km_start_sweep(&s.sweep, &s.inquiry, &box, KM_NO_AXIS);
    km_end end = {.place = s.start};
    for (int n = 0; n < MOST_PLACES; n++) {
        end = (km_end){.place = next_place(&s, end.place)};
        if (isinf(end.place)) break;
        if (n == 0 && fabs(end.place - s.start) <= 0x1p-29 * fabs(s.start)) end.place = s.start;
        find_powers(&s, &end);
        double beyond[MEASURED], step = end.place != 0 ? 0x1p-26 * fabs(end.place) : 0x1p-64;
        int goes_on = measure(&s, end.place + s.outwards * step, beyond);
        int has_pole = km_min(km_min(end.drift.power, end.variance.power), end.rate.power) < 0 ||
                       (state && end.spot_variance.power < 0);
        int is_carried_on = end.drift.size < 0 && end.drift.power <= 0;
        int is_stopped = end.variance.size > 0 && end.variance.power > 0 && !is_carried_on;
        end.kind = classify(&s, &end, goes_on);
        if (!goes_on || has_pole || is_stopped || (state == 0 && end.place == 0)) return end;
        /* Where the noise is zero for a stretch, only the formulas can end the range. */
        s.minds_noise &= beyond[DIFFUSION] != 0;
    }
    end = (km_end){.kind = KM_NO_END, .place = s.outwards * INFINITY};
    find_powers(&s, &end);
    return end;
}
