#include "driver/plan.h"

#include "routes/diffusion.h"

#define EXACT_AIM 1e-12
#define EXACT_PROMISE 1e-10
#define EXACT_RELATIVE 1e-7
#define EXACT_GREEKS 1e-9
#define EXACT_VOL 1e-6
#define EXACT_BY_SOLVER 1e-6
#define GREEKS_PER_TOLERANCE 50 /* 100 is promised */
/* A solver has no relative accuracy in the wings, so a volatility may err by this many tolerances. */
#define SOLVER_VOL_PER_TOLERANCE 1000

static km_output_set wanted_outputs(const km_job *job)
{
    static const km_output_set needs[] = {
        [KM_RESULT_DELTA] = KM_BIT(KM_DELTA),
        [KM_RESULT_GAMMA] = KM_BIT(KM_GAMMA),
        [KM_RESULT_THETA] = KM_BIT(KM_DELTA) | KM_BIT(KM_TIME),
        [KM_RESULT_RHO] = KM_BIT(KM_DELTA) | KM_BIT(KM_CARRY),
        [KM_RESULT_DIVIDEND_RHO] = KM_BIT(KM_DELTA) | KM_BIT(KM_CARRY),
    };
    km_output_set wanted = KM_BIT(KM_VALUE);
    for (int result = KM_RESULT_DELTA; result <= KM_RESULT_DIVIDEND_RHO; result++)
        if (job->value[result]) wanted |= needs[result];
    if (job->value[KM_RESULT_VEGA]) wanted |= KM_BIT(KM_PARAMETER + job->model->vega_parameter);
    /* Black's vega moves with the price as a Greek would, so the price is held to a Greek's standard. */
    if (job->value[KM_RESULT_BLACK_VEGA]) wanted |= KM_BIT(KM_DELTA);
    for (int p = 0; p < job->model->parameter_count; p++)
        if (job->value[KM_RESULT_PARAMETER + p]) wanted |= KM_BIT(KM_PARAMETER + p);
    for (int output = KM_BASE_VARIANCE; job->value[KM_RESULT_BASE] && output <= KM_TERM + job->settings.order;
         output++)
        wanted |= KM_BIT(output);
    return wanted;
}

static int applies(const km_model *model, const km_route *route, const km_settings *settings)
{
    return !route->applies || route->applies(&(km_route_query){model, route, settings, 0});
}

const km_route *KM_ISA(km_find_route)(const km_model *model, int code, const km_settings *settings)
{
    const km_route *lists[] = {model->named,
                               model->diffusion ? KM_ISA(km_named_routes)(model->diffusion) : 0};
    for (int n = 0; n < 2; n++)
        for (const km_route *route = lists[n]; route && route->code; route++)
            if ((int)route->code == code && applies(model, route, settings)) return route;
    return 0;
}

static const km_route *routes_for(const km_model *model, int method)
{
    return method == KM_METHOD_AUTO && model->automatic ? model->automatic : model->exact;
}

static int is_slow(const km_job *job, const km_route *route)
{
    return route->is_slow && route->is_slow(&(km_route_query){job->model, route, &job->settings, 0});
}

static int has_slow_route(const km_job *job, const km_route *route)
{
    while (route->code && !is_slow(job, route)) route++;
    return route->code != KM_ROUTE_NONE;
}

int KM_ISA(km_may_be_slow)(const km_job *job)
{
    const km_model *model = job->model;
    if (!model) return 0;
    if (job->method == KM_METHOD_AUTO || job->method == KM_METHOD_EXACT)
        return has_slow_route(job, routes_for(model, job->method));
    const km_route *route = KM_ISA(km_find_route)(model, job->method, &job->settings);
    return route && (is_slow(job, route) || (route->has_no_estimate && has_slow_route(job, model->exact)));
}

static void aim_at(km_plan *plan, double tolerance, int is_by_solver, int wants_vol)
{
    plan->request.greek_tolerance = km_clamp(GREEKS_PER_TOLERANCE * tolerance, EXACT_GREEKS, 1e-2);
    plan->tolerance = tolerance;
    plan->is_by_solver = is_by_solver;
    plan->vol_tolerance = tolerance * (is_by_solver ? SOLVER_VOL_PER_TOLERANCE : 1);
    plan->slack = 1;
    if (!wants_vol || is_by_solver) return;
    /* A relative error in the price is at most about the same in the volatility. The absolute aim only makes
       the shared tables good enough for most strikes. */
    plan->request.relative_tolerance = km_min(1e-3, tolerance / 8);
    plan->tolerance = km_max(1e-13, 1e-5 * tolerance);
    plan->slack = INFINITY;
}

static void aim_at_exact(km_plan *plan)
{
    plan->request.relative_tolerance = EXACT_RELATIVE;
    plan->request.greek_tolerance = EXACT_GREEKS;
    plan->tolerance = EXACT_AIM;
    plan->vol_tolerance = EXACT_VOL;
    plan->slack = EXACT_PROMISE / EXACT_AIM;
}

km_plan KM_ISA(km_make_plan)(const km_job *job, int method)
{
    const km_model *model = job->model;
    km_plan plan = {.request.wanted = wanted_outputs(job)};
    int wants_vol = job->value[KM_RESULT_VOL] != 0, count = 0;
    if (method == KM_METHOD_AUTO || method == KM_METHOD_EXACT) {
        for (const km_route *route = routes_for(model, method); route->code; route++)
            if (applies(model, route, &job->settings)) plan.route[count++] = route;
        if (method == KM_METHOD_EXACT && !model->is_numerical)
            aim_at_exact(&plan);
        else
            aim_at(&plan, method == KM_METHOD_AUTO ? job->tolerance : EXACT_BY_SOLVER, model->is_numerical,
                   wants_vol);
    } else if ((plan.route[0] = KM_ISA(km_find_route)(model, method, &job->settings))) {
        plan.is_named = !plan.route[0]->is_adaptive;
        if (plan.route[0]->holds_discount && job->value[KM_RESULT_RHO])
            plan.request.wanted |= KM_BIT(KM_RATE);
        aim_at(&plan, plan.is_named ? EXACT_BY_SOLVER : job->tolerance, 1, wants_vol);
    }
    return plan;
}
