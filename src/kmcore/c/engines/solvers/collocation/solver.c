/* Fourier inversion in ln S, with the transform from spectral elements in the one factor.

   A strike's replicates are its value, then the real and imaginary parts of what each source of error may
   have changed in it. Their modulus, unlike a real difference, does not pass through zero as the strike
   moves. */
#include <stdlib.h>
#include <string.h>

#include "engines/solvers/collocation/jumps.h"
#include "engines/solvers/collocation/plan.h"
#include "math/normal.h"

#define MAX_EFFORT 3
#define GOAL_SHARE 0.8
/* The steps are chosen for the price. A derivative by an event's date can depend on one of them alone, as
   when the maturity cuts the event, and that step's rough version is then little worse than its best. */
#define SAFETY_WITH_EVENTS 4
#define IMMINENT 1e-4 /* as a share of the time to maturity */
#define NEGLECT 1e-3 /* the share of the goal that a feature may take and be left out */

typedef struct {
    km_panel_plan plan;
    km_integrals integrals;
    km_column moneyness, error;
} workspace;

typedef struct {
    workspace *space;
} solver_state;

static int applies(const km_diffusion *diffusion)
{
    if (diffusion->jump_law && !diffusion->jump_law->bandwidth) return 0;
    return diffusion->states == 2 && !diffusion->has_own_drift && !diffusion->is_self_exciting;
}

/* How one strike's value is made of the Fourier integral and the bond. */
typedef struct {
    double moneyness, by_integral, by_bond, unit;
} strike_terms;

static strike_terms read_strike(const km_problem *problem, const km_scenario *scenario, int s)
{
    double strike = problem->strike[s], discount = km_discount(problem, scenario);
    if (!(strike > 0)) return (strike_terms){.unit = discount};
    double k = km_log(strike / scenario->spot) - (scenario->rate - scenario->dividend) * scenario->maturity;
    int is_put = !problem->is_call[s];
    double unit = discount * km_payoff_unit(problem->kind, strike, strike);
    double sign = problem->kind == KM_VANILLA || (problem->kind == KM_BINARY && is_put) ? -1 : 1;
    return (strike_terms){k, sign * unit * km_exp(-0.5 * k) / KM_PI,
                          problem->kind != KM_DENSITY && is_put ? unit : 0, unit};
}

/* The value under the Black-Scholes model that the integrand leaves out, in the strike's unit. */
static double control_value(const km_integrand *integrand, double moneyness, int is_call)
{
    double deviation = sqrt(integrand->variance), sign = is_call ? 1 : -1;
    double d2 = -(moneyness + integrand->log_bond) / deviation - 0.5 * deviation;
    if (integrand->kind == KM_DENSITY) return km_normal_density(d2) / deviation;
    double binary = km_exp(integrand->log_bond) * km_normal_cdf(sign * d2);
    return integrand->kind == KM_BINARY
               ? binary
               : sign * (km_exp(-moneyness) * km_normal_cdf(sign * (d2 + deviation)) - binary);
}

static void set_goal(km_goal *goal, const km_problem *problem, const km_scenario *scenario, int effort)
{
    double share = GOAL_SHARE * km_exp(-3.0 * effort);
    goal->integral = goal->bond = 1e30;
    for (int s = 0; s < problem->strikes; s++) {
        strike_terms terms = read_strike(problem, scenario, s);
        double allowed = share * km_max(1e-300, problem->tolerance[s]);
        goal->moneyness[s] = terms.moneyness;
        goal->allowance[s] = km_max(1e-15, allowed / fabs(terms.by_integral));
        goal->integral = km_min(goal->allowance[s], goal->integral);
        goal->bond = km_min(km_max(1e-15, allowed / terms.unit), goal->bond);
    }
}

