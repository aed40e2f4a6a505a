/* Forward-mode derivatives. A formula written on these numbers yields its derivative too, and where the
   caller drops the slope the compiler drops the work. */
#pragma once

#include "math/elementary.h"

#include "generated/bessel.h"

typedef struct {
    double value, slope;
} km_dual;

KM_INLINE km_dual dual_constant(double x) { return (km_dual){x, 0}; }
KM_INLINE km_dual dual_shift(km_dual a, double by) { return (km_dual){a.value + by, a.slope}; }
KM_INLINE km_dual dual_scale(km_dual a, double by) { return (km_dual){a.value * by, a.slope * by}; }
KM_INLINE km_dual dual_negate(km_dual a) { return (km_dual){-a.value, -a.slope}; }
KM_INLINE km_dual dual_add(km_dual a, km_dual b) { return (km_dual){a.value + b.value, a.slope + b.slope}; }
KM_INLINE km_dual dual_sub(km_dual a, km_dual b) { return (km_dual){a.value - b.value, a.slope - b.slope}; }

KM_INLINE km_dual dual_mul(km_dual a, km_dual b)
{
    return (km_dual){a.value * b.value, km_fma(a.value, b.slope, a.slope * b.value)};
}

/* a b + c. */
KM_INLINE km_dual dual_fma(km_dual a, km_dual b, km_dual c)
{
    return (km_dual){km_fma(a.value, b.value, c.value),
                     km_fma(a.value, b.slope, km_fma(a.slope, b.value, c.slope))};
}

KM_INLINE km_dual dual_div(km_dual a, km_dual b)
{
    double quotient = a.value / b.value;
    return (km_dual){quotient, km_fma(-quotient, b.slope, a.slope) / b.value};
}

/* f(a), given f and f' at a's value. */
KM_INLINE km_dual dual_chain(km_dual a, double f, double derivative)
{
    return (km_dual){f, derivative * a.slope};
}

KM_INLINE km_dual dual_inverse(km_dual a)
{
    double inverse = 1 / a.value;
    return (km_dual){inverse, -(a.slope * inverse) * inverse};
}

KM_INLINE km_dual dual_sqrt(km_dual a)
{
    double root = sqrt(a.value);
    return dual_chain(a, root, 0.5 / root);
}

KM_INLINE km_dual dual_exp(km_dual a)
{
    double power = km_exp(a.value);
    return dual_chain(a, power, power);
}

KM_INLINE km_dual dual_expm1(km_dual a) { return dual_chain(a, km_expm1(a.value), km_exp(a.value)); }
KM_INLINE km_dual dual_log(km_dual a) { return (km_dual){km_log(a.value), a.slope / a.value}; }
KM_INLINE km_dual dual_log1p(km_dual a) { return (km_dual){km_log1p(a.value), a.slope / (1 + a.value)}; }

/* a e^exponent, where the exponential alone may underflow. */
KM_INLINE km_dual dual_times_exp(km_dual a, km_dual exponent)
{
    km_dual root = dual_exp(dual_scale(exponent, 0.5));
    return dual_mul(dual_mul(a, root), root);
}

KM_INLINE km_dual dual_horner(const double *coefficients, int count, km_dual x)
{
    double value = coefficients[count - 1], derivative = 0;
    KM_UNROLL
    for (int n = count - 2; n >= 0; n--) {
        derivative = km_fma(derivative, x.value, value);
        value = km_fma(value, x.value, coefficients[n]);
    }
    return dual_chain(x, value, derivative);
}

#define DUAL_POLYNOMIAL(table, x) dual_horner(table, (int)(sizeof table / sizeof *table), x)

/* (e^x - 1 - x)/x^2. */
KM_INLINE km_dual dual_exp_remainder(km_dual x)
{
    if (fabs(x.value) <= 1)
        return DUAL_POLYNOMIAL(km_exp_remainder_table, x);
    return dual_div(dual_shift(dual_div(dual_expm1(x), x), -1), x);
}

/* The derivative of ln exprel(x), which rises from 0 to 1. Branch-free. */
KM_INLINE double km_log_exprel_slope(double x)
{
    double left = -fabs(x), remainder = km_exp_polynomial(left), excess = km_expm1(left);
    int is_near = left > -0.34;
    double numerator = is_near ? remainder : excess - left;
    double complement = numerator / (is_near ? km_fma(left, remainder, 1) : left * excess);
    return x > 0 ? complement : 1 - complement;
}

KM_INLINE km_dual dual_exprel(km_dual x)
{
    double ratio = km_exprel(x.value);
    return dual_chain(x, ratio, ratio * km_log_exprel_slope(x.value));
}
