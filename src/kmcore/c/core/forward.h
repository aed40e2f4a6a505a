/* One row's moneyness and forward, for a block's rows and for a lone one alike. */
#pragma once

#include "core/block.h"
#include "math/wide.h"

/* Prices of the underlying, and their ratios, outside this range count as an overflow. */
#define KM_SMALLEST 1e-300
#define KM_LARGEST 1e300
/* No method has to be more accurate than this share of the price. */
#define KM_OWED_SHARE 1e-14
/* The relative rounding error of discounting and of put-call parity. */
#define KM_PARITY_ROUNDING (4 * KM_EPSILON)
/* A named method whose estimate passes this share of the spot (or of 1) is flagged. */
#define KM_LARGE_ERROR 1e-3

/* k is the difference of two numbers that nearly cancel at the money, so both are carried in extra
   precision. */
KM_INLINE km_wide km_moneyness(double spot, double strike, double tau, double rate, double dividend)
{
    double carry = rate - dividend, drift = carry * tau;
    double drift_low =
        km_fma(km_sum_residue(rate, -dividend, carry), tau, km_product_residue(carry, tau, drift));
    km_wide ratio = km_log_ratio(strike, spot);
    double high = ratio.high - drift,
           low = km_sum_residue(ratio.high, -drift, high) + (ratio.low - drift_low);
    return km_wide_of(high, low);
}

typedef struct {
    double strike_ratio; /* e^k */
    double prepaid;      /* S e^(-q tau) */
    double value;        /* S e^(-q tau) - K e^(-r tau) */
} km_forward;

KM_INLINE km_forward km_find_forward(double spot, double strike, double tau, double carry, double dividend,
                                     km_wide k)
{
    double yield = km_exp(-dividend * tau);
    km_exp_parts ratio = km_split_exp(km_clamp(k.high, KM_EXP_LOWEST, KM_EXP_HIGHEST));
    double excess = km_fma(k.low, ratio.excess, k.low) + ratio.excess;
    /* Without drift the plain difference is exact, as a user expects of an option at expiry. */
    double gain = -spot * km_fma(ratio.power, excess, ratio.power - 1);
    return (km_forward){ratio.power * (1 + excess), spot * yield,
                        yield * (carry * tau == 0 ? spot - strike : gain)};
}

/* Whether a route can take the row. The sum is there to catch a NaN, which min and max may drop. */
KM_INLINE int64_t km_is_ordinary(double spot, double strike, double tau, km_forward forward, double variance)
{
    double prepaid = forward.prepaid, ratio = forward.strike_ratio;
    double least = km_min(km_min(km_min(spot, strike), km_min(prepaid, ratio)), tau);
    double sum = ((spot + strike) + (prepaid + ratio)) + ((variance + tau) + fabs(forward.value));
    return (int64_t)(least >= KM_SMALLEST) & (int64_t)(sum <= KM_LARGEST) &
           (int64_t)(variance >= KM_LEAST_VARIANCE);
}
