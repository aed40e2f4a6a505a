/* Turns a block's values into prices and densities, and sets the statuses that depend on them. */
#include <string.h>

#include "driver/driver.h"
#include "math/elementary.h"

#define OUTSIDE 2.0 /* the miss of a named method's row that is only out of bounds */

static void store_column(const km_workspace *work, double *to, double *from)
{
    for (int n = 0; to && n < work->special_count; n++)
        if (km_is_void(work->status[work->special[n]])) from[work->special[n]] = NAN;
    km_store_rows(work, to, from, sizeof(double));
}

void KM_ISA(km_store_result)(km_workspace *work, int result)
{
    store_column(work, work->job->value[result], work->result);
    store_column(work, work->job->error[result], work->result_error);
}

static void set_scales(km_workspace *work)
{
    const km_block *block = &work->block;
    int rows = block->rows;
    if (block->request.kind == KM_VANILLA) {
        KM_SIMD for (int row = 0; row < rows; row++) work->scale[row] = work->prepaid[row];
    } else if (block->request.kind == KM_BINARY) {
        KM_SIMD for (int row = 0; row < rows; row++) {
            double discount = km_exp(-block->rate[row] * block->maturity[row]);
            work->scale[row] =
                (work->payoff[row] == KM_BINARY_PUT ? -discount : discount) / block->strike_ratio[row];
        }
    } else {
        KM_SIMD for (int row = 0; row < rows; row++)
            work->scale[row] = 1 / (block->strike_ratio[row] * block->strike[row]);
        for (int n = 0; n < work->special_count; n++) {
            int row = work->special[n];
            if (block->strike[row] == 0)
                work->scale[row] = km_exp(-block->carry[row] * block->maturity[row]) / block->spot[row];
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

KM_INLINE double vanilla_money(const km_workspace *work, int row, double value)
{
    return km_fma(work->prepaid[row], value, km_max(0, work->block.side[row] * work->forward_value[row]));
}

KM_INLINE double within_ceiling(const km_workspace *work, int has_own_forward, int row, double price)
{
    double prepaid = work->prepaid[row];
    return km_clamp(price, 0, work->payoff[row] == KM_CALL && !has_own_forward ? prepaid : INFINITY);
}

KM_INLINE double to_money(const km_workspace *work, km_kind kind, int row, double value)
{
    double side = work->block.side[row];
    if (kind == KM_VANILLA) return vanilla_money(work, row, value);
    if (kind == KM_BINARY) value = km_fma(side, work->block.strike_ratio[row], value);
    return (value == 0 ? 0 : work->scale[row] * value) + 0.0; /* the sum turns -0 into 0 */
}

/* Sets the result. Returns, through the miss, whether a named method's row needs a closer look. */
KM_INLINE void convert_row(km_workspace *work, km_kind kind, int is_named, int has_own_forward, int row)
{
    km_block *block = &work->block;
    range allowed = bounds(block, kind, has_own_forward, row);
    double raw = block->value[KM_VALUE][row], clipped = km_clamp(raw, allowed.low, allowed.high);
    double value = block->value[KM_VALUE][row] = is_named ? raw : clipped;
    double price = to_money(work, kind, row, value), size = fabs(work->scale[row]);
    double error = block->error[KM_VALUE][row], money_error = error == 0 ? 0 : size * error;
    work->result[row] = is_named ? price : within_ceiling(work, has_own_forward, row, price);
    work->result_error[row] = km_fma(KM_PARITY_ROUNDING, fabs(price), money_error);
    if (!is_named) return;
    double unit = kind == KM_VANILLA ? block->spot[row] : kind == KM_BINARY ? 1 : 1 / block->strike[row];
    double is_outside = size * fabs(raw - clipped) > KM_PARITY_ROUNDING * fabs(price) ? OUTSIDE : 0;
    work->miss[row] = money_error <= KM_LARGE_ERROR * unit ? is_outside : INFINITY;
}

static void convert(km_workspace *work, int is_named)
{
    int rows = work->block.rows;
    km_kind kind = work->block.request.kind;
    int has_own_forward = km_has_own_forward(work->job->model);
    if (kind != KM_VANILLA || has_own_forward) {
        for (int row = 0; row < rows; row++) convert_row(work, kind, is_named, has_own_forward, row);
    } else if (is_named) {
        KM_SIMD for (int row = 0; row < rows; row++) convert_row(work, KM_VANILLA, 1, 0, row);
    } else {
        KM_SIMD for (int row = 0; row < rows; row++) convert_row(work, KM_VANILLA, 0, 0, row);
    }
}

/* A fitted surface's values are flagged instead of clipped. Its rows keep the miss that their route set. */
static void convert_surface(km_workspace *work)
{
    km_block *block = &work->block;
    int rows = block->rows, is_named = work->plan.is_named, verdict[KM_BLOCK_ROWS];
    km_column miss;
    memcpy(miss, work->miss, rows * sizeof(double));
    /* Only what may be rounding is clipped. */
    for (int row = 0; !is_named && row < rows; row++) {
        range allowed = bounds(block, block->request.kind, 0, row);
        double raw = block->value[KM_VALUE][row], error = block->error[KM_VALUE][row];
        double clipped = km_clamp(raw, allowed.low, allowed.high);
        if (fabs(raw - clipped) <= km_min(error, block->tolerance[row]))
            block->value[KM_VALUE][row] = clipped;
    }
    convert(work, 1);
    KM_SIMD for (int row = 0; row < rows; row++) {
        double status = work->miss[row] == OUTSIDE ? KM_STATUS_OUTSIDE_BOUNDS : KM_STATUS_OK;
        verdict[row] = (int)(block->error[KM_VALUE][row] < INFINITY ? status : KM_STATUS_NO_DISTRIBUTION);
    }
    KM_SIMD for (int row = 0; row < rows; row++)
        work->status[row] = work->status[row] ? work->status[row] : (uint8_t)verdict[row];
    if (!is_named) memcpy(work->miss, miss, rows * sizeof(double));
}

static void set_statuses(km_workspace *work)
{
    int rows = work->block.rows, is_named = work->plan.is_named;
    double slack = is_named ? 1 : work->plan.slack;
    int64_t all_fine = 1;
    for (int row = 0; row < rows; row++)
        all_fine &= (int64_t)(work->miss[row] <= slack) & (int64_t)(fabs(work->result[row]) < INFINITY);
    if (all_fine) return;
    /* A diverging series flags most of its rows, so this is vector code too. */
    double missed = is_named ? KM_STATUS_LARGE_ERROR : KM_STATUS_TOLERANCE_NOT_MET;
    double outside = is_named ? KM_STATUS_OUTSIDE_BOUNDS : missed;
    int verdict[KM_BLOCK_ROWS];
    KM_SIMD for (int row = 0; row < rows; row++) {
        double miss = work->miss[row], size = fabs(work->result[row]), error = work->result_error[row];
        double status = miss <= slack ? KM_STATUS_OK : miss == OUTSIDE ? outside : missed;
        verdict[row] = (int)(size < INFINITY ? status : missed);
        work->result_error[row] = size + error < INFINITY ? error : INFINITY;
    }
    for (int n = 0; n < work->special_count; n++)
        if (!isfinite(work->result[work->special[n]])) verdict[work->special[n]] = KM_STATUS_SINGULAR;
    KM_SIMD for (int row = 0; row < rows; row++)
        work->status[row] = work->status[row] ? work->status[row] : (uint8_t)verdict[row];
}

static void report_terms(km_workspace *work)
{
    const km_block *block = &work->block;
    int rows = block->rows;
    for (int n = 0; n <= work->job->settings.order; n++) {
        for (int row = 0; row < rows; row++)
            work->result[row] = work->scale[row] * block->value[KM_TERM + n][row];
        KM_ISA(km_store_result)(work, KM_RESULT_TERM + n);
    }
    for (int row = 0; row < rows; row++) {
        int has_base = !work->plan.route[0]->holds_discount || work->route[row] == KM_ROUTE_LIMIT;
        work->result[row] =
            has_base ? to_money(work, block->request.kind, row, block->value[KM_BASE][row]) : 0;
    }
    KM_ISA(km_store_result)(work, KM_RESULT_BASE);
    for (int row = 0; row < rows; row++)
        work->result[row] = sqrt(block->value[KM_BASE_VARIANCE][row] / block->maturity[row]);
    KM_ISA(km_store_result)(work, KM_RESULT_SIGMA0);
}

/* Testing the upper bounds costs less than clipping to them. */
KM_INLINE int64_t needs_no_flag(const km_workspace *work, int row, double slack, double price)
{
    double value = work->block.value[KM_VALUE][row], prepaid = work->prepaid[row];
    double ceiling = work->payoff[row] == KM_CALL ? prepaid : KM_LARGEST;
    return (int64_t)(work->miss[row] <= slack) & (int64_t)(value <= 1) &
           (int64_t)(value <= work->block.strike_ratio[row]) & (int64_t)(price <= ceiling);
}

/* The commonest job wants the prices of calls and puts and nothing else. They go straight to their places,
   unless one turns out to need a flag or a bound. */
static int report_bare_prices(km_workspace *work)
{
    const km_job *job = work->job;
    const km_block *block = &work->block;
    int rows = block->rows;
    if (block->request.kind != KM_VANILLA || block->request.wanted != KM_BIT(KM_VALUE) ||
        job->error[KM_RESULT_PRICE] || !job->value[KM_RESULT_PRICE] || work->special_count ||
        work->window->is_reordered || km_keeps_raw_values(work) || km_has_own_forward(job->model))
        return 0;
    double *to = job->value[KM_RESULT_PRICE] + work->window->start + work->position;
    double slack = work->plan.slack;
    KM_SIMD for (int row = 0; row < rows; row++)
        to[row] = vanilla_money(work, row, km_max(0, block->value[KM_VALUE][row]));
    int64_t all_fine = 1;
    for (int row = 0; row < rows; row++) all_fine &= needs_no_flag(work, row, slack, to[row]);
    return (int)all_fine;
}

void KM_ISA(km_report_prices)(km_workspace *work)
{
    if (report_bare_prices(work)) return;
    set_scales(work);
    if (km_wants(&work->block.request, KM_BASE)) report_terms(work);
    if (work->job->model->may_admit_arbitrage)
        convert_surface(work);
    else
        convert(work, work->plan.is_named);
    for (int row = 0; work->has_smile_forwards && row < work->block.rows; row++)
        work->result_error[row] +=
            KM_SMILE_ROUNDING * work->prepaid[row] * km_max(1, work->block.strike_ratio[row]);
    set_statuses(work);
    KM_ISA(km_store_result)(work, KM_RESULT_PRICE);
}
