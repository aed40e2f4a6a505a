/* The outputs of rows that need no route: a strike of zero, or no variance left. */
#include "driver/driver.h"

/* d sqrt(w)/d(vega parameter) at no variance, by a step too small to see any curvature. */
static double deviation_slope(km_sheet *sheet, int row)
{
    const km_model *model = sheet->job->model;
    const double step = 0x1p-100;
    double factor;
    if (model->vega_parameter < 0 || model->is_numerical) return INFINITY;
    KM_ISA(km_fill_spare)(sheet, &row, 1);
    model->vega_factor(model, &sheet->spare, &factor);
    /* A parameter that is a variance moves the deviation infinitely fast. */
    if (factor == 0) return INFINITY;
    sheet->spare.parameter[model->vega_parameter][0] = step;
    model->variance(model, &sheet->spare);
    return sqrt(sheet->spare.variance[0]) / step;
}

/* At the money with no variance, the payoff's kink or jump sits exactly on the forward. */
static void set_kink(km_sheet *sheet, int row)
{
    km_block *block = &sheet->block;
    double half = block->moneyness[row] > 0 ? 0.5 : -0.5;
    int has_expired = block->maturity[row] == 0;
    if (block->request.kind == KM_DENSITY) {
        block->value[KM_VALUE][row] = INFINITY;
    } else if (block->request.kind == KM_BINARY) {
        block->value[KM_VALUE][row] = half;
        block->value[KM_DELTA][row] = INFINITY;
        block->value[KM_GAMMA][row] = block->value[KM_TIME][row] = NAN;
        for (int p = 0; !has_expired && p < sheet->job->model->parameter_count; p++)
            block->value[KM_PARAMETER + p][row] = NAN;
    } else {
        block->value[KM_DELTA][row] = half;
        block->value[KM_GAMMA][row] = INFINITY;
        block->value[KM_TIME][row] = has_expired ? INFINITY : 0;
        if (has_expired || !(block->request.wanted >> KM_PARAMETER)) return;
        double slope = deviation_slope(sheet, row) / KM_ROOT_TWO_PI;
        for (int p = 0; p < sheet->job->model->parameter_count; p++)
            block->value[KM_PARAMETER + p][row] = p == sheet->job->model->vega_parameter ? slope
                                                  : slope < INFINITY                     ? 0
                                                                                         : NAN;
    }
}

void KM_ISA(km_set_limit)(km_sheet *sheet, int row)
{
    km_block *block = &sheet->block;
    const km_model *model = sheet->job->model;
    int is_void = km_is_void(sheet->status[row]);
    for (int output = 0; output < KM_OUTPUTS; output++)
        if (km_wants(&block->request, output))
            block->value[output][row] = block->error[output][row] = is_void ? NAN : 0;
    sheet->miss[row] = 0;
    sheet->route[row] = is_void ? KM_ROUTE_NONE : KM_ROUTE_LIMIT;
    if (is_void) return;
    double k = block->moneyness[row], variance = block->variance[row];
    if (variance >= KM_LEAST_VARIANCE) {
        if (model->at_zero_strike)
            model->at_zero_strike(block, row);
        else if (block->request.kind == KM_DENSITY)
            block->value[KM_VALUE][row] = NAN;
    } else if (k * k <= 100 * variance) {
        set_kink(sheet, row);
        if (block->request.kind == KM_VANILLA) block->error[KM_VALUE][row] = sqrt(variance);
    }
    /* At expiry the time decay of parity comes from the caller's rates, which are not such a model's. */
    if (km_has_own_forward(model) && block->side[row]) block->value[KM_TIME][row] = NAN;
    if (km_wants(&block->request, KM_BASE)) {
        block->value[KM_BASE][row] = block->value[KM_VALUE][row];
        block->value[KM_BASE_VARIANCE][row] = NAN; /* no series was summed */
    }
}
