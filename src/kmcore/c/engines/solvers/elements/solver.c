/* Spectral elements for a spot with a drift of its own, no other state, and smooth coefficients that do not
   depend on time. Zero holds the spot unless the drift there is positive.

   A strike's replicates are its value, and that from a rough solve: two degrees less, longer time steps, and
   an element less at an instant end. */
#include <stdlib.h>
#include <string.h>

#include "engines/solvers/elements/payoffs.h"

#define MOST_EFFORT 6
#define MOST_WORK 1.5e6 /* elements times steps */
#define SAFETY 2
#define PROBES 3

enum { BEST, ROUGH };

typedef struct {
    km_element_mesh mesh;
    km_element_law law[2];
    km_element_sums *sums[2]; /* the first is the start of one allocation, which `memory` shares */
    void *memory[2];
    double spot, laid[KM_MOST_ELEMENTS + 1]; /* the prepared scenario's, and its edges */
    double neglect, zero_strike;
    km_column error;
    double probed[KM_MOST_ELEMENTS][2]; /* by element, for puts and calls; negative until it is needed */
} workspace;

static int applies(const km_diffusion *diffusion)
{
    return diffusion->states == 1 && diffusion->has_own_drift && diffusion->is_smooth &&
           !(km_uses(diffusion) & KM_ON_TIME) && !diffusion->has_short_rate && !diffusion->jump_law;
}

static km_mesh_goal goal_for(const km_problem *problem, const km_scenario *scenario, int effort)
{
    double tolerance = 1e-4;
    int has_calls = 0;
    for (int s = 0; s < problem->strikes; s++) {
        double strike = problem->strike[s];
        double level = problem->is_call[s] ? scenario->spot : km_max(scenario->spot, strike);
        tolerance = km_min(tolerance, problem->tolerance[s] / km_payoff_unit(problem->kind, level, strike));
        has_calls |= problem->is_call[s] != 0;
    }
    double digits = -km_log(km_max(1e-11, tolerance)) / 2.3;
    double size = (4.6 - 0.25 * digits) * (problem->kind == KM_VANILLA && !problem->wants_greeks ? 1 : 0.75);
    double neglect =
        km_max(1e-13, tolerance) * (problem->kind == KM_DENSITY || problem->wants_greeks ? 3e-3 : 0.02);
    return (km_mesh_goal){size * km_exp(-0.35 * effort), neglect * km_exp(-0.7 * effort),
                          has_calls && problem->kind == KM_VANILLA};
}

static int allocate(workspace *space)
{
    int elements = space->mesh.elements;
    free(space->sums[BEST]);
    size_t sums = elements * sizeof(km_element_sums), march = KM_ISA(km_march_bytes)(elements);
    char *memory = malloc(2 * (sums + march));
    space->sums[BEST] = (km_element_sums *)memory;
    if (!memory) return 0;
    space->sums[ROUGH] = space->sums[BEST] + elements;
    space->memory[BEST] = memory + 2 * sums;
    space->memory[ROUGH] = memory + 2 * sums + march;
    return 1;
}

static int prepare(void *state, const km_problem *problem, const km_scenario *scenario, int effort)
{
    workspace *space = state;
    if (effort > MOST_EFFORT) return 0;
    if (effort == 0) {
        KM_ISA(km_set_element_degree)(&space->law[BEST], KM_MOST_DEGREE);
        KM_ISA(km_set_element_degree)(&space->law[ROUGH], KM_MOST_DEGREE - 2);
    }
    km_element_mesh *mesh = &space->mesh;
    km_mesh_goal goal = goal_for(problem, scenario, effort);
    if (!KM_ISA(km_lay_elements)(problem->diffusion, scenario, goal, mesh)) return 0;
    double steps = (12 + 2 * mesh->widths_crossed) / goal.size * km_exp(0.25 * effort);
    if (!(1.4 * steps * mesh->elements < MOST_WORK)) return 0;
    space->spot = scenario->spot;
    memcpy(space->laid, mesh->edge, (mesh->elements + 1) * sizeof(double));
    space->neglect = goal.neglect;
    space->zero_strike =
        KM_LEAST_STRIKE * scenario->spot * km_exp((scenario->rate - scenario->dividend) * scenario->maturity);
    for (int version = BEST; version <= ROUGH; version++) {
        km_element_law *law = &space->law[version];
        law->steps = version == BEST ? (int)(1.4 * steps) + 2 : (int)steps + 1;
        law->first = version == ROUGH && mesh->end[0].kind == KM_END_INSTANT && mesh->start > 1;
        law->last = mesh->elements - (version == ROUGH && mesh->end[1].kind == KM_END_INSTANT &&
                                      mesh->elements > mesh->start + 1);
    }
    return allocate(space);
}

/* Only the edges near the spot move with it. If all did, the error at a narrow law far away would change
   fast, and swamp a gamma that mean reversion has made small. */
static void follow_spot(workspace *space, double spot)
{
    km_element_mesh *mesh = &space->mesh;
    const double *laid = space->laid;
    double shift = km_log(spot / space->spot), near = km_max(laid[mesh->start + 1], -laid[mesh->start - 1]);
    for (int e = 0; e <= mesh->elements; e++)
        mesh->edge[e] = laid[e] - shift * km_min(1, fabs(laid[e]) / near);
}

