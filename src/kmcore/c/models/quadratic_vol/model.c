/* dX = sigma (upper - X)(X - lower)/(upper - lower) dW. With W = upper - lower, a vanilla is Black's, on the
   forward (upper - K)(X - lower)/W and the strike (K - lower)(upper - X)/W. They differ by X - K. */
#include "engines/fourier/level/units.h"
#include "math/black.h"
#include "models/quadratic_vol/shifted.h"
#include "program/formulas.h"

#include "generated/quadratic_vol.h"

enum { SIGMA = KM_QUADRATIC_SIGMA, LOWER = KM_LOWER, UPPER = KM_UPPER };

/* The deviation is at least this, so that a limit's derivatives stay numbers until they are replaced. */
#define LEAST_DEVIATION 1e-100

typedef struct {
    double sign, gain, deviation, root_time, inverse_width;
    double spot_low, spot_high, strike_low, strike_high; /* distances from the bounds */
    double lesser, log_ratio;                            /* of Black's forward and strike */
    double d_plus, d_minus, weight_plus, weight_minus;
} terms;

KM_INLINE terms terms_of(const km_block *block, int row, double strike)
{
    double spot = block->spot[row], lower = block->parameter[LOWER][row],
           upper = block->parameter[UPPER][row];
    terms t;
    t.sign = km_payoff_sign(block, row), t.gain = spot - strike, t.root_time = sqrt(block->maturity[row]);
    t.deviation = km_max(LEAST_DEVIATION, block->parameter[SIGMA][row] * t.root_time);
    t.inverse_width = 1 / (upper - lower);
    t.spot_low = spot - lower, t.spot_high = upper - spot;
    t.strike_low = strike - lower, t.strike_high = upper - strike;
    t.weight_plus = t.spot_low * t.inverse_width, t.weight_minus = t.spot_high * t.inverse_width;
    t.lesser = km_min(t.strike_high * t.weight_plus, t.strike_low * t.weight_minus);
    t.log_ratio = copysign(km_log1p(fabs(t.gain) / t.lesser), t.gain);
    t.d_plus = t.log_ratio / t.deviation + 0.5 * t.deviation, t.d_minus = t.d_plus - t.deviation;
    return t;
}

KM_INLINE void store(km_block *block, int row, int output, double value, double size, const terms *t)
{
    double depth = km_min(1500, t->d_plus * t->d_plus + t->d_minus * t->d_minus);
    block->value[output][row] = value;
    block->error[output][row] = KM_EPSILON * km_fma(4, depth, 32) * size;
}

KM_INLINE void store_sum(km_block *block, int row, int output, double one, double other, const terms *t)
{
    store(block, row, output, one + other, fabs(one) + fabs(other), t);
}

KM_INLINE double density_of(const terms *t)
{
    double height =
        km_fma(t->weight_plus, km_normal_density(t->d_plus), t->weight_minus * km_normal_density(t->d_minus));
    return height / (t->deviation * t->strike_low * (t->strike_high * t->inverse_width));
}

KM_INLINE void set_value(km_block *block, km_kind kind, int row)
{
    terms t = terms_of(block, row, block->strike[row]);
    double value;
    if (kind == KM_VANILLA) {
        km_black black = km_black_price(fabs(t.log_ratio), t.deviation, KM_BLACK_FAST, 0);
        store(block, row, KM_VALUE, t.lesser * black.price, t.lesser * black.price, &t);
        block->value[KM_VALUE][row] += km_max(0, t.sign * t.gain);
        block->error[KM_VALUE][row] += t.lesser * black.rounding;
        return;
    }
    if (kind == KM_BINARY)
        value = km_fma(t.weight_plus, km_normal_cdf(t.sign * t.d_plus),
                       t.weight_minus * km_normal_cdf(t.sign * t.d_minus));
    else
        value = density_of(&t);
    store(block, row, KM_VALUE, value, value, &t);
}

/* Gamma follows from the derivative by the deviation, by the backward equation. */
KM_INLINE void set_through_deviation(km_block *block, int row, double slope, double size, const terms *t)
{
    double steepness = block->spot[row] / (t->spot_low * t->weight_minus);
    double by_gamma = steepness * steepness / t->deviation,
           by_time = 0.5 * t->deviation / block->maturity[row];
    store(block, row, KM_GAMMA, slope * by_gamma, size * by_gamma, t);
    store(block, row, KM_TIME, slope * by_time, size * by_time, t);
    store(block, row, KM_PARAMETER + SIGMA, slope * t->root_time, size * t->root_time, t);
}

