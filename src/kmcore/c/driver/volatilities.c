/* The results that go through a Black implied volatility. */
#include <string.h>

#include "driver/driver.h"
#include "engines/inversion.h"
#include "math/normal.h"
#include "math/wide.h"

#define BELOW_ONE (1 - KM_EPSILON / 2)
#define LEAST_PRICE 1e-320
/* A smaller price moves its Black vega faster. */
#define REFINING_MARGIN 8

/* Inverts work->black_price, which is first moved inside (0, 1). */
static void invert(km_workspace *work)
{
    int rows = work->block.rows;
    KM_SIMD for (int row = 0; row < rows; row++)
        work->black_price[row] = km_clamp(work->black_price[row], LEAST_PRICE, BELOW_ONE);
    for (int n = 0; n < work->special_count; n++) work->black_price[work->special[n]] = NAN;
    KM_ISA(km_invert_black)(rows, work->block.moneyness, work->black_price, work->deviation, work->slope);
}

KM_INLINE double unit_of(const km_block *block, int row) { return km_min(1, block->strike_ratio[row]); }

static void refuse(km_workspace *work, int row, km_status status)
{
    km_flag(work, row, status);
    work->result[row] = work->result_error[row] = NAN;
    work->route[row] = KM_ROUTE_NONE;
}

/* This tests the quote itself, since subtracting the intrinsic value would round. */
static int reaches_maximum(const km_workspace *work, int row)
{
    const km_block *block = &work->block;
    double cash = block->strike[row] * km_exp(-block->rate[row] * block->maturity[row]);
    return block->parameter[0][row] >= (work->payoff[row] == KM_CALL ? work->prepaid[row] : cash);
}

/* `time_value` and its `noise` are per unit of min(F, K). */
static void settle_quote(km_workspace *work, int row, double time_value, double noise)
{
    const km_block *block = &work->block;
    /* The user's own arithmetic for an intrinsic value rounds like the spot, not like the quote. */
    double allowance = block->side[row]
                           ? 2 * KM_EPSILON * km_max(1, block->strike_ratio[row]) / unit_of(block, row)
                           : 0;
    if (km_is_void(work->status[row])) {
        refuse(work, row, work->status[row]);
    } else if (time_value < -allowance) {
        refuse(work, row, KM_STATUS_BELOW_INTRINSIC);
    } else if (block->strike[row] == 0 ? time_value > allowance
                                       : time_value >= 1 || (time_value > 0 && reaches_maximum(work, row))) {
        refuse(work, row, KM_STATUS_ABOVE_MAXIMUM);
    } else if (time_value <= 0 && noise < 1 && isfinite(work->result[row])) {
        /* Any volatility up to the one just found would give this quote. */
        work->result_error[row] = work->result[row];
        work->result[row] = 0;
        work->route[row] = KM_ROUTE_LIMIT;
    } else if (time_value <= 0 || !isfinite(work->result[row])) {
        refuse(work, row, KM_STATUS_NO_IMPLIED_VOL);
    }
}

/* Recomputes in extra precision any time value that is only the last digit or two of the quote, since the
   rounding of the intrinsic value would otherwise decide it. */
static void refine_time_values(km_workspace *work, double *time_value, const double *noise)
{
    const km_block *block = &work->block;
    int rows = block->rows;
    int64_t any = 0;
    for (int row = 0; row < rows; row++) any |= (int64_t)(fabs(time_value[row]) < 2 * noise[row]);
    for (int row = 0; any && row < rows; row++) {
        double side = block->side[row], tau = block->maturity[row];
        if (!(fabs(time_value[row]) < 2 * noise[row]) || !side || block->carry[row] * tau == 0) continue;
        km_wide short_forward =
            km_wide_sum(km_wide_discount(-side * block->spot[row], work->dividend[row], tau),
                        km_wide_discount(side * block->strike[row], block->rate[row], tau));
        km_wide rest = km_wide_sum(short_forward, (km_wide){block->parameter[0][row], 0});
        time_value[row] = rest.high / (work->prepaid[row] * unit_of(block, row));
        work->black_price[row] = time_value[row] > 0 ? time_value[row] : noise[row];
    }
}

void KM_ISA(km_report_implied_vols)(km_workspace *work)
{
    km_block *block = &work->block;
    int rows = block->rows;
    double *time_value = block->value[KM_VALUE], *noise = block->error[KM_VALUE];
    KM_SIMD for (int row = 0; row < rows; row++) {
        double quote = block->parameter[0][row], bound = work->prepaid[row] * unit_of(block, row);
        time_value[row] = (quote - km_max(0, block->side[row] * work->forward_value[row])) / bound;
        noise[row] = KM_PARITY_ROUNDING * fabs(quote) / bound;
        work->black_price[row] = time_value[row] > 0 ? time_value[row] : noise[row];
    }
    refine_time_values(work, time_value, noise);
    invert(work);
    KM_SIMD for (int row = 0; row < rows; row++) {
        double scale = 1 / sqrt(block->maturity[row]), s = work->deviation[row];
        work->result[row] = s * scale;
        work->result_error[row] =
            km_fma(8 * KM_EPSILON, s, noise[row] / km_max(1e-300, work->slope[row])) * scale;
    }
    memset(work->route, KM_ROUTE_INVERSION, sizeof work->route);
    int64_t all_plain = 1;
    for (int row = 0; row < rows; row++)
        all_plain &= (int64_t)(time_value[row] > 0) & (int64_t)(time_value[row] + noise[row] < 1) &
                     (int64_t)(work->result[row] < INFINITY);
    for (int row = 0; !all_plain && row < rows; row++) settle_quote(work, row, time_value[row], noise[row]);
    KM_ISA(km_store_result)(work, KM_RESULT_VOL);
}

