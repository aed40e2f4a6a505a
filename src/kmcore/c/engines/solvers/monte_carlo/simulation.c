#include "engines/solvers/monte_carlo/simulation.h"

#include "core/alignment.h"
#include "engines/solvers/monte_carlo/jumps.h"
#include "math/elementary.h"

/* Pricing removes most of the bias by extrapolating. Paths cannot, so they take more steps. */
#define REFINEMENT 4

typedef struct {
    km_bundle bundle;
    km_step_scratch scratch;
    km_per_path normal[KM_MAX_STATES], shock[KM_MAX_STATES], value;
    km_scenario scenario;
    km_dynamics dynamics;
    km_jump_sampler sampler;
    double carry; /* the spot's drift over that of state 0 */
} workspace;

/* The rows of the results that one bundle fills: first + p, for p from `from` to `to` - 1. */
typedef struct {
    int64_t first;
    int from, to;
} rows;

static km_simulation_outcome set_up(const km_simulation *simulation, workspace *work)
{
    km_scenario *scenario = &work->scenario;
    *scenario = simulation->scenario;
    if (simulation->diffusion->is_on_forward) {
        work->carry = scenario->rate - scenario->dividend;
        scenario->spot *= km_exp(work->carry * scenario->maturity);
        scenario->dividend = scenario->rate;
    }
    if (!KM_ISA(km_set_dynamics)(&work->dynamics, simulation->diffusion, scenario, NULL, 0, &work->scratch))
        return KM_SIMULATION_UNDEFINED;
    if (km_single_jumps(&work->dynamics) > KM_MOST_EXCITED_JUMPS) return KM_SIMULATION_TOO_MANY_JUMPS;
    if (!KM_ISA(km_set_sampler)(&work->sampler, &work->dynamics, NULL)) return KM_SIMULATION_UNDEFINED;
    return KM_SIMULATED;
}

km_simulation_outcome KM_ISA(km_simulation_steps)(const km_simulation *simulation, int *steps)
{
    workspace *work = km_aligned_zeros(sizeof *work);
    if (!work) return KM_SIMULATION_OUT_OF_MEMORY;
    km_pilot pilot;
    km_simulation_outcome outcome = set_up(simulation, work);
    if (!outcome && !KM_ISA(km_run_pilot)(&work->dynamics, &pilot)) outcome = KM_SIMULATION_UNDEFINED;
    if (!outcome)
        *steps = km_is_constant(simulation->diffusion) ? 0 : REFINEMENT * KM_ISA(km_steps_needed)(&pilot);
    km_free_aligned(work);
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
    double spot = simulation->scenario.spot, carried = work->carry * simulation->time[column];
    KM_EACH_PATH(p) work->value[p] = spot * km_exp(bundle->log_spot[p] + carried);
    for (int p = 0; p < KM_BUNDLE; p++)
        if (km_is_absorbed(&work->dynamics, bundle->log_spot[p])) work->value[p] = 0;
    store(simulation, span, column, work->value, simulation->state[0]);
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
    int64_t bundle = span.first / KM_BUNDLE, taken = 0;
    KM_ISA(km_start_bundle)(dynamics, &work->bundle);
    KM_ISA(km_start_jumps)(&work->sampler, simulation->seed, bundle);
    for (int64_t column = 0; column < simulation->times; column++) {
        double before = column ? simulation->time[column - 1] : 0;
        for (int64_t n = 0; n < simulation->steps[column]; n++) {
            double h = (simulation->time[column] - before) / (double)simulation->steps[column];
            KM_ISA(km_independent_normals)(simulation->seed, bundle, taken++, dynamics->noises, work->normal);
            KM_ISA(km_correlate)(dynamics, work->normal, work->shock);
            km_time_step step = {before + (double)n * h, h, 0};
            if (!KM_ISA(km_advance)(dynamics, step, work->shock, &work->bundle, &work->scratch))
                return KM_SIMULATION_UNDEFINED;
            if (dynamics->reads_spot && !jump(work, h)) return KM_SIMULATION_TOO_MANY_JUMPS;
        }
        if (!dynamics->reads_spot && !jump(work, simulation->time[column] - before))
            return KM_SIMULATION_TOO_MANY_JUMPS;
        record(simulation, span, column, work);
    }
    return KM_SIMULATED;
}

km_simulation_outcome KM_ISA(km_simulate)(const km_simulation *simulation, int64_t start, int64_t stop)
{
    workspace *work = km_aligned_zeros(sizeof *work);
    if (!work) return KM_SIMULATION_OUT_OF_MEMORY;
    km_simulation_outcome outcome = set_up(simulation, work);
    for (int64_t first = start - start % KM_BUNDLE; !outcome && first < stop; first += KM_BUNDLE) {
        rows span = {first, first < start ? (int)(start - first) : 0,
                     stop - first < KM_BUNDLE ? (int)(stop - first) : KM_BUNDLE};
        outcome = run_bundle(simulation, span, work);
    }
    km_free_aligned(work);
    return outcome;
}
