/* dV = kappa (theta - V) dt + sigma sqrt(V) dW: a multiple of a noncentral chi-square. Its transform prices
   an expiry's strikes together, and its distribution function the rows that need more, such as far tails. */
#include "math/noncentral.h"
#include "models/reversion/square_root.h"
#include "program/formulas.h"

#include "generated/square_root_mean_reversion.h"

/* ln M = B spot + kappa theta (the integral of B). Sets that, or its derivative by a parameter. */
KM_INLINE void set_output(km_level_points *points, int by)
{
    km_dual kappa = km_seed(points, KM_KAPPA, by), pull = dual_mul(kappa, km_seed(points, KM_THETA, by));
    km_interval interval =
        km_make_interval(kappa, km_half_square(km_seed(points, KM_SIGMA, by)), points->maturity);
    double spot = points->spot;
    KM_EACH_POINT(i) {
        km_riccati b = km_solve_interval(interval, cdual_constant(km_get(&points->u, i)));
        km_cdual sum = cdual_axpy(pull, b.integral, cdual_times(spot, b.end));
        if (by >= 0) {
            km_put(&points->output[KM_PARAMETER + by], i, sum.slope);
            continue;
        }
        km_complex rate = km_riccati_rate(kappa.value, interval.half_variance.value, b.end.value);
        km_put(&points->output[KM_VALUE], i, sum.value);
        km_put(&points->output[KM_DELTA], i, km_cscale(spot, b.end.value));
        km_put(&points->output[KM_TIME], i, km_caxpy(spot, rate, km_cscale(pull.value, b.end.value)));
    }
}

static void log_moment(km_level_points *points)
{
    set_output(points, -1);
    for (int by = 0; by <= KM_SIGMA; by++)
        if (points->wanted >> (KM_PARAMETER + by) & 1) set_output(points, by);
    points->noise = 2 * KM_EPSILON;
}

static int log_atom(km_level_points *points)
{
    if (points->parameter[KM_KAPPA] * points->parameter[KM_THETA] > 0) return 0;
    km_place_far_left(points);
    log_moment(points);
    return 1;
}

static const km_level_transform transform = {log_moment, km_square_root_floor, log_atom};

/* V is unit times a noncentral chi-square. */
typedef struct {
    double unit, df, nc;
} law;

static law law_of(const km_block *block, int row)
{
    double kappa = block->parameter[KM_KAPPA][row], sigma = block->parameter[KM_SIGMA][row];
    double tau = block->maturity[row], quarter = 0.25 * sigma * sigma;
    double unit = quarter * tau * km_exprel(-kappa * tau);
    double df = km_max(1e-300, kappa * block->parameter[KM_THETA][row] / quarter);
    return (law){unit, df, block->spot[row] * km_exp(-kappa * tau) / unit};
}

static void price_row(km_block *block, int row)
{
    law v = law_of(block, row);
    km_kind kind = block->request.kind;
    double x = block->strike[row] / v.unit, sign = km_payoff_sign(block, row);
    double density = km_noncentral_density(x, v.df, v.nc), value = density / v.unit, size = value;
    /* The arguments' rounding moves the law by a share of its mean. */
    double shift =
        (6 + block->parameter[KM_KAPPA][row] * block->maturity[row]) * KM_EPSILON * (x + v.df + v.nc);
    double input_error = size * shift * (1 + fabs(x - v.df - v.nc)) / (1 + km_min(x, v.df + v.nc));
    if (kind != KM_DENSITY) {
        value = size = km_noncentral_tail(x, v.df, v.nc, sign > 0);
        input_error = km_min(shift, 16 * KM_EPSILON * x) * density;
    }
    if (kind == KM_VANILLA) {
        double paid = block->strike[row] * value;
        double received = v.unit * (v.df * km_noncentral_tail(x, v.df + 2, v.nc, sign > 0) +
                                    v.nc * km_noncentral_tail(x, v.df + 4, v.nc, sign > 0));
        input_error = v.unit * shift * value;
        value = sign * (received - paid), size = received + paid;
    }
    double error = km_fma(8 * KM_EPSILON * (10 + fabs(km_log(km_max(1e-300, size)))), size, input_error);
    block->value[KM_VALUE][row] = value;
    block->error[KM_VALUE][row] = error < INFINITY ? error : INFINITY;
}

static void chi_square(const km_model *model, const km_route *route, const km_settings *settings,
                       km_block *block, void *scratch)
{
    (void)model, (void)route, (void)settings, (void)scratch;
    for (int row = 0; row < block->rows; row++) {
        if (km_wants_greeks(&block->request) || km_is_zero_strike(block, row))
            km_decline_rows(block, row, row + 1);
        else
            price_row(block, row);
    }
    KM_ISA(km_leave_plain_units)(block, 0, block->rows);
}

static void density_at_zero(const km_model *model, km_block *block, int row)
{
    (void)model;
    law v = law_of(block, row);
    double forward = block->spot[row] * km_exp(block->carry[row] * block->maturity[row]);
    if (v.unit > 0) block->value[KM_VALUE][row] = forward * km_noncentral_density(0, v.df, v.nc) / v.unit;
}

static const km_route exact[] = {
    {KM_LEVEL_ROUTE(&transform)}, {.code = KM_ROUTE_CLOSED_FORM, .run = chi_square}, {0}};

const km_model KM_ISA(km_square_root_mean_reversion) = {
    .name = "SquareRootMeanReversion",
    .parameter_count = 3,
    .parameters = {{"kappa", 0, INFINITY}, {"theta", 0, INFINITY}, {"sigma", 0, INFINITY}},
    .is_local = 1,
    .diffusion = &square_root_mean_reversion_diffusion,
    .vega_parameter = KM_SIGMA,
    .at_zero_strike = density_at_zero,
    .exact = exact,
};
