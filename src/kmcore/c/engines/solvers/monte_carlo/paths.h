/* Steps a bundle of paths of any diffusion. Pricing and km.simulate share it. */
#pragma once

#include <stdlib.h>
#include <string.h>

#include "engines/solvers/monte_carlo/noise.h"
#include "program/analysis.h"

/* ln(S/spot) stays within this of zero wherever a formula reads S. At the lower end it may be absorbed. */
#define KM_LOG_SPOT_LIMIT 200.0
#define KM_LARGEST_FACTOR 1e60

/* Except near an end, a spot whose volatility depends on it has at most this log-variance in a step. */
#define KM_LARGEST_UPPER_STEP 0.5

/* A state whose diffusion vanishes like this power of its distance from an end, or faster, is lognormal. */
#define KM_LOGNORMAL_POWER 0.75

/* A step numbers the formulas thus: drift i is i, and the square of diffusion i is KM_VARIANCE + i. */
enum { KM_SHORT_RATE = KM_MAX_STATES, KM_VARIANCE, KM_FORMULAS = KM_VARIANCE + KM_MAX_STATES };

/* The choices that are discontinuous in the scenario. Nearby scenarios keep those of the base. */
typedef struct {
    unsigned uses[KM_FORMULAS];
    double usual_time; /* at which the formulas are defined */
    int hides_spot_noise; /* no formula reads the spot, so its own noise can be integrated exactly */
    int absorbs, crosses; /* what the spot does at zero, if either */
    int bounces;          /* it is pushed off zero, and its noise there is stronger than a square root's */
    int moves_in_level;   /* its drift does not vanish with it, so it is linearised in S and not in ln S */
    /* The volatility goes like S^-elasticity: towards infinity if that is negative, and towards zero. */
    double least_elasticity, most_elasticity;
    int skips_elasticity; /* prices extrapolate its first-order term away, which is cheaper than measuring it
                           */
    int has_end[KM_MAX_STATES][2];     /* a factor's, below and above, that does not move */
    double end_time[KM_MAX_STATES][2]; /* when to look for it */
    double power[KM_MAX_STATES];       /* of a factor's diffusion at its ends, as its draw takes it */
    km_local_power repulsion[KM_MAX_STATES]; /* a drift that is infinite at the lower end, and points up */
    int is_singular;                         /* a formula is infinite at a factor's end */
    double order;                            /* the bias falls like the step to this power, or faster */
    double control_scale;                    /* about the deviation of ln S at maturity; 0 for no control */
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
    /* The regression of the spot's shock on those of the factors that its volatility reads: their
       correlations with it, their weights, and the share of its variance that they explain. */
    double correlation[KM_MAX_STATES], leverage[KM_MAX_STATES], explained;
    /* For each state, a bit for each formula that reads it; and for those that are affine in it or a power of
       it, whose slope or exponent is then a constant and needs no evaluations. */
    unsigned readers[KM_MAX_STATES], affine[KM_MAX_STATES], powers[KM_MAX_STATES];
    double constant[KM_FORMULAS][KM_MAX_STATES];
    unsigned curved; /* the formulas that are not affine in the factors */
} km_dynamics;

typedef struct {
    KM_ALIGNED km_per_path state[KM_MAX_STATES]; /* state 0 is kept up only if a formula reads it */
    /* Given the simulated noise, S/spot is lognormal with the mean e^log_spot and this log-variance. A spot
       that crosses zero has no logarithm: it is normal, about state 0 with this variance. */
    km_per_path log_spot, hidden_variance;
    km_per_path log_discount;
    /* Follows the discounted S/spot until that grows large. Its mean is exactly 1. */
    km_per_path control;
    km_per_path bond_loss; /* the control's other part, whose mean is exactly 0 */
    /* The latest finite drifts and rate. `reversion` is minus the slope of a drift in its own state. */
    km_per_path drift[KM_SHORT_RATE + 1], reversion[KM_MAX_STATES];
    km_per_path owed[KM_MAX_STATES]; /* what a factor's linear drift missed in the last step */
    km_per_path variance;            /* of the spot's last step, as expected at its start */
    int64_t steps;
} km_bundle;

/* How a factor moved in a step. Its places count from the step's centre. */
typedef struct {
    km_per_path expected, average; /* over the step: as expected at its start, and given its end */
    km_per_path end, end_weight;   /* the weight in an average of what is not linear in the factor */
    km_per_path gap;               /* of the expected average from the nearer end of the range */
    km_per_path deviation;         /* signed; a bounded factor's is relative to its distance from that end */
    km_per_path surprise;          /* the move from its mean, in deviations */
} km_factor_move;

#define KM_SPARES 10

/* What a step overwrites. */
typedef struct {
    KM_ALIGNED km_per_path centre[KM_MAX_STATES], nudged[KM_MAX_STATES], sign[KM_MAX_STATES];
    km_per_path value[KM_FORMULAS], elsewhere[KM_FORMULAS], slope[KM_FORMULAS][KM_MAX_STATES];
    km_factor_move factor[KM_MAX_STATES];
    km_per_path spare[KM_SPARES];
} km_step_scratch;

typedef struct {
    double time, length; /* the formulas are taken at this time, near the step's middle */
    /* Of the step's length. Only the last steps hide any: the spot's noise there is left out of its shock and
       integrated exactly. */
    double hidden_share;
    uint64_t key; /* for the further random numbers that a spot needs near an end */
} km_time_step;

/* From the ends of the states' ranges, in each piece of the timeline. */
km_scheme KM_ISA(km_choose_scheme)(const km_diffusion *diffusion, const km_scenario *scenario,
                                   const km_partition *timeline, int may_hide);
/* Whether the start is finite and inside the ranges. */
int KM_ISA(km_can_start)(const km_diffusion *diffusion, const km_scenario *scenario);
/* Returns 0 if the paths cannot start or the correlations are impossible. */
int KM_ISA(km_set_dynamics)(km_dynamics *dynamics, const km_diffusion *diffusion, const km_scenario *scenario,
                            const km_scheme *scheme);
/* Turns independent normals into one for each state. */
void KM_ISA(km_correlate)(const km_dynamics *dynamics, km_per_path *independent, km_per_path *shock);

void KM_ISA(km_start_bundle)(const km_dynamics *dynamics, km_bundle *bundle);
/* Returns 0 if some coefficient was finite on no path. */
int KM_ISA(km_advance)(const km_dynamics *dynamics, km_time_step step, km_per_path *shock, km_bundle *bundle,
                       km_step_scratch *scratch);

/* Step n of `count` equal ones. Each pair of steps takes the formulas at Gauss's two points. */
KM_INLINE km_time_step km_step_of(double from, double to, int64_t n, int64_t count)
{
    double length = (to - from) / (double)count, offset = n % 2 ? 1 : n + 1 < count ? -1 : 0;
    return (km_time_step){.time = from + ((double)n + 0.5 + 0.07735026918962576 * offset) * length,
                          .length = length};
}

/* A time to stand for a piece. It is off the middle, where a season often passes through zero. */
KM_INLINE double km_time_within(const km_piece *piece) { return 0.59 * piece->low + 0.41 * piece->high; }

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
