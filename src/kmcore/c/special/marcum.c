/* The noncentral chi-square and the scaled Bessel function. */
#include "math/noncentral.h"
#include "special/special.h"

double km_ncx2_cdf(double x, double df, double nc) { return km_noncentral_tail(x, df, nc, 0); }
double km_ncx2_sf(double x, double df, double nc) { return km_noncentral_tail(x, df, nc, 1); }
double km_ncx2_pdf(double x, double df, double nc) { return km_noncentral_density(x, df, nc); }

double km_bessel_ive(double order, double x)
{
    if (!(order > -1 && order < INFINITY && x >= 0)) return NAN;
    if (x == 0) return order < 0 ? INFINITY : order == 0;
    if (x == INFINITY) return 0;
    if (order < KM_SERIES_LIMIT && x < KM_SERIES_LIMIT) {
        km_logged half = halved(x);
        if (order < 0) return density_by_series(order + 1, half.plain.value, half);
        km_dual nu = dual_constant(order), sum = km_bessel_series(nu, dual_mul(half.plain, half.plain)).sum;
        return dual_times_exp(sum, dual_sub(km_log_poisson(nu, half), half.plain)).value;
    }
    /* Here the orders nu and -nu differ by e^(-2x) of the result. */
    placed_contour placed;
    place_contour(fabs(order), 0.5 * x, 0.5 * x, &placed);
    if (!placed.is_above_underflow) return 0;
    km_dual mass = dual_mul(placed.saddle.width, km_integrate_contour(&placed.contour).mass);
    return dual_times_exp(mass, dual_constant(placed.log_height)).value;
}
