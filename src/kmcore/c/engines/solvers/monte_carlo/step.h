/* What the parts of a step share. */
#pragma once

#include "engines/solvers/monte_carlo/draws.h"
#include "engines/solvers/monte_carlo/paths.h"

#define KM_ON_FACTORS (KM_ON_TIME - 2)
#define KM_TINY_VARIANCE 1e-200 /* added to a divisor */

#define KM_LARGEST_SQUARE 1e200
/* The drifts, the rate and the spot's variance are averaged over the factors' moves. */
#define KM_AVERAGED ((2u << KM_VARIANCE) - 1)

static const km_per_path km_zeros;

KM_INLINE int km_is_bounded(const km_dynamics *dynamics, int i)
{
    return km_is_finite(dynamics->low[i]) || km_is_finite(dynamics->high[i]);
}

/* Whether a factor's reversion is the same on every path. */
KM_INLINE int km_reverts_evenly(const km_dynamics *dynamics, int i)
{
    return !((dynamics->readers[i] & ~dynamics->affine[i]) >> i & 1);
}

/* Whether its drift is more than a line in itself. */
KM_INLINE int km_may_owe(const km_dynamics *dynamics, int i)
{
    return dynamics->curved >> i & 1 || dynamics->scheme.uses[i] & KM_ON_FACTORS & ~(1u << i);
}

/* With y = reversion x step: the shares of the step over which a drift and a variance act, the share by which
   the drift moves the mean over the step, and e^-y. e^y is replaced by its quartic. */
typedef struct {
    double drift, variance, average, decay;
} km_damping;

KM_INLINE km_damping km_damp(double y)
{
    y = km_clamp(y, -0.5, 1e60);
    double curve = 0.5 + y * (1.0 / 6 + y * (1.0 / 24)), growth = 1 + y * curve;
    double decay = 1 / (1 + y * growth), drift = growth * decay;
    return (km_damping){drift, 0.5 * drift * (1 + decay), (growth - curve) * decay, decay};
}

/* The variance that a step adds, per unit of time, if the drift and the squared diffusion are linear. The
   state starts at `offset` from where that square is given, and its drift there would move it by `move`. */
KM_INLINE double km_linear_variance(km_damping share, double square, double slope, double offset, double move)
{
    return km_max(0, share.variance * (square + slope * offset) +
                         0.5 * slope * move * share.drift * share.drift);
}

KM_INLINE double km_finite_or(double x, double otherwise) { return km_is_finite(x) ? x : otherwise; }

/* The formulas whose bits are set. The states in `moved` are taken from `others`, and the rest at the centre.
   Diffusions are not squared. */
void KM_ISA(km_evaluate_formulas)(const km_dynamics *dynamics, double time, unsigned moved,
                                  km_per_path *others, unsigned formulas, km_step_scratch *scratch,
                                  km_per_path *value);
/* Sets the scratch's centres, values and slopes. Returns 0 if some formula was finite on no path. */
int KM_ISA(km_linearise)(const km_dynamics *dynamics, km_time_step step, km_bundle *bundle,
                         km_step_scratch *scratch);

/* Each state is drawn with the formulas' values and slopes in the scratch. The factors go first. */
void KM_ISA(km_move_factor)(const km_dynamics *dynamics, int factor, double length, const double *shock,
                            km_bundle *bundle, km_step_scratch *scratch);

/* Adds to the control what a factor's move takes from a discounted bond. */
void KM_ISA(km_control_discount)(const km_dynamics *dynamics, int factor, km_time_step step,
                                 km_bundle *bundle, const km_step_scratch *scratch);

/* The spot's squared volatility over a step. */
typedef struct {
    const double *expected; /* at the step's start */
    /* Given the factors' moves, it is the sum of two parts. The second is null if it reads no factor. */
    const double *linear, *curved;
} km_spot_variance;

/* `drift` is the spot's, averaged over the factors' moves. The scratch's last six spares are its to use. */
void KM_ISA(km_move_spot)(const km_dynamics *dynamics, km_time_step step, km_per_path *shock,
                          const double *drift, km_spot_variance variance, km_bundle *bundle,
                          km_step_scratch *scratch);

/* Sets the integral of the volatility against the spot's simulated noise, and the variance that goes with it
   and that which is hidden, all for a step of unit length. It uses the scratch's last three spares. */
void KM_ISA(km_spot_noise)(const km_dynamics *dynamics, km_per_path *shock, km_spot_variance variance,
                           km_step_scratch *scratch, double *noise, double *shown, double *hidden);

/* The spot's move. The rates of km_spot_noise become a step's by the factor `time`. */
typedef struct {
    double *noise, *shown, *hidden, *time, *elasticity, *growth;
} km_spot_move;

/* Mends the logarithms of the draws of the paths near an end. `shown` is the variance of their shocks. */
void KM_ISA(km_draw_near_ends)(const km_dynamics *dynamics, km_time_step step, double shown,
                               const double *shock, km_spot_move move, const km_bundle *bundle,
                               const km_step_scratch *scratch, double *log_draw);
