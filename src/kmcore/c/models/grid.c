#include "models/grid.h"

#include "engines/solvers/engine.h"

static void start(const km_diffusion *diffusion, const km_scenario *scenario, km_start *start)
{
    (void)diffusion;
    *start = (km_start){.state = {scenario->spot}, .correlation = {{1}}};
}

static void evaluate(const km_diffusion *diffusion, const km_scenario *scenario,
                     const km_coefficients *points)
{
    const km_grid *grid = km_grid_of(diffusion);
    km_grid_place rows = km_grid_rows(grid, scenario->today + points->time);
    for (int i = 0; points->diffusion[0] && i < points->count; i++) {
        if (points->times) rows = km_grid_rows(grid, scenario->today + points->times[i]);
        points->diffusion[0][i] = km_grid_vol(grid, rows, points->state[0][i]) + scenario->parameter[0];
    }
    for (int i = 0; points->drift[0] && i < points->count; i++)
        points->drift[0][i] = scenario->rate - scenario->dividend;
    for (int i = 0; points->rate && i < points->count; i++) points->rate[i] = scenario->rate;
}

static void variance(const km_model *model, km_block *block)
{
    for (int row = 0; row < block->rows; row++)
        block->variance[row] = KM_ISA(km_grid_variance)(km_grid_of(model->diffusion), block->spot[row],
                                                        block->maturity[row], block->parameter[0][row]);
}

static void vega_factor(const km_model *model, const km_block *block, double *factor)
{
    (void)model;
    for (int row = 0; row < block->rows; row++) factor[row] = 1;
}

static const km_route routes[] = {
    {KM_SOLVER_ROUTE(KM_ROUTE_FINITE_DIFFERENCE, KM_ISA(km_grid_solver)), .is_adaptive = 1},
    {0},
};

void KM_ISA(km_link_grid)(km_grid_model *owner)
{
    km_grid *grid = &owner->grid;
    km_custom_model *custom = &owner->custom;
    km_model *model = &custom->model;
    for (int i = 0; i < grid->times * grid->spots; i++) grid->highest = km_max(grid->highest, grid->vol[i]);
    custom->formulas.grid = grid;
    custom->diffusion = (km_diffusion){
        .states = 1,
        .diffusion_uses = {(grid->spots > 1) | (grid->times > 1 ? KM_ON_TIME : 0)},
        .is_positive = {1},
        .start = start,
        .evaluate = evaluate,
        .formulas = &custom->formulas,
    };
    model->parameter_count = model->is_local = model->is_numerical = 1;
    model->diffusion = &custom->diffusion;
    model->variance = variance;
    model->vega_factor = vega_factor;
    model->at_zero_strike = km_never_near_zero; /* the volatility is bounded */
    model->exact = model->named = routes;
}
