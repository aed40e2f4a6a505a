/* A pilot run of one bundle, from which the number of steps and the scale of the control are set. */
#include <stdlib.h>

#include "engines/solvers/monte_carlo/jumps.h"

#define PILOT_STEPS 128
#define PILOT_SEED 0x5375727665790000u

typedef struct {
    km_bundle bundle;
    km_step_scratch scratch;
    km_jump_sampler sampler;
    km_per_path normal[KM_MAX_STATES], shock[KM_MAX_STATES], variance, level, is_extreme;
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
static double volatility_change(trial *paths, double maturity)
{
    double change = 0, size = 1e-300;
    for (int p = 0; p < KM_BUNDLE; p++) {
        double deviation = fabs(paths->bundle.volatility[p]) * sqrt(maturity),
               level = deviation / (1 + deviation);
        change += (level - paths->level[p]) * (level - paths->level[p]);
        size += 0.5 * (level * level + paths->level[p] * paths->level[p]);
        paths->level[p] = level;
    }
    return change / size;
}

int KM_ISA(km_run_pilot)(const km_dynamics *dynamics, km_pilot *pilot)
{
    trial *paths = calloc(1, sizeof *paths);
    if (!paths) return 0;
    double maturity = dynamics->scenario->maturity, h = maturity / PILOT_STEPS, fastest_change = 0;
    int is_sound = KM_ISA(km_set_sampler)(&paths->sampler, dynamics, NULL);
    KM_ISA(km_start_jumps)(&paths->sampler, PILOT_SEED, 0);
    *pilot = (km_pilot){0};
    KM_ISA(km_start_bundle)(dynamics, &paths->bundle);
    for (int n = 0; n < PILOT_STEPS && is_sound; n++) {
        KM_ISA(km_independent_normals)(PILOT_SEED, 0, n, dynamics->noises, paths->normal);
        KM_ISA(km_correlate)(dynamics, paths->normal, paths->shock);
        is_sound = KM_ISA(km_advance)(dynamics, (km_time_step){n * h, h, 0}, paths->shock, &paths->bundle,
                                      &paths->scratch);
        if (dynamics->diffusion->jump_law && dynamics->reads_spot) {
            is_sound &= KM_ISA(km_draw_jumps)(&paths->sampler, h);
            KM_ISA(km_apply_jumps)(dynamics, paths->sampler.shift, &paths->bundle);
        }
        double change = volatility_change(paths, maturity);
        pilot->activity += stiffness(dynamics, &paths->bundle, h) + (n ? change : 0);
        fastest_change = km_max(fastest_change, n ? change : 0);
        KM_EACH_PATH(p) {
            double variance = paths->bundle.volatility[p] * paths->bundle.volatility[p] * h;
            paths->variance[p] += variance;
            paths->is_extreme[p] = variance > 0.5 * KM_LARGEST_UPPER_STEP ? 1 : paths->is_extreme[p];
        }
    }
    for (int p = 0; p < KM_BUNDLE; p++) {
        double deviation = km_min(1, sqrt(paths->variance[p]));
        /* Absorption and explosion converge slowly, so each path that comes near them asks for more steps. */
        pilot->activity += dynamics->reads_spot ? 0.5 * paths->is_extreme[p] : 0;
        pilot->deviation += deviation / KM_BUNDLE;
        pilot->widest_deviation = km_max(pilot->widest_deviation, deviation);
    }
    /* The steps are all alike, so a short burst counts for more than its length. */
    pilot->activity += 0.25 * PILOT_STEPS * fastest_change;
    free(paths);
    return is_sound;
}

int KM_ISA(km_steps_needed)(const km_pilot *pilot) { return 16 * (int)km_clamp(pilot->activity, 4, 128); }
