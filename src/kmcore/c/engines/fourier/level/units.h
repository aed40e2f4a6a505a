/* For engines of an underlying with a drift of its own, which has nothing to do with the forward of block.h.

   Such an engine fills the block in plain units: the undiscounted price of the very option asked for, or the
   density; S d/dS and S^2 d^2/dS^2 of it; and its derivatives by the maturity and the parameters. It then
   calls km_leave_plain_units. */
#pragma once

#include "core/model.h"

#define KM_LEVEL_PARAMETERS 6
#define KM_LEVEL_OUTPUTS (KM_PARAMETER + KM_LEVEL_PARAMETERS)

/* The driver lifts a strike of zero to far below this. */
KM_INLINE int km_is_zero_strike(const km_block *block, int row)
{
    return block->strike[row] < 1e-200 * block->spot[row];
}

/* The outputs that such an engine must fill. */
KM_INLINE int km_fills(const km_request *request, int output)
{
    return output != KM_CARRY && km_wants(request, output);
}

/* What turns a plain value into the block's. */
KM_INLINE double km_block_unit(const km_block *block, km_kind kind, int row)
{
    double ratio = block->strike_ratio[row], strike = block->strike[row];
    return kind == KM_VANILLA ? ratio / strike
                              : ratio * (kind == KM_BINARY ? km_payoff_sign(block, row) : strike);
}

/* The mean of the terminal level and its derivatives, in plain units. */
typedef struct {
    double value[KM_LEVEL_OUTPUTS], error[KM_LEVEL_OUTPUTS];
} km_level_mean;

/* Fills a row whose level is certain to end at the mean, or on the mean's side of the strike. */
void KM_ISA(km_set_certain_row)(km_block *block, int row, const km_level_mean *mean);

/* For rows first to end - 1. */
void KM_ISA(km_leave_plain_units)(km_block *block, int first, int end);

/* Sets KM_CARRY from KM_DELTA, in the block's units, so that the carry's effect cancels exactly. */
void KM_ISA(km_ignore_carry)(km_block *block, int first, int end);