static km_element_strike locate(const workspace *space, double ratio, double y, int is_call)
{
    int element = -1;
    for (int e = 0; e <= space->mesh.elements; e++) element += space->mesh.edge[e] <= y;
    return (km_element_strike){y, ratio, element, is_call};
}

/* The two solves may agree by chance at one strike, so they are compared at several points of its element. */
static double probe(workspace *space, const km_element_table *table, km_kind kind, km_element_strike strike)
{
    if (strike.element < 0 || strike.element == space->mesh.elements) return 0;
    const double *edge = &space->mesh.edge[strike.element];
    double *largest = &space->probed[strike.element][strike.is_call];
    for (int n = *largest < 0 ? 0 : PROBES; n < PROBES; n++) {
        strike.y = edge[0] + (edge[1] - edge[0]) * (n + 0.35) / PROBES;
        strike.ratio = km_exp(strike.y);
        *largest = km_max(*largest, fabs(KM_ISA(km_element_value)(&table[BEST], kind, strike) -
                                         KM_ISA(km_element_value)(&table[ROUGH], kind, strike)));
    }
    return *largest;
}

/* A call has no finite price if the level can run away. */
static int is_unbounded(const km_element_mesh *mesh, km_kind kind, int is_call)
{
    km_end top = mesh->end[1];
    return kind == KM_VANILLA && is_call &&
           (top.kind == KM_END_FAR || (top.kind == KM_END_INSTANT && top.is_outflow));
}

/* What the ends leave unknown, in the units of km_element_value. */
static double error_of_ends(const workspace *space, km_kind kind, km_element_strike strike)
{
    const km_element_law *law = &space->law[BEST];
    double size = kind == KM_VANILLA && !strike.is_call ? km_max(1, strike.ratio) : 1;
    double error = size * (space->neglect + 1e-12 * law->steps);
    int side = strike.y > 0;
    if (strike.element == (side ? space->mesh.elements : -1) && strike.ratio > 0) {
        double tail = law->tail[side].length * law->density[side * space->mesh.elements * law->degree];
        double unplaced = space->mesh.end[side].kind == KM_END_FAR ? law->lost[side] : 0;
        error +=
            (kind == KM_VANILLA ? strike.ratio : 1) * (fabs(tail) * law->tail[side].misfit + fabs(unplaced));
    }
    return error;
}

static int solve(void *state, const km_problem *problem, const km_scenario *scenario, int is_base,
                 km_replicates *replicates)
{
    workspace *space = state;
    km_element_table table[2];
    km_kind kind = problem->kind;
    km_column y;
    follow_spot(space, scenario->spot);
    for (int version = BEST; version <= ROUGH; version++) {
        km_element_law *law = &space->law[version];
        if (!KM_ISA(km_march_elements)(problem, scenario, &space->mesh, law, space->memory[version]))
            return 0;
        table[version] = (km_element_table){&space->mesh, law, space->sums[version], {0}};
        KM_ISA(km_tabulate_law)(&table[version]);
    }
    for (int e = 0; e < space->mesh.elements; e++) space->probed[e][0] = space->probed[e][1] = -1;
    double discount = km_discount(problem, scenario), spot = scenario->spot;
    KM_SIMD for (int s = 0; s < problem->strikes; s++) y[s] = km_log(problem->strike[s] / spot);
    replicates->count = 2;
    for (int s = 0; s < problem->strikes; s++) {
        int is_zero = kind != KM_DENSITY && fabs(problem->strike[s] / space->zero_strike - 1) < 1e-12;
        km_element_strike strike = locate(space, is_zero ? 0 : problem->strike[s] / spot,
                                          is_zero ? -INFINITY : y[s], problem->is_call[s] != 0);
        double unit = discount * km_payoff_unit(kind, spot, problem->strike[s]);
        if (is_unbounded(&space->mesh, kind, strike.is_call)) unit = NAN;
        for (int version = BEST; version <= ROUGH; version++)
            replicates->value[version][s] = unit * KM_ISA(km_element_value)(&table[version], kind, strike);
        if (is_base)
            space->error[s] = unit * (probe(space, table, kind, strike) + error_of_ends(space, kind, strike));
    }
    return 1;
}

static void combine(const void *state, int strike, const double *replicates, int count, int is_base,
                    double *value, double *error)
{
    (void)count;
    *value = replicates[BEST];
    *error = SAFETY * fabs(replicates[BEST] - replicates[ROUGH]);
    if (is_base) *error += ((const workspace *)state)->error[strike];
    if (!isfinite(*value + *error)) *error = INFINITY;
}

static void release(void *state) { free(((workspace *)state)->sums[BEST]); }

const km_solver KM_ISA(km_spectral_elements) = {
    .state_bytes = sizeof(workspace),
    .applies = applies,
    .prepare = prepare,
    .solve = solve,
    .combine = combine,
    .release = release,
    .step = 4e-4,
    .spot_step = 3e-3,
    .obeys_equation = 1,
};
