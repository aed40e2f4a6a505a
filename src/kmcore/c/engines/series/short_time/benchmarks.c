#include "engines/series/short_time/benchmarks.h"

static int has_density(km_route_code code, const km_settings *settings)
{
    return settings->form == KM_FORM_DENSITY && code != KM_ROUTE_GATHERAL;
}

int KM_ISA(km_benchmark_applies)(const km_route_query *query)
{
    const km_model *model = query->model;
    return model->diffusion->states == 1 && model->diffusion->is_smooth && !km_has_own_forward(model);
}

/* Declines an expiry for which the formulas were not derived. */
static int prepare(void *state, const km_problem *problem, const km_scenario *scenario, int effort)
{
    (void)state;
    if (effort > 0) return 0;
    km_curve curve = KM_ISA(km_open_curve)(problem->diffusion, scenario);
    return curve.deviation > 0 && curve.deviation < INFINITY && KM_ISA(km_curve_is_exact)(&curve);
}

static int solve(void *state, const km_problem *problem, const km_scenario *scenario, int is_base,
                 km_replicates *replicates)
{
    (void)state, (void)is_base;
    km_curve curve = KM_ISA(km_open_curve)(problem->diffusion, scenario);
    replicates->count = 1;
    if (has_density(problem->route, problem->settings))
        KM_ISA(km_by_density)(problem, &curve, replicates->value[0]);
    else
        KM_ISA(km_by_implied_vol)(problem, &curve, replicates->value[0]);
    return 1;
}

static void combine(const void *state, int strike, const double *replicates, int count, int is_base,
                    double *value, double *error)
{
    (void)state, (void)strike, (void)count, (void)is_base;
    *value = replicates[0];
    *error = 0;
}

void KM_ISA(km_benchmark_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                                 km_block *block, void *scratch)
{
    km_solver solver = {.prepare = prepare, .solve = solve, .combine = combine, .step = 1e-3};
    solver.breaks_parity = has_density(route->code, settings);
    km_route with_solver = *route;
    with_solver.mathematics = &solver;
    KM_ISA(km_solver_engine)(model, &with_solver, settings, block, scratch);
}
