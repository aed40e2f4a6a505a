#include "engines/solvers/sizes.h"

/* The strike whose solved value is furthest from its bounds, or -1 if none stands out from its error. */
static int central_strike(const km_expiry *x, double *share)
{
    const km_block *block = x->block;
    int central = -1;
    *share = 0;
    for (int i = 0, row = x->first; i < x->problem.strikes; i++, row++) {
        double unit = km_output_unit(block, row), value = fabs(block->value[KM_VALUE][row]) / unit;
        if (block->request.kind == KM_BINARY) value = km_min(value, 1 - value);
        if (value > *share && value * unit > 10 * block->error[KM_VALUE][row]) *share = value, central = i;
    }
    return central;
}

static void set_deviation(km_expiry *x, double measured)
{
    double today = km_min(1, sqrt(x->block->variance[x->first]));
    measured = measured > 0 ? km_min(1, measured) : today;
    /* Without the caller's forward, part of what looks like a time value may be intrinsic. */
    x->deviation = km_has_own_forward(x->model) ? today : measured;
    x->widest_deviation = km_max(x->deviation, measured);
}

void KM_ISA(km_measure_deviation)(km_expiry *x)
{
    double price;
    int i = x->block->request.kind == KM_VANILLA ? central_strike(x, &price) : -1;
    set_deviation(x, i < 0 ? 0 : km_rough_deviation(x->block, x->first + i));
    x->has_central_strike = i >= 0 && fabs(x->block->moneyness[x->first + i]) < x->deviation;
}

/* A binary's delta is a normal density over the deviation, and its price gives that density to a tenth. */
void KM_ISA(km_measure_binary_deviation)(km_expiry *x)
{
    double chance;
    int i = central_strike(x, &chance);
    if (i < 0) return;
    double delta = fabs(x->work->slope.value[i]) / x->block->strike_ratio[x->first + i];
    set_deviation(x, 0.8 * chance * sqrt(-2 * km_log(chance)) / delta);
}

double KM_ISA(km_size_floor)(const km_expiry *x, int output)
{
    const km_block *block = x->block;
    double size =
        km_least_size(block, output, x->first, output <= KM_GAMMA ? x->widest_deviation : x->deviation);
    /* Black's peaks say little where the strikes show the real ones, or the model is far from his. */
    int is_unlike = km_has_own_forward(x->model) || (output == KM_TIME && km_reads_time(x->model->diffusion));
    if (output <= KM_TIME && (x->has_central_strike || is_unlike)) size *= 2 * KM_LEAST_SENSITIVITY;
    return size;
}

double KM_ISA(km_own_size)(const km_expiry *x, const double *value)
{
    double size = 0;
    for (int i = 0; i < x->problem.strikes; i++) {
        double own = fabs(value[i]) / km_output_unit(x->block, x->first + i);
        size = own > size ? own : size;
    }
    return size;
}

double KM_ISA(km_worst_error)(const km_expiry *x, const double *error)
{
    double worst = 0;
    for (int i = 0, row = x->first; i < x->problem.strikes; i++, row++) {
        double share = error[i] / km_output_unit(x->block, row);
        if (isfinite(x->block->value[KM_VALUE][row]))
            worst = km_max(worst, share < INFINITY ? share : INFINITY);
    }
    return worst;
}
