/* Turns a block's derivatives into Greeks. It follows km_report_prices, and starts from that result. */
#include <string.h>

#include "core/greek_size.h"
#include "driver/driver.h"

/* A named method's Greek is flagged if its estimate, which is cautious, passes this share of its size. */
#define LARGE_GREEK_ERROR 0.2

typedef struct {
    km_column price, price_error, factor;
} kept_columns;

static void store(km_workspace *work, int result)
{
    int rows = work->block.rows;
    int64_t all_finite = 1;
    KM_SIMD for (int row = 0; row < rows; row++)
        work->result_error[row] =
            km_fma(KM_PARITY_ROUNDING, fabs(work->result[row]), work->result_error[row]);
    for (int row = 0; row < rows; row++) all_finite &= (int64_t)(work->result_error[row] < INFINITY);
    for (int row = 0; !all_finite && row < rows; row++) {
        if (!(work->result_error[row] < INFINITY)) work->result_error[row] = INFINITY;
        if (!isfinite(work->result[row])) km_flag(work, row, KM_STATUS_SINGULAR);
    }
    KM_ISA(km_store_result)(work, result);
}

/* One output times the scale and a factor, which may be null. */
static void report_scaled(km_workspace *work, int result, int output, const double *factor)
{
    const km_block *block = &work->block;
    int rows = block->rows;
    if (!work->job->value[result]) return;
    KM_SIMD for (int row = 0; row < rows; row++) {
        work->result[row] = work->scale[row] * block->value[output][row];
        work->result_error[row] = fabs(work->scale[row]) * block->error[output][row];
    }
    for (int power = 0; factor && power <= (output == KM_GAMMA); power++) {
        KM_SIMD for (int row = 0; row < rows; row++) {
            work->result[row] *= factor[row];
            work->result_error[row] *= factor[row];
        }
    }
    store(work, result);
}

/* sign (discounting price - scale (output + drift delta)): how time or a rate acts on the discount factor,
   on the forward, and on the rest. Discounting may be null. */
static void report_through_forward(km_workspace *work, const kept_columns *kept, int result, double sign,
                                   const double *discounting, int output, const double *drift)
{
    const km_block *block = &work->block;
    int rows = block->rows;
    if (!work->job->value[result]) return;
    double discounts = discounting != 0;
    if (!discounting) discounting = drift;
    KM_SIMD for (int row = 0; row < rows; row++) {
        double weight = discounts * discounting[row], by_discount = weight * kept->price[row];
        double by_forward = drift[row] == 0 ? 0 : drift[row] * block->value[KM_DELTA][row];
        double error = km_fma(fabs(drift[row]), block->error[KM_DELTA][row], block->error[output][row]);
        work->result[row] =
            sign * km_fma(-work->scale[row], block->value[output][row] + by_forward, by_discount) + 0.0;
        work->result_error[row] =
            km_fma(fabs(work->scale[row]), km_fma(KM_PARITY_ROUNDING, fabs(by_forward), error),
                   fabs(weight) * kept->price_error[row]);
    }
    for (int row = 0; result == KM_RESULT_RHO && km_wants(&block->request, KM_RATE) && row < rows; row++) {
        work->result[row] += work->scale[row] * block->value[KM_RATE][row];
        work->result_error[row] += fabs(work->scale[row]) * block->error[KM_RATE][row];
    }
    store(work, result);
}

/* Where a vanilla is known to be convex in the spot, clipping only removes error. */
static void clip_to_bounds(km_block *block)
{
    int rows = block->rows;
    if (km_wants(&block->request, KM_DELTA)) {
        KM_SIMD for (int row = 0; row < rows; row++) {
            double lowest = block->moneyness[row] > 0 ? 0 : -1;
            block->value[KM_DELTA][row] = km_clamp(block->value[KM_DELTA][row], lowest, lowest + 1);
        }
    }
    if (km_wants(&block->request, KM_GAMMA))
        KM_SIMD for (int row = 0; row < rows; row++)
            block->value[KM_GAMMA][row] = km_max(0, block->value[KM_GAMMA][row]);
}

