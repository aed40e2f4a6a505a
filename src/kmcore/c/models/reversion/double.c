/* dV = kappa (Y - V) dt + sigma sqrt(V) dW, where Y is an independent square-root process. */
#include "models/reversion/square_root.h"
#include "program/formulas.h"

#include "generated/double_mean_reversion.h"

static const km_route exact[] = {{KM_LEVEL_ROUTE(&KM_ISA(km_double_mean_reversion_transform))}, {0}};

const km_model KM_ISA(km_double_mean_reversion) = {
    .name = "DoubleMeanReversion",
    .parameter_count = 6,
    .parameters = {{"kappa", 0, INFINITY},
                   {"theta", 0, INFINITY},
                   {"sigma", 0, INFINITY},
                   {"level_kappa", 0, INFINITY},
                   {"level_theta", 0, INFINITY},
                   {"level_sigma", 0, INFINITY}},
    .is_local = 1,
    .diffusion = &double_mean_reversion_diffusion,
    .vega_parameter = KM_SIGMA,
    .exact = exact,
};
