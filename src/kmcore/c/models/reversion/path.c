#include "models/reversion/path.h"

#include "engines/fourier/level/units.h"
#include "math/normal.h"

#define WEIGHTS 4
#define MOST_STEPS 4000000
/* Beyond these multiples of the spot the level counts as zero, or as infinite. */
#define VANISHED 1e-30
#define EXPLODED 1e100
/* The expansion is not tried if the deviation ever passes this share of the level. */
#define WIDEST 0.01
/* Past this many deviations a strike is out of reach. */
#define REMOTE 12.0

/* The level; its derivatives by the spot and by each weight; and to leading order in the noise, the shift of
   the mean and the second and third cumulants. */
enum { LEVEL, DELTA, GAMMA, BY_WEIGHT, SHIFT = BY_WEIGHT + WEIGHTS, VARIANCE, THIRD, PARTS };

typedef struct {
    double part[PARTS];
} state;

static double slope_of_drift(const double *parameter, double v)
{
    const double *w = parameter + KM_DRIFT_WEIGHT;
    return w[2] + 2 * w[3] * v - w[0] / (v * v);
}

static state rate_of(const double *parameter, state x)
{
    const double *w = parameter + KM_DRIFT_WEIGHT;
    double v = x.part[LEVEL], power[WEIGHTS] = {1 / v, 1, v, v * v}, slope = slope_of_drift(parameter, v);
    double bend = 2 * (w[3] + w[0] / (v * v * v)), sigma = parameter[KM_NONLINEAR_SIGMA];
    state rate = {{0, slope * x.part[DELTA], slope * x.part[GAMMA] + bend * x.part[DELTA] * x.part[DELTA]}};
    for (int n = 0; n < WEIGHTS; n++) {
        rate.part[LEVEL] += w[n] * power[n];
        rate.part[BY_WEIGHT + n] = km_fma(slope, x.part[BY_WEIGHT + n], power[n]);
    }
    if (sigma == 0) return rate;
    double twice_beta = 2 * parameter[KM_NONLINEAR_BETA], variance = x.part[VARIANCE];
    double noise = sigma * sigma * km_exp(twice_beta * km_log(v));
    rate.part[SHIFT] = slope * x.part[SHIFT] + 0.5 * bend * variance;
    rate.part[VARIANCE] = 2 * slope * variance + noise;
    rate.part[THIRD] = 3 * (slope * x.part[THIRD] + variance * (bend * variance + twice_beta * noise / v));
    return rate;
}

static state moved(state x, double time, state rate)
{
    for (int n = 0; n < PARTS; n++) x.part[n] = km_fma(time, rate.part[n], x.part[n]);
    return x;
}

/* Runge and Kutta's rule, in steps over which the level and its drift change by about `share`. */
static state follow(const double *parameter, double spot, double maturity, double share)
{
    state x = {{spot, spot}};
    double left = maturity;
    for (int steps = 0; left > 0; steps++) {
        double v = x.part[LEVEL];
        if (!(x.part[VARIANCE] <= WIDEST * WIDEST * v * v)) return (state){{NAN}};
        if (v < VANISHED * spot) return (state){{0}};
        if (v > EXPLODED * spot) return (state){{INFINITY}};
        if (steps == MOST_STEPS) return (state){{NAN}};
        state first = rate_of(parameter, x);
        double h = km_min(
            left, share / (fabs(first.part[LEVEL] / v) + fabs(slope_of_drift(parameter, v)) + 1 / maturity));
        state second = rate_of(parameter, moved(x, h / 2, first)),
              third = rate_of(parameter, moved(x, h / 2, second));
        state fourth = rate_of(parameter, moved(x, h, third));
        x = moved(x, h / 6, moved(moved(first, 1, fourth), 2, moved(second, 1, third)));
        left -= h;
    }
    return x;
}

typedef struct {
    km_level_mean mean;
    double deviation, skewness;
    double smallness; /* of the first corrections to a normal law; those left out are about its square */
} law;

