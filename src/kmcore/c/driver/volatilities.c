/* The results that go through a Black implied volatility. */
#include <string.h>

#include "driver/driver.h"
#include "engines/inversion.h"
#include "math/normal.h"
#include "math/wide.h"

#define BELOW_ONE (1 - KM_EPSILON / 2)
#define LEAST_PRICE 1e-320

/* Inverts sheet->black_price, which is first moved inside (0, 1). */
static void invert(km_sheet *sheet)
{
    int rows = sheet->block.rows;
    KM_SIMD for (int row = 0; row < rows; row++)
        sheet->black_price[row] = km_clamp(sheet->black_price[row], LEAST_PRICE, BELOW_ONE);
    for (int n = 0; n < sheet->special_count; n++) sheet->black_price[sheet->special[n]] = NAN;
    KM_ISA(km_invert_black)(rows, sheet->block.moneyness, sheet->black_price, sheet->deviation, sheet->slope);
}

KM_INLINE double unit_of(const km_block *block, int row) { return km_min(1, block->strike_ratio[row]); }

static void refuse(km_sheet *sheet, int row, km_status status)
{
    km_flag(sheet, row, status);
    sheet->result[row] = sheet->result_error[row] = NAN;
    sheet->route[row] = KM_ROUTE_NONE;
}

/* Asked of the quote itself, since taking the intrinsic value from it rounds. */
static int reaches_maximum(const km_sheet *sheet, int row)
{
    const km_block *block = &sheet->block;
    double cash = block->strike[row] * km_exp(-sheet->block.rate[row] * block->maturity[row]);
    return block->parameter[0][row] >= (sheet->payoff[row] == KM_CALL ? sheet->prepaid[row] : cash);
}

/* `time_value` and its `noise` are per unit of min(F, K). */
static void settle_quote(km_sheet *sheet, int row, double time_value, double noise)
{
    const km_block *block = &sheet->block;
    /* The user's own arithmetic for an intrinsic value rounds like the spot, not like the quote. */
    double allowance = sheet->block.side[row]
                           ? 2 * KM_EPSILON * km_max(1, block->strike_ratio[row]) / unit_of(block, row)
                           : 0;
    if (km_is_void(sheet->status[row])) {
        refuse(sheet, row, sheet->status[row]);
    } else if (time_value < -allowance) {
        refuse(sheet, row, KM_STATUS_BELOW_INTRINSIC);
    } else if (block->strike[row] == 0 ? time_value > allowance
                                       : time_value >= 1 || (time_value > 0 && reaches_maximum(sheet, row))) {
        refuse(sheet, row, KM_STATUS_ABOVE_MAXIMUM);
    } else if (time_value <= 0 && noise < 1 && isfinite(sheet->result[row])) {
        /* Any volatility up to the one just found would give this quote. */
        sheet->result_error[row] = sheet->result[row];
        sheet->result[row] = 0;
        sheet->route[row] = KM_ROUTE_LIMIT;
    } else if (time_value <= 0 || !isfinite(sheet->result[row])) {
        refuse(sheet, row, KM_STATUS_NO_IMPLIED_VOL);
    }
}

/* Where the time value is a last digit or two of the quote, the intrinsic value's own rounding would decide
 * it. */
static void refine_time_values(km_sheet *sheet, double *time_value, const double *noise)
{
    const km_block *block = &sheet->block;
    int rows = block->rows;
    int64_t any = 0;
    for (int row = 0; row < rows; row++) any |= (int64_t)(fabs(time_value[row]) < 2 * noise[row]);
    for (int row = 0; any && row < rows; row++) {
        double side = block->side[row], tau = block->maturity[row];
        if (!(fabs(time_value[row]) < 2 * noise[row]) || !side || block->carry[row] * tau == 0) continue;
        km_wide short_forward =
            km_wide_sum(km_wide_discount(-side * block->spot[row], sheet->dividend[row], tau),
                        km_wide_discount(side * block->strike[row], sheet->block.rate[row], tau));
        km_wide rest = km_wide_sum(short_forward, (km_wide){block->parameter[0][row], 0});
        time_value[row] = rest.high / (sheet->prepaid[row] * unit_of(block, row));
        sheet->black_price[row] = time_value[row] > 0 ? time_value[row] : noise[row];
    }
}

