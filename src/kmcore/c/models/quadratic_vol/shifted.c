#include "models/quadratic_vol/shifted.h"

#include "engines/solvers/engine.h"

/* It comes first in the solver's state. */
typedef struct {
    const km_solver *solver;
    km_problem problem;
    km_scenario scenario[2]; /* the prepared one, and a moved one */
    km_column strike;
} shift;

static const km_scenario *move_to_zero(shift *self, const km_problem *problem, const km_scenario *scenario,
                                       int is_moved)
{
    km_scenario *shifted = &self->scenario[is_moved];
    double lower = scenario->parameter[KM_LOWER];
    *shifted = *scenario;
    shifted->spot -= lower;
    shifted->parameter[KM_LOWER] = 0;
    shifted->parameter[KM_UPPER] -= lower;
    self->problem = *problem;
    self->problem.strike = self->strike;
    for (int s = 0; s < problem->strikes; s++)
        self->strike[s] = km_max(KM_LEAST_STRIKE * shifted->spot, problem->strike[s] - lower);
    return shifted;
}

static int prepare(shift *self, const km_solver *solver, const km_problem *problem,
                   const km_scenario *scenario, int effort)
{
    self->solver = solver;
    const km_scenario *shifted = move_to_zero(self, problem, scenario, 0);
    return shifted->spot > 0 && solver->prepare(self + 1, &self->problem, shifted, effort);
}

static int prepare_paths(void *state, const km_problem *problem, const km_scenario *scenario, int effort)
{
    return prepare(state, &KM_ISA(km_monte_carlo), problem, scenario, effort);
}

static int prepare_grid(void *state, const km_problem *problem, const km_scenario *scenario, int effort)
{
    return prepare(state, &KM_ISA(km_finite_difference), problem, scenario, effort);
}

static int solve(void *state, const km_problem *problem, const km_scenario *scenario, int is_base,
                 km_replicates *replicates)
{
    shift *self = state;
    const km_scenario *shifted = move_to_zero(self, problem, scenario, !is_base);
    return self->solver->solve(self + 1, &self->problem, shifted, is_base, replicates);
}

static void combine(const void *state, int strike, const double *replicates, int count, int is_base,
                    double *value, double *error)
{
    const shift *self = state;
    self->solver->combine(self + 1, strike, replicates, count, is_base, value, error);
}

static void release(void *state)
{
    shift *self = state;
    if (self->solver && self->solver->release) self->solver->release(self + 1);
}

static void run(const km_model *model, const km_route *route, const km_settings *settings, km_block *block,
                void *scratch)
{
    km_solver solver = *(const km_solver *)route->mathematics;
    km_route shifted = *route;
    solver.state_bytes += sizeof(shift);
    solver.prepare = route->code == KM_ROUTE_MONTE_CARLO ? prepare_paths : prepare_grid;
    solver.solve = solve, solver.combine = combine, solver.release = release;
    shifted.mathematics = &solver;
    KM_ISA(km_solver_engine)(model, &shifted, settings, block, scratch);
    KM_ISA(km_set_quadratic_limits)(block);
}

#define SHIFTED_ROUTE(route_code, solver)                                                                    \
    .code = route_code, .run = run, .scratch_bytes = sizeof(km_solver_scratch), .mathematics = &solver,      \
    .shares_expiries = km_always, .is_slow = km_always

const km_route KM_ISA(km_quadratic_vol_solvers)[] = {
    {SHIFTED_ROUTE(KM_ROUTE_FINITE_DIFFERENCE, KM_ISA(km_finite_difference)), .is_adaptive = 1},
    {SHIFTED_ROUTE(KM_ROUTE_MONTE_CARLO, KM_ISA(km_monte_carlo))},
    {0},
};
