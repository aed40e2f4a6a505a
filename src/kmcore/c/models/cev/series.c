/* CEV for a small xi and a moderate nu: Schroder's two tails as Poisson sums of incomplete gamma functions.
   Because e^|k| = (x/c)^nu, both tails and the density are multiples of one Poisson term. */
#include "models/cev/tails.h"

KM_INLINE cev_tails sum_tails(double b, double k, km_logged x, km_dual c, double input_noise)
{
    km_dual nu = {0.5 / fabs(b), -0.5 / fabs(b) / b}, next_nu = dual_shift(nu, 1);
    km_gamma_tail gamma = km_upper_gamma(nu, x);
    km_bessel_sums bessel = km_bessel_series(nu, dual_mul(c, x.plain));
    int strike_is_larger = cev_strike_is_larger(b, k);

    km_gamma_tail start = gamma;
    km_dual lower_step = gamma.step;
    if (strike_is_larger) {
        start.upper = dual_add(gamma.upper, gamma.step);
        start.step = dual_mul(gamma.step, dual_div(x.plain, next_nu));
    } else {
        lower_step = dual_mul(gamma.step, dual_div(c, next_nu));
    }
    km_dual upper_order = strike_is_larger ? next_nu : nu, lower_order = strike_is_larger ? nu : next_nu;
    km_dual lower = dual_mul(lower_step, km_lower_marcum_series(lower_order, x.plain, c));
    /* Near its ceiling the upper tail's own series would give its slope as a difference of large numbers. */
    int is_complement = nu.value >= 1 && x.plain.value < nu.value;
    km_dual upper = is_complement ? dual_mul(start.step, km_lower_marcum_series(upper_order, c, x.plain))
                                  : km_upper_marcum_series(upper_order, c, x.plain, start);

    km_dual log_unit = dual_shift(dual_sub(gamma.log_unit, c), km_min(0, k));
    double ceiling = cev_ceiling(k);
    upper = dual_times_exp(upper, log_unit);
    double growth = dual_times_exp(dual_mul(dual_mul(nu, gamma.step), bessel.sum), log_unit).value;
    double mean_index = bessel.moment / bessel.sum.value;
    double at_strike = strike_is_larger ? x.plain.value : c.value;
    double steepness = fabs(x.plain.value - nu.value) + c.value + sqrt(nu.value) + 1;
    double log_x = fabs(x.log.value), exponent = nu.value * (log_x + 4) + x.plain.value + c.value;
    return (cev_tails){
        .upper = is_complement ? dual_shift(dual_negate(upper), ceiling) : upper,
        .lower = dual_times_exp(lower, log_unit),
        .ceiling = ceiling,
        .growth = growth,
        .skew = growth * ((b > 0) + 2 * (b * (mean_index - at_strike))),
        .skew_bulk = growth * ((b > 0) + 2 * (fabs(b) * (mean_index + at_strike))),
        .noise = km_fma(input_noise, steepness, KM_EPSILON * km_min(nu.value, 10) * (log_x + 2)),
        .own_noise = KM_EPSILON * km_fma(2, c.value + mean_index, 12 + km_max(0, -k)),
        .reach = (exponent + 2) * (2 / fabs(b) + 2 * fabs(k)),
        .own_reach = is_complement ? 0 : fabs(c.slope),
    };
}

int KM_ISA(km_cev_series_row)(km_block *block, int row)
{
    double b = cev_exponent(block, row), k = block->moneyness[row];
    if (fabs(b) <= 0.5 / KM_SERIES_LIMIT)
        return 0;
    /* Logarithms, since either number may leave the range of doubles. */
    double log_b = km_log(fabs(b)), log_w = km_log(block->variance[row]), bk = km_clamp(b * k, -1e6, 1e6);
    km_dual at_spot = {-2 * log_b - log_w - 0.6931471805599453, -2 / b};
    km_dual at_strike = dual_add(at_spot, (km_dual){2 * bk, 2 * k});
    km_dual log_x = cev_strike_is_larger(b, k) ? at_strike : at_spot;
    km_logged x = {dual_exp(log_x), log_x};
    km_dual c = dual_exp(cev_strike_is_larger(b, k) ? at_spot : at_strike);

    double gap = km_expm1(-fabs(bk)), z = x.plain.value * gap * gap;
    cev_tails tails = {.ceiling = 0};
    if (!(z > KM_SERIES_UNDERFLOW)) {
        if (!(2 * sqrt(c.value * x.plain.value) < KM_SERIES_LIMIT))
            return 0;
        double logs = 2 * fabs(log_b) + fabs(log_w) + km_min(1500, 3 * fabs(bk));
        double input_noise = km_fma(KM_EPSILON, logs, cev_variance_noise(block, row));
        if (km_wants_greeks(&block->request)) {
            tails = sum_tails(b, k, x, c, input_noise);
        } else {
            tails = sum_tails(b, k, x, c, input_noise);
            tails.upper.slope = tails.lower.slope = 0; /* so that this copy does not compute them */
        }
    }
    cev_store_tails(block, row, k > 0, tails, cev_density_ratio(block, row));
    return 1;
}

void KM_ISA(km_cev_series)(const km_model *model, const km_route *route, const km_settings *settings,
                           km_block *block, void *scratch)
{
    (void)model, (void)route, (void)settings, (void)scratch;
    for (int row = 0; row < block->rows; row++)
        if (!KM_ISA(km_cev_series_row)(block, row))
            block->error[KM_VALUE][row] = block->greek_error[row] = INFINITY;
}