void KM_ISA(km_report_implied_vols)(km_sheet *sheet)
{
    km_block *block = &sheet->block;
    int rows = block->rows;
    double *time_value = block->value[KM_VALUE], *noise = block->error[KM_VALUE];
    KM_SIMD for (int row = 0; row < rows; row++) {
        double quote = block->parameter[0][row], bound = sheet->prepaid[row] * unit_of(block, row);
        time_value[row] = (quote - km_max(0, sheet->block.side[row] * sheet->forward_value[row])) / bound;
        noise[row] = KM_PARITY_ROUNDING * fabs(quote) / bound;
        sheet->black_price[row] = time_value[row] > 0 ? time_value[row] : noise[row];
    }
    refine_time_values(sheet, time_value, noise);
    invert(sheet);
    KM_SIMD for (int row = 0; row < rows; row++) {
        double scale = 1 / sqrt(block->maturity[row]), s = sheet->deviation[row];
        sheet->result[row] = s * scale;
        sheet->result_error[row] =
            km_fma(8 * KM_EPSILON, s, noise[row] / km_max(1e-300, sheet->slope[row])) * scale;
    }
    memset(sheet->route, KM_ROUTE_INVERSION, sizeof sheet->route);
    int64_t all_plain = 1;
    for (int row = 0; row < rows; row++)
        all_plain &= (int64_t)(time_value[row] > 0) & (int64_t)(time_value[row] + noise[row] < 1) &
                     (int64_t)(sheet->result[row] < INFINITY);
    for (int row = 0; !all_plain && row < rows; row++) settle_quote(sheet, row, time_value[row], noise[row]);
    KM_ISA(km_store_result)(sheet, KM_RESULT_VOL);
}

static void settle_model_vol(km_sheet *sheet, int row)
{
    const km_block *block = &sheet->block;
    double price = block->value[KM_VALUE][row] / unit_of(block, row);
    if (km_is_void(sheet->status[row])) {
        refuse(sheet, row, sheet->status[row]);
    } else if (sheet->route[row] == KM_ROUTE_LIMIT && block->maturity[row] > 0 && block->variance[row] == 0) {
        sheet->result[row] = sheet->result_error[row] = 0;
    } else if (!(price > 0 && price < 1 && isfinite(sheet->result[row]))) {
        refuse(sheet, row, KM_STATUS_NO_IMPLIED_VOL);
    } else if (!sheet->plan.is_named && !(sheet->result_error[row] <= sheet->plan.vol_tolerance)) {
        km_flag(sheet, row, KM_STATUS_TOLERANCE_NOT_MET);
    }
}

static void report_own_vols(km_sheet *sheet)
{
    for (int row = 0; row < sheet->block.rows; row++) {
        sheet->result[row] = sheet->block.parameter[0][row];
        sheet->result_error[row] = 0;
        sheet->route[row] = sheet->status[row] ? KM_ROUTE_NONE : KM_ROUTE_CLOSED_FORM;
    }
    KM_ISA(km_store_result)(sheet, KM_RESULT_VOL);
}

/* A smile's own volatility, which is known even where its price underflows. */
static void report_smile(km_sheet *sheet)
{
    const km_block *block = &sheet->block;
    int rows = block->rows;
    sheet->job->model->deviations(block, sheet->result, sheet->result_error);
    memset(sheet->route, KM_ROUTE_CLOSED_FORM, rows);
    KM_SIMD for (int row = 0; row < rows; row++) {
        double scale = block->variance[row] > 0 ? 1 / sqrt(block->maturity[row]) : 0;
        sheet->result_error[row] =
            km_fma(2 * KM_EPSILON, sheet->result[row], sheet->result_error[row]) * scale;
        sheet->result[row] *= scale;
    }
    for (int row = 0; row < rows; row++) {
        if (sheet->status[row] || block->maturity[row] == 0 || block->moneyness[row] == -INFINITY)
            refuse(sheet, row, KM_STATUS_NO_IMPLIED_VOL);
        else if (!isfinite(sheet->result[row]))
            refuse(sheet, row, KM_STATUS_NO_DISTRIBUTION);
        else if (!(sheet->result_error[row] <= sheet->plan.vol_tolerance))
            km_flag(sheet, row, KM_STATUS_TOLERANCE_NOT_MET);
    }
    KM_ISA(km_store_result)(sheet, KM_RESULT_VOL);
}

