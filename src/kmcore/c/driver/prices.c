/* Turns a block's values into prices and densities, and sets the statuses that depend on them. */
#include <string.h>

#include "driver/driver.h"
#include "math/elementary.h"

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
            double discount = km_exp(-sheet->block.rate[row] * block->maturity[row]);
            sheet->scale[row] =
                (sheet->payoff[row] == KM_BINARY_PUT ? -discount : discount) / block->strike_ratio[row];
        }
    } else {
        KM_SIMD for (int row = 0; row < rows; row++)
            sheet->scale[row] = 1 / (block->strike_ratio[row] * block->strike[row]);
        for (int n = 0; n < sheet->special_count; n++) {
            int row = sheet->special[n];
            if (block->strike[row] == 0)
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

KM_INLINE double vanilla_money(const km_sheet *sheet, int row, double value)
{
    return km_fma(sheet->prepaid[row], value, km_max(0, sheet->block.side[row] * sheet->forward_value[row]));
}

KM_INLINE double within_ceiling(const km_sheet *sheet, int has_own_forward, int row, double price)
{
    double prepaid = sheet->prepaid[row];
    return km_clamp(price, 0, sheet->payoff[row] == KM_CALL && !has_own_forward ? prepaid : INFINITY);
}

KM_INLINE double to_money(const km_sheet *sheet, km_kind kind, int row, double value)
{
    double side = sheet->block.side[row];
    if (kind == KM_VANILLA) return vanilla_money(sheet, row, value);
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
    sheet->result[row] = is_named ? price : within_ceiling(sheet, has_own_forward, row, price);
    sheet->result_error[row] = km_fma(KM_PARITY_ROUNDING, fabs(price), money_error);
    if (!is_named) return;
    double unit = kind == KM_VANILLA ? block->spot[row] : kind == KM_BINARY ? 1 : 1 / block->strike[row];
    double is_outside = size * fabs(raw - clipped) > KM_PARITY_ROUNDING * fabs(price) ? OUTSIDE : 0;
    sheet->miss[row] = money_error <= KM_LARGE_ERROR * unit ? is_outside : INFINITY;
}

static void convert(km_sheet *sheet, int is_named)
{
    int rows = sheet->block.rows;
    km_kind kind = sheet->block.request.kind;
    int has_own_forward = km_has_own_forward(sheet->job->model);
    if (kind != KM_VANILLA || has_own_forward) {
        for (int row = 0; row < rows; row++) convert_row(sheet, kind, is_named, has_own_forward, row);
    } else if (is_named) {
        KM_SIMD for (int row = 0; row < rows; row++) convert_row(sheet, KM_VANILLA, 1, 0, row);
    } else {
        KM_SIMD for (int row = 0; row < rows; row++) convert_row(sheet, KM_VANILLA, 0, 0, row);
    }
}

/* A fitted surface's own numbers stand, and keep the miss that their route earned. */
static void convert_surface(km_sheet *sheet)
{
    km_block *block = &sheet->block;
    int rows = block->rows, is_named = sheet->plan.is_named, verdict[KM_BLOCK_ROWS];
    km_column miss;
    memcpy(miss, sheet->miss, rows * sizeof(double));
    /* Only what may be rounding is clipped. */
    for (int row = 0; !is_named && row < rows; row++) {
        range allowed = bounds(block, block->request.kind, 0, row);
        double raw = block->value[KM_VALUE][row], error = block->error[KM_VALUE][row];
        double clipped = km_clamp(raw, allowed.low, allowed.high);
        if (fabs(raw - clipped) <= km_min(error, block->tolerance[row]))
            block->value[KM_VALUE][row] = clipped;
    }
    convert(sheet, 1);
    KM_SIMD for (int row = 0; row < rows; row++) {
        double status = sheet->miss[row] == OUTSIDE ? KM_STATUS_OUTSIDE_BOUNDS : KM_STATUS_OK;
        verdict[row] = (int)(block->error[KM_VALUE][row] < INFINITY ? status : KM_STATUS_NO_DISTRIBUTION);
    }
    KM_SIMD for (int row = 0; row < rows; row++)
        sheet->status[row] = sheet->status[row] ? sheet->status[row] : (uint8_t)verdict[row];
    if (!is_named) memcpy(sheet->miss, miss, rows * sizeof(double));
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
    for (int row = 0; row < rows; row++) {
        int has_base = !sheet->plan.route[0]->holds_discount || sheet->route[row] == KM_ROUTE_LIMIT;
        sheet->result[row] =
            has_base ? to_money(sheet, block->request.kind, row, block->value[KM_BASE][row]) : 0;
    }
    KM_ISA(km_store_result)(sheet, KM_RESULT_BASE);
    for (int row = 0; row < rows; row++)
        sheet->result[row] = sqrt(block->value[KM_BASE_VARIANCE][row] / block->maturity[row]);
    KM_ISA(km_store_result)(sheet, KM_RESULT_SIGMA0);
}

/* Testing the upper bounds costs less than clipping to them. */
KM_INLINE int64_t stands(const km_sheet *sheet, int row, double slack, double price)
{
    double value = sheet->block.value[KM_VALUE][row], prepaid = sheet->prepaid[row];
    double ceiling = sheet->payoff[row] == KM_CALL ? prepaid : KM_LARGEST;
    return (int64_t)(sheet->miss[row] <= slack) & (int64_t)(value <= 1) &
           (int64_t)(value <= sheet->block.strike_ratio[row]) & (int64_t)(price <= ceiling);
}

/* The commonest job wants the prices of calls and puts and nothing else. They go straight to their places,
   unless one turns out to need a flag or a bound. */
static int report_bare_prices(km_sheet *sheet)
{
    const km_job *job = sheet->job;
    const km_block *block = &sheet->block;
    int rows = block->rows;
    if (block->request.kind != KM_VANILLA || block->request.wanted != KM_BIT(KM_VALUE) ||
        job->error[KM_RESULT_PRICE] || !job->value[KM_RESULT_PRICE] || sheet->special_count ||
        sheet->window->is_reordered || km_keeps_raw_values(sheet) || km_has_own_forward(job->model))
        return 0;
    double *to = job->value[KM_RESULT_PRICE] + sheet->window->start + sheet->position;
    double slack = sheet->plan.slack;
    KM_SIMD for (int row = 0; row < rows; row++)
        to[row] = vanilla_money(sheet, row, km_max(0, block->value[KM_VALUE][row]));
    int64_t all_fine = 1;
    for (int row = 0; row < rows; row++) all_fine &= stands(sheet, row, slack, to[row]);
    return (int)all_fine;
}

void KM_ISA(km_report_prices)(km_sheet *sheet)
{
    if (report_bare_prices(sheet)) return;
    set_scales(sheet);
    if (km_wants(&sheet->block.request, KM_BASE)) report_terms(sheet);
    if (sheet->job->model->may_admit_arbitrage)
        convert_surface(sheet);
    else
        convert(sheet, sheet->plan.is_named);
    for (int row = 0; sheet->has_smile_forwards && row < sheet->block.rows; row++)
        sheet->result_error[row] +=
            KM_SMILE_ROUNDING * sheet->prepaid[row] * km_max(1, sheet->block.strike_ratio[row]);
    set_statuses(sheet);
    KM_ISA(km_store_result)(sheet, KM_RESULT_PRICE);
}
