/* Turns a block's values into prices and densities, and sets the statuses that depend on them. */
#include <string.h>

#include "driver/driver.h"
#include "math/elementary.h"

/* A named method whose estimate passes this share of the spot (or of 1) is flagged. */
#define LARGE_ERROR 1e-3
#define OUTSIDE 2.0 /* the miss of a named method's row that is only out of bounds */

static void store_column(const km_sheet *sheet, double *to, double *from)
{
    const km_window *window = sheet->window;
    int rows = sheet->block.rows;
    if (!to) return;
    for (int n = 0; n < sheet->special_count; n++)
        if (km_is_void(sheet->status[sheet->special[n]])) from[sheet->special[n]] = NAN;
    to += window->start;
    if (window->is_reordered)
        for (int row = 0; row < rows; row++) to[window->order[sheet->position + row]] = from[row];
    else
        memcpy(to + sheet->position, from, rows * sizeof(double));
}

void KM_ISA(km_store_result)(km_sheet *sheet, int result)
{
    store_column(sheet, sheet->job->value[result], sheet->result);
    store_column(sheet, sheet->job->error[result], sheet->result_error);
}

static void set_scales(km_sheet *sheet)
{
    const km_block *block = &sheet->block;
    int rows = block->rows;
    if (block->request.kind == KM_VANILLA) {
        KM_SIMD for (int row = 0; row < rows; row++) sheet->scale[row] = sheet->prepaid[row];
    } else if (block->request.kind == KM_BINARY) {
        KM_SIMD for (int row = 0; row < rows; row++) {
            double discount = km_exp(-sheet->rate[row] * block->maturity[row]);
            sheet->scale[row] =
                (sheet->payoff[row] == KM_BINARY_PUT ? -discount : discount) / block->strike_ratio[row];
        }
    } else {
        KM_SIMD for (int row = 0; row < rows; row++)
            sheet->scale[row] = 1 / (block->strike_ratio[row] * sheet->strike[row]);
        for (int n = 0; n < sheet->special_count; n++) {
            int row = sheet->special[n];
            if (sheet->strike[row] == 0)
                sheet->scale[row] = km_exp(-block->carry[row] * block->maturity[row]) / block->spot[row];
        }
    }
}

/* The no-arbitrage range of a block's value. */
typedef struct {
    double low, high;
} range;

KM_INLINE range bounds(const km_block *block, km_kind kind, int has_own_forward, int row)
{
    double k = block->moneyness[row], ratio = block->strike_ratio[row];
    if (has_own_forward && kind != KM_DENSITY) {
        /* All that is known is that no price is negative. */
        double nothing = -block->side[row] * km_parity(kind, KM_VALUE, ratio);
        return kind == KM_BINARY && block->side[row] + (k > 0) == 0 ? (range){-INFINITY, nothing}
                                                                    : (range){nothing, INFINITY};
    }
    if (kind == KM_VANILLA) return (range){0, km_min(1, ratio)};
    if (kind == KM_DENSITY) return (range){0, INFINITY};
    return (range){k > 0 ? 0 : -ratio, k > 0 ? ratio : 0};
}

KM_INLINE double to_money(const km_sheet *sheet, km_kind kind, int row, double value)
{
    double side = sheet->block.side[row];
    if (kind == KM_VANILLA)
        return km_fma(sheet->scale[row], value, km_max(0, side * sheet->forward_value[row]));
    if (kind == KM_BINARY) value = km_fma(side, sheet->block.strike_ratio[row], value);
    return (value == 0 ? 0 : sheet->scale[row] * value) + 0.0; /* the sum turns -0 into 0 */
}