void KM_ISA(km_report_model_vols)(km_sheet *sheet)
{
    km_block *block = &sheet->block;
    int rows = block->rows;
    if (sheet->job->model->is_lognormal && !sheet->plan.is_named) {
        report_own_vols(sheet);
        return;
    }
    if (sheet->job->model->deviations) {
        report_smile(sheet);
        return;
    }
    KM_ISA(km_price_rows)(sheet);
    KM_ISA(km_report_prices)(sheet);
    KM_SIMD for (int row = 0; row < rows; row++)
        sheet->black_price[row] = block->value[KM_VALUE][row] / unit_of(block, row);
    invert(sheet);
    KM_SIMD for (int row = 0; row < rows; row++) {
        double scale = 1 / sqrt(block->maturity[row]), s = sheet->deviation[row],
               price = sheet->black_price[row];
        double error = km_fma(KM_EPSILON, price, block->error[KM_VALUE][row] / unit_of(block, row));
        /* The slope describes only a small change. A price that may be nothing says nothing. */
        double margin = 1 - error / km_min(price, 1 - price), change = error / (sheet->slope[row] * margin);
        sheet->result[row] = s * scale;
        sheet->result_error[row] = margin > 0 ? km_fma(8 * KM_EPSILON, s, change) * scale : INFINITY;
    }
    for (int row = 0; row < rows; row++) settle_model_vol(sheet, row);
    KM_ISA(km_store_result)(sheet, KM_RESULT_VOL);
}

/* A binary's implied volatility is that of the vanilla at its strike. */
static void price_vanillas(km_sheet *sheet)
{
    km_block *block = &sheet->block;
    uint8_t routes[KM_BLOCK_ROWS];
    memcpy(routes, sheet->route, block->rows);
    block->request.kind = KM_VANILLA;
    block->request.wanted &= KM_BIT(KM_VALUE) | KM_BIT(KM_DELTA);
    /* A binary far below the forward is large beside the vanilla, which must be right relative to itself. */
    if (!sheet->plan.is_by_solver) block->request.relative_tolerance = block->request.greek_tolerance / 100;
    KM_ISA(km_price_rows)(sheet);
    memcpy(sheet->route, routes, block->rows);
}

/* A price within its error of zero has no volatility to speak of. The vega then shrinks with the price, from
   that of a price as large as the error. */
KM_INLINE void set_black_vega(km_sheet *sheet, int row, double is_binary)
{
    const km_block *block = &sheet->block;
    double unit = unit_of(block, row), s = sheet->deviation[row], k = block->moneyness[row], inverse = 1 / s;
    double d1 = km_fma(-k, inverse, 0.5 * s), d2 = d1 - s, root = sqrt(block->maturity[row]);
    double share = km_clamp(block->value[KM_VALUE][row] / unit / sheet->black_price[row], 0, 1);
    double vega = share * unit * sheet->slope[row] * root * (is_binary > 0 ? -d1 * inverse : 1);
    double bend =
        is_binary > 0 ? (fabs(d1 * d1 * d2) + fabs(d1) + fabs(d2) + 1) * inverse : fabs(d1 * d2) + 1;
    double error = km_fma(KM_EPSILON, unit * sheet->black_price[row], block->error[KM_VALUE][row]);
    sheet->result[row] = sheet->scale[row] * vega + 0.0;
    sheet->result_error[row] =
        fabs(sheet->scale[row]) * km_fma(2 * bend * inverse * root, error, 64 * KM_EPSILON * fabs(vega));
}

void KM_ISA(km_report_black_vega)(km_sheet *sheet)
{
    km_block *block = &sheet->block;
    int rows = block->rows;
    double is_binary = block->request.kind == KM_BINARY, trusts_errors = !sheet->plan.is_named;
    if (is_binary) price_vanillas(sheet);
    KM_SIMD for (int row = 0; row < rows; row++) {
        double floor = trusts_errors > 0 ? block->error[KM_VALUE][row] : 0;
        sheet->black_price[row] = km_max(floor, block->value[KM_VALUE][row]) / unit_of(block, row);
    }
    invert(sheet);
    KM_SIMD for (int row = 0; row < rows; row++) set_black_vega(sheet, row, is_binary);
    for (int n = 0; n < sheet->special_count; n++) {
        int row = sheet->special[n];
        double at_the_money =
            sheet->scale[row] * sqrt(block->maturity[row]) / KM_ROOT_TWO_PI * (is_binary ? -0.5 : 1);
        sheet->result[row] = block->moneyness[row] == 0 ? at_the_money : 0;
        sheet->result_error[row] = KM_PARITY_ROUNDING * fabs(sheet->result[row]);
    }
    for (int row = 0; km_keeps_raw_values(sheet) && row < rows; row++) {
        double price = block->value[KM_VALUE][row], error = trusts_errors ? block->error[KM_VALUE][row] : 0;
        if (price >= -error && price <= unit_of(block, row) + error) continue;
        sheet->result[row] = sheet->result_error[row] = NAN;
        km_flag(sheet, row, KM_STATUS_NO_IMPLIED_VOL);
    }
    KM_ISA(km_store_result)(sheet, KM_RESULT_BLACK_VEGA);
}
