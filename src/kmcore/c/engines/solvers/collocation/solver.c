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
#define FINGERPRINT_TIMES 3

typedef struct {
    km_panel_plan plan;
    km_survey moved;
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

static int depends_on_spot(const km_factor *factor, const km_mesh *mesh)
{
    /* Halfway to each end, which a moved bound cannot have passed. */
    return KM_ISA(km_depends_on_spot)(factor, factor->start) ||
           KM_ISA(km_depends_on_spot)(factor, 0.5 * (factor->start + mesh->core[0])) ||
           KM_ISA(km_depends_on_spot)(factor, 0.5 * (factor->start + mesh->core[1]));
}

static int prepare(void *memory, const km_problem *problem, const km_scenario *scenario, int effort)
{
    solver_state *state = memory;
    km_factor factor = KM_ISA(km_read_factor)(problem->diffusion, scenario);
    if (problem->kind == KM_DENSITY && problem->diffusion->has_short_rate)
        return 0; /* it would be discounted */
    if (effort > MAX_EFFORT || (state->space && !state->space->plan.is_met) || !(scenario->maturity > 0) ||
        KM_ISA(km_depends_on_spot)(&factor, factor.start))
        return 0;
    if (!state->space) {
        if (!(state->space = malloc(sizeof(workspace)))) return 0;
        memset(&state->space->plan.propagator, 0, sizeof(km_propagator));
        KM_ISA(km_make_gauss_rule)(&state->space->plan.propagator.gauss);
    }
    km_panel_plan *plan = &state->space->plan;
    plan->is_met = 0;
    plan->propagator.problem = problem;
    set_goal(&plan->goal, problem, scenario, effort);
    return KM_ISA(km_survey_factor)(&plan->survey, &factor) && KM_ISA(km_plan_panels)(plan) &&
           !depends_on_spot(&factor, &plan->panel[0].resolution.mesh);
}

/* Whether a scenario leaves the transform as it was. Formulas may name the spot, rate or dividend, so it is
   the coefficients that are compared. */
static int has_same_transform(const km_panel_plan *plan, const km_factor *factor)
{
    const km_factor *base = &plan->survey.factor;
    const km_mesh *mesh = &plan->panel[0].resolution.mesh;
    if (factor->start != base->start || factor->correlation != base->correlation ||
        factor->scenario.maturity != base->scenario.maturity)
        return 0;
    for (int p = 0; p < KM_MAX_PARAMETERS; p++)
        if (km_bits(factor->scenario.parameter[p]) != km_bits(base->scenario.parameter[p])) return 0;
    for (int j = 0; j < (base->depends_on_time ? FINGERPRINT_TIMES : 1); j++)
        for (int e = 0; e <= mesh->elements; e++) {
            double time = base->scenario.maturity * (j + 0.5) / FINGERPRINT_TIMES;
            double was[KM_SAMPLED], is[KM_SAMPLED];
            km_sample_point(base, time, mesh->edge[e], was);
            km_sample_point(factor, time, mesh->edge[e], is);
            if (memcmp(was, is, sizeof was)) return 0;
        }
    return 1;
}

/* Readies a moved factor, whose bounds may have moved with a parameter. */
static int follow(workspace *space, km_factor *factor)
{
    const km_factor *base = &space->plan.survey.factor;
    if (factor->bound[0] != base->bound[0] || factor->bound[1] != base->bound[1]) {
        if (!KM_ISA(km_find_bounds)(&space->moved, factor)) return 0;
        *factor = space->moved.factor;
    }
    return !depends_on_spot(factor, &space->plan.panel[0].resolution.mesh);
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

static int solve(void *memory, const km_problem *problem, const km_scenario *scenario, int is_base,
                 km_replicates *replicates)
{
    workspace *space = ((solver_state *)memory)->space;
    km_panel_plan *plan = &space->plan;
    km_integrand integrand = plan->integrand;
    km_integrals *integrals = &space->integrals;
    km_factor factor = KM_ISA(km_read_factor)(problem->diffusion, scenario);
    const km_factor *moved = is_base || has_same_transform(plan, &factor) ? 0 : &factor;
    km_nodal transform[KM_VERSIONS];
    km_mixing mixing = KM_ISA(km_start_mixing)(problem->diffusion, scenario);
    double bond_change[KM_SOURCES] = {0};
    plan->propagator.problem = problem;
    if (moved && !follow(space, &factor)) return 0;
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

static void combine(const void *memory, int strike, const double *replicates, int count, int is_base,
                    double *value, double *error)
{
    *value = replicates[0];
    *error = is_base ? ((const solver_state *)memory)->space->error[strike] : 0;
    for (int i = 1; i + 1 < count && !is_base; i += 2)
        *error += km_modulus(km_cx(replicates[i], replicates[i + 1]));
    if (!isfinite(*value + *error)) *error = INFINITY;
}

static void release(void *memory)
{
    solver_state *state = memory;
    if (state->space) free(state->space->plan.propagator.memory);
    free(state->space);
}

const km_solver KM_ISA(km_collocation) = {
    .state_bytes = sizeof(solver_state),
    .applies = applies,
    .prepare = prepare,
    .solve = solve,
    .combine = combine,
    .release = release,
    .step = 3e-4,
};
