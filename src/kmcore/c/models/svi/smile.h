/* SVI's total deviation at each row of a block, with its derivatives. */
#pragma once

#include "core/block.h"

enum { KM_SVI_A, KM_SVI_B, KM_SVI_DELTA, KM_SVI_RHO, KM_SVI_M, KM_SVI_PARAMETERS };

typedef struct {
    km_column s;                  /* NaN where the variance is negative */
    km_column noise, shape_noise; /* the rounding of s, and the part of that which varies with k */
    km_column reach, bend;        /* the lengths in k over which the smile changes, and its slope does */
    km_column k1, k2, k3, slope, cross; /* as in a km_smile_jet */
} km_svi_smile;

/* Fills only the first five columns. */
void KM_ISA(km_svi_values)(const km_block *block, km_svi_smile *smile);
/* The jets' other variable is the output's. */
void KM_ISA(km_svi_jets)(const km_block *block, int output, km_svi_smile *smile);
