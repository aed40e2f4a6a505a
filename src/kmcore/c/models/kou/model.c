/* Black-Scholes with double-exponential jumps in ln S (Kou, 2002). The transform's only singularities are
   on the real axis, so the contour may bend. */
#include <float.h>

#include "engines/fourier/carr_madan.h"
#include "engines/fourier/line.h"
#include "engines/fourier/saddle.h"
#include "jumps/exponents.h"
#include "jumps/law.h"
#include "models/kou/transform.h"
#include "program/formulas.h"

#include "generated/kou.h"

static double likely_jumps(const km_block *block, int row)
{
    return block->parameter[JUMPS][row] * block->maturity[row];
}

static double mean_square_jump(const km_block *block, int row)
{
    /* Longer falls only take the spot to zero more surely. */
    km_jumps jumps = {.p_up = block->parameter[P_UP][row],
                      .eta_up = block->parameter[ETA_UP][row],
                      .eta_down = km_max(1e-3, block->parameter[ETA_DOWN][row])};
    return km_mean_square_jump(KM_DOUBLE_EXPONENTIAL_JUMPS, &jumps);
}

static void total_variance(const km_model *model, km_block *block)
{
    (void)model;
    int rows = block->rows;
    KM_ISA(km_set_lognormal_variance)(block);
    KM_IVDEP for (int row = 0; row < rows; row++)
        km_add_jump_variance(block, row, likely_jumps(block, row), mean_square_jump(block, row));
}

static void at_zero_strike(km_block *block, int row)
{
    KM_ISA(km_transform_at_zero_strike)(&KM_ISA(km_kou_transform), PARAMETERS, block, row);
}

static const km_split_law law = {KM_ISA(km_kou_calm), likely_jumps, mean_square_jump};
static const km_split saddles[] = {
    {&law, {.run = KM_ISA(km_saddle_engine), .mathematics = &KM_ISA(km_kou_given_a_jump)}},
    {&law, {.run = KM_ISA(km_outer_saddle_engine), .mathematics = &KM_ISA(km_kou_given_a_jump)}},
    {&law, {.run = KM_ISA(km_outer_saddle_engine), .mathematics = &KM_ISA(km_kou_bent_back)}},
};

static const km_route exact[] = {
    KM_LINE_ROUTE(KM_ISA(km_kou_transform)),
    {KM_SPLIT_FIELDS(KM_ROUTE_FOURIER_SADDLE, saddles[0], km_saddle_scratch)},
    {KM_SPLIT_FIELDS(KM_ROUTE_FOURIER_SADDLE, saddles[1], km_saddle_scratch)},
    KM_SADDLE_LINE_ROUTE(KM_ISA(km_kou_transform), 3),
    {KM_SPLIT_FIELDS(KM_ROUTE_FOURIER_SADDLE, saddles[2], km_saddle_scratch)},
    {0},
};

static const km_route named[] = {KM_CARR_MADAN_ROUTE(KM_ISA(km_kou_transform)), {0}};

const km_model KM_ISA(km_kou) = {
    .name = "Kou",
    .parameter_count = PARAMETERS,
    .parameters = {{"sigma", 0, INFINITY},
                   {"intensity", 0, INFINITY},
                   {"p_up", 0, 1},
                   {"eta_up", 1 + DBL_EPSILON, INFINITY},
                   {"eta_down", DBL_TRUE_MIN, INFINITY}},
    .diffusion = &kou_diffusion,
    .variance = total_variance,
    .vega_parameter = SIGMA,
    .vega_factor = KM_ISA(km_formula_vega_factor),
    .at_zero_strike = at_zero_strike,
    .automatic = exact,
    .exact = exact,
    .named = named,
};
