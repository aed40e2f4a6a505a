#pragma once

#include "engines/fourier/transform.h"

enum { KM_V0, KM_KAPPA, KM_THETA, KM_VOL_OF_VOL, KM_RHO };
#define KM_HESTON_PARAMETERS                                                                                 \
    {"v0", 0, INFINITY}, {"kappa", 0, INFINITY}, {"theta", 0, INFINITY}, {"vol_of_vol", 0, INFINITY},        \
    {"rho", -1, 1}

extern const km_transform KM_ISA(km_heston_transform);

/* The mean integrated variance, with e^z cut after its cubic term. That is within 4%, and the engines use it
   only as a scale. */
KM_INLINE double km_mean_variance(const km_block *block, int row)
{
    double tau = block->maturity[row], z = km_min(1e50, block->parameter[KM_KAPPA][row] * tau);
    double remembered = km_fma(z + 3, z, 6), reverted = z * km_fma(z + 2, z, 3);
    return tau *
           km_fma(block->parameter[KM_V0][row], remembered, block->parameter[KM_THETA][row] * reverted) /
           (remembered + reverted);
}

/* Hooks of a km_model whose parameters begin with Heston's. */
void KM_ISA(km_heston_variance)(const km_model *model, km_block *block);
void KM_ISA(km_heston_at_zero_strike)(const km_model *model, km_block *block, int row);
