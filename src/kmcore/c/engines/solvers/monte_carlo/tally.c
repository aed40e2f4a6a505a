#include "engines/solvers/monte_carlo/tally.h"

#include <stdlib.h>
#include <string.h>

#include "core/alignment.h"
#include "math/normal.h"

/* Steps between two looks at whether to stop. */
#define POLL_STEPS 1024

/* The bridge's clock is the variance's, with this share of the calendar for the factors' sake. */
#define CALENDAR_SHARE 0.25

/* Given each path's noise, the spot at maturity is lognormal, or normal if it crosses zero. */
typedef struct {
    km_per_path log_forward, forward, deviation, inverse_deviation, discount, is_absorbed, control;
} terminal_law;

typedef struct {
    km_bundle level[KM_LEVELS];
    km_per_path normal[KM_MAX_STATES], shock[KM_LEVELS][KM_MAX_STATES], payoff;
    km_step_scratch scratch;
    terminal_law law;
    km_bridge bridge;
    km_dynamics dynamics;
    km_jump_sampler sampler;
    km_per_path pending_jumps[KM_LEVELS], weight;
    km_partition pieces; /* the timeline's, in this scenario */
    double *clock;       /* the bridge's */
    int steps, shown_steps;
} workspace;

/* Fine step `index` of a bundle is step n of the `count` in its piece. */
typedef struct {
    const km_piece *piece;
    int n, count, index;
} place;

/* Where a formula reads the spot, each level takes a step's jumps at the step's end. */
static int jump_levels(workspace *work, place at)
{
    if (!KM_ISA(km_draw_jumps)(&work->sampler, (at.piece->high - at.piece->low) / at.count)) return 0;
    for (int l = 0; l < KM_LEVELS; l++) {
        double *pending = work->pending_jumps[l];
        KM_EACH_PATH(p) pending[p] += work->sampler.shift[p];
        if ((at.n + 1) % (1 << l)) continue;
        KM_ISA(km_apply_jumps)(&work->dynamics, pending, &work->level[l]);
        memset(pending, 0, sizeof(km_per_path));
    }
    return 1;
}

static int jump_at_maturity(workspace *work)
{
    if (!KM_ISA(km_draw_jumps)(&work->sampler, work->dynamics.scenario->maturity)) return 0;
    for (int l = 0; l < KM_LEVELS; l++) {
        KM_ISA(km_apply_jumps)(&work->dynamics, work->sampler.shift, &work->level[l]);
        KM_EACH_PATH(p) work->level[l].hidden_variance[p] += work->sampler.variance[p];
    }
    return 1;
}

/* Takes a fine step, and the step of each coarser level that ends with it. Every level integrates the spot's
   noise in the last fine steps exactly, which smooths the payoff. */
static int advance_levels(workspace *work, place at)
{
    const km_dynamics *dynamics = &work->dynamics;
    const km_bridge *bridge = &work->bridge;
    int is_last = at.index + 1 == work->steps, hidden = at.index + 1 - work->shown_steps;
    uint64_t key = dynamics->reads_spot ? KM_ISA(km_step_key)(bridge->seed, bridge->bundle, at.index) : 0;
    if (hidden > 0)
        KM_ISA(km_independent_normals)(bridge->seed, bridge->bundle, at.index, dynamics->noises,
                                       work->normal);
    else
        KM_ISA(km_bridge_normals)(&work->bridge, work->normal);
    KM_ISA(km_correlate)(dynamics, work->normal, work->shock[0]);
    if (hidden > 0) memset(work->shock[0][0], 0, sizeof(km_per_path));
    for (int l = 0; l < KM_LEVELS; l++) {
        int is_second_half = at.n >> l & 1;
        km_time_step step = km_step_of(at.piece->low, at.piece->high, at.n >> l, at.count >> l);
        step.hidden_share = km_clamp((double)hidden / (1 << l), 0, 1), step.key = key;
        if (!KM_ISA(km_advance)(dynamics, step, work->shock[l], &work->level[l], &work->scratch)) return 0;
        for (int i = 0; i < dynamics->diffusion->states && l + 1 < KM_LEVELS; i++) {
            double *coarse = work->shock[l + 1][i], *fine = work->shock[l][i];
            if (is_second_half) {
                KM_EACH_PATH(p) coarse[p] = (coarse[p] + fine[p]) * 0.7071067811865476;
            } else {
                memcpy(coarse, fine, sizeof(km_per_path));
            }
        }
        if (!is_second_half) break;
    }
    if (!dynamics->diffusion->jump_law) return 1;
    return dynamics->reads_spot ? jump_levels(work, at) : !is_last || jump_at_maturity(work);
}

