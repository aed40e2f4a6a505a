/* Branch-free exp, log, sine, cosine and arctangent. The error bounds are in units of the last place
   (ULP) on every instruction set; tests/core/test_vector_math.py holds each function to its bound. After each
   bound comes the largest error found, with or without fused multiply-add, and its input. */
#pragma once

#include "math/simd.h"

#include "generated/approximations.h"

/* Adding this rounds to a whole number and leaves it in the low bits. */
#define KM_ROUNDER 0x1.8p52
#define KM_LN2_HIGH 0x1.62e42fee00000p-1
#define KM_LN2_LOW 0x1.a39ef35793c76p-33
#define KM_EXP_LOWEST -708.0
#define KM_EXP_HIGHEST 709.0

/* e^x = power (1 + excess), with power a power of two. */
typedef struct {
    double power, excess;
} km_exp_parts;

KM_INLINE km_exp_parts km_split_exp(double x)
{
    double shifted = km_fma(x, 1.4426950408889634, KM_ROUNDER), n = shifted - KM_ROUNDER;
    double r = km_fma(n, -KM_LN2_LOW, km_fma(n, -KM_LN2_HIGH, x));
    double power = km_from_bits((km_bits(shifted) << 52) + km_bits(1.0));
    return (km_exp_parts){power, km_fma(r * r, km_exp_polynomial(r), r)};
}

/* 1.1 ULP (0.98 at -472.33584902220548). Zero below -708 and infinite above 709, so the result is never
   subnormal. */
KM_INLINE double km_exp(double x)
{
    km_exp_parts e = km_split_exp(x);
    double value = e.power * (1 + e.excess);
    value = x < KM_EXP_LOWEST ? 0 : value;
    return x > KM_EXP_HIGHEST ? INFINITY : value;
}

/* e^x - 1 to 2.2 ULP (1.96 at 0.35037558433125204). Infinite above 709. */
KM_INLINE double km_expm1(double x)
{
    km_exp_parts e = km_split_exp(km_max(KM_EXP_LOWEST, x));
    double value = km_fma(e.power, e.excess, e.power - 1);
    return x > KM_EXP_HIGHEST ? INFINITY : value;
}

/* (e^x - 1)/x for x below infinity, and 1 at zero: km_expm1 and one more rounding. */
KM_INLINE double km_exprel(double x)
{
    double ratio = km_expm1(x) / x;
    return x == 0 ? 1 : ratio;
}

/* The whole number nearest the base-2 logarithm that a difference of two bit patterns stands for. */
typedef struct {
    double count;
    uint64_t shift; /* the same number, in the exponent's place */
} km_octaves;

KM_INLINE km_octaves km_count_octaves(uint64_t difference)
{
    const uint64_t bias = (uint64_t)2048 << 52;
    uint64_t biased = (difference + bias) >> 52;
    return (km_octaves){km_from_bits(biased + km_bits(0x1p52)) - (0x1p52 + 2048), (biased << 52) - bias};
}

/* x = 2^octaves (1 + excess), with 1 + excess within a factor sqrt(2) of 1. */
typedef struct {
    km_octaves octaves;
    double excess;
} km_log_parts;

KM_INLINE km_log_parts km_split_octaves(double x)
{
    km_octaves octaves = km_count_octaves(km_bits(x) - km_bits(0.7071067811865476));
    return (km_log_parts){octaves, km_from_bits(km_bits(x) - octaves.shift) - 1};
}

KM_INLINE double km_log_of_parts(km_log_parts parts)
{
    double count = parts.octaves.count, f = parts.excess, r = f / (2 + f), square = r * r;
    double small = km_fma(r, km_fma(2 * square, km_atanh_polynomial(square), -f), count * KM_LN2_LOW);
    return km_fma(count, KM_LN2_HIGH, f + small);
}

/* ln x, for a normal positive x. */
KM_INLINE double km_log_of_normal(double x) { return km_log_of_parts(km_split_octaves(x)); }

/* ln(x + residue), for a normal positive x and a residue below its last place. */
KM_INLINE double km_log_of_sum(double x, double residue)
{
    km_log_parts parts = km_split_octaves(x);
    parts.excess += x < 0x1p60 ? residue * km_from_bits(km_bits(1.0) - parts.octaves.shift) : 0;
    return km_log_of_parts(parts);
}

KM_INLINE double km_log_specials(double x, double value)
{
    value = x < INFINITY ? value : x;
    value = x == 0 ? -INFINITY : value;
    return x < 0 ? NAN : value;
}

