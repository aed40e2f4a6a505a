/* Richardson's extrapolation over a ladder of levels. Space gives errors in even powers of the spacing h,
   and time in every power from the second. */
#pragma once

#include "math/simd.h"

/* 2, 3, 4, 6, 8, 12 and so on, and 1 on the rung before the first. */
KM_INLINE int km_ladder_level(int rung) { return rung < 0 ? 1 : (2 + rung % 2) << rung / 2; }

/* Removes the errors in h^2 to h^(terms + 1) from `value`, which is on `rung`, with the values before it. */
KM_INLINE double km_extrapolate(const double *value, int rung, int terms)
{
    double sum = 0, total = 0;
    for (int i = 0; i <= terms; i++) {
        /* A divided difference of value / h^2, which is zero for a polynomial of degree below `terms`. */
        double level = km_ladder_level(rung - i), product = 1;
        for (int j = 0; j <= terms; j++) product *= j == i ? 1 : 1 / level - 1.0 / km_ladder_level(rung - j);
        double weight = level * level / product;
        sum += weight * (value[-i] - value[0]);
        total += weight;
    }
    return value[0] + sum / total;
}