static void set_law(const km_dynamics *dynamics, const km_bundle *bundle, terminal_law *law)
{
    double spot = dynamics->start[0];
    KM_EACH_PATH(p) {
        law->log_forward[p] = bundle->log_spot[p];
        law->forward[p] = spot * km_exp(km_min(KM_LOG_SPOT_LIMIT, bundle->log_spot[p]));
        law->deviation[p] = km_max(1e-100, sqrt(bundle->hidden_variance[p]));
        law->inverse_deviation[p] = 1 / law->deviation[p];
        law->discount[p] = km_exp(bundle->log_discount[p]);
        law->control[p] = bundle->control[p] - 1 + bundle->bond_loss[p];
    }
    if (dynamics->scheme.crosses)
        KM_EACH_PATH(p) {
            law->forward[p] = bundle->state[0][p];
            law->log_forward[p] = km_log(1 + fabs(law->forward[p]) / spot);
        }
    for (int p = 0; p < KM_BUNDLE; p++) law->is_absorbed[p] = km_is_absorbed(dynamics, bundle->log_spot[p]);
}

KM_INLINE double black_d2(const terminal_law *law, int p, double log_strike)
{
    return (law->log_forward[p] - log_strike) * law->inverse_deviation[p] - 0.5 * law->deviation[p];
}

static void set_normal_payoffs(const km_problem *problem, int k, const terminal_law *law, double *payoff)
{
    double strike = problem->strike[k], sign = 2 * problem->is_call[k] - 1;
    KM_EACH_PATH(p) {
        double gain = sign * (law->forward[p] - strike),
               d = km_clamp(gain * law->inverse_deviation[p], -40, 40);
        double density = km_normal_density(d), chance = km_weighted_cdf(d, 1, density);
        double value = problem->kind == KM_BINARY ? chance : gain * chance + law->deviation[p] * density;
        payoff[p] =
            problem->kind == KM_DENSITY ? density * law->inverse_deviation[p] : law->discount[p] * value;
    }
}

static void set_payoffs(const km_problem *problem, int k, double spot, const terminal_law *law,
                        double *payoff)
{
    double strike = problem->strike[k], log_strike = km_log(strike / spot), is_call = problem->is_call[k];
    if (strike == 0) {
        KM_EACH_PATH(p) payoff[p] = law->discount[p] * fabs(is_call - law->is_absorbed[p]);
    } else if (problem->kind == KM_DENSITY) {
        KM_EACH_PATH(p)
            payoff[p] = km_normal_density(black_d2(law, p, log_strike)) * law->inverse_deviation[p] / strike;
    } else if (problem->kind == KM_BINARY) {
        KM_EACH_PATH(p)
            payoff[p] = law->discount[p] * km_normal_cdf((2 * is_call - 1) * black_d2(law, p, log_strike));
    } else {
        double strikes = is_call ? 0 : strike, forwards = is_call && problem->diffusion->has_own_drift;
        KM_EACH_PATH(p) {
            double d2 = black_d2(law, p, log_strike), density = strike * km_normal_density(d2);
            double lesser = km_weighted_cdf(d2, strike, density) +
                            km_weighted_cdf(-d2 - law->deviation[p], law->forward[p], density);
            payoff[p] = law->discount[p] * (strikes + forwards * law->forward[p] - lesser);
        }
    }
}

static void add(km_sums *sums, int level, const double *value, const workspace *work)
{
    const double *control = work->law.control, *weight = work->weight;
    for (int first = 0; first < KM_BUNDLE; first += KM_SAMPLES) {
        KM_SIMD for (int s = 0; s < KM_SAMPLES; s++)
            sums->sum[level][s] += weight[first + s] * value[first + s];
        if (level) continue;
        KM_SIMD for (int s = 0; s < KM_SAMPLES; s++)
            sums->with_control[s] += weight[first + s] * value[first + s] * control[first + s];
    }
}

static void add_bundle(const km_problem *problem, workspace *work, km_tallies *tallies)
{
    terminal_law *law = &work->law;
    KM_EACH_PATH(p) work->weight[p] = km_exp(work->sampler.log_weight[p]);
    for (int p = 0; p < KM_BUNDLE; p++) tallies->weight[p % KM_SAMPLES] += work->weight[p];
    for (int l = KM_LEVELS - 1; l >= 0; l--) {
        set_law(&work->dynamics, &work->level[l], law);
        KM_EACH_PATH(p) law->control[p] += work->sampler.control[p];
        add(&tallies->control, l, law->control, work);
        for (int k = 0; k < problem->strikes; k++) {
            if (work->dynamics.scheme.crosses)
                set_normal_payoffs(problem, k, law, work->payoff);
            else
                set_payoffs(problem, k, work->dynamics.start[0], law, work->payoff);
            add(&tallies->strike[k], l, work->payoff, work);
        }
    }
    for (int p = 0; p < KM_BUNDLE; p++)
        tallies->highest_log_spot =
            km_max(tallies->highest_log_spot, law->log_forward[p] + 4 * km_min(0.5, law->deviation[p]));
}

