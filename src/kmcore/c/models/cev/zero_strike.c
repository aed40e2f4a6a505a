/* CEV as the strike falls to zero. For beta < 1 the mass absorbed there is Q(nu, x) with x = 1/(2 b^2 w),
   and the put tends to e^k times that, so each part below is its limit over e^k. */
#include "models/cev/tails.h"

static cev_tails absorbed_mass(double b, double w, double input_noise)
{
    km_dual nu = {0.5 / b, -0.5 / b / b}, mass = {0, 0}, poisson = {0, 0};
    km_dual log_excess = {-km_log(b) - km_log(w), -1 / b}; /* ln(x/nu) */
    km_dual log_x = dual_add(log_excess, dual_log(nu));
    km_logged x = {dual_exp(log_x), log_x};

    if (nu.value >= KM_SERIES_LIMIT) {
        km_saddle saddle = {dual_inverse(dual_sqrt(nu)), {1, 0}, {0, 0}};
        km_dual offset = dual_div(log_excess, saddle.width);
        km_dual log_height = dual_negate(km_saddle_depth(saddle, offset));
        int is_complement = !(offset.value > 0);
        if (log_height.value > -KM_CONTOUR_DEEPEST) {
            km_contour contour;
            km_lay_contour(saddle, &contour);
            mass = km_contour_tail(saddle, &contour, offset, is_complement, log_height, 0);
            poisson = dual_times_exp(dual_mul(saddle.width, km_integrate_contour(&contour).mass), log_height);
        }
        mass = is_complement ? dual_shift(dual_negate(mass), 1) : mass;
    } else if (x.plain.value < KM_SERIES_UNDERFLOW) {
        km_gamma_tail gamma = km_upper_gamma(nu, x);
        mass = dual_times_exp(gamma.upper, gamma.log_unit);
        poisson = dual_times_exp(gamma.step, gamma.log_unit);
    }

    double growth = nu.value * poisson.value;
    double steepness = growth > 0 ? fabs(x.plain.value - nu.value) + sqrt(nu.value) + 1 : 0;
    double logs = 2 * fabs(km_log(b)) + fabs(km_log(w));
    return (cev_tails){
        .upper = mass,
        .ceiling = 1,
        .growth = growth,
        .skew = growth,
        .skew_bulk = growth,
        .noise = km_fma(KM_EPSILON, logs, input_noise) * steepness,
        .own_noise = 16 * KM_EPSILON,
        .reach = (steepness + km_min(nu.value, KM_SERIES_LIMIT)) * (logs + 4) / b,
    };
}

void KM_ISA(km_cev_at_zero_strike)(const km_model *model, km_block *block, int row)
{
    (void)model;
    double b = cev_exponent(block, row), w = block->variance[row];
    km_kind kind = block->request.kind;
    if (b <= 0 || !(w >= KM_LEAST_VARIANCE) || kind == KM_VANILLA)
        return;
    /* Near zero the density goes as K^(2b - 1). */
    if (kind == KM_DENSITY && b != 0.5) {
        block->value[KM_VALUE][row] = b < 0.5 ? INFINITY : 0;
        return;
    }
    cev_tails tails = absorbed_mass(b, w, cev_variance_noise(block, row));
    cev_store_tails(block, row, 0, tails, kind == KM_DENSITY ? 2 / w : 0);
}
