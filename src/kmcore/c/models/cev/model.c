/* dS = (r - q) S dt + sigma S^beta dW, absorbed at zero. */
#include "models/cev/exact.h"
#include "program/formulas.h"

#include "generated/cev.h"

static const km_route exact[] = {
    {.code = KM_ROUTE_BESSEL_ASYMPTOTIC,
     .run = KM_ISA(km_cev_asymptotic),
     .scratch_bytes = KM_CEV_SCRATCH_BYTES},
    {.code = KM_ROUTE_BESSEL_SERIES, .run = KM_ISA(km_cev_series)},
    {.code = KM_ROUTE_BESSEL_INTEGRAL, .run = KM_ISA(km_cev_integral)},
    {0},
};

const km_model KM_ISA(km_cev) = {
    .name = "CEV",
    .parameter_count = 2,
    .parameters = {{"sigma", 0, INFINITY}, {"beta", -INFINITY, INFINITY}},
    .is_local = 1,
    .diffusion = &cev_diffusion,
    .variance = KM_ISA(km_cev_variance),
    .at_zero_strike = KM_ISA(km_cev_at_zero_strike),
    .exact = exact,
};