static void keep_laws(const workspace *work, km_tallies *tallies)
{
    double log_spot = km_log(work->dynamics.start[0]);
    for (int p = 0; p < KM_BUNDLE; p++) {
        tallies->place[p] =
            work->dynamics.scheme.crosses ? work->law.forward[p] : log_spot + work->law.log_forward[p];
        tallies->width[p] = work->law.deviation[p];
    }
}

/* Sets the bridge's clock, and hides the last step with any after it that hold next to no variance. */
static int set_clock(const km_sampling *sampling, workspace *work)
{
    const km_timeline *timeline = &sampling->timeline;
    int steps = work->steps = (int)km_sampled_steps(sampling), index = 0;
    /* Formulas that read the spot would not see its hidden moves. */
    double variance = 0, least = work->dynamics.reads_spot ? 1e-4 : 0.25;
    if (!(work->clock = calloc((size_t)steps + 1, sizeof(double)))) return 0;
    work->shown_steps = 1;
    for (int j = 0; j < timeline->pieces.count; j++) {
        const km_period *period = &timeline->period[j];
        int count = period->steps << sampling->refinement;
        double share = CALENDAR_SHARE * period->time + (1 - CALENDAR_SHARE) * period->variance;
        for (int n = 0; n < count; n++, index++) {
            if (index && (1 - variance) * steps > least) work->shown_steps = index;
            work->clock[index + 1] = work->clock[index] + km_max(1e-3, share * steps / count);
            variance += period->variance / count;
        }
    }
    return 1;
}

static int run(const km_problem *problem, const km_sampling *sampling, workspace *work, km_tallies *tallies)
{
    int unpolled = 0;
    for (int64_t b = 0; b < sampling->bundles; b++) {
        KM_ISA(km_start_bridge)(&work->bridge, problem->settings->seed, b, work->dynamics.noises,
                                work->shown_steps, work->clock, km_jump_coordinates(&work->dynamics));
        KM_ISA(km_start_jumps)(&work->sampler, problem->settings->seed, b);
        for (int l = 0; l < KM_LEVELS; l++) KM_ISA(km_start_bundle)(&work->dynamics, &work->level[l]);
        for (int j = 0, index = 0; j < work->pieces.count; j++) {
            int count = sampling->timeline.period[j].steps << sampling->refinement;
            for (int n = 0; n < count; n++, index++) {
                if (!advance_levels(work, (place){&work->pieces.piece[j], n, count, index})) return 0;
                if (++unpolled < POLL_STEPS) continue;
                double share = ((double)b + (double)index / work->steps) / (double)sampling->bundles;
                if (km_should_stop(problem, share)) return 0;
                unpolled = 0;
            }
        }
        add_bundle(problem, work, tallies);
        if (b == 0) keep_laws(work, tallies);
        unpolled += problem->strikes + (int)km_min(POLL_STEPS, km_single_jumps(&work->dynamics));
    }
    return 1;
}

static int tally(const km_problem *problem, const km_scenario *scenario, const km_sampling *sampling,
                 km_partition pieces, km_tallies *tallies)
{
    workspace *work = km_aligned_zeros(sizeof *work);
    if (!work) return 0;
    work->pieces = pieces;
    tallies->control = (km_sums){0};
    memset(tallies->strike, 0, (size_t)problem->strikes * sizeof(km_sums));
    memset(tallies->weight, 0, sizeof tallies->weight);
    tallies->highest_log_spot = 0;
    int is_done = KM_ISA(km_set_dynamics)(&work->dynamics, problem->diffusion, scenario,
                                          &sampling->timeline.dynamics.scheme) &&
                  KM_ISA(km_set_sampler)(&work->sampler, &work->dynamics, &sampling->proposal) &&
                  set_clock(sampling, work) && run(problem, sampling, work, tallies);
    free(work->clock);
    km_free_aligned(work);
    return is_done;
}

int KM_ISA(km_tally_paths)(const km_problem *problem, const km_scenario *scenario, int is_base,
                           const km_sampling *sampling, km_tallies *tallies)
{
    const km_timeline *timeline = &sampling->timeline;
    km_partition pieces = timeline->pieces;
    if (!is_base && !KM_ISA(km_follow_partition)(&timeline->inquiry, &timeline->pieces, scenario, &pieces))
        return 0;
    int is_done = tally(problem, scenario, sampling, pieces, tallies);
    if (!is_base) KM_ISA(km_free_partition)(&pieces);
    return is_done;
}
