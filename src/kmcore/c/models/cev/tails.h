/* Schroder's formula as the series and the integral use it. Of the two numbers 1/(2 b^2 w) and
   e^(2bk)/(2 b^2 w), call the larger x and the smaller c. With Marcum's P and Q,

       u = min(1, e^k) Q_(nu + j)(c, x) - max(1, e^k) P_(nu + 1 - j)(x, c),

   where j is 1 if x belongs to the strike, else 0. One of the two terms is the binary. */
#pragma once

#include "math/bessel_contour.h"
#include "math/bessel_series.h"
#include "models/cev/outputs.h"

typedef struct {
    km_dual upper, lower; /* the two terms of u */
    double ceiling;       /* min(1, e^k) */
    double growth, skew;  /* as in cev_parts */
    double skew_bulk;     /* the sum of the magnitudes that cancel in skew */
    double noise;         /* the relative rounding error of the exponential that all of them share */
    double own_noise;     /* that of each term's own sum */
    double reach;         /* the sum of the magnitudes that cancel in a term's slope, over the term */
    double own_reach;     /* those that cancel even when the upper term is at its ceiling */
} cev_tails;

/* min(1, e^k), underflowing gradually as the terms do. */
KM_INLINE double cev_ceiling(double k)
{
    return dual_times_exp(dual_constant(1), dual_constant(km_min(0, k))).value;
}

/* The j above. At b = 0 either would do; this matches a derivative taken from b > 0. */
KM_INLINE int cev_strike_is_larger(double b, double k) { return (b >= 0) == (k > 0); }

KM_INLINE void cev_store_tails(km_block *block, int row, int is_call, cev_tails tails, double density_ratio)
{
    km_dual price = dual_sub(tails.upper, tails.lower);
    price.value = km_max(0, price.value);
    cev_parts parts = {
        .price = price,
        .binary = is_call ? tails.lower : dual_negate(tails.upper),
        .growth = tails.growth,
        .skew = tails.skew,
        .density = tails.growth > 0 ? tails.growth * density_ratio : 0,
    };

    /* Near its ceiling a term is computed as a complement, and the exponential scales only that. */
    double upper = km_min(tails.upper.value, fabs(tails.ceiling - tails.upper.value));
    double lower = tails.lower.value;
    double noise = tails.noise + tails.own_noise, slope_noise = km_fma(2 * KM_EPSILON, tails.reach, noise);
    double upper_slope = noise * fabs(tails.upper.slope) + slope_noise * (upper + tails.growth) +
                         4 * KM_EPSILON * tails.own_reach * tails.upper.value;
    double lower_slope = noise * fabs(tails.lower.slope) + slope_noise * (lower + tails.growth);
    km_dual upper_error = {tails.noise * upper + tails.own_noise * tails.upper.value, upper_slope};
    km_dual lower_error = {noise * lower, lower_slope};
    double price_error = tails.noise * km_min(price.value, upper + lower);
    cev_parts errors = {
        .price = {km_fma(tails.own_noise, tails.upper.value + lower, price_error), upper_slope + lower_slope},
        .binary = is_call ? lower_error : upper_error,
        .growth = noise * tails.growth,
        .skew = noise * tails.skew_bulk,
        .density = noise * parts.density,
    };
    cev_store_row(block, row, parts, errors);
}

/* The density over w u_w. */
KM_INLINE double cev_density_ratio(const km_block *block, int row)
{
    double steepness = km_exp(cev_exponent(block, row) * block->moneyness[row]) / sqrt(block->variance[row]);
    return 2 * steepness * steepness;
}

/* Prices the row and returns 1, unless nu or xi is too large for the power series. */
int KM_ISA(km_cev_series_row)(km_block *block, int row);
