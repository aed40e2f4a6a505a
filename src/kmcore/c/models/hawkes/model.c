/* Merton with an intensity that each jump raises, and that decays in between. The paths with no jump are
   priced in closed form, and the others by Fourier inversion. */
#include "engines/fourier/carr_madan.h"
#include "engines/fourier/jumps.h"
#include "engines/fourier/line.h"
#include "engines/fourier/mixture/poisson.h"
#include "engines/fourier/mixture/split.h"
#include "models/hawkes/transform.h"
#include "program/formulas.h"

#include "generated/hawkes.h"

/* An explosive intensity has a mean far above what the likely paths see, and the variance is only a scale. */
#define MOST_EXCITED_VARIANCE 10.0

static double mean_square_jump(const km_jump_law *law, const km_block *block, int row)
{
    return law->mean_square((double[]){block->parameter[KM_MEAN][row], block->parameter[KM_STD][row]});
}

static double likely_jumps(const km_block *block, int row)
{
    km_jumps jumps = {.intensity = block->parameter[KM_INTENSITY][row],
                      .decay = block->parameter[KM_DECAY][row],
                      .base_intensity = block->parameter[KM_BASE_INTENSITY][row]};
    double unexcited = km_expected_jumps(&jumps, block->maturity[row]);
    jumps.excitation = block->parameter[KM_EXCITATION][row];
    double square = mean_square_jump(hawkes_diffusion.jump_law, block, row);
    double most = km_fma(100, unexcited, MOST_EXCITED_VARIANCE * km_min(1, unexcited) / square);
    return km_min(most, km_expected_jumps(&jumps, block->maturity[row]));
}

static void total_variance(const km_model *model, km_block *block)
{
    double count = 0, square = 0;
    km_set_lognormal_variance(model, block);
    for (int row = 0; row < block->rows; row++) {
        int is_same = row > 0 && block->maturity[row] == block->maturity[row - 1];
        for (int p = KM_INTENSITY; is_same && p < KM_HAWKES_PARAMETERS; p++)
            is_same = block->parameter[p][row] == block->parameter[p][row - 1];
        count = is_same ? count : likely_jumps(block, row);
        square = is_same ? square : mean_square_jump(model->diffusion->jump_law, block, row);
        km_add_jump_variance(block, row, count, square);
    }
}

static void at_zero_strike(const km_model *model, km_block *block, int row)
{
    double start = block->parameter[KM_INTENSITY][row];
    if (likely_jumps(block, row) == 0) return;
    block->parameter[KM_INTENSITY][row] = km_max(KM_LEAST_INTENSITY, start);
    KM_ISA(km_transform_at_zero_strike)(&KM_ISA(km_hawkes_transform), model, block, row);
    block->parameter[KM_INTENSITY][row] = start;
}

/* With no excitation the count is Poisson's, and the law may be a lattice, which no line can resolve. This
   gives values alone. It follows another route, so the block is a copy, and its intensities can be written
   over. */
static void as_merton(const km_model *model, const km_route *route, const km_settings *settings,
                      km_block *block, void *scratch)
{
    for (int row = 0; row < block->rows; row++) {
        int applies = block->parameter[KM_EXCITATION][row] == 0 && !km_wants_greeks(&block->request);
        block->parameter[KM_INTENSITY][row] =
            applies ? likely_jumps(block, row) / block->maturity[row] : INFINITY;
    }
    KM_ISA(km_poisson_engine)(model, route, settings, block, scratch);
}

static km_no_jump no_jump(const km_jump_law *law, double maturity, const double *parameter)
{
    (void)law;
    return KM_ISA(km_hawkes_no_jump)(maturity, parameter);
}

static const km_split_law law = {no_jump, likely_jumps, mean_square_jump};
static const km_split line = {&law, {KM_LINE_ROUTE(&KM_ISA(km_hawkes_transform))}};
static const km_split saddle = {&law, {KM_SADDLE_LINE_ROUTE(&KM_ISA(km_hawkes_transform), 3)}};
static const km_split fine_saddle = {&law, {KM_SADDLE_LINE_ROUTE(&KM_ISA(km_hawkes_transform), 8)}};
static const km_split fft = {&law, {KM_CARR_MADAN_ROUTE(&KM_ISA(km_hawkes_transform))}};

static const km_route exact[] = {
    {KM_SPLIT_ROUTE(KM_ROUTE_FOURIER_LINE, line, km_line_scratch), .shares_expiries = km_always},
    {.code = KM_ROUTE_POISSON_SUM,
     .run = as_merton,
     .scratch_bytes = KM_POISSON_BYTES,
     .mathematics = &KM_ISA(km_lognormal_terms)},
    {KM_SPLIT_ROUTE(KM_ROUTE_FOURIER_SADDLE, saddle, km_line_scratch)},
    {KM_SPLIT_ROUTE(KM_ROUTE_FOURIER_SADDLE, fine_saddle, km_line_scratch)},
    {0},
};

static const km_route named[] = {
    {KM_SPLIT_ROUTE(KM_ROUTE_CARR_MADAN_FFT, fft, km_carr_madan_scratch), .shares_expiries = km_always,
     .has_no_estimate = 1},
    {0},
};

const km_model KM_ISA(km_hawkes) = {
    .name = "Hawkes",
    .parameter_count = KM_HAWKES_PARAMETERS,
    .parameters = {{"sigma", 0, INFINITY},
                   KM_NORMAL_JUMP_PARAMETERS,
                   {"decay", 0, INFINITY},
                   {"base_intensity", 0, INFINITY},
                   {"excitation", 0, INFINITY}},
    .diffusion = &hawkes_diffusion,
    .variance = total_variance,
    .vega_parameter = KM_SIGMA,
    .at_zero_strike = at_zero_strike,
    .exact = exact,
    .named = named,
};
