/* The commonest series: Kristensen and Mele's of order 2 to 4, for the value of a call or a put. With the
   terms' lengths known, a row's sums stay in registers. They run in the general engine's order, and give its
   bits. */
#pragma once

#include "engines/series/black/base.h"

#define KM_LOWEST_PLAIN_ORDER 2
#define KM_HIGHEST_PLAIN_ORDER 4

/* Where term n's coefficients start, after the first term's: the terms have 0, 2, 3, 5 and 6. */
KM_INLINE int km_plain_start(int n) { return (3 * n * n - 2 * n) / 4; }

typedef struct {
    const double *first;
    int stride; /* from one coefficient to the next */
    int order;
} km_plain_terms;

KM_INLINE int km_plain_length(int n) { return n < 0 ? 0 : km_plain_start(n + 1) - km_plain_start(n); }

/* Minus zero for one that is absent, since a compiler may then drop the addition. */
KM_INLINE double km_plain_coefficient(km_plain_terms terms, int n, int power)
{
    return power < km_plain_length(n) ? terms.first[(km_plain_start(n) + power) * terms.stride] : -0.0;
}

KM_INLINE double km_plain_envelope(km_plain_terms terms, int n, double inverse_deviation, double peak)
{
    double bound = fabs(km_plain_coefficient(terms, n, km_plain_length(n) - 1));
    KM_UNROLL
    for (int power = km_plain_length(n) - 2; power >= 0; power--)
        bound = km_envelope_step(power, inverse_deviation, bound, km_plain_coefficient(terms, n, power));
    return bound == 0 ? 0 : peak * bound;
}

KM_INLINE double km_plain_estimate(km_plain_terms terms, double inverse_deviation, double peak)
{
    return km_plain_envelope(terms, terms.order - 1, inverse_deviation, peak) +
           km_plain_envelope(terms, terms.order, inverse_deviation, peak);
}

KM_INLINE double km_plain_total(km_plain_terms terms, int power)
{
    int n = terms.order;
    return (km_plain_coefficient(terms, n, power) + km_plain_coefficient(terms, n - 1, power)) +
           (km_plain_coefficient(terms, n - 2, power) + km_plain_coefficient(terms, n - 3, power));
}

/* The Hermite sum over G. */
KM_INLINE double km_plain_sum(km_plain_terms terms, double k, double inverse_deviation)
{
    double precision = inverse_deviation * inverse_deviation, slope = km_base_slope(k, precision);
    double newer = km_plain_total(terms, km_plain_length(terms.order) - 1), older = 0;
    KM_UNROLL
    for (int power = km_plain_length(terms.order) - 2; power >= 0; power--) {
        double next = km_hermite_step(power, slope, precision, newer, older, km_plain_total(terms, power));
        older = newer;
        newer = next;
    }
    return newer;
}

typedef struct {
    double value, error;
} km_estimate;

KM_INLINE km_estimate km_finish_plain(km_base_row base, double variance, double sum, double envelope)
{
    double correction = base.gauss > 0 ? base.gauss * sum : 0;
    return (km_estimate){base.price + correction,
                         envelope + km_form_rounding(base.slope, variance, fabs(correction), base.rounding)};
}
