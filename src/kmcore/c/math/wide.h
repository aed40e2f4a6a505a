/* Arithmetic in about twice the precision of a double, for the rare row that needs it. */
#pragma once

#include "math/elementary.h"

KM_INLINE km_wide km_wide_of(double high, double low)
{
    return (km_wide){high + low, km_sum_residue(high, low, high + low)};
}

KM_INLINE km_wide km_wide_sum(km_wide a, km_wide b)
{
    double high = a.high + b.high;
    return km_wide_of(high, km_sum_residue(a.high, b.high, high) + (a.low + b.low));
}

KM_INLINE km_wide km_wide_product(km_wide a, km_wide b)
{
    double high = a.high * b.high;
    return km_wide_of(high, km_product_residue(a.high, b.high, high) + (a.high * b.low + a.low * b.high));
}

/* amount e^(-rate time), to about 1e-20: a short series at 1/65536 of the exponent, then squarings. */
static inline km_wide km_wide_discount(double amount, double rate, double time)
{
    km_wide x = km_wide_product((km_wide){-rate * 0x1p-16, 0}, (km_wide){time, 0}),
            square = km_wide_product(x, x);
    double cubic = square.high * x.high * km_fma(x.high, km_fma(x.high, 1.0 / 120, 1.0 / 24), 1.0 / 6);
    km_wide excess = km_wide_sum(x, (km_wide){0.5 * square.high, km_fma(0.5, square.low, cubic)});
    km_wide power = km_wide_sum((km_wide){1, 0}, excess);
    for (int n = 0; n < 16; n++) power = km_wide_product(power, power);
    return km_wide_product(power, (km_wide){amount, 0});
}
