/* Power series for I_nu(xi) and for Marcum's functions, which are the tails of the noncentral chi-square:

       Q_nu(c, x) = e^-c sum_m c^m/m! Q(nu + m, x) = 1 - P_nu(c, x),      xi = 2 sqrt(c x).

   Every term is positive. They serve while nu and xi are below KM_SERIES_LIMIT, where they take under 100
   terms, and math/bessel_contour.h serves beyond. */
#pragma once

#include "math/gamma.h"

#define KM_SERIES_LIMIT 50.0
/* In the series' range, a tail or density has underflowed once c or x passes this. */
#define KM_SERIES_UNDERFLOW 2000.0

/* Term n of the Bessel series over term n - 1; product is xi^2/4. */
KM_INLINE km_dual km_bessel_ratio(km_dual nu, km_dual product, int n)
{
    return dual_div(product, dual_scale(dual_shift(nu, n), n));
}

typedef struct {
    km_dual sum;   /* I_nu(xi) Gamma(nu + 1) / (xi/2)^nu */
    double moment; /* the same, with term n taken n times */
} km_bessel_sums;

KM_INLINE km_bessel_sums km_bessel_series(km_dual nu, km_dual product)
{
    km_dual term = dual_constant(1);
    km_bessel_sums sums = {term, 0};
    for (int n = 1; n < KM_MOST_TERMS && term.value > KM_NEGLIGIBLE * sums.sum.value; n++) {
        term = dual_mul(term, km_bessel_ratio(nu, product, n));
        sums.sum = dual_add(sums.sum, term);
        sums.moment = km_fma(n, term.value, sums.moment);
    }
    return sums;
}

/* P_nu(c, x) over e^-c times the Poisson term of nu and x. For x <= c + nu. */
KM_INLINE km_dual km_lower_marcum_series(km_dual nu, km_dual c, km_dual x)
{
    km_dual product = dual_mul(c, x), bessel_term = dual_constant(1), term = bessel_term, sum = term;
    for (int n = 1; n < KM_MOST_TERMS && term.value > KM_NEGLIGIBLE * sum.value; n++) {
        bessel_term = dual_mul(bessel_term, km_bessel_ratio(nu, product, n));
        term = dual_fma(term, dual_div(x, dual_shift(nu, n)), bessel_term);
        sum = dual_add(sum, term);
    }
    return sum;
}

/* e^c Q_nu(c, x), in the units of the gamma tail at nu and x. For c up to about x. */
KM_INLINE km_dual km_upper_marcum_series(km_dual nu, km_dual c, km_dual x, km_gamma_tail gamma)
{
    km_dual product = dual_mul(c, x), bessel_term = gamma.step, term = gamma.upper, sum = term;
    for (int n = 1; n < KM_MOST_TERMS; n++) {
        term = dual_mul(dual_add(term, bessel_term), dual_scale(c, 1.0 / n));
        bessel_term = dual_mul(bessel_term, km_bessel_ratio(nu, product, n));
        sum = dual_add(sum, term);
        if (!(term.value > KM_NEGLIGIBLE * sum.value))
            break;
    }
    return sum;
}
