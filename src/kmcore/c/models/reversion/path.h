/* NonlinearMeanReversion with little or no noise: the level stays near the path of its drift. */
#pragma once

#include "core/model.h"

enum { KM_NONLINEAR_SIGMA, KM_NONLINEAR_BETA, KM_DRIFT_WEIGHT };

/* A route's mathematics is a double: the most variance that a row may have, at today's volatility. */
km_engine KM_ISA(km_nonlinear_path);
