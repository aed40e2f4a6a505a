/* From the few quantities that a CEV route computes to every output of a row, with its error.

   With u(k, w, b) the out-of-the-money price, the forward and backward equations give the density as
   2 e^(2bk) u_w and gamma as 2 u_w. Maturity, carry and sigma act through w alone. Branch-free. */
#pragma once

#include "math/dual.h"
#include "models/cev/exact.h"

/* Slopes are derivatives by b at fixed k and w. The same structure holds their errors. */
typedef struct {
    km_dual price;  /* u */
    km_dual binary; /* -u_k */
    double growth;  /* w u_w */
    double skew;    /* w u_wk */
    double density; /* u_kk - u_k */
} cev_parts;

KM_INLINE double cev_exponent(const km_block *block, int row)
{
    return 1 - block->parameter[KM_CEV_BETA][row];
}

/* Bounds the relative rounding error of w. */
KM_INLINE double cev_variance_noise(const km_block *block, int row)
{
    double octaves = fabs(km_count_octaves(km_bits(block->spot[row]) - km_bits(1.0)).count + 0.5);
    double drift = fabs(block->carry[row] * block->maturity[row]);
    return KM_EPSILON * km_fma(fabs(cev_exponent(block, row)), km_fma(4, drift, km_fma(2, octaves, 1)), 6);
}

KM_INLINE double cev_value(km_kind kind, cev_parts parts)
{
    return kind == KM_VANILLA ? parts.price.value : kind == KM_BINARY ? parts.binary.value : parts.density;
}

/* What the Greeks need of a row besides its parts. */
typedef struct {
    double by_time, by_carry, by_beta; /* derivatives of ln w, in the sense of block.h's outputs */
    double spread;                     /* the width in k over which the Greeks vary */
    double peak;                       /* a low estimate of the largest w u_w over all strikes */
} cev_expiry;

KM_INLINE cev_expiry cev_describe_expiry(const km_block *block, int row)
{
    double b = cev_exponent(block, row), w = block->variance[row], maturity = block->maturity[row];
    double drift = block->carry[row] * maturity, clock = -2 * b * drift;
    double lateness = km_log_exprel_slope(clock);
    /* Once |b| w passes 1 the boundary stops the spread from growing, and for beta > 1 the Greeks fade at
       every strike. Their size counts as no less than 1e-8 of what it was. */
    double age = km_min(1e300, fabs(b) * w), spread = sqrt(w / km_fma(0.5, age, 1));
    double past = km_max(1, age), decline = km_log(past) - 1 + 1 / past;
    double fading = km_exp(km_max(-18, decline / km_min(-1e-300, 2 * b)));
    return (cev_expiry){
        .by_time = 1 / (maturity * km_exprel(clock)),
        .by_carry = 2 * b * maturity * (1 - lateness),
        .by_beta = 2 * km_fma(drift, lateness, km_log(block->spot[row])),
        .spread = spread,
        .peak = 0.1 * spread * (b < 0 ? fading : 1),
    };
}

KM_INLINE void cev_store(km_block *block, int row, int output, double value, double error)
{
    block->value[output][row] = value;
    block->error[output][row] = km_fma(4 * KM_EPSILON, fabs(value), error);
}

/* 1 for each group of outputs that greek_error is to cover, else 0. */
typedef struct {
    double delta, through_variance, beta;
} cev_wanted;

KM_INLINE cev_wanted cev_wanted_groups(const km_request *request)
{
    int through_variance = km_wants(request, KM_GAMMA) | km_wants(request, KM_TIME) |
                           km_wants(request, KM_CARRY) | km_wants(request, KM_PARAMETER + KM_CEV_SIGMA);
    return (cev_wanted){km_wants(request, KM_DELTA), through_variance,
                        km_wants(request, KM_PARAMETER + KM_CEV_BETA)};
}

KM_INLINE void cev_store_greeks(km_block *block, int row, int is_binary, cev_wanted wanted, cev_expiry expiry,
                                cev_parts parts, cev_parts errors)
{
    double b = cev_exponent(block, row), inverse_w = 1 / block->variance[row];
    double by_sigma = 2 / block->parameter[KM_CEV_SIGMA][row];
    double peak = km_max(expiry.peak, parts.growth), inverse_spread = 1 / expiry.spread;

    /* The value's derivative by ln w, and its delta with w held still. */
    double rate = is_binary ? -parts.skew : parts.growth;
    double rate_error = is_binary ? errors.skew : errors.growth;
    double rate_size = is_binary ? 0.5 * peak * inverse_spread : peak;
    double frozen_delta = is_binary ? parts.density : parts.price.value + parts.binary.value;
    double frozen_delta_error = is_binary ? errors.density : errors.price.value + errors.binary.value;
    double by_b = is_binary ? parts.binary.slope : parts.price.slope;
    double by_b_error = is_binary ? errors.binary.slope : errors.price.slope;

    double delta = km_fma(-2 * b, rate, frozen_delta);
    double delta_error = km_fma(2 * fabs(b), rate_error, frozen_delta_error);
    double delta_size = km_max(fabs(delta), is_binary ? peak * inverse_spread * inverse_spread : 0.5);
    double drift = fabs(block->carry[row] * block->maturity[row]);
    double by_beta = km_fma(expiry.by_beta, rate, -by_b);
    double beta_error = km_fma(fabs(expiry.by_beta), rate_error, by_b_error);
    beta_error = km_fma(8 * KM_EPSILON * drift, fabs(rate), beta_error);
    double beta_size = rate_size * (fabs(expiry.by_beta) + 0.5 * expiry.spread);

    cev_store(block, row, KM_DELTA, delta, delta_error);
    cev_store(block, row, KM_GAMMA, 2 * rate * inverse_w, 2 * rate_error * inverse_w);
    cev_store(block, row, KM_TIME, rate * expiry.by_time, rate_error * expiry.by_time);
    cev_store(block, row, KM_CARRY, rate * expiry.by_carry, rate_error * fabs(expiry.by_carry));
    cev_store(block, row, KM_PARAMETER + KM_CEV_SIGMA, rate * by_sigma, rate_error * by_sigma);
    cev_store(block, row, KM_PARAMETER + KM_CEV_BETA, by_beta, beta_error);

    double worst = wanted.through_variance * rate_error / km_max(fabs(rate), rate_size);
    worst = km_max(worst, wanted.delta * delta_error / delta_size);
    block->greek_error[row] = km_max(worst, wanted.beta * beta_error / km_max(fabs(by_beta), beta_size));
}

/* All that is wanted of one row, for the routes that take a row at a time. */
KM_INLINE void cev_store_row(km_block *block, int row, cev_parts parts, cev_parts errors)
{
    const km_request *request = &block->request;
    block->value[KM_VALUE][row] = cev_value(request->kind, parts);
    block->error[KM_VALUE][row] = cev_value(request->kind, errors);
    if (km_wants_greeks(request))
        cev_store_greeks(block, row, request->kind == KM_BINARY, cev_wanted_groups(request),
                         cev_describe_expiry(block, row), parts, errors);
}
