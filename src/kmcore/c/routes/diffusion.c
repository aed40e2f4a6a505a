#include "routes/diffusion.h"

#include "engines/fourier/line.h"
#include "engines/fourier/mixture/reduction.h"
#include "engines/fourier/saddle.h"
#include "engines/series/black/series.h"
#include "engines/series/local_vol/pagliarani_pascucci.h"
#include "engines/series/short_time/benchmarks.h"
#include "engines/series/unseen.h"
#include "engines/series/xiu/xiu.h"
#include "engines/solvers/engine.h"

/* A series is taken only if its estimate is this far inside the tolerance. */
#define SERIES_MARGIN 4

/* Adds what the series cannot see, for each expiry that has a row with an error within `limit` tolerances. */
static void add_unseen(const km_model *model, km_block *block, int order, double limit)
{
    for (int e = 0; e < block->expiries; e++) {
        int first = block->first[e], end = block->first[e + 1], matters = limit == INFINITY;
        for (int row = first; row < end && !matters; row++)
            matters = block->error[KM_VALUE][row] <= limit * block->tolerance[row];
        if (!matters) continue;
        km_scenario scenario = KM_ISA(km_scenario_of)(model, block, first);
        double unseen = KM_ISA(km_unseen_share)(model->diffusion, &scenario, order);
        double deviation = sqrt(block->variance[first]);
        for (int row = first; row < end; row++) {
            double size = block->request.kind == KM_VANILLA ? deviation : block->strike_ratio[row];
            if (block->request.kind == KM_DENSITY) size /= deviation;
            block->error[KM_VALUE][row] += unseen * size / KM_ROOT_TWO_PI;
            if (km_wants_greeks(&block->request)) km_add_greek_share(block, row, unseen, unseen);
        }
    }
}

/* Where a formula can hide a feature from today's derivatives, even a series asked for by name allows for it.
 */
static void named_series(const km_model *model, const km_route *route, const km_settings *settings,
                         km_block *block, void *scratch)
{
    KM_ISA(km_series_engine)(model, route, settings, block, scratch);
    if (!model->diffusion->is_low_order) add_unseen(model, block, settings->order, INFINITY);
}

/* Declines the rows that miss their tolerance: the estimate of a diverging series says nothing. */
static void trusted_series(const km_model *model, const km_route *route, const km_settings *settings,
                           km_block *block, void *scratch)
{
    KM_ISA(km_series_engine)(model, route, settings, block, scratch);
    int rows = block->rows;
    for (int output = 0; output < KM_BASE_VARIANCE; output++)
        for (int row = 0; km_wants(&block->request, output) && row < rows; row++)
            block->error[output][row] *= SERIES_MARGIN;
    for (int row = 0; km_wants_greeks(&block->request) && row < rows; row++)
        block->greek_error[row] *= SERIES_MARGIN;
    add_unseen(model, block, route->order, 1);
    for (int row = 0; row < rows; row++)
        if (!(block->error[KM_VALUE][row] <= block->tolerance[row])) block->error[KM_VALUE][row] = INFINITY;
}

static int series_can_be_trusted(const km_route_query *query)
{
    /* For a local volatility, Pagliarani and Pascucci's series is far better. */
    return !query->model->diffusion->jump_law && !KM_ISA(km_pp_applies)(query) &&
           KM_ISA(km_series_applies)(query);
}

static int named_series_shares_expiries(const km_route_query *query)
{
    if (!query->model->diffusion->is_low_order && query->settings->sigma0_rule != KM_SIGMA0_OPTIMAL)
        return 1; /* the analysis is dear */
    return KM_ISA(km_series_shares_expiries)(query);
}

#define NAMED_SERIES(route_code)                                                                             \
    .code = route_code, .run = named_series, .scratch_bytes = KM_SERIES_SCRATCH_BYTES,                       \
    .applies = KM_ISA(km_series_applies), .shares_expiries = named_series_shares_expiries

#define TRUSTED_SERIES(series_order)                                                                         \
    .code = KM_ROUTE_KRISTENSEN_MELE, .run = trusted_series, .scratch_bytes = KM_SERIES_SCRATCH_BYTES,       \
    .order = series_order, .applies = series_can_be_trusted

