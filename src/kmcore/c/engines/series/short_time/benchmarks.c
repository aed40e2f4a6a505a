#include "engines/series/short_time/benchmarks.h"

#include "engines/series/short_time/curve.h"

int KM_ISA(km_benchmark_applies)(const km_model *model, const km_route *route, const km_settings *settings,
                                 const km_request *request)
{
    (void)request;
    const km_diffusion *diffusion = model->diffusion;
    const km_solver *solver = route->mathematics;
    if (diffusion->states != 1 || !diffusion->is_smooth || km_has_own_forward(model)) return 0;
    return route->code == KM_ROUTE_GATHERAL || solver->breaks_parity == (settings->form == KM_FORM_DENSITY);
}

/* Declines an expiry for which the formulas were not derived. */
int KM_ISA(km_benchmark_prepare)(void *state, const km_problem *problem, const km_scenario *scenario,
                                 int effort)
{
    (void)state;
    if (effort > 0) return 0;
    km_curve curve = KM_ISA(km_open_curve)(problem->diffusion, scenario);
    return curve.deviation > 0 && curve.deviation < INFINITY && KM_ISA(km_curve_is_exact)(&curve);
}

void KM_ISA(km_benchmark_combine)(const void *state, int strike, const double *replicates, int count,
                                  int is_base, double *value, double *error)
{
    (void)state, (void)strike, (void)count, (void)is_base;
    *value = replicates[0];
    *error = 0;
}