static int prepare(void *memory, const km_problem *problem, const km_scenario *scenario, int effort)
{
    solver_state *state = memory;
    km_factor factor = KM_ISA(km_read_factor)(problem->diffusion, scenario);
    if (problem->kind == KM_DENSITY && problem->diffusion->has_short_rate)
        return 0; /* it would be discounted */
    if (effort > MAX_EFFORT || (state->space && !state->space->plan.is_met) || !(scenario->maturity > 0) ||
        KM_ISA(km_depends_on_spot)(&factor))
        return 0;
    if (!state->space) {
        if (!(state->space = malloc(sizeof(workspace)))) return 0;
        memset(&state->space->plan.propagator, 0, sizeof(km_propagator));
        KM_ISA(km_make_gauss_rule)(&state->space->plan.propagator.gauss);
    } else
        KM_ISA(km_release_survey)(&state->space->plan.survey);
    km_panel_plan *plan = &state->space->plan;
    plan->is_met = 0;
    plan->propagator.problem = problem;
    set_goal(&plan->goal, problem, scenario, effort);
    double neglect = NEGLECT * km_clamp(km_min(plan->goal.integral, plan->goal.bond), 1e-13, 1e-5);
    return KM_ISA(km_survey_factor)(&plan->survey, &factor, neglect, problem->wants_greeks) &&
           KM_ISA(km_plan_panels)(plan);
}

/* Whether a scenario leaves the transform as it was. The spot and the carry enter no coefficient. */
static int has_same_transform(const km_factor *base, const km_factor *factor)
{
    const km_scenario *was = &base->scenario, *is = &factor->scenario;
    return factor->start == base->start && factor->correlation == base->correlation &&
           is->maturity == was->maturity && is->today == was->today &&
           !memcmp(is->parameter, was->parameter, sizeof is->parameter);
}

static int get_transform(km_panel_plan *plan, const km_panel *panel, const km_factor *moved,
                         km_nodal transform[KM_VERSIONS])
{
    if (moved) return KM_ISA(km_solve_moved)(plan, panel, moved, transform);
    memcpy(transform, panel->transform, sizeof panel->transform);
    return 1;
}

static void bound_errors(workspace *space, const km_problem *problem, const km_scenario *scenario,
                         const double *value, const km_mixing *mixing)
{
    const km_panel_plan *plan = &space->plan;
    const km_panel *last = &plan->panel[plan->last];
    double common = mixing->error,
           bond = plan->has_bond ? KM_ISA(km_panel_error)(plan, &plan->bond) / plan->bond.weight : 0;
    for (int p = 0; p < plan->panels; p++) common += KM_ISA(km_panel_error)(plan, &plan->panel[p]);
    for (int s = 0; s < problem->strikes; s++) {
        strike_terms terms = read_strike(problem, scenario, s);
        double integral =
            common + last->error[KM_TAIL] * (mixing->law ? 1 : km_tail_share(last, terms.moneyness));
        space->error[s] = problem->strike[s] > 0 ? fabs(terms.by_integral) * integral + terms.by_bond * bond +
                                                       8 * KM_EPSILON * fabs(value[s])
                                                 : terms.unit * KM_ISA(km_explosion_bound)(&plan->survey);
    }
}

