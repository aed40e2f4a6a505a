/* Black-Scholes with normal jumps in ln S (Merton, 1976). */
#include "engines/fourier/carr_madan.h"
#include "engines/fourier/line.h"
#include "engines/fourier/mixture/poisson.h"
#include "jumps/exponents.h"
#include "program/formulas.h"

#include "generated/merton.h"

enum { SIGMA, JUMPS };

static void log_moment(km_points *points, km_output_set wanted)
{
    KM_ISA(km_set_lognormal)(points, wanted);
    KM_ISA(km_add_normal_jumps)(points, JUMPS, wanted);
}

static void envelope(const km_points *points, int stride, double *rise)
{
    KM_ISA(km_normal_envelope)(points, JUMPS, stride, rise);
}

static void total_variance(const km_model *model, km_block *block)
{
    (void)model;
    KM_ISA(km_set_lognormal_variance)(block);
    KM_ISA(km_add_normal_variance)(block, JUMPS);
}

/* Every moment is finite, so there is no density at zero. */
static void at_zero_strike(km_block *block, int row) { (void)block, (void)row; }

static const km_jump_traits traits = {envelope, KM_ISA(km_lognormal_variance), .fallback_cost = 0.5};
static const km_transform transform = {.log_moment = log_moment, .jumps = &traits};
static const km_poisson_mixture mixture = {
    JUMPS, KM_ISA(km_lognormal_variance), {.run = KM_ISA(km_lognormal_parts)}, .most_jumps = 1e9};

/* The sum costs more as more jumps are expected, and a line costs less as more strikes share it. */
static int suits_line(const km_block *block)
{
    double jumps = 0;
    if (block->rows >= 8 * block->expiries) return 1;
    for (int row = 0; row < block->rows; row++) jumps += block->parameter[JUMPS][row] * block->maturity[row];
    return jumps * block->rows > 4.0 * block->expiries * block->expiries;
}

static const km_route exact[] = {
    {KM_LINE_FIELDS(transform), .suits = suits_line},
    KM_POISSON_ROUTE(KM_ROUTE_POISSON_SUM, mixture, 0),
    {0},
};

static const km_route named[] = {KM_CARR_MADAN_ROUTE(transform), {0}};

const km_model KM_ISA(km_merton) = {
    .name = "Merton",
    .parameter_count = 4,
    .parameters = {{"sigma", 0, INFINITY}, KM_NORMAL_JUMP_PARAMETERS},
    .diffusion = &merton_diffusion,
    .variance = total_variance,
    .vega_parameter = SIGMA,
    .vega_factor = KM_ISA(km_formula_vega_factor),
    .at_zero_strike = at_zero_strike,
    .automatic = exact,
    .exact = exact,
    .named = named,
};
