/* A function of k and of one more variable, with the derivatives that a smile's binaries need. Where the
   caller reads only the value, the compiler drops the rest. */
#pragma once

#include "math/elementary.h"

typedef struct {
    double value, k1, k2, k3; /* Taylor coefficients in k */
    double slope, cross;      /* the derivatives of the first two by the other variable */
} km_smile_jet;

KM_INLINE km_smile_jet jet_scale(km_smile_jet a, double by)
{
    return (km_smile_jet){by * a.value, by * a.k1, by * a.k2, by * a.k3, by * a.slope, by * a.cross};
}

KM_INLINE km_smile_jet jet_add(km_smile_jet a, km_smile_jet b)
{
    return (km_smile_jet){a.value + b.value, a.k1 + b.k1,       a.k2 + b.k2,
                          a.k3 + b.k3,       a.slope + b.slope, a.cross + b.cross};
}

/* a + factor b. */
KM_INLINE km_smile_jet jet_add_scaled(km_smile_jet a, double factor, km_smile_jet b)
{
    return jet_add(a, jet_scale(b, factor));
}

KM_INLINE km_smile_jet jet_mul(km_smile_jet a, km_smile_jet b)
{
    return (km_smile_jet){
        a.value * b.value,
        km_fma(a.value, b.k1, a.k1 * b.value),
        km_fma(a.value, b.k2, km_fma(a.k1, b.k1, a.k2 * b.value)),
        km_fma(a.value, b.k3, km_fma(a.k1, b.k2, km_fma(a.k2, b.k1, a.k3 * b.value))),
        km_fma(a.value, b.slope, a.slope * b.value),
        km_fma(a.value, b.cross, km_fma(a.k1, b.slope, km_fma(a.slope, b.k1, a.cross * b.value))),
    };
}

/* f(a), given f's Taylor coefficients at a's value. */
KM_INLINE km_smile_jet jet_chain(km_smile_jet a, double f, double f1, double f2, double f3)
{
    return (km_smile_jet){
        f,
        f1 * a.k1,
        km_fma(f1, a.k2, f2 * a.k1 * a.k1),
        km_fma(f1, a.k3, a.k1 * km_fma(2 * f2, a.k2, f3 * a.k1 * a.k1)),
        f1 * a.slope,
        km_fma(f1, a.cross, 2 * f2 * a.k1 * a.slope),
    };
}

/* a^exponent, given its value. */
KM_INLINE km_smile_jet jet_power(km_smile_jet a, double exponent, double power)
{
    double second = exponent * (exponent - 1) / 2, third = second * (exponent - 2) / 3;
    return jet_chain(jet_scale(a, 1 / a.value), power, power * exponent, power * second, power * third);
}

KM_INLINE km_smile_jet jet_sqrt(km_smile_jet a) { return jet_power(a, 0.5, sqrt(a.value)); }
KM_INLINE km_smile_jet jet_inverse(km_smile_jet a) { return jet_power(a, -1, 1 / a.value); }

KM_INLINE km_smile_jet jet_log(km_smile_jet a)
{
    return jet_chain(jet_scale(a, 1 / a.value), km_log(a.value), 1, -0.5, 1.0 / 3);
}

KM_INLINE km_smile_jet jet_choose(double sign, km_smile_jet if_negative, km_smile_jet otherwise)
{
    km_smile_jet a = if_negative, b = otherwise;
    return (km_smile_jet){sign < 0 ? a.value : b.value, sign < 0 ? a.k1 : b.k1,
                          sign < 0 ? a.k2 : b.k2,       sign < 0 ? a.k3 : b.k3,
                          sign < 0 ? a.slope : b.slope, sign < 0 ? a.cross : b.cross};
}

/* The derivative by k. Its own k3 and cross are not known. */
KM_INLINE km_smile_jet jet_by_k(km_smile_jet a)
{
    return (km_smile_jet){a.k1, 2 * a.k2, 3 * a.k3, 0, a.cross, 0};
}
