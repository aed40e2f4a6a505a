/* dV = (drift_inverse/V + drift_constant + drift_linear V + drift_quadratic V^2) dt + sigma V^beta dW. */
#include "engines/fourier/level/units.h"
#include "engines/solvers/engine.h"
#include "models/reversion/path.h"
#include "program/formulas.h"

#include "generated/nonlinear_mean_reversion.h"

/* Below this, an expansion in the noise is tried before the elements. */
#define QUIET_VARIANCE 1e-6

static void solve(const km_model *model, const km_route *route, const km_settings *settings, km_block *block,
                  void *scratch)
{
    km_output_set wanted = block->request.wanted;
    block->request.wanted &= ~KM_BIT(KM_CARRY);
    KM_ISA(km_solver_engine)(model, route, settings, block, scratch);
    block->request.wanted = wanted;
    KM_ISA(km_ignore_carry)(block, 0, block->rows);
}

static const double still = 0, quiet = QUIET_VARIANCE, any = INFINITY;

static int has_still_row(const km_block *block)
{
    for (int e = 0; e < block->expiries; e++)
        if (block->parameter[KM_NONLINEAR_SIGMA][block->first[e]] == 0) return 1;
    return 0;
}

static int has_quiet_row(const km_block *block)
{
    for (int e = 0; e < block->expiries; e++)
        if (block->variance[block->first[e]] <= QUIET_VARIANCE) return 1;
    return 0;
}

/* The last is for a drift so strong that it narrows the law beyond the elements' budget. */
static const km_route exact[] = {
    {.code = KM_ROUTE_LIMIT, .run = KM_ISA(km_nonlinear_path), .mathematics = &still, .suits = has_still_row},
    {.code = KM_ROUTE_SMALL_NOISE,
     .run = KM_ISA(km_nonlinear_path),
     .mathematics = &quiet,
     .suits = has_quiet_row},
    {.code = KM_ROUTE_SPECTRAL_ELEMENTS,
     .run = solve,
     .scratch_bytes = sizeof(km_solver_scratch),
     .mathematics = &KM_ISA(km_spectral_elements),
     .shares_expiries = km_always,
     .is_slow = km_always},
    {.code = KM_ROUTE_SMALL_NOISE, .run = KM_ISA(km_nonlinear_path), .mathematics = &any},
    {0},
};

const km_model KM_ISA(km_nonlinear_mean_reversion) = {
    .name = "NonlinearMeanReversion",
    .parameter_count = 6,
    .parameters = {{"sigma", 0, INFINITY},
                   {"beta", 0, INFINITY},
                   {"drift_inverse", -INFINITY, INFINITY},
                   {"drift_constant", -INFINITY, INFINITY},
                   {"drift_linear", -INFINITY, INFINITY},
                   {"drift_quadratic", -INFINITY, INFINITY}},
    .is_local = 1,
    .is_numerical = 1,
    .diffusion = &nonlinear_mean_reversion_diffusion,
    .vega_parameter = KM_NONLINEAR_SIGMA,
    .exact = exact,
};
