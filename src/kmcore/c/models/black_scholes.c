/* dS = (r - q) S dt + sigma S dW. */
#include "engines/series/black/series.h"
#include "math/black.h"
#include "models/hermite_surface/surface.h"
#include "program/formulas.h"

#include "generated/black_scholes.h"

typedef struct {
    KM_ALIGNED km_column deviation, h, near, far;
} steps;

KM_INLINE void find_ratios(const km_block *block, steps *at, int row)
{
    km_black_ratios ratios =
        km_black_mills(fabs(block->moneyness[row]), at->deviation[row], at->h[row], KM_BLACK_FAST);
    at->near[row] = ratios.near;
    at->far[row] = ratios.far;
}

KM_INLINE void finish_vanilla(km_block *block, const steps *at, int row)
{
    double unit = km_min(1, block->strike_ratio[row]);
    km_black black = km_black_finish(fabs(block->moneyness[row]), at->deviation[row], at->h[row],
                                     (km_black_ratios){at->near[row], at->far[row]}, KM_BLACK_FAST, 0);
    block->value[KM_VALUE][row] = unit * black.price;
    block->error[KM_VALUE][row] = unit * black.rounding;
}

static void price_vanillas(km_block *block)
{
    int rows = block->rows;
    steps at;
    KM_SIMD for (int row = 0; row < rows; row++) {
        at.deviation[row] = sqrt(block->variance[row]);
        at.h[row] = km_black_h(fabs(block->moneyness[row]), at.deviation[row]);
    }
    KM_SIMD for (int row = 0; row < rows; row++) find_ratios(block, &at, row);
    KM_SIMD for (int row = 0; row < rows; row++) finish_vanilla(block, &at, row);
}

/* The model's series has no terms, so the series engine gives every other payoff and Greek exactly. */
static void closed_form(const km_model *model, const km_route *route, const km_settings *settings,
                        km_block *block, void *scratch)
{
    if (block->request.kind == KM_VANILLA && !km_wants_greeks(&block->request))
        price_vanillas(block);
    else
        KM_ISA(km_series_engine)(model, route, settings, block, scratch);
}

static const km_route exact[] = {
    {.code = KM_ROUTE_CLOSED_FORM,
     .run = closed_form,
     .scratch_bytes = KM_SERIES_SCRATCH_BYTES,
     .mathematics = &black_scholes_kristensen_mele},
    {0},
};

const km_model KM_ISA(km_black_scholes) = {
    .name = "BlackScholes",
    .parameter_count = 1,
    .parameters = {{"sigma", 0, INFINITY}},
    .is_lognormal = 1,
    .diffusion = &black_scholes_diffusion,
    .variance = km_set_lognormal_variance,
    .at_zero_strike = km_never_near_zero,
    .exact = exact,
    .named = KM_ISA(km_lognormal_rules),
};
