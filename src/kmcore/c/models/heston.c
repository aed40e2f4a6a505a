/* dv = kappa (theta - v) dt + vol_of_vol sqrt(v) dZ, with correlation rho between Z and the spot. */
#include "engines/fourier/carr_madan.h"
#include "engines/fourier/line.h"
#include "engines/fourier/saddle.h"
#include "engines/numerical/formulas.h"
#include "engines/series/series.h"
#include "models/heston/transform.h"

#include "generated/heston.h"
#include "generated/heston_fast_mean_reversion.h"
#include "generated/heston_lewis.h"

extern const km_model KM_ISA(km_heston);

/* The mean integrated variance, with e^z cut after its cubic term. That is within 4%, and the engines use it
   only as a scale. */
KM_INLINE double mean_variance_of(const km_block *block, int row)
{
    double tau = block->maturity[row], z = km_min(1e50, block->parameter[KM_KAPPA][row] * tau);
    double remembered = km_fma(z + 3, z, 6), reverted = z * km_fma(z + 2, z, 3);
    return tau *
           km_fma(block->parameter[KM_V0][row], remembered, block->parameter[KM_THETA][row] * reverted) /
           (remembered + reverted);
}

static void mean_variance(const km_model *model, km_block *block)
{
    (void)model;
    int rows = block->rows;
    KM_SIMD for (int row = 0; row < rows; row++) block->variance[row] = mean_variance_of(block, row);
    /* With no variance at all, a little more would still reach every strike with a probability of its own
       order. The derivatives by the parameters are then not zero, and need the transform. */
    for (int row = 0; block->request.wanted >> KM_PARAMETER && row < rows; row++) {
        double spread = block->parameter[KM_VOL_OF_VOL][row] * block->maturity[row];
        if (block->variance[row] == 0 && block->moneyness[row] != 0)
            block->variance[row] = 1e-8 * spread * spread;
    }
}

/* The density of the spot near zero goes as K^(p - 1), where -p is the lowest order of a finite moment. */
static void at_zero_strike(km_block *block, int row)
{
    if (block->request.kind != KM_DENSITY) return;
    km_points point;
    double margin;
    point.count = 1;
    km_put(&point.a, 0, km_cx(-1, 0));
    km_place_points(&point, 0, 1, &KM_ISA(km_heston), block, row);
    KM_ISA(km_heston_transform).margin(&point, &margin);
    block->value[KM_VALUE][row] = margin > 0 ? 0 : INFINITY;
}

/* Lewis's series costs half as much as a Fourier table, so it pays on a block whose rows share few expiries
   and mostly pass. A rough model of its error estimate predicts that from a sample; the estimate itself then
   decides. */
static int suits_lewis(const km_block *block)
{
    const int samples = 16;
    const km_request *request = &block->request;
    if (block->expiries < 2 * samples || 2 * block->expiries < block->rows || request->kind != KM_VANILLA)
        return 0;
    if (km_wants_greeks(request) || request->relative_tolerance > 0) return 0;
    int passing = 0;
    for (int n = 0; n < samples; n++) {
        int row = n * block->rows / samples;
        double tau = block->maturity[row], rho = block->parameter[KM_RHO][row],
               deviation = sqrt(block->variance[row]);
        double spread = block->parameter[KM_VOL_OF_VOL][row] * tau /
                        (deviation * km_fma(0.4 * tau, block->parameter[KM_KAPPA][row], 1));
        double skew = km_fma(fabs(rho), km_fma(rho, rho, 0.5), 2 * spread);
        passing += 0.2 * deviation * spread * spread * spread * skew < block->tolerance[row];
    }
    return 2 * passing > samples;
}

static const km_route automatic[] = {
    {.code = KM_ROUTE_LEWIS,
     .run = KM_ISA(km_series_engine),
     .scratch_bytes = KM_SERIES_SCRATCH_BYTES,
     .mathematics = &heston_lewis,
     .order = 4,
     .suits = suits_lewis},
    KM_LINE_ROUTE(KM_ISA(km_heston_transform)),
    KM_SADDLE_ROUTES(KM_ISA(km_heston_transform)),
    {0},
};

static const km_route exact[] = {
    KM_LINE_ROUTE(KM_ISA(km_heston_transform)),
    KM_SADDLE_ROUTES(KM_ISA(km_heston_transform)),
    {0},
};

static const km_route named[] = {
    KM_SERIES_ROUTE(KM_ROUTE_LEWIS, &heston_lewis),
    KM_SERIES_ROUTE(KM_ROUTE_FAST_MEAN_REVERSION, &heston_fast_mean_reversion),
    KM_CARR_MADAN_ROUTE(KM_ISA(km_heston_transform)),
    {0},
};

const km_model KM_ISA(km_heston) = {
    .name = "Heston",
    .parameter_count = 5,
    .parameters = {{"v0", 0, INFINITY},
                   {"kappa", 0, INFINITY},
                   {"theta", 0, INFINITY},
                   {"vol_of_vol", 0, INFINITY},
                   {"rho", -1, 1}},
    .diffusion = &heston_diffusion,
    .variance = mean_variance,
    .vega_parameter = KM_V0,
    .vega_factor = KM_ISA(km_formula_vega_factor),
    .at_zero_strike = at_zero_strike,
    .automatic = automatic,
    .exact = exact,
    .named = named,
};