/* 1.1 ULP on all doubles (0.97 at 0.70479040923030933). */
KM_INLINE double km_log(double x)
{
    double lifted = x < 0x1p-1022 ? x * 0x1p54 : x, lift = x < 0x1p-1022 ? 37.42994775023705 : 0;
    return km_log_specials(x, km_log_of_normal(lifted) - lift);
}

/* ln(1 + x) to 1.7 ULP (1.52 at 0.43451136660095752). */
KM_INLINE double km_log1p(double x)
{
    double sum = 1 + x;
    return km_log_specials(sum, km_log_of_sum(sum, x - (sum - 1)));
}

/* A number held as high + low. The sum is not normalised: low may reach a few per cent of high. */
typedef struct {
    double high, low;
} km_wide;

/* ln(a/b) for a and b from 1e-290 to 1e307, to 0.05 ULP (0.037 at 1.5962104300230231/2.2176806733892076).
   The quotient is never rounded, so the accuracy stays relative as a nears b. Down to 1e-307 the residues
   underflow, which adds up to 1e-16 absolutely. */
KM_INLINE km_wide km_log_ratio(double a, double b)
{
    km_octaves octaves = km_count_octaves(km_bits(a) - km_bits(b) + ((uint64_t)1 << 51));
    double near_a = km_from_bits(km_bits(b) + octaves.shift);
    double gap = a - near_a, sum = a + near_a, inverse = 1 / sum;
    double r = gap * inverse, product = r * sum, square = r * r;
    double lost = (gap - product) - km_product_residue(r, sum, product);
    double r_low = km_fma(-r, km_sum_residue(a, near_a, sum), lost) * inverse;
    double odd_powers = km_fma(r * square, km_atanh_polynomial(square), km_fma(r_low, square, r_low));
    double whole = octaves.count * KM_LN2_HIGH, high = whole + 2 * r;
    double low = km_fma(2, odd_powers, octaves.count * KM_LN2_LOW) + ((whole - high) + 2 * r);
    return (km_wide){high, low};
}

/* The same, rounded to one double. */
KM_INLINE double km_rounded_log_ratio(double a, double b)
{
    km_wide wide = km_log_ratio(a, b);
    return wide.high + wide.low;
}

typedef struct {
    double sin, cos;
} km_circle;

/* For |r| <= pi/4. */
KM_INLINE km_circle km_reduced_sincos(double r)
{
    double square = r * r;
    return (km_circle){km_fma(r * square, km_sin_polynomial(square), r),
                       km_fma(square, km_cos_polynomial(square), 1)};
}

/* Within 1.8e-16 absolutely for |x| <= 1e6 (1.55e-16 for the sine of 2.3200232406674672). Past that the
   error grows like the argument's own rounding, and beyond 1e15, where no phase is left, the angle counts
   as zero. */
KM_INLINE km_circle km_sincos(double x)
{
    x = fabs(x) > 1e15 ? 0 : x;
    double shifted = km_fma(x, 0.6366197723675814, KM_ROUNDER), n = shifted - KM_ROUNDER;
    km_circle reduced = km_reduced_sincos(km_fma(n, -0x1.0b4611a626331p-34, km_fma(n, -0x1.921fb544p0, x)));
    uint64_t sine = km_bits(reduced.sin), cosine = km_bits(reduced.cos);
    const uint64_t sign = (uint64_t)1 << 63;
    uint64_t quadrant = km_bits(shifted), swap = (sine ^ cosine) & (0 - (quadrant & 1));
    return (km_circle){km_from_bits(sine ^ swap ^ ((quadrant << 62) & sign)),
                       km_from_bits(cosine ^ swap ^ (((quadrant + 1) << 62) & sign))};
}

/* 2.6 ULP (2.39 at y = 0.45907648036148779, x = 1.0160149197437847), where the larger of |x| and |y| is
   from 1e-307 to 8e307. */
KM_INLINE double km_atan2(double y, double x)
{
    double small = km_min(fabs(x), fabs(y)), large = km_max(fabs(y), fabs(x));
    double folded = small > 0.41421356237309503 * large ? 1 : 0;
    double r = km_fma(-folded, large, small) / km_fma(folded, small, large), square = r * r;
    double angle = km_fma(folded, KM_PI / 4, km_fma(r * square, km_atan_polynomial(square), r));
    angle = fabs(y) > fabs(x) ? KM_PI / 2 - angle : angle;
    return copysign(x < 0 ? KM_PI - angle : angle, y);
}