KM_INLINE void mark_large_errors(const km_block *block, int output, const double *deviation, double *is_large)
{
    /* A named method is rough, so it is held to the whole of Black's peak, or of a price that is proportional
       to the input. */
    double whole = output <= KM_TIME ? 2 : 1 / KM_LEAST_SENSITIVITY;
    int rows = block->rows;
    KM_SIMD for (int row = 0; row < rows; row++) {
        double least = whole * km_least_size(block, output, row, deviation[row]) * km_output_unit(block, row);
        double allowed = LARGE_GREEK_ERROR * km_max(least, fabs(block->value[output][row]));
        is_large[row] = block->error[output][row] <= allowed ? is_large[row] : 1;
    }
}

/* No later route mends a named method's Greeks, so they can only be flagged. */
static void flag_large_errors(km_workspace *work)
{
    const km_block *block = &work->block;
    int rows = block->rows;
    km_column deviation, is_large;
    double has_time_value = block->request.kind == KM_VANILLA && !km_has_own_forward(work->job->model);
    KM_SIMD for (int row = 0; row < rows; row++) {
        double implied = has_time_value * km_rough_deviation(block, row);
        deviation[row] = km_min(1, km_max(implied, sqrt(block->variance[row])));
        is_large[row] = 0;
    }
    KM_UNROLL
    for (int output = KM_DELTA; output < KM_PARAMETER; output++)
        if (km_wants(&block->request, output)) mark_large_errors(block, output, deviation, is_large);
    for (int output = KM_PARAMETER; output < KM_BASE_VARIANCE; output++)
        if (km_wants(&block->request, output)) mark_large_errors(block, output, deviation, is_large);
    for (int n = 0; n < work->special_count; n++) is_large[work->special[n]] = 0;
    for (int row = 0; row < rows; row++)
        if (is_large[row] > 0) km_flag(work, row, KM_STATUS_LARGE_ERROR);
}

void KM_ISA(km_report_greeks)(km_workspace *work)
{
    km_block *block = &work->block;
    const km_model *model = work->job->model;
    int rows = block->rows;
    kept_columns kept;
    memcpy(kept.price, work->result, rows * sizeof(double));
    memcpy(kept.price_error, work->result_error, rows * sizeof(double));
    if (work->plan.is_named) flag_large_errors(work);
    if (block->request.kind == KM_VANILLA) {
        if (!km_keeps_raw_values(work) && !model->is_numerical && !km_has_own_forward(model))
            clip_to_bounds(block);
        /* Of all the derivatives, parity changes only this one. */
        if (km_wants(&block->request, KM_DELTA))
            KM_SIMD for (int row = 0; row < rows; row++)
                block->value[KM_DELTA][row] += block->side[row];
    }
    KM_SIMD for (int row = 0; row < rows; row++) kept.factor[row] = 1 / block->spot[row];
    report_scaled(work, KM_RESULT_DELTA, KM_DELTA, kept.factor);
    report_scaled(work, KM_RESULT_GAMMA, KM_GAMMA, kept.factor);
    report_through_forward(work, &kept, KM_RESULT_THETA, 1, block->rate, KM_TIME, block->carry);
    report_through_forward(work, &kept, KM_RESULT_RHO, -1, block->maturity, KM_CARRY, block->maturity);
    report_through_forward(work, &kept, KM_RESULT_DIVIDEND_RHO, 1, 0, KM_CARRY, block->maturity);
    if (work->job->value[KM_RESULT_VEGA]) km_find_vega_factors(model, block, kept.factor);
    report_scaled(work, KM_RESULT_VEGA, KM_PARAMETER + model->vega_parameter, kept.factor);
    for (int p = 0; p < model->parameter_count; p++)
        report_scaled(work, KM_RESULT_PARAMETER + p, KM_PARAMETER + p, 0);
}