static law law_of(const km_block *block, int row)
{
    double parameter[KM_LEVEL_PARAMETERS], spot = block->spot[row], maturity = block->maturity[row];
    for (int p = 0; p < KM_LEVEL_PARAMETERS; p++) parameter[p] = block->parameter[p][row];
    state rough = follow(parameter, spot, maturity, 0.008);
    if (isnan(rough.part[LEVEL])) return (law){.mean.value = {NAN}};
    state best = follow(parameter, spot, maturity, 0.004);
    double level = best.part[LEVEL];
    law v = {.deviation = sqrt(best.part[VARIANCE])};
    for (int n = 0; n < SHIFT; n++) {
        int output = n < BY_WEIGHT ? n : KM_PARAMETER + KM_DRIFT_WEIGHT + n - BY_WEIGHT;
        v.mean.value[output] = best.part[n];
        v.mean.error[output] = best.part[n] == rough.part[n] ? 0 : fabs(best.part[n] - rough.part[n]);
    }
    if (!(level > 0 && level < INFINITY)) return v;
    v.mean.value[KM_TIME] = rate_of(parameter, best).part[LEVEL];
    v.mean.error[KM_TIME] = fabs(slope_of_drift(parameter, level)) * v.mean.error[KM_VALUE];
    if (!(v.deviation > KM_EPSILON * level)) return v;
    double shift = best.part[SHIFT];
    v.skewness = best.part[THIRD] / best.part[VARIANCE] / v.deviation;
    v.smallness = fabs(v.skewness) + fabs(shift) / v.deviation + v.deviation / level;
    v.mean.value[KM_VALUE] += shift;
    v.mean.error[KM_VALUE] += v.smallness * fabs(shift);
    /* The derivatives are the path's, but that by sigma, which is the shift's. */
    for (int output = KM_DELTA; output < KM_LEVEL_OUTPUTS; output++)
        v.mean.error[output] += 10 * fabs(shift) * (1 + fabs(v.mean.value[output]) / level);
    v.mean.value[KM_PARAMETER + KM_NONLINEAR_SIGMA] = 2 * shift / parameter[KM_NONLINEAR_SIGMA];
    return v;
}

/* Edgeworth's expansion to first order. It gives no Greeks. */
static void set_near_row(km_block *block, int row, const law *v, double z)
{
    km_kind kind = block->request.kind;
    double sign = km_payoff_sign(block, row), height = km_normal_density(z), tail = km_normal_cdf(-sign * z);
    double skew = v->skewness / 6 * height, s = v->deviation;
    double share =
        (v->smallness * v->smallness + v->mean.error[KM_VALUE] / s + 2 * KM_EPSILON * block->strike[row] / s);
    km_decline_rows(block, row, row + 1);
    block->value[KM_VALUE][row] = kind == KM_VANILLA  ? s * (height - sign * z * tail + skew * z)
                                  : kind == KM_BINARY ? tail + sign * skew * (z * z - 1)
                                                      : (height + skew * z * (z * z - 3)) / s;
    block->error[KM_VALUE][row] =
        kind == KM_VANILLA ? share * s : share * km_exp(-z * z / 8) / (kind == KM_BINARY ? 1 : s);
}

void KM_ISA(km_nonlinear_path)(const km_model *model, const km_route *route, const km_settings *settings,
                               km_block *block, void *scratch)
{
    (void)model, (void)settings, (void)scratch;
    double most = *(const double *)route->mathematics;
    for (int e = 0; e < block->expiries; e++) {
        int first = block->first[e];
        law v = {.mean.value = {NAN}};
        if (block->parameter[KM_NONLINEAR_SIGMA][first] == 0 || block->variance[first] <= most)
            v = law_of(block, first);
        double level = v.mean.value[KM_VALUE];
        for (int row = first; row < block->first[e + 1]; row++) {
            int is_call = block->request.kind == KM_VANILLA && km_payoff_sign(block, row) > 0;
            double z = (block->strike[row] - level) / v.deviation;
            if (isnan(level) || (level == INFINITY && is_call) || !(v.smallness < 10 * WIDEST))
                km_decline_rows(block, row, row + 1);
            else if (v.smallness > 0 && fabs(z) < REMOTE)
                set_near_row(block, row, &v, z);
            else
                KM_ISA(km_set_certain_row)(block, row, &v.mean);
        }
    }
    KM_ISA(km_leave_plain_units)(block, 0, block->rows);
}
