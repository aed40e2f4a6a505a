#include "core/alignment.h"
#include "engines/solvers/monte_carlo/jumps.h"
#include "engines/solvers/monte_carlo/timeline.h"

#define PILOT_STEPS 128
#define PILOT_SEED 0x5375727665790000u
#define MOST_ACTIVITY 128
#define POLE_ORDER 0.25
#define FARTHEST_LOG_SPOT 4 /* paths beyond it would only blur where the others are */

typedef struct {
    km_bundle bundle;
    km_step_scratch scratch;
    km_jump_sampler sampler;
    km_per_path normal[KM_MAX_STATES], shock[KM_MAX_STATES], variance, level, rate, is_extreme;
    int64_t steps;
} trial;

/* The largest over the states of the mean reversion in a step. No single path counts for much. */
static double stiffness(const km_dynamics *dynamics, const km_bundle *bundle, double h)
{
    double largest = 0;
    for (int i = 0; i < dynamics->diffusion->states; i++) {
        double sum = 0;
        for (int p = 0; p < KM_BUNDLE; p++)
            if (!km_is_absorbed(dynamics, bundle->log_spot[p]))
                sum += km_min(64, fabs(bundle->reversion[i][p]) * h);
        largest = km_max(largest, sum / KM_BUNDLE);
    }
    return largest;
}

/* The relative change of the volatility in a step, squared. Very high volatilities count alike. */
static double volatility_change(trial *paths, double unit)
{
    double change = 0, size = 1e-300;
    for (int p = 0; p < KM_BUNDLE; p++) {
        double deviation = sqrt(paths->bundle.variance[p] * unit), level = deviation / (1 + deviation);
        change += (level - paths->level[p]) * (level - paths->level[p]);
        size += 0.5 * (level * level + paths->level[p] * paths->level[p]);
        paths->level[p] = level;
    }
    return change / size;
}

/* The same for the short rate, as far as it moves the discount factor. */
static double rate_change(trial *paths, double maturity)
{
    double change = 0, size = 1;
    for (int p = 0; p < KM_BUNDLE; p++) {
        double level = km_clamp(paths->bundle.drift[KM_SHORT_RATE][p] * maturity, -100, 100);
        change += (level - paths->rate[p]) * (level - paths->rate[p]) / KM_BUNDLE;
        size += level * level / KM_BUNDLE;
        paths->rate[p] = level;
    }
    return change / size;
}

/* Adds the bundle with a weight. Until the period ends, the deviation holds the mean square. */
static void occupy(const km_dynamics *dynamics, const trial *paths, double weight, km_period *period)
{
    for (int i = 0; i < dynamics->diffusion->states; i++) {
        km_occupation *sums = &period->occupation[i];
        int is_logarithm = i == 0 && !dynamics->scheme.crosses;
        for (int p = 0; p < KM_BUNDLE; p++) {
            double x = paths->bundle.state[i][p], noise = sqrt(paths->scratch.value[KM_VARIANCE + i][p]);
            if (is_logarithm) {
                x = km_clamp(paths->bundle.log_spot[p], -FARTHEST_LOG_SPOT, FARTHEST_LOG_SPOT);
                noise = x > -FARTHEST_LOG_SPOT ? km_min(noise, 10 / sqrt(dynamics->scenario->maturity)) : 0;
            } else if (i == 0) {
                noise *= fabs(paths->scratch.centre[0][p]);
            }
            sums->low = km_min(sums->low, x), sums->high = km_max(sums->high, x);
            sums->mean += weight * x, sums->deviation += weight * x * x, sums->noise += weight * noise;
        }
    }
}

static int take_step(const km_dynamics *dynamics, km_time_step step, trial *paths)
{
    step.key = KM_ISA(km_step_key)(PILOT_SEED, 0, paths->steps);
    KM_ISA(km_independent_normals)(PILOT_SEED, 0, paths->steps++, dynamics->noises, paths->normal);
    KM_ISA(km_correlate)(dynamics, paths->normal, paths->shock);
    if (!KM_ISA(km_advance)(dynamics, step, paths->shock, &paths->bundle, &paths->scratch)) return 0;
    if (!dynamics->diffusion->jump_law || !dynamics->reads_spot) return 1;
    if (!KM_ISA(km_draw_jumps)(&paths->sampler, step.length)) return 0;
    KM_ISA(km_apply_jumps)(dynamics, paths->sampler.shift, &paths->bundle);
    return 1;
}

