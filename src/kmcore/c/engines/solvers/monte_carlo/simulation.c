#include "engines/solvers/monte_carlo/simulation.h"

#include "core/alignment.h"
#include "engines/solvers/monte_carlo/jumps.h"
#include "engines/solvers/monte_carlo/timeline.h"

/* Pricing removes most of the bias by extrapolating. Paths cannot, so they take more steps. */
#define REFINEMENT 2
#define FEWEST_IN_ALL 256
/* By default each time is at least this many steps from today, so that an early one has its skew too. */
#define FEWEST_STEPS 32
#define MOST_BLUR 5e-4
#define MOST_STEPS 16384 /* that narrow features may ask for */

/* Equal steps from the end of the last stretch. */
typedef struct {
    double end;
    int64_t steps;
    int is_recorded;
} stretch;

struct km_path_plan {
    km_scheme scheme;
    stretch stretch[];
};

typedef struct {
    km_bundle bundle;
    km_step_scratch scratch;
    km_per_path normal[KM_MAX_STATES], shock[KM_MAX_STATES], value;
    km_scenario scenario;
    km_dynamics dynamics;
    km_jump_sampler sampler;
} workspace;

/* The rows of the results that one bundle fills: first + p, for p from `from` to `to` - 1. */
typedef struct {
    int64_t first;
    int from, to;
} rows;

/* The spot's drift over that of state 0. */
static double carry_of(const km_simulation *simulation)
{
    return simulation->diffusion->is_on_forward ? simulation->scenario.rate - simulation->scenario.dividend
                                                : 0;
}

static km_scenario scenario_of(const km_simulation *simulation)
{
    km_scenario scenario = simulation->scenario;
    scenario.spot *= km_exp(carry_of(simulation) * scenario.maturity);
    if (simulation->diffusion->is_on_forward) scenario.dividend = scenario.rate;
    return scenario;
}

/* Sets each period's steps, and returns how many times they must be doubled. */
static int place_steps(km_simulation *simulation, km_timeline *timeline, int steps)
{
    km_blur blur[KM_REFINEMENTS];
    for (int n = 0; n < timeline->pieces.count; n++) {
        km_period *period = &timeline->period[n];
        double own = KM_ISA(km_period_steps)(timeline, n, steps ? steps : FEWEST_IN_ALL);
        if (!steps) own = km_max(own, REFINEMENT * KM_ISA(km_period_steps)(timeline, n, 0));
        double least = period->least_steps > 1 ? period->least_steps * (steps ? 2 : 4) : 1;
        period->steps =
            km_is_constant(simulation->diffusion) && !steps ? 1 : (int)km_max(least, ceil(own - 1e-6));
    }
    KM_ISA(km_find_blur)(timeline, blur);
    int refinement = steps ? 0 : km_refinement_for(timeline, blur, MOST_BLUR, MOST_STEPS);
    simulation->blur = blur[refinement].share, simulation->order = timeline->dynamics.scheme.order;
    return refinement;
}

/* The stretches end at the recorded times and at the timeline's edges. */
static void set_stretches(km_simulation *simulation, km_timeline *timeline, int steps)
{
    int refinement = place_steps(simulation, timeline, steps), n = 0;
    double fewest = steps || km_is_constant(simulation->diffusion) ? 0 : FEWEST_STEPS, from = 0;
    stretch *next = simulation->plan->stretch;
    for (int64_t column = 0; column < simulation->times; next++) {
        const km_piece *piece = &timeline->pieces.piece[n];
        double time = simulation->time[column];
        int is_recorded = time <= piece->high || n + 1 == timeline->pieces.count;
        double end = is_recorded ? time : piece->high,
               own = (double)timeline->period[n].steps * (1 << refinement);
        /* The shares come first, since a rate per year can overflow for a time near zero. */
        double length = end - from;
        double needed = km_max(own * (length / (piece->high - piece->low)), fewest * (length / time));
        /* Rounding in evenly spaced times must not add a step to some of them. */
        *next = (stretch){end, end > from ? (int64_t)km_max(1, ceil(needed - 1e-6)) : 0, is_recorded};
        from = end, column += is_recorded, n += !is_recorded;
    }
}

km_simulation_outcome KM_ISA(km_plan_simulation)(km_simulation *simulation, int steps)
{
    const km_diffusion *diffusion = simulation->diffusion;
    km_scenario scenario = scenario_of(simulation);
    km_timeline timeline;
    km_start start;
    diffusion->start(diffusion, &scenario, &start);
    if (diffusion->is_self_exciting &&
        km_expected_jumps(&start.jumps, scenario.maturity) > KM_MOST_EXCITED_JUMPS)
        return KM_SIMULATION_TOO_MANY_JUMPS;
    /* Paths that end today take no step, but a timeline needs a length. */
    if (scenario.maturity == 0) scenario.maturity = 1e-12;
    km_simulation_outcome outcome = KM_SIMULATION_UNDEFINED;
    if (KM_ISA(km_make_timeline)(&timeline, diffusion, &scenario, 0, 0)) {
        size_t stretches = (size_t)simulation->times + (size_t)timeline.pieces.count;
        simulation->plan = malloc(sizeof(km_path_plan) + stretches * sizeof(stretch));
        outcome = simulation->plan ? KM_SIMULATED : KM_SIMULATION_OUT_OF_MEMORY;
    }
    if (!outcome) {
        simulation->plan->scheme = timeline.dynamics.scheme;
        set_stretches(simulation, &timeline, steps);
    }
    KM_ISA(km_free_timeline)(&timeline);
    return outcome;
}