KM_INLINE void set_greeks(km_block *block, km_kind kind, int row)
{
    terms t = terms_of(block, row, block->strike[row]);
    double spot = block->spot[row], w = t.inverse_width;
    double plus = t.sign * km_normal_cdf(t.sign * t.d_plus),
           minus = t.sign * km_normal_cdf(t.sign * t.d_minus);
    double height_plus = t.weight_plus * km_normal_density(t.d_plus),
           height_minus = t.weight_minus * km_normal_density(t.d_minus);
    if (kind == KM_VANILLA) {
        double by_lower = t.strike_high * w * t.weight_minus, by_upper = t.strike_low * w * t.weight_plus;
        store_sum(block, row, KM_DELTA, spot * t.strike_high * w * plus, spot * t.strike_low * w * minus, &t);
        store_sum(block, row, KM_PARAMETER + LOWER, by_lower * minus, -by_lower * plus, &t);
        store_sum(block, row, KM_PARAMETER + UPPER, by_upper * plus, -by_upper * minus, &t);
        set_through_deviation(block, row, t.strike_high * height_plus, t.strike_high * height_plus, &t);
    } else {
        double by_weight = t.sign * (plus - minus) * w, per_deviation = t.sign / t.deviation;
        double by_ratio = (height_plus + height_minus) * per_deviation;
        double one = -height_plus * t.d_minus * per_deviation,
               other = -height_minus * t.d_plus * per_deviation;
        store_sum(block, row, KM_DELTA, spot * by_weight, by_ratio * spot / (t.spot_low * t.weight_minus),
                  &t);
        store_sum(block, row, KM_PARAMETER + LOWER, -by_weight * t.weight_minus,
                  by_ratio * t.gain / (t.spot_low * t.strike_low), &t);
        store_sum(block, row, KM_PARAMETER + UPPER, -by_weight * t.weight_plus,
                  -by_ratio * t.gain / (t.spot_high * t.strike_high), &t);
        for (int p = LOWER; p <= UPPER; p++)
            block->error[KM_PARAMETER + p][row] += 32 * KM_EPSILON * (fabs(plus) + fabs(minus)) * w;
        set_through_deviation(block, row, one + other, fabs(one) + fabs(other), &t);
    }
    block->greek_error[row] = 1e3 * KM_EPSILON;
}

/* The level cannot move, or cannot reach the strike. */
KM_INLINE int64_t is_certain(const km_block *block, int row, double strike)
{
    double spot = block->spot[row];
    return (int64_t)(km_min(spot, strike) <= block->parameter[LOWER][row]) |
           (int64_t)(km_max(spot, strike) >= block->parameter[UPPER][row]) |
           (int64_t)(km_lognormal_variance(block, row) < LEAST_DEVIATION * LEAST_DEVIATION);
}

void KM_ISA(km_set_quadratic_limits)(km_block *block)
{
    int rows = block->rows;
    int64_t any = 0;
    for (int row = 0; row < rows; row++)
        any |= is_certain(block, row, block->strike[row]) | (int64_t)km_is_zero_strike(block, row);
    for (int row = 0; any && row < rows; row++) {
        km_level_mean mean = {.value = {block->spot[row], block->spot[row]}};
        if (!is_certain(block, row, km_is_zero_strike(block, row) ? 0 : block->strike[row])) continue;
        KM_ISA(km_set_certain_row)(block, row, &mean);
        KM_ISA(km_leave_plain_units)(block, row, row + 1);
    }
}

#define EACH_ROW(row) KM_IVDEP for (int row = 0; row < rows; row++)

static void closed_form(const km_model *model, const km_route *route, const km_settings *settings,
                        km_block *block, void *scratch)
{
    (void)model, (void)route, (void)settings, (void)scratch;
    int rows = block->rows, wants_greeks = km_wants_greeks(&block->request);
    if (block->request.kind == KM_VANILLA) {
        EACH_ROW(row) set_value(block, KM_VANILLA, row);
        if (wants_greeks) EACH_ROW(row) set_greeks(block, KM_VANILLA, row);
    } else if (block->request.kind == KM_BINARY) {
        EACH_ROW(row) set_value(block, KM_BINARY, row);
        if (wants_greeks) EACH_ROW(row) set_greeks(block, KM_BINARY, row);
    } else {
        EACH_ROW(row) set_value(block, KM_DENSITY, row);
    }
    KM_ISA(km_leave_plain_units)(block, 0, rows);
    KM_ISA(km_set_quadratic_limits)(block);
}

static void density_at_zero(const km_model *model, km_block *block, int row)
{
    (void)model;
    if (is_certain(block, row, 0)) return;
    terms t = terms_of(block, row, 0);
    double value = block->spot[row] * km_exp(block->carry[row] * block->maturity[row]) * density_of(&t);
    store(block, row, KM_VALUE, value, value, &t);
}

static void total_variance(const km_model *model, km_block *block)
{
    KM_ISA(km_formula_variance)(model, block);
    int rows = block->rows;
    KM_SIMD for (int row = 0; row < rows; row++) {
        double spot = block->spot[row], lower = block->parameter[LOWER][row],
               upper = block->parameter[UPPER][row];
        double room = lower < upper ? km_min(spot - lower, upper - spot) : -1;
        block->variance[row] = room < 0 ? -1 : block->variance[row];
    }
}

static const km_route exact[] = {{.code = KM_ROUTE_CLOSED_FORM, .run = closed_form}, {0}};

const km_model KM_ISA(km_quadratic_vol) = {
    .name = "QuadraticVol",
    .parameter_count = 3,
    .parameters = {{"sigma", 0, INFINITY}, {"lower", -INFINITY, INFINITY}, {"upper", -INFINITY, INFINITY}},
    .is_local = 1,
    .diffusion = &quadratic_vol_diffusion,
    .variance = total_variance,
    .vega_parameter = SIGMA,
    .at_zero_strike = density_at_zero,
    .exact = exact,
    .named = KM_ISA(km_quadratic_vol_solvers),
};
