/* dv = kappa (theta - v) dt + vol_of_vol sqrt(v) dZ, with correlation rho between Z and the spot. */
#include "core/one_row.h"
#include "engines/fourier/carr_madan.h"
#include "engines/fourier/line.h"
#include "engines/fourier/saddle.h"
#include "engines/series/black/plain.h"
#include "engines/series/black/series.h"
#include "models/heston/transform.h"
#include "program/formulas.h"

#include "generated/heston.h"
#include "generated/heston_fast_mean_reversion.h"
#include "generated/heston_lewis.h"

/* Lewis's series costs half as much as a Fourier table, so it pays on a block whose rows share few expiries
   and mostly pass. A rough model of its error estimate predicts that from a sample; the estimate itself then
   decides. audits/fitted_constants.py fits the model's constants. */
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

extern const km_model KM_ISA(km_heston);

KM_INLINE int price_by_series(int order, const double *parameter, const km_contract *contract,
                              km_answer *answer)
{
    const km_series_layout *layout = &heston_kristensen_mele.layout;
    double cell[KM_SERIES_CELLS / 8];
    km_lone_row row = km_open_lone_row(contract);
    cell[KM_MATURITY_CELL] = contract->maturity;
    KM_UNROLL
    for (int p = 0; p <= KM_RHO; p++) cell[KM_PARAMETER_CELL + p] = parameter[p];
    heston_kristensen_mele_unrolled_lane(cell, 1);
    km_plain_terms terms = {&cell[layout->term_cells[0]], 1, order};
    double variance = cell[layout->variance_cell], s = sqrt(variance), inverse = 1 / s, k = row.moneyness;
    km_estimate sum = km_finish_plain(
        km_price_base_row(k, row.forward.strike_ratio, s, inverse), s * s, km_plain_sum(terms, k, inverse),
        km_plain_estimate(terms, inverse, km_envelope_peak(KM_VANILLA, variance, inverse)));
    /* Without the driver's own measure of the variance, only rows far from its limits are taken. */
    int is_inside =
        (variance > 1e-9) & (parameter[KM_THETA] + parameter[KM_KAPPA] + contract->maturity < 1e9);
    return is_inside &
           km_close_lone_row(contract, row, variance, sum.value, sum.error, KM_ROUTE_KRISTENSEN_MELE, answer);
}

static int price_one(int method, const km_settings *settings, const double *parameter,
                     const km_contract *contract, km_answer *answer)
{
    if (method != KM_ROUTE_KRISTENSEN_MELE || settings->sigma0_rule != KM_SIGMA0_TODAY ||
        !km_takes_lone_row(&KM_ISA(km_heston), parameter, contract))
        return 0;
    switch (settings->order) {
    case 2:
        return price_by_series(2, parameter, contract, answer);
    case 3:
        return price_by_series(3, parameter, contract, answer);
    case 4:
        return price_by_series(4, parameter, contract, answer);
    default:
        return 0;
    }
}

static const km_route automatic[] = {
    {.code = KM_ROUTE_LEWIS,
     .run = KM_ISA(km_series_engine),
     .scratch_bytes = KM_SERIES_SCRATCH_BYTES,
     .mathematics = &heston_lewis,
     .order = 4,
     .suits = suits_lewis},
    {KM_LINE_ROUTE(&KM_ISA(km_heston_transform))},
    {KM_SADDLE_ROUTE(km_saddle_engine, &KM_ISA(km_heston_transform))},
    {KM_SADDLE_ROUTE(km_outer_saddle_engine, &KM_ISA(km_heston_transform))},
    {0},
};

static const km_route named[] = {
    KM_SERIES_ROUTE(KM_ROUTE_LEWIS, &heston_lewis),
    KM_SERIES_ROUTE(KM_ROUTE_FAST_MEAN_REVERSION, &heston_fast_mean_reversion),
    {KM_CARR_MADAN_ROUTE(&KM_ISA(km_heston_transform))},
    {0},
};

const km_model KM_ISA(km_heston) = {
    .name = "Heston",
    .parameter_count = 5,
    .parameters = {KM_HESTON_PARAMETERS},
    .diffusion = &heston_diffusion,
    .variance = KM_ISA(km_heston_variance),
    .vega_parameter = KM_V0,
    .at_zero_strike = KM_ISA(km_heston_at_zero_strike),
    .price_one = price_one,
    .automatic = automatic,
    .exact = automatic + 1, /* all but Lewis's series */
    .named = named,
};
