/* Finite differences for one or two states: a ladder of grids, extrapolated to no spacing at all. The
   replicates are the values on the finest few. docs/methods/solvers.md describes the method. */
#include <stdlib.h>

#include "engines/solvers/finite_difference/generator.h"
#include "engines/solvers/finite_difference/law.h"
#include "engines/solvers/ladder.h"
#include "jumps/law.h"

#define RUNGS 20
#define FIRST_RUNGS 5
#define REPLICATES 6
#define MOST_WIDENINGS 2
#define SHORTFALL_TO_BALANCE 4
/* After these rungs, what is left may be the erratic error of a short event's means. */
#define RUNGS_TO_REFINE_EVENTS 7
#define EVENT_FINENESS 3
#define ROUNDING 1e-13
#define BUDGET 2.5e8           /* for the finest level, in the units of km_fd_work */
#define BUDGET_WITH_GREEKS 1.2e8 /* each derivative solves twice more */

typedef struct {
    km_fd_plan plan;
    km_fd_law law[RUNGS]; /* of the prepared scenario */
    int rungs, solved, is_balanced, is_too_narrow;
    int is_stuck;     /* what is left of the errors is beyond the reach of finer grids */
    double shortfall; /* the largest error, as a share of its tolerance */
    km_column least_error;
} ladder;

static double work_on(const km_fd_plan *plan, const km_problem *problem, int rung)
{
    return KM_ISA(km_fd_work)(plan, problem->diffusion, km_fd_level(km_ladder_level(rung)));
}

static int first_rung(const ladder *l) { return l->rungs > REPLICATES ? l->rungs - REPLICATES : 0; }

static int applies(const km_diffusion *diffusion)
{
    if (diffusion->jump_law && !diffusion->jump_law->density) return 0;
    return diffusion->states <= 2 && !diffusion->is_self_exciting;
}

static void release(void *state)
{
    ladder *l = state;
    for (int rung = 0; rung < RUNGS; rung++) {
        free(l->law[rung].node);
        l->law[rung].node = 0;
    }
    l->solved = 0;
    KM_ISA(km_fd_free_plan)(&l->plan);
}

static int is_affordable(const km_fd_plan *plan, const km_problem *problem, int rungs)
{
    double budget = problem->wants_greeks ? BUDGET_WITH_GREEKS : BUDGET;
    return rungs <= RUNGS && work_on(plan, problem, rungs - 1) <= budget;
}

/* Starts again on new grids, if there are such and they are within the budget. */
static int replan(ladder *l, const km_problem *problem, const km_scenario *scenario,
                  km_fd_adjustment adjustment)
{
    km_fd_plan plan;
    int ok = KM_ISA(km_fd_make_plan)(&plan, problem, scenario, adjustment);
    int rungs = (int)km_max(l->rungs, km_fd_is_clean(&plan) ? FIRST_RUNGS : REPLICATES);
    if (!ok || !is_affordable(&plan, problem, rungs) || !KM_ISA(km_fd_focus)(&plan, problem, scenario) ||
        !is_affordable(&plan, problem, rungs)) {
        KM_ISA(km_fd_free_plan)(&plan);
        return 0;
    }
    release(l);
    l->rungs = rungs;
    l->plan = plan;
    return 1;
}

static int prepare(void *state, const km_problem *problem, const km_scenario *scenario, int effort)
{
    ladder *l = state;
    if (effort == 0) return replan(l, problem, scenario, (km_fd_adjustment){0, {1, 1, 1}, 1, 0});
    km_fd_adjustment adjustment = l->plan.adjustment;
    if (l->is_too_narrow && adjustment.widening < MOST_WIDENINGS) {
        adjustment.widening++;
        if (replan(l, problem, scenario, adjustment)) return 1;
        adjustment.widening--;
    }
    if (l->is_stuck || !is_affordable(&l->plan, problem, l->rungs + 1)) return 0;
    int has_events = l->plan.clock.spans < l->plan.clock.timeline.count;
    if (l->rungs >= RUNGS_TO_REFINE_EVENTS && has_events && adjustment.event_fineness == 1) {
        km_fd_adjustment finer = adjustment;
        finer.event_fineness = EVENT_FINENESS;
        if (replan(l, problem, scenario, finer)) return 1;
    }
    l->rungs++;
    if (problem->diffusion->states == 2 && !l->is_balanced && l->rungs > REPLICATES &&
        l->shortfall > SHORTFALL_TO_BALANCE) {
        l->is_balanced = adjustment.is_damped = 1;
        if (KM_ISA(km_fd_balance)(&l->plan, problem, scenario, adjustment.fineness))
            replan(l, problem, scenario, adjustment);
    }
    return 1;
}

static void combine(const void *state, int strike, const double *replicates, int count, int is_base,
                    double *value, double *error)
{
    const ladder *l = state;
    int is_clean = km_fd_is_clean(&l->plan), terms = is_clean ? 3 : 2, last = l->rungs - 1;
    const double *finest = replicates + count - 1;
    *value = km_extrapolate(finest, last, terms);
    double previous = km_extrapolate(finest - 1, last - 1, terms);
    int fewer = count > terms + 2 ? terms : terms - 1;
    double earlier = km_extrapolate(finest - 2, last - 2, fewer);
    double change = fabs(*value - previous), earlier_change = fabs(previous - earlier);
    /* If the changes hardly shrink, convergence may be of first order, and the error three times the last
       change. */
    double ratio = change < earlier_change ? change / earlier_change : 1;
    *error = km_max(2 * (1 + ratio) * change, earlier_change / 4);
    if (!is_clean) {
        /* The error of a kink inside a cell is erratic, so three values may agree by chance. */
        double earliest_change = fabs(earlier - km_extrapolate(finest - 3, last - 3, terms));
        *error = km_max(km_max(4 * change, 2 * earlier_change), earliest_change);
    }
    if (is_base) *error = km_max(l->least_error[strike], *error);
}

