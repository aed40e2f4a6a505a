/* Turns a block's derivatives into Greeks. It follows km_report_prices, and starts from that result. */
#include <string.h>

#include "driver/driver.h"

typedef struct {
    km_column price, price_error, factor;
} held;

static void store(km_sheet *sheet, int result)
{
    int rows = sheet->block.rows;
    int64_t all_finite = 1;
    KM_SIMD for (int row = 0; row < rows; row++)
        sheet->result_error[row] =
            km_fma(KM_PARITY_ROUNDING, fabs(sheet->result[row]), sheet->result_error[row]);
    for (int row = 0; row < rows; row++) all_finite &= (int64_t)(sheet->result_error[row] < INFINITY);
    for (int row = 0; !all_finite && row < rows; row++) {
        if (!(sheet->result_error[row] < INFINITY)) sheet->result_error[row] = INFINITY;
        if (!isfinite(sheet->result[row])) km_flag(sheet, row, KM_STATUS_SINGULAR);
    }
    KM_ISA(km_store_result)(sheet, result);
}

/* One output times the scale and a factor, which may be null. */
static void report_scaled(km_sheet *sheet, int result, int output, const double *factor)
{
    const km_block *block = &sheet->block;
    int rows = block->rows;
    if (!sheet->job->value[result]) return;
    KM_SIMD for (int row = 0; row < rows; row++) {
        sheet->result[row] = sheet->scale[row] * block->value[output][row];
        sheet->result_error[row] = fabs(sheet->scale[row]) * block->error[output][row];
    }
    for (int power = 0; factor && power <= (output == KM_GAMMA); power++) {
        KM_SIMD for (int row = 0; row < rows; row++) {
            sheet->result[row] *= factor[row];
            sheet->result_error[row] *= factor[row];
        }
    }
    store(sheet, result);
}

/* sign (discounting price - scale (output + drift delta)): how time or a rate acts on the discount factor,
   on the forward, and on the rest. Discounting may be null. */
static void report_through_forward(km_sheet *sheet, const held *h, int result, double sign,
                                   const double *discounting, int output, const double *drift)
{
    const km_block *block = &sheet->block;
    int rows = block->rows;
    if (!sheet->job->value[result]) return;
    double discounts = discounting != 0;
    if (!discounting) discounting = drift;
    KM_SIMD for (int row = 0; row < rows; row++) {
        double weight = discounts * discounting[row], by_discount = weight * h->price[row];
        double by_forward = drift[row] == 0 ? 0 : drift[row] * block->value[KM_DELTA][row];
        double error = km_fma(fabs(drift[row]), block->error[KM_DELTA][row], block->error[output][row]);
        sheet->result[row] =
            sign * km_fma(-sheet->scale[row], block->value[output][row] + by_forward, by_discount) + 0.0;
        sheet->result_error[row] =
            km_fma(fabs(sheet->scale[row]), km_fma(KM_PARITY_ROUNDING, fabs(by_forward), error),
                   fabs(weight) * h->price_error[row]);
    }
    for (int row = 0; result == KM_RESULT_RHO && km_wants(&block->request, KM_RATE) && row < rows; row++) {
        sheet->result[row] += sheet->scale[row] * block->value[KM_RATE][row];
        sheet->result_error[row] += fabs(sheet->scale[row]) * block->error[KM_RATE][row];
    }
    store(sheet, result);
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

void KM_ISA(km_report_greeks)(km_sheet *sheet)
{
    km_block *block = &sheet->block;
    const km_model *model = sheet->job->model;
    int rows = block->rows;
    held h;
    memcpy(h.price, sheet->result, rows * sizeof(double));
    memcpy(h.price_error, sheet->result_error, rows * sizeof(double));
    if (block->request.kind == KM_VANILLA) {
        if (!km_keeps_raw_values(sheet) && !model->is_numerical && !km_has_own_forward(model))
            clip_to_bounds(block);
        /* Of all the derivatives, parity changes only this one. */
        if (km_wants(&block->request, KM_DELTA))
            KM_SIMD for (int row = 0; row < rows; row++)
                block->value[KM_DELTA][row] += sheet->block.side[row];
    }
    KM_SIMD for (int row = 0; row < rows; row++) h.factor[row] = 1 / block->spot[row];
    report_scaled(sheet, KM_RESULT_DELTA, KM_DELTA, h.factor);
    report_scaled(sheet, KM_RESULT_GAMMA, KM_GAMMA, h.factor);
    report_through_forward(sheet, &h, KM_RESULT_THETA, 1, sheet->block.rate, KM_TIME, block->carry);
    report_through_forward(sheet, &h, KM_RESULT_RHO, -1, block->maturity, KM_CARRY, block->maturity);
    report_through_forward(sheet, &h, KM_RESULT_DIVIDEND_RHO, 1, 0, KM_CARRY, block->maturity);
    if (sheet->job->value[KM_RESULT_VEGA]) km_find_vega_factors(model, block, h.factor);
    report_scaled(sheet, KM_RESULT_VEGA, KM_PARAMETER + model->vega_parameter, h.factor);
    for (int p = 0; p < model->parameter_count; p++)
        report_scaled(sheet, KM_RESULT_PARAMETER + p, KM_PARAMETER + p, 0);
}
