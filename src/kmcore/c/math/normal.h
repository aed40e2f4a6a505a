/* The normal distribution, branch-free. tests/core/test_vector_math.py holds it to the bounds given.
   After each bound comes the largest error found, and its input. */
#pragma once

#include "math/elementary.h"

/* The Mills ratio N(-h)/phi(h) for h >= 0, to 7.5 ULP (6.58 at 0.31363551220154617).
   erfcx(x) is sqrt(2/pi) km_mills(sqrt(2) x). */
KM_INLINE double km_mills(double h)
{
    double inverse = 1 / (h + KM_MILLS_PIVOT);
    return inverse * km_mills_polynomial(km_fma(-2 * KM_MILLS_PIVOT, inverse, 1));
}

/* The density of a number that is itself rounded: the relative error grows like x^2 ULP. */
KM_INLINE double km_normal_density(double x) { return km_exp(-0.5 * x * x) * (1 / KM_ROOT_TWO_PI); }

/* N(x) times a weight, given weight times phi(x). */
KM_INLINE double km_weighted_cdf(double x, double weight, double weighted_density)
{
    double tail = weighted_density * km_mills(fabs(x));
    return x > 0 ? weight - tail : tail;
}

/* 10 ULP down to x = -37.5 (9.05 at -0.032599302544650488). Zero from -37.7, where the density is. */
KM_INLINE double km_normal_cdf(double x)
{
    x = km_clamp(x, -40, 40);
    double density = km_normal_density(x);
    return km_weighted_cdf(x, 1, km_fma(-0.5 * km_product_residue(x, x, x * x), density, density));
}
