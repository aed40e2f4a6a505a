#include "engines/solvers/collocation/factor.h"

#include "math/elementary.h"

#define BATCH 64
#define SPOT_PROBES 1024
#define PROBE_TIMES 5

km_factor KM_ISA(km_read_factor)(const km_diffusion *diffusion, const km_scenario *scenario)
{
    km_start start;
    diffusion->start(diffusion, scenario, &start);
    unsigned uses = diffusion->drift_uses[1] | diffusion->diffusion_uses[0] | diffusion->diffusion_uses[1] |
                    diffusion->rate_uses;
    return (km_factor){
        .diffusion = diffusion,
        .scenario = *scenario,
        .start = start.state[1],
        .correlation = start.correlation[0][1],
        .bound = {diffusion->is_positive[1] && start.state[1] >= 0 ? 0 : -INFINITY, INFINITY},
        .reads_spot = (uses & KM_ON_SPOT) != 0,
        .depends_on_time = (uses & KM_ON_TIME) != 0,
    };
}

static void evaluate(const km_factor *factor, double time, int count, const double *spot, const double *point,
                     double *const value[KM_SAMPLED], int offset)
{
    int has_rate = factor->diffusion->has_short_rate;
    double *rate = value[KM_SHORT_RATE] + offset;
    km_coefficients points = {
        .count = count,
        .time = time,
        .state = {spot, point + offset},
        .drift = {0, value[KM_DRIFT] + offset},
        .diffusion = {value[KM_VOLATILITY] + offset, value[KM_DIFFUSION] + offset},
        .rate = has_rate ? rate : 0,
    };
    factor->diffusion->evaluate(factor->diffusion, &factor->scenario, &points);
    for (int i = 0; i < count; i++) rate[i] = has_rate ? rate[i] - factor->scenario.rate : 0;
}

void KM_ISA(km_sample_factor)(const km_factor *factor, double time, int count, const double *point,
                              double *const value[KM_SAMPLED])
{
    double spot[BATCH];
    for (int i = 0; i < BATCH; i++) spot[i] = factor->scenario.spot;
    for (int first = 0; first < count; first += BATCH)
        evaluate(factor, time, count - first < BATCH ? count - first : BATCH, spot, point, value, first);
}

/* Probes spots 0.3% apart near today's, and ever wider apart out to e^40 times more and less. */
static int moves_with_spot(const km_factor *factor, double time, double at)
{
    double today[KM_SAMPLED], spot[BATCH], point[BATCH], moved[KM_SAMPLED][BATCH];
    km_sample_point(factor, time, at, today);
    for (int first = 0; first < SPOT_PROBES; first += BATCH) {
        KM_SIMD for (int i = 0; i < BATCH; i++) {
            double growth = km_exp(0.0113 * (first + i - SPOT_PROBES / 2));
            spot[i] = factor->scenario.spot * km_exp(0.125 * (growth - 1 / growth));
            point[i] = at;
        }
        evaluate(factor, time, BATCH, spot, point, (double *const[]){moved[0], moved[1], moved[2], moved[3]},
                 0);
        for (int c = 0; c < KM_SAMPLED; c++)
            for (int i = 0; i < BATCH; i++)
                if (!(fabs(moved[c][i] - today[c]) <= 1e-13 * fabs(today[c]))) return 1;
    }
    return 0;
}

int KM_ISA(km_depends_on_spot)(const km_factor *factor, double point)
{
    if (!factor->reads_spot) return 0;
    for (int j = 0; j < (factor->depends_on_time ? PROBE_TIMES : 1); j++)
        if (moves_with_spot(factor, factor->scenario.maturity * (j + 0.5) / PROBE_TIMES, point)) return 1;
    return 0;
}