static void settle_model_vol(km_workspace *work, int row)
{
    const km_block *block = &work->block;
    double price = block->value[KM_VALUE][row] / unit_of(block, row);
    if (km_is_void(work->status[row])) {
        refuse(work, row, work->status[row]);
    } else if (work->route[row] == KM_ROUTE_LIMIT && block->maturity[row] > 0 && block->variance[row] == 0) {
        work->result[row] = work->result_error[row] = 0;
    } else if (!(price > 0 && price < 1 && isfinite(work->result[row]))) {
        refuse(work, row, KM_STATUS_NO_IMPLIED_VOL);
    } else if (!work->plan.is_named && !(work->result_error[row] <= work->plan.vol_tolerance)) {
        km_flag(work, row, KM_STATUS_TOLERANCE_NOT_MET);
    }
}

static void report_own_vols(km_workspace *work)
{
    for (int row = 0; row < work->block.rows; row++) {
        work->result[row] = work->block.parameter[0][row];
        work->result_error[row] = 0;
        work->route[row] = work->status[row] ? KM_ROUTE_NONE : KM_ROUTE_CLOSED_FORM;
    }
    KM_ISA(km_store_result)(work, KM_RESULT_VOL);
}

/* A smile's own volatility, which is known even where its price underflows. */
static void report_smile(km_workspace *work)
{
    const km_block *block = &work->block;
    int rows = block->rows;
    work->job->model->deviations(block, work->result, work->result_error);
    memset(work->route, KM_ROUTE_CLOSED_FORM, rows);
    KM_SIMD for (int row = 0; row < rows; row++) {
        double scale = block->variance[row] > 0 ? 1 / sqrt(block->maturity[row]) : 0;
        work->result_error[row] =
            km_fma(2 * KM_EPSILON, work->result[row], work->result_error[row]) * scale;
        work->result[row] *= scale;
    }
    for (int row = 0; row < rows; row++) {
        if (work->status[row] || block->maturity[row] == 0 || block->moneyness[row] == -INFINITY)
            refuse(work, row, KM_STATUS_NO_IMPLIED_VOL);
        else if (!isfinite(work->result[row]))
            refuse(work, row, KM_STATUS_NO_DISTRIBUTION);
        else if (!(work->result_error[row] <= work->plan.vol_tolerance))
            km_flag(work, row, KM_STATUS_TOLERANCE_NOT_MET);
    }
    KM_ISA(km_store_result)(work, KM_RESULT_VOL);
}

void KM_ISA(km_report_model_vols)(km_workspace *work)
{
    km_block *block = &work->block;
    int rows = block->rows;
    if (work->job->model->is_lognormal && !work->plan.is_named) {
        report_own_vols(work);
        return;
    }
    if (work->job->model->deviations) {
        report_smile(work);
        return;
    }
    KM_ISA(km_price_rows)(work);
    KM_ISA(km_report_prices)(work);
    KM_SIMD for (int row = 0; row < rows; row++)
        work->black_price[row] = block->value[KM_VALUE][row] / unit_of(block, row);
    invert(work);
    KM_SIMD for (int row = 0; row < rows; row++) {
        double scale = 1 / sqrt(block->maturity[row]), s = work->deviation[row],
               price = work->black_price[row];
        double error = km_fma(KM_EPSILON, price, block->error[KM_VALUE][row] / unit_of(block, row));
        /* The slope holds only for a small change, so the error grows without bound as it nears the distance
           of the price from 0 or 1. */
        double margin = 1 - error / km_min(price, 1 - price), change = error / (work->slope[row] * margin);
        work->result[row] = s * scale;
        work->result_error[row] = margin > 0 ? km_fma(8 * KM_EPSILON, s, change) * scale : INFINITY;
    }
    for (int row = 0; row < rows; row++) settle_model_vol(work, row);
    KM_ISA(km_store_result)(work, KM_RESULT_VOL);
}

