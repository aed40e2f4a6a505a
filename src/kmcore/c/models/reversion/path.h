/* NonlinearMeanReversion with little or no noise: the level stays near the path of its drift. */
#pragma once

#include "core/model.h"

enum { KM_NONLINEAR_SIGMA, KM_NONLINEAR_BETA, KM_DRIFT_WEIGHT };

/* The most variance that a route's rows may have, at today's volatility. It declines the others. */
typedef struct {
    double most_variance;
} km_noise_limit;

km_engine KM_ISA(km_nonlinear_path);
