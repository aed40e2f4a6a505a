#include "engines/fourier/level/units.h"

/* The payoff's kink or jump sits on the level itself. */
static void set_kink(km_block *block, int row, const km_level_mean *mean)
{
    km_kind kind = block->request.kind;
    for (int output = KM_DELTA; output < KM_LEVEL_OUTPUTS; output++) block->value[output][row] = NAN;
    if (kind == KM_VANILLA) {
        double half = 0.5 * km_payoff_sign(block, row);
        block->value[KM_DELTA][row] = half * mean->value[KM_DELTA];
        block->value[KM_GAMMA][row] = INFINITY;
        block->value[KM_TIME][row] = half * mean->value[KM_TIME];
    } else {
        block->value[KM_VALUE][row] = kind == KM_BINARY ? 0.5 : INFINITY;
    }
}

void KM_ISA(km_set_certain_row)(km_block *block, int row, const km_level_mean *mean)
{
    km_kind kind = block->request.kind;
    double sign = km_payoff_sign(block, row), level = mean->value[KM_VALUE], error = mean->error[KM_VALUE];
    double gain = sign * (level - block->strike[row]), pays = gain > 0;
    int moves = kind == KM_VANILLA && gain > -error;
    block->greek_error[row] = 0;
    for (int output = KM_DELTA; output < KM_LEVEL_OUTPUTS; output++) {
        if (!km_fills(&block->request, output)) continue;
        block->value[output][row] = moves ? sign * mean->value[output] : 0;
        double error = block->error[output][row] = moves ? mean->error[output] : 0;
        if (error != 0)
            block->greek_error[row] =
                km_max(block->greek_error[row], error / km_max(block->spot[row], fabs(mean->value[output])));
    }
    block->value[KM_VALUE][row] = kind == KM_VANILLA ? km_max(0, gain) : kind == KM_BINARY ? pays : 0;
    block->error[KM_VALUE][row] = moves ? error : 0;
    if (level == INFINITY || fabs(gain) > error || km_is_zero_strike(block, row)) return;
    set_kink(block, row, mean);
    /* Beyond rounding, it is not known on which side the level ends. */
    if (kind == KM_BINARY && error > 16 * KM_EPSILON * level) block->error[KM_VALUE][row] = 0.5;
}

KM_INLINE void rescale(km_block *block, km_kind kind, int output, const double *unit, int first, int end)
{
    double by_forward = km_forward_residue(kind, output), by_strike = km_strike_residue(kind, output);
    KM_SIMD for (int row = first; row < end; row++) {
        double parity = block->side[row] * km_fma(by_strike, block->strike_ratio[row], by_forward);
        double value = unit[row] * block->value[output][row];
        block->value[output][row] = value - parity;
        block->error[output][row] =
            km_fma(fabs(unit[row]), block->error[output][row], 2 * KM_EPSILON * (fabs(value) + fabs(parity)));
    }
}

/* The driver moves the forward by this, for time and for the carry. */
static double whole_delta(const km_block *block, int row)
{
    return block->value[KM_DELTA][row] + (block->request.kind == KM_VANILLA ? block->side[row] : 0);
}

void KM_ISA(km_ignore_carry)(km_block *block, int first, int end)
{
    for (int row = first; km_wants(&block->request, KM_CARRY) && row < end; row++) {
        block->value[KM_CARRY][row] = -block->maturity[row] * whole_delta(block, row);
        block->error[KM_CARRY][row] = 0;
    }
}

void KM_ISA(km_leave_plain_units)(km_block *block, int first, int end)
{
    const km_request *request = &block->request;
    km_kind kind = request->kind;
    km_column unit;
    KM_SIMD for (int row = first; row < end; row++) unit[row] = km_block_unit(block, kind, row);
    for (int output = 0; output < KM_LEVEL_OUTPUTS; output++)
        if (km_fills(request, output)) rescale(block, kind, output, unit, first, end);
    for (int row = first; km_wants(request, KM_TIME) && row < end; row++)
        if (block->carry[row] != 0) block->value[KM_TIME][row] -= block->carry[row] * whole_delta(block, row);
    KM_ISA(km_ignore_carry)(block, first, end);
}
