/* The general solvers take the spot to be positive. QuadraticVol may go below zero, so they get its distance
   from the lower bound, which is a QuadraticVol too. */
#pragma once

#include "core/model.h"

enum { KM_QUADRATIC_SIGMA, KM_LOWER, KM_UPPER };

/* Fills, in the block's units, the rows whose level cannot move or cannot reach the strike. */
void KM_ISA(km_set_quadratic_limits)(km_block *block);

extern const km_route KM_ISA(km_quadratic_vol_solvers)[];
