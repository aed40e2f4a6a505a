#include "engines/solvers/collocation/plan.h"

#define PANEL_RATIO 3
#define FIRST_PANEL 4 /* in inverse standard deviations */
#define FARTHEST_PANEL 1e8
#define NEGLECT 0.01 /* the share of the goal that one end of one mesh may take */
/* For one expiry, in multiply-adds on a panel's nodes. A timeline with many pieces gets up to 30 times more.
 */
#define WORK_BUDGET 1e8
#define USUAL_STAGES 1.5
#define MOST_BUDGETS 30
/* With this many elements, a higher degree gains more than further splits. */
#define MANY_ELEMENTS 24

static km_argument argument(const km_panel_plan *plan, const km_panel *panel)
{
    if (panel == &plan->bond) return (km_argument){0};
    return KM_ISA(km_panel_argument)(panel, &plan->propagator.gauss);
}

int KM_ISA(km_solve_moved)(km_panel_plan *plan, const km_panel *panel, const km_factor *factor,
                           km_nodal transform[KM_VERSIONS])
{
    km_resolution resolution = panel->resolution;
    km_argument z = argument(plan, panel);
    return KM_ISA(km_move_mesh)(&resolution.mesh, &plan->survey, factor) &&
           KM_ISA(km_solve_transform)(&plan->propagator, factor, &resolution, &z, transform, 0);
}

static void assess(km_panel_plan *plan, km_panel *panel)
{
    if (panel != &plan->bond) {
        KM_ISA(km_assess_panel)(panel, &plan->propagator.gauss, &plan->integrand);
        return;
    }
    for (int version = KM_ROUGH_SPACE; version < KM_VERSIONS; version++)
        panel->error[version] =
            panel->weight * fabs(panel->transform[KM_BEST].re[0] - panel->transform[version].re[0]);
}

static int solve(km_panel_plan *plan, km_panel *panel)
{
    km_argument z = argument(plan, panel);
    if (!KM_ISA(km_solve_transform)(&plan->propagator, &plan->survey.factor, &panel->resolution, &z,
                                    panel->transform, &panel->diagnosis))
        return 0;
    assess(plan, panel);
    return 1;
}

/* Gives a panel whose ends and weight are set its first resolution. Returns 0 if there is none. */
static int resolve(const km_panel_plan *plan, km_panel *panel, double size)
{
    double accuracy = km_clamp(plan->goal.integral / panel->weight, 1e-14, 1e-2);
    double digits = -km_log(accuracy) / km_log(10);
    km_resolution *resolution = &panel->resolution;
    resolution->solves = 8 * (int)km_max(4, digits + 2);
    resolution->count = KM_ISA(km_count_steps)(&plan->survey, resolution->level = 0);
    for (resolution->degree = digits < 6 ? 6 : digits < 9 ? 8 : 10;; resolution->degree += 2) {
        km_mesh_request request = {panel->low,
                                   panel->high,
                                   NEGLECT * accuracy,
                                   size,
                                   1.5 * (resolution->degree - 2),
                                   plan->propagator.problem->wants_greeks ? 2 : 0};
        int fits = KM_ISA(km_build_mesh)(&resolution->mesh, &plan->survey, &request);
        if (resolution->degree == KM_MOST_DEGREE || resolution->mesh.elements < MANY_ELEMENTS)
            return fits && resolution->mesh.truncation < 0.1;
    }
}

/* Lays out the next panel, which is not yet one of the plan's. */
static int propose_panel(km_panel_plan *plan, double high)
{
    km_panel *panel = &plan->panel[plan->panels];
    const km_panel *last = plan->panels ? &plan->panel[plan->last] : 0;
    *panel = last ? (km_panel){.low = last->high, .high = high, .phase = last->phase, .previous = plan->last}
                  : (km_panel){.high = high, .previous = -1};
    panel->weight = KM_ISA(km_panel_weight)(panel, &plan->propagator.gauss, &plan->integrand);
    return resolve(plan, panel, last ? km_min(1, km_csize(last->end[1]) + last->end_error[1]) : 1);
}

static int adopt_panel(km_panel_plan *plan)
{
    plan->last = plan->panels++;
    return solve(plan, &plan->panel[plan->last]);
}

static int add_bond(km_panel_plan *plan)
{
    plan->bond = (km_panel){.low = -1, .previous = -1, .weight = plan->goal.integral / plan->goal.bond};
    /* A power at a singular bound that is not real means that a negative rate makes the bond infinite. */
    return resolve(plan, &plan->bond, 1) && solve(plan, &plan->bond) &&
           fabs(plan->bond.transform[KM_BEST].im[0]) <= plan->goal.bond;
}