/* Sets the result. Returns, through the miss, whether a named method's row needs a closer look. */
KM_INLINE void convert_row(km_sheet *sheet, km_kind kind, int is_named, int has_own_forward, int row)
{
    km_block *block = &sheet->block;
    range allowed = bounds(block, kind, has_own_forward, row);
    double raw = block->value[KM_VALUE][row], clipped = km_clamp(raw, allowed.low, allowed.high);
    double value = block->value[KM_VALUE][row] = is_named ? raw : clipped;
    double price = to_money(sheet, kind, row, value), size = fabs(sheet->scale[row]);
    double error = block->error[KM_VALUE][row], money_error = error == 0 ? 0 : size * error;
    double ceiling = sheet->payoff[row] == KM_CALL && !has_own_forward ? sheet->prepaid[row] : INFINITY;
    sheet->result[row] = is_named ? price : km_clamp(price, 0, ceiling);
    sheet->result_error[row] = km_fma(KM_PARITY_ROUNDING, fabs(price), money_error);
    if (!is_named) return;
    double unit = kind == KM_VANILLA ? block->spot[row] : kind == KM_BINARY ? 1 : 1 / sheet->strike[row];
    double is_outside = size * fabs(raw - clipped) > KM_PARITY_ROUNDING * fabs(price) ? OUTSIDE : 0;
    sheet->miss[row] = money_error <= LARGE_ERROR * unit ? is_outside : INFINITY;
}

static void convert(km_sheet *sheet)
{
    int rows = sheet->block.rows;
    km_kind kind = sheet->block.request.kind;
    int is_named = sheet->plan.is_named, has_own_forward = km_has_own_forward(sheet->job->model);
    if (kind != KM_VANILLA || has_own_forward) {
        for (int row = 0; row < rows; row++) convert_row(sheet, kind, is_named, has_own_forward, row);
    } else if (is_named) {
        KM_SIMD for (int row = 0; row < rows; row++) convert_row(sheet, KM_VANILLA, 1, 0, row);
    } else {
        KM_SIMD for (int row = 0; row < rows; row++) convert_row(sheet, KM_VANILLA, 0, 0, row);
    }
}

static void set_statuses(km_sheet *sheet)
{
    int rows = sheet->block.rows, is_named = sheet->plan.is_named;
    double slack = is_named ? 1 : sheet->plan.slack;
    int64_t all_fine = 1;
    for (int row = 0; row < rows; row++)
        all_fine &= (int64_t)(sheet->miss[row] <= slack) & (int64_t)(fabs(sheet->result[row]) < INFINITY);
    if (all_fine) return;
    /* A diverging series flags most of its rows, so this is vector code too. */
    double missed = is_named ? KM_STATUS_LARGE_ERROR : KM_STATUS_TOLERANCE_NOT_MET;
    double outside = is_named ? KM_STATUS_OUTSIDE_BOUNDS : missed;
    int verdict[KM_BLOCK_ROWS];
    KM_SIMD for (int row = 0; row < rows; row++) {
        double miss = sheet->miss[row], size = fabs(sheet->result[row]), error = sheet->result_error[row];
        double status = miss <= slack ? KM_STATUS_OK : miss == OUTSIDE ? outside : missed;
        verdict[row] = (int)(size < INFINITY ? status : missed);
        sheet->result_error[row] = size + error < INFINITY ? error : INFINITY;
    }
    for (int n = 0; n < sheet->special_count; n++)
        if (!isfinite(sheet->result[sheet->special[n]])) verdict[sheet->special[n]] = KM_STATUS_SINGULAR;
    KM_SIMD for (int row = 0; row < rows; row++)
        sheet->status[row] = sheet->status[row] ? sheet->status[row] : (uint8_t)verdict[row];
}

static void report_terms(km_sheet *sheet)
{
    const km_block *block = &sheet->block;
    int rows = block->rows;
    for (int n = 0; n <= sheet->job->settings.order; n++) {
        for (int row = 0; row < rows; row++)
            sheet->result[row] = sheet->scale[row] * block->value[KM_TERM + n][row];
        KM_ISA(km_store_result)(sheet, KM_RESULT_TERM + n);
    }
    for (int row = 0; row < rows; row++)
        sheet->result[row] = to_money(sheet, block->request.kind, row, block->value[KM_BASE][row]);
    KM_ISA(km_store_result)(sheet, KM_RESULT_BASE);
    for (int row = 0; row < rows; row++)
        sheet->result[row] = sqrt(block->value[KM_BASE_VARIANCE][row] / block->maturity[row]);
    KM_ISA(km_store_result)(sheet, KM_RESULT_SIGMA0);
}

void KM_ISA(km_report_prices)(km_sheet *sheet)
{
    set_scales(sheet);
    if (km_wants(&sheet->block.request, KM_BASE)) report_terms(sheet);
    convert(sheet);
    set_statuses(sheet);
    KM_ISA(km_store_result)(sheet, KM_RESULT_PRICE);
}
