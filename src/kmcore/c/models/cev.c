/* dS = (r - q) S dt + sigma S^beta dW, absorbed at zero. */
#include "engines/series/series.h"
#include "models/cev/exact.h"
#include "models/models.h"

#include "generated/cev_kristensen_mele.h"

/* Today's volatility is sigma S^(beta - 1). */
static void vega_factor(const km_block *block, double *factor)
{
    int rows = block->rows;
    KM_SIMD for (int row = 0; row < rows; row++)
        factor[row] = km_exp((1 - block->parameter[1][row]) * km_log(block->spot[row]));
}

static const km_route exact[] = {
    {.code = KM_ROUTE_BESSEL_ASYMPTOTIC,
     .run = KM_ISA(km_cev_asymptotic),
     .scratch_bytes = KM_CEV_SCRATCH_BYTES},
    {.code = KM_ROUTE_BESSEL_SERIES, .run = KM_ISA(km_cev_series), .scratch_bytes = KM_CEV_SCRATCH_BYTES},
    {.code = KM_ROUTE_BESSEL_INTEGRAL, .run = KM_ISA(km_cev_integral), .scratch_bytes = KM_CEV_SCRATCH_BYTES},
    {0},
};

static const km_route named[] = {KM_SERIES_ROUTE(KM_ROUTE_KRISTENSEN_MELE, cev_kristensen_mele), {0}};

const km_model KM_ISA(km_cev) = {
    .name = "CEV",
    .parameter_count = 2,
    .parameters = {{"sigma", 0, INFINITY}, {"beta", -INFINITY, INFINITY}},
    .is_local = 1,
    .variance = KM_ISA(km_cev_variance),
    .vega_factor = vega_factor,
    .at_zero_strike = KM_ISA(km_cev_at_zero_strike),
    .automatic = exact,
    .exact = exact,
    .named = named,
};