static void store(const km_simulation *simulation, rows span, int64_t column, const double *value,
                  double *result)
{
    for (int p = span.from; result && p < span.to; p++)
        result[(span.first + p) * simulation->times + column] = value[p];
}

static void record(const km_simulation *simulation, rows span, int64_t column, workspace *work)
{
    const km_bundle *bundle = &work->bundle;
    double spot = simulation->scenario.spot, carried = carry_of(simulation) * simulation->time[column];
    KM_EACH_PATH(p) work->value[p] = spot * km_exp(bundle->log_spot[p] + carried);
    for (int p = 0; p < KM_BUNDLE; p++)
        if (km_is_absorbed(&work->dynamics, bundle->log_spot[p])) work->value[p] = 0;
    store(simulation, span, column, work->dynamics.scheme.crosses ? bundle->state[0] : work->value,
          simulation->state[0]);
    for (int i = 1; i < simulation->diffusion->states; i++)
        store(simulation, span, column, bundle->state[i], simulation->state[i]);
    if (!simulation->discount) return;
    KM_EACH_PATH(p) work->value[p] = km_exp(bundle->log_discount[p]);
    store(simulation, span, column, work->value, simulation->discount);
}

static int jump(workspace *work, double span)
{
    if (!work->dynamics.diffusion->jump_law || span == 0) return 1;
    if (!KM_ISA(km_draw_jumps)(&work->sampler, span)) return 0;
    KM_ISA(km_apply_jumps)(&work->dynamics, work->sampler.shift, &work->bundle);
    return 1;
}

static km_simulation_outcome run_bundle(const km_simulation *simulation, rows span, workspace *work)
{
    const km_dynamics *dynamics = &work->dynamics;
    int64_t bundle = span.first / KM_BUNDLE, taken = 0, column = 0;
    KM_ISA(km_start_bundle)(dynamics, &work->bundle);
    KM_ISA(km_start_jumps)(&work->sampler, simulation->seed, bundle);
    const stretch *next = simulation->plan->stretch;
    for (double from = 0; column < simulation->times; from = next++->end) {
        for (int64_t n = 0; n < next->steps; n++, taken++) {
            km_time_step step = km_step_of(from, next->end, n, next->steps);
            if (dynamics->reads_spot) step.key = KM_ISA(km_step_key)(simulation->seed, bundle, taken);
            KM_ISA(km_independent_normals)(simulation->seed, bundle, taken, dynamics->noises, work->normal);
            KM_ISA(km_correlate)(dynamics, work->normal, work->shock);
            if (!KM_ISA(km_advance)(dynamics, step, work->shock, &work->bundle, &work->scratch))
                return KM_SIMULATION_UNDEFINED;
            if (dynamics->reads_spot && !jump(work, step.length)) return KM_SIMULATION_TOO_MANY_JUMPS;
        }
        if (!next->is_recorded) continue;
        double before = column ? simulation->time[column - 1] : 0;
        if (!dynamics->reads_spot && !jump(work, next->end - before)) return KM_SIMULATION_TOO_MANY_JUMPS;
        record(simulation, span, column++, work);
    }
    return KM_SIMULATED;
}

km_simulation_outcome KM_ISA(km_simulate)(const km_simulation *simulation, int64_t start, int64_t stop)
{
    workspace *work = km_aligned_zeros(sizeof *work);
    if (!work) return KM_SIMULATION_OUT_OF_MEMORY;
    work->scenario = scenario_of(simulation);
    int is_sound = KM_ISA(km_set_dynamics)(&work->dynamics, simulation->diffusion, &work->scenario,
                                           &simulation->plan->scheme) &&
                   KM_ISA(km_set_sampler)(&work->sampler, &work->dynamics, NULL);
    km_simulation_outcome outcome = is_sound ? KM_SIMULATED : KM_SIMULATION_UNDEFINED;
    for (int64_t first = start - start % KM_BUNDLE; !outcome && first < stop; first += KM_BUNDLE) {
        rows span = {first, first < start ? (int)(start - first) : 0,
                     stop - first < KM_BUNDLE ? (int)(stop - first) : KM_BUNDLE};
        outcome = run_bundle(simulation, span, work);
    }
    km_free_aligned(work);
    return outcome;
}
