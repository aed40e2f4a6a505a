#include "engines/solvers/engine.h"

#include <stdlib.h>
#include <string.h>

#include "program/formulas.h"

/* The driver's stand-in for a strike of zero is below this share of the forward. */
#define ZERO_STRIKE 1e-200
#define MOST_VARIANCE 1e6
#define MOST_MOTION 1e9
/* Derivatives get up to this many efforts beyond the one that settles the prices, while their errors fall. */
#define EXTRA_EFFORTS 4

static int report(const km_progress *progress, double share)
{
    const km_expiry *x = (const km_expiry *)progress;
    const km_progress *outer = x->block->request.progress;
    return outer->report(outer, (x->expiry + km_clamp(share, 0, 1)) / x->block->expiries);
}

static void pose_problem(km_expiry *x)
{
    const km_block *block = x->block;
    km_solver_scratch *work = x->work;
    km_kind kind = block->request.kind;
    int first = x->first = block->first[x->expiry];
    x->scenario = KM_ISA(km_scenario_of)(x->model, block, first);
    /* Where nothing depends on the spot, the rows of an expiry may differ in it, and share a forward of 1. */
    x->spot = x->model->is_local ? block->spot[first] : 1;
    x->carry = x->model->is_local ? block->carry[first] : 0;
    km_set_market(&x->scenario, x->model->diffusion, x->spot, x->carry);
    double forward = x->spot * km_exp(x->carry * x->scenario.maturity);
    for (int output = 0; output < KM_BASE_VARIANCE; output++) x->size[output] = 1;
    x->has_stalled = x->is_rough_at_spot = 0;
    x->problem.strikes = block->first[x->expiry + 1] - first;
    for (int i = 0, row = first; i < x->problem.strikes; i++, row++) {
        double ratio = block->strike_ratio[row];
        work->is_call[i] = (block->moneyness[row] > 0) + km_solved_side(x, row);
        work->strike[i] = ratio * forward;
        if (ratio < ZERO_STRIKE)
            work->strike[i] = kind == KM_BINARY && !work->is_call[i] ? 0 : KM_LEAST_STRIKE * forward;
        work->unit[i] = kind == KM_VANILLA  ? 1 / forward
                        : kind == KM_BINARY ? (work->is_call[i] ? ratio : -ratio)
                                            : ratio * work->strike[i];
        work->tolerance[i] = block->tolerance[row] / fabs(work->unit[i]);
    }
}

/* No grid or path resolves a state that starts out moving this fast, and the solvers' error estimates would
   not show the failure. */
static int is_beyond_reach(const km_expiry *x)
{
    const km_diffusion *diffusion = x->model->diffusion;
    double drift[KM_MAX_STATES], spread[KM_MAX_STATES], tau = x->scenario.maturity;
    km_start start;
    diffusion->start(diffusion, &x->scenario, &start);
    km_coefficients today = {.count = 1};
    for (int s = 0; s < diffusion->states; s++) {
        today.state[s] = &start.state[s];
        today.drift[s] = &drift[s];
        today.diffusion[s] = &spread[s];
    }
    diffusion->evaluate(diffusion, &x->scenario, &today);
    int is_too_fast = spread[0] * spread[0] * tau > MOST_VARIANCE;
    for (int s = 1; s < diffusion->states; s++)
        is_too_fast |=
            fabs(drift[s]) * tau + fabs(spread[s]) * sqrt(tau) > MOST_MOTION * (1 + fabs(start.state[s]));
    return is_too_fast;
}

static int solve(km_expiry *x, int effort)
{
    return x->solver->prepare(x->state, &x->problem, &x->scenario, effort) &&
           x->solver->solve(x->state, &x->problem, &x->scenario, 1, &x->work->base);
}

/* Sets the values from the last solve, and says whether all are within their tolerances. */
static int take_values(km_expiry *x)
{
    km_block *block = x->block;
    const km_solver_scratch *work = x->work;
    int are_met = 1;
    for (int i = 0, row = x->first; i < x->problem.strikes; i++, row++) {
        double replicates[KM_MAX_REPLICATES], value, error;
        for (int r = 0; r < work->base.count; r++) replicates[r] = work->base.value[r][i];
        x->solver->combine(x->state, i, replicates, work->base.count, 1, &value, &error);
        if (isfinite(value) && (isfinite(error) || !isfinite(block->error[KM_VALUE][row]))) {
            double side = km_solved_side(x, row);
            block->value[KM_VALUE][row] =
                work->unit[i] * value -
                side * km_parity(block->request.kind, KM_VALUE, block->strike_ratio[row]);
            block->error[KM_VALUE][row] = error == error ? fabs(work->unit[i]) * error : INFINITY;
        }
        are_met &= block->error[KM_VALUE][row] <= block->tolerance[row];
    }
    return are_met;
}

static void reset(km_expiry *x)
{
    if (x->solver->release) x->solver->release(x->state);
    memset(x->state, 0, x->solver->state_bytes);
}

static void price_expiry(km_expiry *x)
{
    int effort = 0, greek_efforts = 0;
    double earlier = INFINITY;
    for (; greek_efforts <= EXTRA_EFFORTS && solve(x, effort); effort++) {
        if (!take_values(x)) continue;
        if (!x->problem.wants_greeks) return;
        double worst = KM_ISA(km_difference_solves)(x);
        if (worst <= x->block->request.greek_tolerance) return;
        if (greek_efforts++ && !(worst < 0.8 * earlier)) {
            /* The solves may then disagree because of the step, which a search for another can mend. */
            x->has_stalled = !x->solver->is_noisy && worst < KM_WORST_SHARE;
            if (x->has_stalled) KM_ISA(km_difference_solves)(x);
            return;
        }
        earlier = worst;
    }
    if (!x->problem.wants_greeks || greek_efforts || !effort || km_should_stop(&x->problem, 0)) return;
    /* The budget ran out first. The derivatives need the last discretisation again. */
    reset(x);
    for (int again = 0; again < effort; again++)
        if (!solve(x, again)) return;
    KM_ISA(km_difference_solves)(x);
}

void KM_ISA(km_solver_engine)(const km_model *model, const km_route *route, const km_settings *settings,
                              km_block *block, void *scratch)
{
    km_expiry x = {
        .progress = {report}, .model = model, .solver = route->mathematics, .block = block, .work = scratch};
    x.problem = (km_problem){
        .diffusion = model->diffusion,
        .settings = settings,
        .route = route->code,
        .kind = block->request.kind,
        .strike = x.work->strike,
        .is_call = x.work->is_call,
        .tolerance = x.work->tolerance,
        .wants_greeks = km_wants_greeks(&block->request),
        .progress = block->request.progress ? &x.progress : 0,
    };
    km_decline_rows(block, 0, block->rows);
    x.state = calloc(1, x.solver->state_bytes + 1);
    for (; x.state && x.expiry < block->expiries && !km_should_stop(&x.problem, 0); x.expiry++) {
        pose_problem(&x);
        if (!is_beyond_reach(&x)) price_expiry(&x);
        reset(&x);
    }
    free(x.state);
}

int KM_ISA(km_solver_applies)(const km_route_query *query)
{
    const km_solver *solver = query->route->mathematics;
    return !solver->applies || solver->applies(query->model->diffusion);
}
