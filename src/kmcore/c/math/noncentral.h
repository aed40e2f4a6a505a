/* The noncentral chi-square. With nu = df/2, c = nc/2 and x halved too, the distribution function is Marcum's
   P_nu(c, x), and the density is half of P(Z = nu - 1) in the terms of math/bessel_contour.h.
   special/special.h gives the errors. */
#pragma once

#include "math/bessel_contour.h"
#include "math/bessel_series.h"

static inline int suits_series(double nu, double c, double x)
{
    return nu < KM_SERIES_LIMIT && 2 * sqrt(c * x) < KM_SERIES_LIMIT;
}

/* Halving a subnormal number rounds it, so the logarithm is taken first. */
KM_INLINE km_logged halved(double x)
{
    return (km_logged){{0.5 * x, 0}, {x < 1e-300 ? km_log(x) - 0.6931471805599453 : km_log(0.5 * x), 0}};
}

typedef struct {
    km_saddle saddle;
    km_dual offset;
    double log_height;
    km_contour contour; /* laid only if is_above_underflow */
    int is_above_underflow;
} placed_contour;

static inline void place_contour(double nu, double c, double x, placed_contour *placed)
{
    /* Halves and quarters keep every sum finite. */
    double half_nu = 0.5 * nu, half_xi = sqrt(c) * sqrt(x), larger = km_max(half_nu, half_xi);
    double ratio = km_min(half_nu, half_xi) / larger, half_radius = larger * sqrt(km_fma(ratio, ratio, 1));
    double share = half_nu / half_radius, cosine = half_xi / half_radius;
    double width = 0.5 / sqrt(0.5 * half_radius), quarter_mean = 0.25 * half_nu + 0.25 * half_radius;

    /* The pole lies ln(x/mean) to the right of the saddle, and x/mean - 1 = (x - nu - c)/(mean + c). The
       numerator is exact where it is small, however large its terms. */
    double centre = nu + c, surplus = (x - centre) - km_sum_residue(nu, c, centre);
    double excess = 0.25 * surplus / (quarter_mean + 0.25 * c);
    double gap = excess > -0.5 ? km_log1p(excess) : km_log(0.25 * x / quarter_mean);

    placed->saddle = (km_saddle){{width, 0}, {share, 0}, {cosine * cosine / (1 + share), 0}};
    placed->offset = dual_constant(gap / width);
    placed->log_height = -km_saddle_depth(placed->saddle, placed->offset).value;
    placed->is_above_underflow = placed->log_height > -KM_CONTOUR_DEEPEST;
    if (placed->is_above_underflow) km_lay_contour(placed->saddle, &placed->contour);
}

typedef struct {
    double probability;
    int is_upper;
} tail;

static inline tail tail_by_contour(double nu, double c, double x)
{
    placed_contour placed;
    place_contour(nu, c, x, &placed);
    int is_upper = placed.offset.value > 0;
    if (!placed.is_above_underflow) return (tail){0, is_upper};
    km_dual sum = km_contour_tail(placed.saddle, &placed.contour, placed.offset, !is_upper,
                                  dual_constant(placed.log_height), 0);
    return (tail){sum.value, is_upper};
}

static inline tail tail_by_series(double order, double half_nc, km_logged x)
{
    km_dual nu = dual_constant(order), c = dual_constant(half_nc);
    int is_above_mean = x.plain.value > order + half_nc;
    if (km_max(half_nc, x.plain.value) > KM_SERIES_UNDERFLOW) return (tail){0, is_above_mean};
    if (!is_above_mean) {
        km_dual sum = km_lower_marcum_series(nu, c, x.plain);
        double lower = dual_times_exp(sum, dual_sub(km_log_poisson(nu, x), c)).value;
        /* With a tiny df nearly all the mass can lie below the mean. */
        if (lower < 0.7) return (tail){lower, 0};
    }
    km_gamma_tail gamma = km_upper_gamma(nu, x);
    km_dual sum = km_upper_marcum_series(nu, c, x.plain, gamma);
    return (tail){dual_times_exp(sum, dual_sub(gamma.log_unit, c)).value, 1};
}

/* (x/c)^((nu - 1)/2) e^(-c-x) I_(nu-1)(xi). Written in nu, since nu - 1 would round when nu is tiny. */
static inline double density_by_series(double nu, double c, km_logged x)
{
    if (km_max(c, x.plain.value) > KM_SERIES_UNDERFLOW) return 0;
    km_bessel_sums bessel = km_bessel_series(dual_constant(nu), dual_scale(x.plain, c));
    double sum = km_fma(nu, bessel.sum.value, bessel.moment);
    km_dual exponent = dual_sub(km_log_poisson(dual_constant(nu), x), x.log);
    /* Near zero, ln x would cancel in the line above. */
    if (nu < 2)
        exponent.value = (nu - 1) * x.log.value - x.plain.value - km_log_factorial(dual_constant(nu)).value;
    return dual_times_exp(dual_constant(sum), dual_shift(exponent, -c)).value;
}

static inline int is_valid(double x, double df, double nc)
{
    return x == x && df > 0 && df < INFINITY && nc >= 0 && nc < INFINITY;
}

static inline double km_noncentral_tail(double x, double df, double nc, int is_upper)
{
    if (!is_valid(x, df, nc)) return NAN;
    double nu = 0.5 * df, c = 0.5 * nc;
    tail smaller = x <= 0 || x == INFINITY        ? (tail){0, x > 0}
                   : suits_series(nu, c, 0.5 * x) ? tail_by_series(nu, c, halved(x))
                                                  : tail_by_contour(nu, c, 0.5 * x);
    return smaller.is_upper == is_upper ? smaller.probability : 1 - smaller.probability;
}

static inline double km_noncentral_density(double x, double df, double nc)
{
    if (!is_valid(x, df, nc)) return NAN;
    double nu = 0.5 * df, c = 0.5 * nc;
    if (x == 0 && df <= 2) return df < 2 ? INFINITY : 0.5 * km_exp(-c);
    if (x <= 0 || x == INFINITY) return 0;
    if (suits_series(nu, c, 0.5 * x)) return 0.5 * density_by_series(nu, c, halved(x));

    placed_contour placed;
    place_contour(nu, c, 0.5 * x, &placed);
    if (!placed.is_above_underflow) return 0;
    /* Lowering the order by one multiplies the integrand by e^(t - pole). */
    km_contour_moments moments = km_integrate_contour(&placed.contour);
    double width = placed.saddle.width.value;
    double mass = moments.mass.value - width * km_fma(width, moments.versine, moments.sine);
    km_dual exponent = dual_constant(km_fma(-width, placed.offset.value, placed.log_height));
    return dual_times_exp(dual_constant(0.5 * width * mass), exponent).value;
}
