/* The formulas of one row of a series: its Black-Scholes base, and single steps of its sums. */
#pragma once

#include "core/block.h"
#include "math/black.h"

/* W, B and G of hermite.h, the rounding error of W, -d2/s and 1/w. */
typedef struct {
    double price, cash, gauss, rounding, slope, precision;
} km_base_row;

KM_INLINE double km_base_slope(double k, double precision) { return km_fma(k, precision, 0.5); }

KM_INLINE km_base_row km_price_base_row(double k, double ratio, double s, double inverse)
{
    double unit = km_min(1, ratio);
    km_black black = km_black_price(fabs(k), s, KM_BLACK_BRIEF, 0);
    return (km_base_row){
        .price = unit * black.price,
        .cash = unit * (k > 0 ? black.far_leg : -(black.price + black.far_leg)),
        .gauss = unit * black.density * inverse,
        .rounding = unit * black.rounding,
        .slope = km_base_slope(k, inverse * inverse),
        .precision = inverse * inverse,
    };
}

/* A vanilla's envelope is per unit of forward, which takes the largest K phi(d2) e^(d2^2/4). */
KM_INLINE double km_envelope_peak(km_kind kind, double variance, double inverse_deviation)
{
    return km_exp((kind == KM_VANILLA ? 0.5 : 0) * variance) * inverse_deviation * (1 / KM_ROOT_TWO_PI);
}

/* Horner's rule for the envelope, and Clenshaw's for the sum, at the coefficient of D^power G. */
KM_INLINE double km_envelope_step(int power, double inverse_deviation, double above, double coefficient)
{
    return km_fma(sqrt(power + 1) * inverse_deviation, above, fabs(coefficient));
}

KM_INLINE double km_hermite_step(int power, double slope, double precision, double newer, double older,
                                 double coefficient)
{
    return km_fma(slope, newer, km_fma(-(power + 1.0) * precision, older, coefficient));
}

/* A form's rounding error: that of its Black price, plus that of its other terms, whose sizes add up to
   `sizes`. Those lose more digits as the exponent of the normal density grows. */
KM_INLINE double km_form_rounding(double slope, double variance, double sizes, double of_price)
{
    double far = fabs(slope) + 1, exponent = km_min(2000, far * far * variance);
    return km_fma(KM_EPSILON * km_fma(2, exponent, 16), sizes, of_price);
}
