/* Evaluates forms at the rows' strikes. */
#include "engines/series/black/tile.h"

#include "engines/series/black/base.h"

KM_INLINE void price_base_row(km_series_scratch *work, int row, double k, double ratio)
{
    double s = work->gauss[row];
    km_base_row base = km_price_base_row(k, ratio, s, work->precision[row]);
    work->price[row] = base.price;
    work->cash[row] = base.cash;
    work->gauss[row] = base.gauss;
    work->rounding[row] = base.rounding;
    work->variance[row] = s * s;
    work->precision[row] = base.precision;
    work->slope[row] = base.slope;
}

/* A base with its own forward prices the very option asked for, since the block's parity does not hold. The
   shifts of its forward and discount factor wait in the price and cash columns. */
KM_INLINE void price_shifted_row(const km_block *block, km_series_scratch *work, int row)
{
    double shift = work->price[row], scale = km_exp(shift + work->cash[row]);
    double k = block->moneyness[row] - shift, ratio = km_exp(k);
    double side = block->side[row] + (block->moneyness[row] > 0 ? 1 : 0) - (k > 0 ? 1 : 0);
    price_base_row(work, row, k, ratio);
    work->price[row] = scale * km_fma(side, 1 - ratio, work->price[row]);
    work->cash[row] = scale * km_fma(side, ratio, work->cash[row]);
    work->gauss[row] *= scale;
    work->rounding[row] = km_fma(scale, work->rounding[row], 4 * KM_EPSILON * (scale + 1) * (ratio + 1));
}

void KM_ISA(km_measure_base)(km_tile *t, const double *variance)
{
    km_kind kind = t->block->request.kind;
    int lanes = t->work->expansion.lanes;
    KM_EACH_LANE(i, lanes) {
        t->deviation[i] = sqrt(km_max(KM_LEAST_VARIANCE, variance[i]));
        t->inverse_deviation[i] = 1 / t->deviation[i];
        t->peak[i] = km_envelope_peak(kind, variance[i], t->inverse_deviation[i]);
    }
}

void KM_ISA(km_price_base)(km_tile *t)
{
    km_series_scratch *work = t->work;
    const km_block *block = t->block;
    km_base base = km_base_of(&work->expansion);
    KM_ISA(km_measure_base)(t, base.variance->part[0]);
    /* s and 1/s wait in the columns that they turn into. */
    km_spread_to_rows(t, work->gauss, t->deviation);
    km_spread_to_rows(t, work->precision, t->inverse_deviation);
    int first = t->first_row, end = t->end_row;
    if (base.forward) {
        km_spread_to_rows(t, work->price, base.forward->part[0]);
        km_spread_to_rows(t, work->cash, base.discount->part[0]);
        KM_SIMD for (int row = first; row < end; row++) price_shifted_row(block, work, row);
    } else {
        KM_SIMD for (int row = first; row < end; row++)
            price_base_row(work, row, block->moneyness[row], block->strike_ratio[row]);
    }
    /* Tiles of rows may run a vector past the last one. */
    for (int row = end; row < end + 8; row++) work->slope[row] = work->precision[row] = 0;
}

void KM_ISA(km_evaluate_form)(const km_tile *t, const km_form *form, const double *envelope, int output,
                              int has_base)
{
    const km_series_scratch *work = t->work;
    const km_block *block = t->block;
    double *value = t->block->value[output], *error = t->block->error[output];
    int has_own_forward = work->expansion.series->layout.has_own_forward;
    /* Envelopes are per unit of strike, or of forward, or of the larger. */
    double per_strike = block->request.kind != KM_VANILLA, least = 1 - per_strike;
    double most = per_strike || has_own_forward ? INFINITY : 1;
    km_spread_to_rows(t, error, envelope);
    for (int first = t->first_row; first < t->end_row; first += KM_LANES) {
        int lanes = t->end_row - first < KM_LANES ? t->end_row - first : KM_LANES;
        const int *index = t->is_shared ? &t->lane_of_row[first] : 0;
        km_lanes sum, sizes_by_lane, spare[2];
        /* A vanilla's correction is small beside its price, so any cancellation within it is too. */
        double *size = output == KM_VALUE && !per_strike ? sum : sizes_by_lane;
        const double *price = km_form_rows(spare[0], form, 0, index, lanes);
        const double *cash = km_form_rows(spare[1], form, 1, index, lanes);
        KM_ISA(km_hermite_sum)(form, index, &work->slope[first], &work->precision[first], sum,
                               size == sum ? 0 : size, lanes);
        KM_SIMD for (int i = 0; i < lanes; i++) {
            int row = first + i;
            double gauss = work->gauss[row], leg = cash[i] * work->cash[row];
            double correction = gauss > 0 ? gauss * sum[i] : 0, sizes = gauss > 0 ? gauss * fabs(size[i]) : 0;
            double rounding = km_form_rounding(work->slope[row], work->variance[row], sizes + fabs(leg),
                                               fabs(price[i]) * work->rounding[row]);
            value[row] = km_fma(price[i], work->price[row], leg + correction);
            error[row] = km_fma(error[row], km_clamp(block->strike_ratio[row], least, most), rounding);
        }
    }
    for (int row = t->first_row; has_own_forward && has_base && row < t->end_row; row++)
        value[row] -= block->side[row] * km_parity(block->request.kind, output == KM_BASE ? KM_VALUE : output,
                                                   block->strike_ratio[row]);
}