#define REDUCED(route_code, stage)                                                                           \
    .code = route_code, .run = KM_ISA(km_reduced_engine), .scratch_bytes = sizeof(km_block), .order = stage, \
    .applies = KM_ISA(km_reduced_applies), .shares_expiries = km_always

/* Black's formula at the mean variance, which is the Poisson sum's first term. */
#define BLACK_ROUTE {REDUCED(KM_ROUTE_CLOSED_FORM, 1)}

/* For the transform in the model's slot. */
#define FOURIER_ROUTES                                                                                       \
    {KM_LINE_ROUTE(0), .applies = KM_ISA(km_has_transform)},                                                 \
    {KM_SADDLE_ROUTE(km_saddle_engine, 0), .applies = KM_ISA(km_has_bending_transform)}

#define SOLVERS(collocation_code)                                                                            \
    {KM_SOLVER_ROUTE(collocation_code, KM_ISA(km_collocation))},                                             \
    {KM_SOLVER_ROUTE(KM_ROUTE_FINITE_DIFFERENCE, KM_ISA(km_finite_difference))},                             \
    {KM_SOLVER_ROUTE(KM_ROUTE_MONTE_CARLO, KM_ISA(km_monte_carlo)), .is_last_resort = 1}

const km_route KM_ISA(km_diffusion_automatic)[] = {
    FOURIER_ROUTES,
    BLACK_ROUTE,
    KM_PP_TRUSTED_ROUTE(4),
    KM_PP_TRUSTED_ROUTE(6),
    KM_PP_TRUSTED_ROUTE(8),
    {TRUSTED_SERIES(4)},
    {TRUSTED_SERIES(8)},
    SOLVERS(KM_ROUTE_COLLOCATION),
    {0},
};

const km_route KM_ISA(km_diffusion_exact)[] = {
    FOURIER_ROUTES, BLACK_ROUTE, SOLVERS(KM_ROUTE_COLLOCATION), {0}};

const km_route KM_ISA(km_jump_routes)[] = {
    FOURIER_ROUTES,
    {REDUCED(KM_ROUTE_JUMP_MIXTURE, 0)},
    {REDUCED(KM_ROUTE_JUMP_MIXTURE, 1)},
    {REDUCED(KM_ROUTE_JUMP_MIXTURE, 2)},
    {REDUCED(KM_ROUTE_JUMP_MIXTURE, 3)},
    SOLVERS(KM_ROUTE_JUMP_MIXTURE),
    {0},
};

static const km_route named_without_jumps[] = {
    {NAMED_SERIES(KM_ROUTE_KRISTENSEN_MELE)},
    {NAMED_SERIES(KM_ROUTE_YANG)},
    KM_PP_ROUTE,
    {KM_SOLVER_ROUTE(KM_ROUTE_FINITE_DIFFERENCE, KM_ISA(km_finite_difference)), .is_adaptive = 1},
    {KM_SOLVER_ROUTE(KM_ROUTE_MONTE_CARLO, KM_ISA(km_monte_carlo))},
    KM_BENCHMARK_ROUTES,
    KM_XIU_ROUTE,
    {0},
};

static const km_route named_with_jumps[] = {
    KM_XIU_ROUTE,
    {KM_SOLVER_ROUTE(KM_ROUTE_MONTE_CARLO, KM_ISA(km_monte_carlo))},
    {0},
};

const km_route *KM_ISA(km_named_routes)(const km_diffusion *diffusion)
{
    return diffusion->jump_law ? named_with_jumps : named_without_jumps;
}

void KM_ISA(km_link_model)(km_custom_model *custom)
{
    km_model *model = &custom->model;
    model->is_numerical = 1;
    model->automatic = KM_ISA(km_diffusion_automatic);
    model->exact = KM_ISA(km_diffusion_exact);
    if (custom->diffusion.jump_law) model->automatic = model->exact = KM_ISA(km_jump_routes);
    model->diffusion = &custom->diffusion;
    model->extra_scratch_bytes = custom->series_cells * sizeof(km_jet);
    custom->diffusion.start = KM_ISA(km_formula_start);
    custom->diffusion.evaluate = KM_ISA(km_formula_coefficients);
    custom->diffusion.formulas = &custom->formulas;
    custom->formulas.parameter_count = model->parameter_count;
    custom->formulas.kristensen_mele = &custom->kristensen_mele;
    custom->formulas.yang = custom->yang.program.steps ? &custom->yang : 0;
}