static int run_period(const km_dynamics *dynamics, const km_piece *piece, km_period *period, trial *paths)
{
    int steps =
        (int)km_max(2 * period->least_steps, ceil(PILOT_STEPS * km_max(period->time, period->variance)));
    double relative = dynamics->scheme.crosses ? 1 / (dynamics->start[0] * dynamics->start[0]) : 1;
    period->variance = 0;
    for (int i = 0; i < KM_MAX_STATES; i++) period->occupation[i] = (km_occupation){INFINITY, -INFINITY};
    for (int n = 0; n < steps && period->time > 0; n++) {
        km_time_step step = km_step_of(piece->low, piece->high, n, steps);
        if (!take_step(dynamics, step, paths)) return 0;
        double change = volatility_change(paths, relative * steps / period->time);
        change += rate_change(paths, dynamics->scenario->maturity);
        period->activity += stiffness(dynamics, &paths->bundle, step.length) + (n ? 1.25 * change : 0);
        occupy(dynamics, paths, 1.0 / steps / KM_BUNDLE, period);
        for (int p = 0; p < KM_BUNDLE; p++) {
            double variance = km_min(1e4, relative * paths->bundle.variance[p]);
            int is_extreme = dynamics->reads_spot && variance > 0.5 * KM_LARGEST_UPPER_STEP;
            /* Absorption and explosion converge slowly, so each path that comes near them asks for more
             * steps. */
            if (is_extreme && !paths->is_extreme[p]) paths->is_extreme[p] = 1, period->activity += 0.5;
            paths->variance[p] += variance;
            period->variance += km_min(0.1, variance);
        }
    }
    for (int i = 0; i < dynamics->diffusion->states; i++) {
        km_occupation *own = &period->occupation[i];
        own->deviation = sqrt(km_max(0, own->deviation - own->mean * own->mean));
    }
    return 1;
}

static void share_out(km_timeline *timeline)
{
    double variance = 0, activity = 0;
    for (int n = 0; n < timeline->pieces.count; n++)
        variance += timeline->period[n].variance, activity += timeline->period[n].activity;
    for (int n = 0; n < timeline->pieces.count; n++) {
        km_period *period = &timeline->period[n];
        period->variance = variance > 0 ? period->variance / variance : period->time;
        if (activity > MOST_ACTIVITY) period->activity *= MOST_ACTIVITY / activity;
    }
}

/* A drift with a pole at zero that the noise does not balance, as in a Bessel process, has no exact draw. The
   steps converge slowly if the paths come near it. */
static void note_pole(km_scheme *scheme, const trial *paths)
{
    km_local_power drift = scheme->repulsion[0];
    if (drift.size == 0 || 1 - scheme->most_elasticity >= KM_LOGNORMAL_POWER) return;
    if (fabs(drift.power - 1 + 2 * scheme->most_elasticity) < 1e-6) return;
    for (int p = 0; p < KM_BUNDLE; p++)
        if (paths->is_extreme[p]) scheme->order = km_min(scheme->order, POLE_ORDER);
}

int KM_ISA(km_run_pilot)(km_timeline *timeline)
{
    const km_dynamics *dynamics = &timeline->dynamics;
    trial *paths = km_aligned_zeros(sizeof *paths);
    if (!paths) return 0;
    int is_sound = KM_ISA(km_set_sampler)(&paths->sampler, dynamics, NULL);
    KM_ISA(km_start_jumps)(&paths->sampler, PILOT_SEED, 0);
    KM_ISA(km_start_bundle)(dynamics, &paths->bundle);
    for (int n = 0; n < timeline->pieces.count && is_sound; n++)
        is_sound = run_period(dynamics, &timeline->pieces.piece[n], &timeline->period[n], paths);
    for (int p = 0; p < KM_BUNDLE; p++) {
        double deviation = km_min(1, sqrt(paths->variance[p]));
        timeline->deviation += deviation / KM_BUNDLE;
        timeline->widest_deviation = km_max(timeline->widest_deviation, deviation);
        is_sound &= deviation == deviation;
    }
    share_out(timeline);
    note_pole(&timeline->dynamics.scheme, paths);
    km_free_aligned(paths);
    return is_sound;
}
