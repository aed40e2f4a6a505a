/* The parts from which a jump model's transform and variance are put together, besides its law's. */
#pragma once

#include "jumps/law.h"

/* A constant volatility, which is the first parameter. */
void KM_ISA(km_set_lognormal)(km_points *points, km_output_set wanted);
double KM_ISA(km_lognormal_variance)(const km_block *block, int row);
void KM_ISA(km_set_lognormal_variance)(km_block *block);

/* Of compound Poisson jumps. The law's parameters start at place `first`, just after the intensity. */
void KM_ISA(km_add_poisson_variance)(const km_jump_law *law, km_block *block, int first);

/* Adds the variance of `count` jumps with this mean square. With no variance at all, a few more jumps would
   still reach every strike, so the derivatives by the parameters are not zero and need a route. */
KM_INLINE void km_add_jump_variance(km_block *block, int row, double count, double mean_square)
{
    double variance = block->variance[row] + (count == 0 ? 0 : count * mean_square);
    double least = block->request.wanted >> KM_PARAMETER ? 1e-8 * block->maturity[row] * mean_square : 0;
    block->variance[row] = ((variance == 0) & (block->moneyness[row] != 0)) ? least : variance;
}
