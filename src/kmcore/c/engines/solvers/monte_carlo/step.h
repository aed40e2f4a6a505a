/* What the factors' step and the spot's share. */
#pragma once

#include "engines/solvers/monte_carlo/draws.h"
#include "engines/solvers/monte_carlo/paths.h"

#define KM_NUDGE 1e-5 /* the relative step of a difference */

/* With y = reversion x step: the shares of the step over which a drift and a variance act, and the share by
   which the drift moves the mean over the step. e^y is replaced by its cubic. */
typedef struct {
    double drift, variance, average;
} km_damping;

KM_INLINE km_damping km_damp(double y)
{
    y = km_clamp(y, -0.5, 1e60);
    double growth = 1 + y * (0.5 + y * (1.0 / 6)), decay = 1 / (1 + y * growth), drift = growth * decay;
    return (km_damping){drift, 0.5 * drift * (1 + decay), (0.5 + y * (1.0 / 3 + y * (1.0 / 6))) * decay};
}

static inline int km_any_finite(const double *values)
{
    for (int p = 0; p < KM_BUNDLE; p++)
        if (km_is_finite(values[p])) return 1;
    return 0;
}

/* A path that has strayed where a drift is undefined keeps its last one, which leads it back. */
static inline int km_keep_finite(double *kept, const double *fresh)
{
    KM_EACH_PATH(p) kept[p] = km_is_finite(fresh[p]) ? fresh[p] : kept[p];
    return km_any_finite(fresh);
}

/* From the coefficients in the scratch, which it overwrites but for the factors' parts. */
void KM_ISA(km_move_spot)(const km_dynamics *dynamics, km_time_step step, const double *shock,
                          km_bundle *bundle, km_step_scratch *scratch);
/* The same, for a scheme that moves in the level. */
void KM_ISA(km_move_level)(const km_dynamics *dynamics, km_time_step step, const double *shock,
                           km_bundle *bundle, km_step_scratch *scratch);
