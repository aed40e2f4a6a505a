/* Complex numbers with a derivative by a real parameter. As in dual.h, a dropped slope costs nothing. */
#pragma once

#include "math/complex.h"
#include "math/dual.h"

typedef struct {
    km_complex value, slope;
} km_cdual;

KM_INLINE km_cdual cdual_constant(km_complex a) { return (km_cdual){a, {0, 0}}; }

KM_INLINE km_cdual cdual_add(km_cdual a, km_cdual b)
{
    return (km_cdual){km_cadd(a.value, b.value), km_cadd(a.slope, b.slope)};
}

KM_INLINE km_cdual cdual_times(double x, km_cdual a)
{
    return (km_cdual){km_cscale(x, a.value), km_cscale(x, a.slope)};
}

KM_INLINE km_cdual cdual_scale(km_dual x, km_cdual a)
{
    return (km_cdual){km_cscale(x.value, a.value), km_caxpy(x.value, a.slope, km_cscale(x.slope, a.value))};
}

/* x a + b */
KM_INLINE km_cdual cdual_axpy(km_dual x, km_cdual a, km_cdual b)
{
    return (km_cdual){km_caxpy(x.value, a.value, b.value),
                      km_caxpy(x.value, a.slope, km_caxpy(x.slope, a.value, b.slope))};
}

KM_INLINE km_cdual cdual_mul(km_cdual a, km_cdual b)
{
    return (km_cdual){km_cmul(a.value, b.value), km_cfma(a.value, b.slope, km_cmul(a.slope, b.value))};
}

/* a b + c */
KM_INLINE km_cdual cdual_fma(km_cdual a, km_cdual b, km_cdual c)
{
    return (km_cdual){km_cfma(a.value, b.value, c.value),
                      km_cfma(a.value, b.slope, km_cfma(a.slope, b.value, c.slope))};
}

/* 1/(1 + a) */
KM_INLINE km_cdual cdual_inverse1p(km_cdual a)
{
    km_complex inverse = km_cinverse(km_caffine(1, a.value, 1));
    return (km_cdual){inverse, km_cscale(-1, km_cmul(km_cmul(a.slope, inverse), inverse))};
}

/* ln(1 + a)/a, on the principal branch. Near zero its real and imaginary parts are each accurate. */
KM_INLINE km_cdual cdual_log1p_ratio(km_cdual a)
{
    static const double series[] = {1, -1.0 / 2, 1.0 / 3, -1.0 / 4, 1.0 / 5, -1.0 / 6, 1.0 / 7, -1.0 / 8};
    static const double slopes[] = {-1.0 / 2, 2.0 / 3, -3.0 / 4, 4.0 / 5, -5.0 / 6, 6.0 / 7, -7.0 / 8};
    int is_near = km_cnorm(a.value) < 1e-4;
    km_complex inverse = km_cinverse(a.value), far = km_cmul(km_clog1p(a.value), inverse);
    km_complex far_slope = km_cmul(km_csub(km_cinverse(km_caffine(1, a.value, 1)), far), inverse);
    return (km_cdual){km_cselect(is_near, km_cpolynomial(series, 8, a.value), far),
                      km_cmul(km_cselect(is_near, km_cpolynomial(slopes, 7, a.value), far_slope), a.slope)};
}