/* The Black-Scholes control must use the latest bond price, or it would not cancel the pole at z = 0. */
static void reassess(km_panel_plan *plan)
{
    plan->integrand.log_bond =
        plan->has_bond ? km_log(km_max(1e-300, plan->bond.transform[KM_BEST].re[0])) : 0;
    for (int p = 0; p < plan->panels; p++) assess(plan, &plan->panel[p]);
}

/* Solves a first panel that is narrow enough to see the transform fall, and fits the control to that. */
static int add_first_panel(km_panel_plan *plan)
{
    double guess = KM_ISA(km_guess_variance)(&plan->survey);
    if (!(guess > 1e-40 && guess < 1e40)) return 0;
    const km_panel *first = &plan->panel[0];
    const km_nodal *transform = &first->transform[KM_BEST];
    for (double high = km_max(1, FIRST_PANEL / sqrt(guess));; high /= 4) {
        plan->panels = 0;
        if (!propose_panel(plan, high)) {
            if (high <= 1) return 0;
            continue;
        }
        if (!adopt_panel(plan)) return 0;
        if (high <= 1 ||
            km_node_size(transform, KM_NODES / 4) > 0.5 * km_max(1e-3, km_node_size(transform, 0)))
            break;
    }
    int i = KM_NODES - 1;
    while (i > 2 && km_node_size(transform, i) < 0.4 * km_node_size(transform, 0)) i--;
    km_argument z = argument(plan, first);
    double spread = z.imaginary[i] * z.imaginary[i] - z.imaginary[0] * z.imaginary[0];
    double variance = 2 * km_log(km_node_size(transform, 0) / km_node_size(transform, i)) / spread;
    plan->integrand.variance = variance > 1e-6 * guess && variance < 1e6 * guess ? variance : guess;
    /* A Greek may err by 100 tolerances of its size, and gamma's size is that of a density. */
    double per_deviation =
        plan->integrand.kind == KM_VANILLA ? sqrt(plan->integrand.variance) : plan->integrand.variance;
    plan->integrand.gamma_weight = plan->propagator.problem->wants_greeks ? 0.1 * per_deviation : 0;
    reassess(plan);
    return 1;
}

static int refine_space(km_panel_plan *plan, km_panel *panel)
{
    km_resolution *resolution = &panel->resolution;
    /* Over several flat pieces, the rough version in space may hold some of the series' error. */
    if (resolution->count.means > 1 && !resolution->count.steps &&
        resolution->solves + 4 <= KM_MAX_SOLVES)
        resolution->solves += 4;
    if (resolution->degree < KM_MOST_DEGREE && resolution->mesh.elements >= MANY_ELEMENTS) {
        resolution->degree += 2;
        return 1;
    }
    return KM_ISA(km_refine_mesh)(&resolution->mesh, &plan->survey, panel->diagnosis.roughness);
}

static int refine_time(const km_panel_plan *plan, km_panel *panel)
{
    km_resolution *resolution = &panel->resolution;
    if (!panel->diagnosis.is_series_short) {
        int before = resolution->count.steps;
        /* A burst can carry the series' error to the start from elsewhere. */
        resolution->solves = (int)km_min(KM_MAX_SOLVES, 1.2 * resolution->solves);
        while (resolution->count.steps < 1.7 * before && resolution->level < KM_MOST_TIME_LEVEL)
            resolution->count = KM_ISA(km_count_steps)(&plan->survey, ++resolution->level);
        return resolution->count.steps != before;
    }
    if (resolution->solves * 3 / 2 > KM_MAX_SOLVES) return 0;
    resolution->solves = resolution->solves * 3 / 2;
    return 1;
}

static int split_panel(km_panel_plan *plan, km_panel *panel)
{
    km_panel *upper = &plan->panel[plan->panels];
    int index = (int)(panel - plan->panel);
    for (int p = 0; p < plan->panels; p++)
        if (plan->panel[p].previous == index) plan->panel[p].previous = plan->panels;
    if (plan->last == index) plan->last = plan->panels;
    plan->panels++;
    *upper = *panel;
    upper->previous = index;
    upper->low = panel->high = panel->low > 0 ? sqrt(panel->low * panel->high) : panel->high / PANEL_RATIO;
    return solve(plan, panel) && solve(plan, upper);
}