/* `moved` is null if the plan's transforms serve. */
static int invert(workspace *space, const km_problem *problem, const km_scenario *scenario,
                  const km_factor *moved, int is_base, km_replicates *replicates)
{
    km_panel_plan *plan = &space->plan;
    km_integrand integrand = plan->integrand;
    km_integrals *integrals = &space->integrals;
    km_nodal transform[KM_VERSIONS];
    km_mixing mixing = KM_ISA(km_start_mixing)(problem->diffusion, scenario);
    double bond_change[KM_SOURCES] = {0};
    plan->propagator.problem = problem;
    if (plan->has_bond) {
        if (!get_transform(plan, &plan->bond, moved, transform) || !(transform[KM_BEST].re[0] > 0)) return 0;
        integrand.log_bond = km_log(transform[KM_BEST].re[0]);
        for (int version = KM_ROUGH_SPACE; version < KM_VERSIONS; version++)
            bond_change[version] = transform[KM_BEST].re[0] - transform[version].re[0];
    }
    memset(integrals, 0, sizeof *integrals);
    memset(space->moneyness, 0, sizeof space->moneyness);
    for (int s = 0; s < problem->strikes; s++)
        space->moneyness[s] = read_strike(problem, scenario, s).moneyness;
    for (int p = 0; p < plan->panels; p++) {
        if (!get_transform(plan, &plan->panel[p], moved, transform)) return 0;
        const km_panel *panel = &plan->panel[p];
        const km_gauss_rule *gauss = &plan->propagator.gauss;
        km_panel_expansion expansion =
            KM_ISA(km_expand_panel)(panel, transform, p == plan->last, gauss, &integrand);
        if (!(mixing.expected > 0))
            KM_ISA(km_integrate_expansion)(panel, &expansion, problem->strikes, space->moneyness, integrals);
        else if (!KM_ISA(km_integrate_mixed)(&mixing, panel, &expansion, gauss, &integrand, problem->strikes,
                                             space->moneyness, integrals))
            return 0;
    }
    replicates->count = 2 * KM_SOURCES - 1;
    for (int s = 0; s < problem->strikes; s++) {
        strike_terms terms = read_strike(problem, scenario, s);
        double control =
            problem->strike[s] > 0 ? control_value(&integrand, terms.moneyness, problem->is_call[s] != 0) : 0;
        replicates->value[0][s] = terms.unit * control + terms.by_integral * integrals->re[KM_BEST][s];
        for (int source = KM_SPACE; source < KM_SOURCES; source++) {
            replicates->value[2 * source - 1][s] =
                terms.by_integral * integrals->re[source][s] + terms.by_bond * bond_change[source];
            replicates->value[2 * source][s] = terms.by_integral * integrals->im[source][s];
        }
    }
    if (is_base) bound_errors(space, problem, scenario, replicates->value[0], &mixing);
    return 1;
}

/* Theta is a derivative by today's date. If a feature is about to start, a step short enough to stay clear of
   it would drown in rounding. A moment under today's coefficients has the same derivative, at any step. */
static void hold_calendar(const km_factor *base, km_factor *factor)
{
    double elapsed = factor->scenario.today - base->scenario.today;
    if (!(elapsed > 0) || base->timeline.piece[0].high > IMMINENT * base->scenario.maturity) return;
    factor->scenario.today = base->scenario.today, factor->scenario.maturity = base->scenario.maturity;
    factor->elapsed = elapsed;
}

static int solve(void *memory, const km_problem *problem, const km_scenario *scenario, int is_base,
                 km_replicates *replicates)
{
    workspace *space = ((solver_state *)memory)->space;
    km_factor factor = KM_ISA(km_read_factor)(problem->diffusion, scenario);
    if (is_base || has_same_transform(&space->plan.survey.factor, &factor))
        return invert(space, problem, scenario, 0, is_base, replicates);
    hold_calendar(&space->plan.survey.factor, &factor);
    int is_solved = !KM_ISA(km_depends_on_spot)(&factor) &&
                    KM_ISA(km_follow_survey)(&space->plan.survey, &factor) &&
                    invert(space, problem, scenario, &factor, 0, replicates);
    KM_ISA(km_release_factor)(&factor);
    return is_solved;
}

static void combine(const void *memory, int strike, const double *replicates, int count, int is_base,
                    double *value, double *error)
{
    const workspace *space = ((const solver_state *)memory)->space;
    const km_diffusion *diffusion = space->plan.survey.factor.diffusion;
    double safety = km_reads_time(diffusion) && !diffusion->is_low_order ? SAFETY_WITH_EVENTS : 1;
    *value = replicates[0];
    *error = is_base ? space->error[strike] : 0;
    for (int i = 1; i + 1 < count && !is_base; i += 2)
        *error += safety * km_modulus(km_cx(replicates[i], replicates[i + 1]));
    if (!isfinite(*value + *error)) *error = INFINITY;
}

static double deviation(const void *memory)
{
    return sqrt(((const solver_state *)memory)->space->plan.integrand.variance);
}

static void release(void *memory)
{
    solver_state *state = memory;
    if (!state->space) return;
    KM_ISA(km_release_survey)(&state->space->plan.survey);
    free(state->space->plan.propagator.memory);
    free(state->space);
}

const km_solver KM_ISA(km_collocation) = {
    .state_bytes = sizeof(solver_state),
    .applies = applies,
    .prepare = prepare,
    .solve = solve,
    .combine = combine,
    .release = release,
    .deviation = deviation,
    .step = 3e-4,
};
