/* What a series cannot see: it knows a model only by its derivatives at today's state. */
#pragma once

#include "core/diffusion.h"

/* How much the coefficients hold that a series of this order has not met, weighted by the chance of getting
   there, as a share of an at-the-money price: a kink, a step, a bump, the end of a state's range, or a
   smooth part of too high a degree. */
double KM_ISA(km_unseen_share)(const km_diffusion *diffusion, const km_scenario *scenario, int order);

/* Adds to a row's Greeks a share of their sizes over the expiry, and to each one's error a share of itself.
 */
KM_INLINE void km_add_greek_share(km_block *block, int row, double of_size, double of_itself)
{
    block->greek_error[row] += of_size;
    for (int output = KM_DELTA; output < KM_BASE_VARIANCE; output++)
        if (km_wants(&block->request, output))
            block->error[output][row] += of_itself * fabs(block->value[output][row]);
}