static int solve_again(km_panel_plan *plan, km_panel *panel)
{
    if (!solve(plan, panel)) return 0;
    if (panel == &plan->bond) reassess(plan);
    return 1;
}

static int refine(km_panel_plan *plan, km_panel *panel, int source);

/* Reduces a jump between two panels. A panel that is coarser than the one before may have damped an
   oscillation, so it takes that one's resolution. Otherwise the largest error on either side is refined. */
static int refine_seam(km_panel_plan *plan, km_panel *panel)
{
    km_panel *sides[2] = {&plan->panel[panel->previous], panel}, *worst = 0;
    if (KM_ISA(km_is_coarser)(panel, sides[0])) {
        panel->resolution = sides[0]->resolution;
        return solve(plan, panel);
    }
    int cause = KM_SEAM;
    double largest = 8 * KM_TRANSFORM_ROUNDING;
    for (int side = 0; side < 2; side++)
        for (int source = KM_SPACE; source < KM_TAIL; source++)
            if (!sides[side]->is_exhausted[source] &&
                sides[side]->error[source] > largest * sides[side]->weight) {
                worst = sides[side];
                cause = source;
                largest = worst->error[source] / worst->weight;
            }
    panel->is_exhausted[KM_SEAM] = !worst;
    return !worst || refine(plan, worst, cause);
}

/* Returns 0 only on failure. A source that cannot be refined is marked so. */
static int refine(km_panel_plan *plan, km_panel *panel, int source)
{
    int has_room = plan->panels < KM_MAX_PANELS;
    if (source == KM_SEAM) return refine_seam(plan, panel);
    if (source == KM_TAIL && has_room && panel->high * sqrt(plan->integrand.variance) < FARTHEST_PANEL &&
        (propose_panel(plan, PANEL_RATIO * panel->high) ||
         propose_panel(plan, 0.5 * PANEL_RATIO * panel->high)))
        return adopt_panel(plan);
    if (source == KM_EXPANSION && has_room) return split_panel(plan, panel);
    if (source == KM_SPACE && refine_space(plan, panel)) return solve_again(plan, panel);
    if (source == KM_TIME_STEP && refine_time(plan, panel)) return solve_again(plan, panel);
    panel->is_exhausted[source] = 1;
    return 1;
}

typedef struct {
    km_panel *panel;
    int source;
    double error, total;
} largest_error;

static void consider(const km_panel_plan *plan, km_panel *panel, largest_error *largest)
{
    largest->total += KM_ISA(km_panel_error)(plan, panel);
    for (int source = KM_SEAM; source < KM_TAIL; source++) {
        double error = KM_ISA(km_source_error)(plan, panel, source);
        if (!panel->is_exhausted[source] && error > largest->error &&
            error > 8 * KM_TRANSFORM_ROUNDING * panel->weight)
            *largest = (largest_error){panel, source, error, largest->total};
    }
}

int KM_ISA(km_plan_panels)(km_panel_plan *plan)
{
    km_step_count count = KM_ISA(km_count_steps)(&plan->survey, 0);
    plan->propagator.survey = &plan->survey;
    plan->propagator.work = 0;
    plan->propagator.budget =
        WORK_BUDGET * km_clamp((count.means + 1.0 * count.steps) / USUAL_STAGES, 1, MOST_BUDGETS);
    plan->integrand = (km_integrand){.kind = plan->propagator.problem->kind};
    plan->has_bond = plan->survey.factor.diffusion->has_short_rate;
    if ((plan->has_bond && !add_bond(plan)) || !add_first_panel(plan)) return 0;
    for (;;) {
        km_panel *last = &plan->panel[plan->last];
        double tail = KM_ISA(km_tail_error)(plan);
        largest_error largest = {last, KM_TAIL, last->is_exhausted[KM_TAIL] ? 0 : tail, tail};
        for (int p = 0; p < plan->panels; p++) consider(plan, &plan->panel[p], &largest);
        if (plan->has_bond) consider(plan, &plan->bond, &largest);
        plan->is_met = largest.total <= plan->goal.integral;
        double next_work = 2 * km_transform_work(&largest.panel->resolution);
        if (plan->is_met || !(largest.error > 1e-3 * largest.total) ||
            plan->propagator.work + next_work > plan->propagator.budget)
            break;
        if (!refine(plan, largest.panel, largest.source)) return 0;
    }
    plan->integrand.gamma_weight = 0;
    reassess(plan);
    return 1;
}
