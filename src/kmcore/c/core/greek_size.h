/* A Greek's error is judged against the largest size that the Greek reaches over its expiry's strikes. The
   strikes at hand may all miss that peak, and a Greek may be zero everywhere, so the size has a floor. */
#pragma once

#include "core/block.h"
#include "math/elementary.h"

/* A share of what the Greek would be if an at-the-money price were proportional to its input. */
#define KM_LEAST_SENSITIVITY 0.05
/* A smaller parameter counts as this large. */
#define KM_LEAST_PARAMETER 0.01

/* What an output of the block is measured in, per unit of forward. */
KM_INLINE double km_output_unit(const km_block *block, int row)
{
    return block->request.kind == KM_VANILLA ? 1 : block->strike_ratio[row];
}

/* The floor, in those units, where ln S has this deviation. For delta, gamma and theta it is a little under
   their peaks in Black's model. */
KM_INLINE double km_least_size(const km_block *block, int output, int row, double deviation)
{
    double price = (block->request.kind == KM_VANILLA ? deviation : 1) / KM_ROOT_TWO_PI;
    if (output == KM_DELTA) return 0.5 * price / deviation;
    if (output == KM_GAMMA) return 0.5 * price / (deviation * deviation);
    if (output == KM_TIME) return 0.25 * price / block->maturity[row];
    if (output == KM_CARRY) return KM_LEAST_SENSITIVITY * price * block->maturity[row] / deviation;
    return KM_LEAST_SENSITIVITY * price /
           km_max(KM_LEAST_PARAMETER, fabs(block->parameter[output - KM_PARAMETER][row]));
}

/* Today's variance may say nothing of later ones, so a call or put gives its own deviation. This is
   Bachelier's implied one, to a fifth. It is NaN unless the time value is positive. */
KM_INLINE double km_rough_deviation(const km_block *block, int row)
{
    double k = fabs(block->moneyness[row]) + 1e-100;
    double price = block->value[KM_VALUE][row] / sqrt(block->strike_ratio[row]);
    return price > 0 ? km_fma(KM_ROOT_TWO_PI, price, 1.4 * k / sqrt(2 * km_log1p(k / price))) : NAN;
}