/* A binary's implied volatility is that of the vanilla at its strike. */
static void price_vanillas(km_workspace *work)
{
    km_block *block = &work->block;
    uint8_t routes[KM_BLOCK_ROWS];
    memcpy(routes, work->route, block->rows);
    block->request.kind = KM_VANILLA;
    block->request.wanted &= KM_BIT(KM_VALUE) | KM_BIT(KM_DELTA);
    /* A binary far below the forward is large beside the vanilla, which must be right relative to itself. */
    if (!work->plan.is_by_solver) block->request.relative_tolerance = block->request.greek_tolerance / 100;
    KM_ISA(km_price_rows)(work);
    memcpy(work->route, routes, block->rows);
}

/* A price within its error of zero has no usable volatility. Its vega is then that of a price equal to the
   error, scaled down in proportion. */
KM_INLINE void set_black_vega(km_workspace *work, int row, double is_binary)
{
    const km_block *block = &work->block;
    double unit = unit_of(block, row), s = work->deviation[row], k = block->moneyness[row], inverse = 1 / s;
    double d1 = km_fma(-k, inverse, 0.5 * s), d2 = d1 - s, root = sqrt(block->maturity[row]);
    double share = km_clamp(block->value[KM_VALUE][row] / unit / work->black_price[row], 0, 1);
    double vega = share * unit * work->slope[row] * root * (is_binary > 0 ? -d1 * inverse : 1);
    double bend =
        is_binary > 0 ? (fabs(d1 * d1 * d2) + fabs(d1) + fabs(d2) + 1) * inverse : fabs(d1 * d2) + 1;
    double error = km_fma(KM_EPSILON, unit * work->black_price[row], block->error[KM_VALUE][row]);
    work->result[row] = work->scale[row] * vega + 0.0;
    work->result_error[row] =
        fabs(work->scale[row]) * km_fma(2 * bend * inverse * root, error, 64 * KM_EPSILON * fabs(vega));
}

/* A row's excess is its error over the promised share of the vega's peak. Says whether any is above 1. */
static int find_black_vegas(km_workspace *work, double is_binary, double *excess)
{
    km_block *block = &work->block;
    int rows = block->rows;
    double trusts_errors = !work->plan.is_named;
    double promise = 2 * work->plan.slack * block->request.greek_tolerance / KM_ROOT_TWO_PI;
    KM_SIMD for (int row = 0; row < rows; row++) {
        double floor = trusts_errors > 0 ? block->error[KM_VALUE][row] : 0;
        work->black_price[row] = km_max(floor, block->value[KM_VALUE][row]) / unit_of(block, row);
    }
    invert(work);
    KM_SIMD for (int row = 0; row < rows; row++) {
        set_black_vega(work, row, is_binary);
        double peak = fabs(work->scale[row]) * sqrt(block->maturity[row]) *
                      (is_binary > 0 ? 0.6 * block->strike_ratio[row] / work->deviation[row] : 1);
        excess[row] = trusts_errors * work->result_error[row] / (promise * peak);
    }
    for (int n = 0; n < work->special_count; n++) excess[work->special[n]] = 0;
    int64_t any = 0;
    for (int row = 0; row < rows; row++) any |= (int64_t)(excess[row] > 1);
    return (int)any;
}

/* At a short maturity, a price within its own tolerance may still leave the vega open. */
static void refine_black_vegas(km_workspace *work, double is_binary, double *excess)
{
    int rows = work->block.rows;
    uint8_t routes[KM_BLOCK_ROWS];
    memcpy(routes, work->route, rows);
    for (int row = 0; row < rows; row++) excess[row] *= excess[row] > 1 ? REFINING_MARGIN : 0;
    KM_ISA(km_refine_prices)(work, excess);
    memcpy(work->route, routes, rows);
    if (!find_black_vegas(work, is_binary, excess)) return;
    for (int row = 0; row < rows; row++)
        if (excess[row] > 1) km_flag(work, row, KM_STATUS_TOLERANCE_NOT_MET);
}

void KM_ISA(km_report_black_vega)(km_workspace *work)
{
    km_block *block = &work->block;
    int rows = block->rows;
    double is_binary = block->request.kind == KM_BINARY, trusts_errors = !work->plan.is_named;
    km_column excess;
    if (is_binary) price_vanillas(work);
    if (find_black_vegas(work, is_binary, excess)) refine_black_vegas(work, is_binary, excess);
    for (int n = 0; n < work->special_count; n++) {
        int row = work->special[n];
        double at_the_money =
            work->scale[row] * sqrt(block->maturity[row]) / KM_ROOT_TWO_PI * (is_binary ? -0.5 : 1);
        work->result[row] = block->moneyness[row] == 0 ? at_the_money : 0;
        work->result_error[row] = KM_PARITY_ROUNDING * fabs(work->result[row]);
    }
    for (int row = 0; km_keeps_raw_values(work) && row < rows; row++) {
        double price = block->value[KM_VALUE][row], error = trusts_errors ? block->error[KM_VALUE][row] : 0;
        if (price >= -error && price <= unit_of(block, row) + error) continue;
        work->result[row] = work->result_error[row] = NAN;
        km_flag(work, row, KM_STATUS_NO_IMPLIED_VOL);
    }
    KM_ISA(km_store_result)(work, KM_RESULT_BLACK_VEGA);
}
