/* Black's formula, inverted. */
#pragma once

#include "core/block.h"

/* Finds s = sigma sqrt(tau) from k and the out-of-the-money price per unit of min(F, K), to a few ULP.
   Also gives the price's derivative by s. A price must lie strictly between 0 and 1, or be NaN. */
void KM_ISA(km_invert_black)(int rows, const double *moneyness, const double *price, double *deviation,
                             double *slope);
