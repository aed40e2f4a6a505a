/* CEV for a large nu or xi: Schroder's two tails on one contour, that of math/bessel_contour.h.

   Measured in units of k, which is t/|b|, the poles lie at |k| and -|k|. With e = |b| g/2 and
   r = sqrt(1 + e^2), the saddle lies at (g/2) asinh(e)/e and has the width sqrt(g/r).
   Nothing divides by b. */
#include "models/cev/tails.h"

/* asinh(e)/e, given r. */
KM_INLINE km_dual asinh_ratio(km_dual e, km_dual r)
{
    static const double taylor[] = {1, -1.0 / 6, 3.0 / 40, -5.0 / 112, 35.0 / 1152, -63.0 / 2816};
    km_dual square = dual_mul(e, e);
    if (e.value < 0.04)
        return DUAL_POLYNOMIAL(taylor, square);
    return dual_div(dual_log1p(dual_add(e, dual_div(square, dual_shift(r, 1)))), e);
}

static cev_tails integrate_tails(double b, double k, double w, double input_noise)
{
    const km_dual one = {1, 0};
    km_dual size = {fabs(b), b < 0 ? -1 : 1};
    /* Outside these limits the price has long reached its ceiling or zero. */
    double clamped = km_clamp(w * km_exp(-b * k), 1e-100, 1e100);
    km_dual g = {clamped, -k * clamped}, half_g = dual_scale(g, 0.5);
    km_dual e = dual_mul(size, half_g), r = dual_sqrt(dual_fma(e, e, one));
    km_dual spread = dual_sqrt(dual_div(g, r)), centre = dual_mul(half_g, asinh_ratio(e, r));
    km_saddle saddle = {dual_mul(size, spread), dual_div(e, r), dual_inverse(dual_mul(r, dual_add(r, e)))};
    km_dual offset = dual_div(dual_shift(dual_negate(centre), fabs(k)), spread);
    km_dual mirrored = dual_div(dual_shift(dual_negate(centre), -fabs(k)), spread);

    double log_ceiling = km_min(0, k), ceiling = cev_ceiling(k);
    km_dual depth = km_saddle_depth(saddle, offset);
    if (!(depth.value < KM_CONTOUR_DEEPEST))
        return (cev_tails){.upper = {offset.value > 0 ? 0 : ceiling, 0}, .ceiling = ceiling,
                           .own_noise = 2 * KM_EPSILON};

    km_contour contour;
    km_lay_contour(saddle, &contour);
    km_dual log_height = dual_shift(dual_negate(depth), log_ceiling);
    int is_closed = cev_strike_is_larger(b, k), is_complement = !(offset.value > 0);
    km_dual upper =
        km_contour_tail(saddle, &contour, offset, is_closed != is_complement, log_height, log_ceiling);
    km_dual lower = km_contour_tail(saddle, &contour, mirrored, is_closed, log_height, km_max(0, k));

    km_contour_moments moments = km_integrate_contour(&contour);
    double mass = moments.mass.value;
    double growth = dual_times_exp(dual_constant(0.5 * spread.value * mass), log_height).value;
    /* The exponent's derivative by k: at the saddle, and its mean change along the contour. */
    double pull = 0.25 * b * g.value / (r.value + 1), push = k * km_exprel(b * k) / g.value;
    double bend = b * (moments.versine + 0.5 * spread.value * moments.sine) / mass;
    /* The offset is a difference, so this many times the inputs' rounding reaches it. */
    double condition = fabs(mirrored.value), distance = fabs(offset.value) + 1;
    double steepness =
        km_fma(distance, km_min(condition, km_fma(2, distance, spread.value)), 2 * depth.value);
    return (cev_tails){
        .upper = is_complement ? dual_shift(dual_negate(upper), ceiling) : upper,
        .lower = lower,
        .ceiling = ceiling,
        .growth = growth,
        .skew = growth * (0.5 + pull - push - bend),
        .skew_bulk = growth * (0.5 + fabs(pull) + fabs(push) + fabs(b) + 1 / spread.value),
        .noise = km_fma(input_noise, steepness + 1, KM_EPSILON * (fabs(k) + 3 * distance * condition)),
        .own_noise = KM_EPSILON * km_fma(2, saddle.width.value * condition, 12),
        .reach = (distance * condition + depth.value + 4) * (fabs(k) + 0.5 * spread.value * spread.value + 1),
    };
}

void KM_ISA(km_cev_integral)(const km_model *model, const km_route *route, const km_settings *settings,
                             km_block *block, void *scratch)
{
    (void)model, (void)route, (void)settings, (void)scratch;
    for (int row = 0; row < block->rows; row++) {
        /* The bell is too wide for the contour just where the series converges fast. */
        if (KM_ISA(km_cev_series_row)(block, row))
            continue;
        double b = cev_exponent(block, row), k = block->moneyness[row];
        double input_noise = km_fma(KM_EPSILON, fabs(b * k), cev_variance_noise(block, row));
        cev_tails tails = integrate_tails(b, k, block->variance[row], input_noise);
        cev_store_tails(block, row, k > 0, tails, cev_density_ratio(block, row));
    }
}
