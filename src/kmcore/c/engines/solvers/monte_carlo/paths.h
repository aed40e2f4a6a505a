/* Steps a bundle of paths of any diffusion. Pricing and km.simulate share it. */
#pragma once

#include <stdlib.h>
#include <string.h>

#include "engines/solvers/monte_carlo/noise.h"

/* ln(S/spot) stays within this of zero wherever a formula reads S. At the lower end it may be absorbed. */
#define KM_LOG_SPOT_LIMIT 200.0
#define KM_LARGEST_FACTOR 1e60

/* Except near absorption, a spot whose volatility depends on it has at most this log-variance in a step. */
#define KM_LARGEST_UPPER_STEP 0.5

/* The choices that are discontinuous in the scenario. Nearby scenarios keep those of the base. */
typedef struct {
    int hides_spot_noise; /* no formula reads the spot, so its own noise can be integrated exactly */
    int absorbs;
    int moves_in_level;              /* the spot can touch zero, and is pushed off it again */
    int is_lognormal[KM_MAX_STATES]; /* a positive factor whose noise fades too fast for it to reach zero */
    double control_scale;            /* about the deviation of ln S at maturity; 0 for no control */
} km_scheme;

typedef struct {
    const km_diffusion *diffusion;
    const km_scenario *scenario;
    km_scheme scheme;
    int noises, reads_spot;
    double start[KM_MAX_STATES];
    km_jumps jumps;
    double low[KM_MAX_STATES], high[KM_MAX_STATES]; /* a factor's range; an end may be infinite */
    double loading[KM_MAX_STATES][KM_MAX_STATES];   /* of each state on the independent noises */
    double hidden_share;                            /* of the spot's variance */
} km_dynamics;

typedef struct {
    km_per_path state[KM_MAX_STATES]; /* state 0 is kept up only if a formula reads it */
    /* Given the simulated noise, S/spot is lognormal with the mean e^log_spot and this log-variance. */
    km_per_path log_spot, hidden_variance;
    km_per_path log_discount;
    /* Follows the discounted S/spot until that grows large. Its mean is exactly 1. */
    km_per_path control;
    /* The latest finite coefficients. `reversion` is minus the slope of a drift in its own state. */
    km_per_path drift[KM_MAX_STATES], reversion[KM_MAX_STATES], rate, volatility;
} km_bundle;

/* What a step overwrites. */
typedef struct {
    km_per_path point[KM_MAX_STATES], drift[KM_MAX_STATES], diffusion[KM_MAX_STATES], rate;
    km_per_path mean[KM_MAX_STATES], noise_time[KM_MAX_STATES], drift_time, largest_rise, spare;
} km_step_scratch;

typedef struct {
    double time, length;
    /* Of the step's length. Only the last step hides any: its noise there is left out of the shocks and
       integrated exactly, and the factors do not move. */
    double hidden_share;
} km_time_step;

/* With a null scheme it chooses one, which hides the spot's noise only if `may_hide`. Returns 0 if the start
   is not finite or the correlations are impossible. */
int KM_ISA(km_set_dynamics)(km_dynamics *dynamics, const km_diffusion *diffusion, const km_scenario *scenario,
                            const km_scheme *scheme, int may_hide, km_step_scratch *scratch);
/* Turns independent normals into one for each state. */
void KM_ISA(km_correlate)(const km_dynamics *dynamics, km_per_path *independent, km_per_path *shock);

void KM_ISA(km_start_bundle)(const km_dynamics *dynamics, km_bundle *bundle);
/* Returns 0 if some coefficient was finite on no path. */
int KM_ISA(km_advance)(const km_dynamics *dynamics, km_time_step step, km_per_path *shock, km_bundle *bundle,
                       km_step_scratch *scratch);

/* What a pilot run of one bundle shows. It does not depend on the seed. */
typedef struct {
    double deviation, widest_deviation; /* of ln S at maturity: the mean and the largest over the paths */
    double activity;                    /* about how many times the coefficients change wholly by maturity */
} km_pilot;

/* Returns 0 if it ran out of memory or broke down. */
int KM_ISA(km_run_pilot)(const km_dynamics *dynamics, km_pilot *pilot);
/* A number of steps that resolves the pilot's activity: a multiple of 16, from 64 to 2048. */
int KM_ISA(km_steps_needed)(const km_pilot *pilot);

/* Whether the coefficients are constant, so that a step of any length is exact. */
KM_INLINE int km_is_constant(const km_diffusion *diffusion)
{
    return diffusion->states == 1 && !km_uses(diffusion);
}

KM_INLINE int km_is_finite(double x) { return fabs(x) < INFINITY; }

KM_INLINE int km_is_absorbed(const km_dynamics *dynamics, double log_spot)
{
    return log_spot <= (dynamics->scheme.absorbs ? -KM_LOG_SPOT_LIMIT : -INFINITY);
}

/* A bundle's worth of points, whose outputs the caller then sets. */
KM_INLINE km_coefficients km_points_at(double time, km_per_path *state)
{
    km_coefficients points = {.count = KM_BUNDLE, .time = time};
    for (int i = 0; i < KM_MAX_STATES; i++) points.state[i] = state[i];
    return points;
}

KM_INLINE void km_evaluate_points(const km_dynamics *dynamics, const km_coefficients *points)
{
    dynamics->diffusion->evaluate(dynamics->diffusion, dynamics->scenario, points);
}
