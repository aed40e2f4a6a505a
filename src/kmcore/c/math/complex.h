/* Complex arithmetic on plain structs, which vectorises and needs no C99 complex type. */
#pragma once

#include "math/elementary.h"

typedef struct {
    double re, im;
} km_complex;

KM_INLINE km_complex km_cx(double re, double im) { return (km_complex){re, im}; }
KM_INLINE km_complex km_cadd(km_complex a, km_complex b) { return km_cx(a.re + b.re, a.im + b.im); }
KM_INLINE km_complex km_csub(km_complex a, km_complex b) { return km_cx(a.re - b.re, a.im - b.im); }
KM_INLINE km_complex km_cscale(double x, km_complex a) { return km_cx(x * a.re, x * a.im); }
KM_INLINE double km_cnorm(km_complex a) { return km_fma(a.re, a.re, a.im * a.im); }
/* From 1 to sqrt(2) times the modulus, without a root or an underflow. */
KM_INLINE double km_csize(km_complex a) { return fabs(a.re) + fabs(a.im); }

/* Vector loops keep complex numbers in a column: any struct with the arrays `re` and `im`. */
#define km_get(column, i) km_cx((column)->re[i], (column)->im[i])
#define km_put(column, i, z)                                                                                 \
    do {                                                                                                     \
        km_complex km_stored = (z);                                                                          \
        (column)->re[i] = km_stored.re;                                                                      \
        (column)->im[i] = km_stored.im;                                                                      \
    } while (0)

/* x a + y */
KM_INLINE km_complex km_caffine(double x, km_complex a, double y)
{
    return km_cx(km_fma(x, a.re, y), x * a.im);
}

/* x a + b */
KM_INLINE km_complex km_caxpy(double x, km_complex a, km_complex b)
{
    return km_cx(km_fma(x, a.re, b.re), km_fma(x, a.im, b.im));
}

KM_INLINE km_complex km_cmul(km_complex a, km_complex b)
{
    return km_cx(km_fma(a.re, b.re, -a.im * b.im), km_fma(a.re, b.im, a.im * b.re));
}

KM_INLINE km_complex km_csquare(km_complex a)
{
    return km_cx(km_fma(a.re, a.re, -a.im * a.im), (a.re + a.re) * a.im);
}

/* a b + c */
KM_INLINE km_complex km_cfma(km_complex a, km_complex b, km_complex c)
{
    return km_cx(km_fma(a.re, b.re, km_fma(-a.im, b.im, c.re)), km_fma(a.re, b.im, km_fma(a.im, b.re, c.im)));
}

KM_INLINE km_complex km_cinverse(km_complex a) { return km_cscale(1 / km_cnorm(a), km_cx(a.re, -a.im)); }

KM_INLINE km_complex km_cselect(int condition, km_complex a, km_complex b)
{
    return km_cx(condition ? a.re : b.re, condition ? a.im : b.im);
}

KM_INLINE km_complex km_cturn(double angle)
{
    km_circle circle = km_sincos(angle);
    return km_cx(circle.cos, circle.sin);
}

/* Quicker, for an angle within a quarter turn of zero. Beyond that it may be anything, even NaN. */
KM_INLINE km_complex km_cturn_quarter(double angle)
{
    km_circle half = km_reduced_sincos(0.5 * angle);
    double twice = half.sin + half.sin;
    return km_cx(km_fma(-twice, half.sin, 1), twice * half.cos);
}

KM_INLINE km_complex km_cexp(km_complex a) { return km_cscale(km_exp(a.re), km_cturn(a.im)); }

/* e^a - 1, accurate near a = 0. */
KM_INLINE km_complex km_cexpm1(km_complex a)
{
    km_circle half = km_sincos(0.5 * a.im);
    double grown = km_expm1(a.re), twice = 2 * (1 + grown) * half.sin;
    return km_cx(km_fma(-twice, half.sin, grown), twice * half.cos);
}

/* The principal root of a nonzero number with a modulus from 1e-150 to 1e150. */
KM_INLINE km_complex km_csqrt(km_complex a)
{
    double large = sqrt(0.5 * (sqrt(km_cnorm(a)) + fabs(a.re))), small = 0.5 * fabs(a.im) / large;
    return km_cx(a.re >= 0 ? large : small, copysign(a.re >= 0 ? small : large, a.im));
}

/* The principal ln(1 + a), accurate near a = 0 and near a = -1. */
KM_INLINE km_complex km_clog1p(km_complex a)
{
    double excess = km_fma(2, a.re, km_cnorm(a)), sum = 1 + excess, norm = km_cnorm(km_cx(1 + a.re, a.im));
    double twice_real = km_log_of_sum(norm < 0.5 ? norm : sum, norm < 0.5 ? 0 : excess - (sum - 1));
    return km_cx(0.5 * twice_real, km_atan2(a.im, 1 + a.re));
}

/* A polynomial with real coefficients, lowest first, in two multiply-adds a term. */
KM_INLINE km_complex km_cpolynomial(const double *coefficient, int terms, km_complex a)
{
    double trace = 2 * a.re, norm = km_cnorm(a), linear = coefficient[terms - 1],
           constant = coefficient[terms - 2];
    KM_UNROLL
    for (int n = terms - 3; n >= 0; n--) {
        double next = km_fma(trace, linear, constant);
        constant = km_fma(-norm, linear, coefficient[n]);
        linear = next;
    }
    return km_caffine(linear, a, constant);
}