/* An estimate can pass through zero at one strike by chance, so its neighbours' count too: in full a node
   or two away, and by half at a share of a cell. */
static double error_nearby(const ladder *l, const km_problem *problem, const km_scenario *scenario,
                           double strike, int is_call)
{
    const km_fd_axis *axis = l->plan.axis;
    double unit = km_fd_unit(&l->plan, scenario->maturity), largest = 0;
    double index = strike > 0 || km_fd_crosses_zero(&l->plan) ? KM_ISA(km_fd_index)(axis, strike / unit) : -1;
    double near = 1.3 / km_ladder_level(l->rungs - 3), far = 0.4;
    const double offset[] = {0, -near, near, -far, far}, weight[] = {1, 1, 1, 0.5, 0.5};
    int first = first_rung(l), count = l->rungs - first, probes = index > 0 && index < axis->cells ? 5 : 1;
    for (int p = 0; p < probes; p++) {
        double values[REPLICATES], value, error;
        double probe = p ? unit * KM_ISA(km_fd_state)(axis, index + offset[p]) : strike;
        for (int r = 0; r < count; r++)
            values[r] = KM_ISA(km_fd_value)(l->law + first + r, &l->plan, problem, scenario, probe, is_call);
        combine(l, 0, values, count, 0, &value, &error);
        largest = km_max(largest, weight[p] * error);
    }
    return largest;
}

static void bound_errors(ladder *l, const km_problem *problem, const km_scenario *scenario)
{
    const km_fd_law *finest = l->law + l->rungs - 1;
    int any_stuck = 0, any_improving = 0;
    l->is_too_narrow = 0;
    l->shortfall = 0;
    for (int k = 0; k < problem->strikes; k++) {
        double strike = problem->strike[k], tolerance = problem->tolerance[k];
        int is_call = problem->is_call[k] != 0;
        double truncation = KM_ISA(km_fd_truncation)(finest, &l->plan, problem, scenario, strike, is_call);
        double before = KM_ISA(km_fd_truncation)(finest - 2, &l->plan, problem, scenario, strike, is_call);
        double nearby = error_nearby(l, problem, scenario, strike, is_call);
        double size = km_fd_payoff_size(&l->plan, problem->kind, strike);
        double rounding = ROUNDING * (size + (problem->kind == KM_VANILLA ? scenario->spot : 0));
        rounding += l->plan.unseen * size;
        l->least_error[k] = truncation + nearby + rounding;
        l->shortfall = km_max(nearby / tolerance, l->shortfall);
        l->is_too_narrow |= truncation > km_max(nearby, 0.3 * tolerance);
        double lasting = rounding + (2 * truncation > before ? truncation : 0);
        int is_stuck = lasting > km_max(10 * nearby, tolerance);
        any_stuck |= is_stuck;
        any_improving |= !is_stuck && l->least_error[k] > tolerance;
    }
    l->is_stuck = any_stuck && !any_improving;
}

static int solve(void *state, const km_problem *problem, const km_scenario *scenario, int is_base,
                 km_replicates *replicates)
{
    ladder *l = state;
    km_fd_plan followed = {0};
    const km_fd_plan *plan = is_base ? &l->plan : &followed;
    int first = first_rung(l),
        ok = is_base || KM_ISA(km_fd_follow_plan)(&followed, &l->plan, problem, scenario);
    km_fd_progress progress = {0};
    for (int rung = is_base && l->solved > first ? l->solved : first; rung < l->rungs; rung++)
        progress.total += work_on(&l->plan, problem, rung);
    replicates->count = l->rungs - first;
    for (int rung = first; ok && rung < l->rungs; rung++) {
        if (problem->is_sketch && rung != first + KM_SKETCH) continue;
        km_fd_law moved = {0}, *law = is_base ? l->law + rung : &moved;
        if (!is_base || rung >= l->solved) {
            free(law->node);
            ok = KM_ISA(km_fd_march)(law, plan, problem, scenario, km_fd_level(km_ladder_level(rung)),
                                     &progress);
            if (ok && is_base) l->solved = rung + 1;
        }
        for (int k = 0; ok && k < problem->strikes; k++)
            replicates->value[rung - first][k] = KM_ISA(km_fd_value)(
                law, plan, problem, scenario, problem->strike[k], problem->is_call[k] != 0);
        free(moved.node);
    }
    KM_ISA(km_fd_drop_followed)(&followed);
    if (ok && is_base) bound_errors(l, problem, scenario);
    return ok;
}

const km_solver KM_ISA(km_finite_difference) = {
    .state_bytes = sizeof(ladder),
    .applies = applies,
    .prepare = prepare,
    .solve = solve,
    .combine = combine,
    .release = release,
    .step = 1e-3,
    .can_sketch = 1,
    .obeys_equation = 1,
};
