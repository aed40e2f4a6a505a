#include "engines/solvers/collocation/factor.h"

#define BATCH 64

km_factor KM_ISA(km_read_factor)(const km_diffusion *diffusion, const km_scenario *scenario)
{
    km_start start;
    diffusion->start(diffusion, scenario, &start);
    return (km_factor){
        .diffusion = diffusion,
        .scenario = *scenario,
        .start = start.state[1],
        .correlation = start.correlation[0][1],
        .bound = {-INFINITY, INFINITY},
    };
}

void KM_ISA(km_release_factor)(km_factor *factor)
{
    KM_ISA(km_free_partition)(&factor->timeline);
    KM_ISA(km_free_partition)(&factor->features);
}

int KM_ISA(km_depends_on_spot)(const km_factor *factor)
{
    if (!km_reads_spot(factor->diffusion)) return 0;
    km_box box = KM_ISA(km_whole_box)(factor->diffusion, &factor->scenario);
    return (KM_ISA(km_enclose)(factor->diffusion, &factor->scenario, &box).uses & KM_ON_SPOT) != 0;
}

void KM_ISA(km_sample_factor)(const km_factor *factor, double time, int count, const double *point,
                              double *const value[KM_SAMPLED])
{
    int has_rate = factor->diffusion->has_short_rate;
    double spot[BATCH];
    for (int i = 0; i < BATCH; i++) spot[i] = factor->scenario.spot;
    for (int first = 0; first < count; first += BATCH) {
        double *rate = value[KM_SHORT_RATE] + first;
        km_coefficients points = {
            .count = count - first < BATCH ? count - first : BATCH,
            .time = time,
            .state = {spot, point + first},
            .drift = {0, value[KM_DRIFT] + first},
            .diffusion = {value[KM_VOLATILITY] + first, value[KM_DIFFUSION] + first},
            .rate = has_rate ? rate : 0,
        };
        factor->diffusion->evaluate(factor->diffusion, &factor->scenario, &points);
        for (int i = 0; i < points.count; i++) rate[i] = has_rate ? rate[i] - factor->scenario.rate : 0;
    }
}
