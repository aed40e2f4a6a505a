#include "engines/series/black/plain.h"

#include "engines/series/black/tile.h"

int KM_ISA(km_is_plain_tile)(const km_tile *t)
{
    const km_expansion *x = &t->work->expansion;
    const km_series_layout *layout = &x->series->layout;
    const km_request *request = &t->block->request;
    int fits = request->kind == KM_VANILLA && request->wanted == KM_BIT(KM_VALUE) && !t->is_shared &&
                   !x->is_moved && !layout->has_own_forward && x->order >= layout->estimate_order &&
                   x->order >= KM_LOWEST_PLAIN_ORDER && x->order <= KM_HIGHEST_PLAIN_ORDER;
    for (int n = 1; fits && n <= x->order + 1; n++)
        fits = layout->term_cells[n] - layout->term_cells[0] == km_plain_start(n);
    return fits;
}

KM_INLINE void sum_lane(km_tile *t, km_plain_terms terms, int i, double *sum, double *envelope)
{
    terms.first += i;
    envelope[i] = km_plain_estimate(terms, t->inverse_deviation[i], t->peak[i]);
    sum[i] = km_plain_sum(terms, t->block->moneyness[t->first_row + i], t->inverse_deviation[i]);
}

KM_INLINE void sum_lanes(km_tile *t, int order, double *sum, double *envelope)
{
    const km_expansion *x = &t->work->expansion;
    const double *first = (const double *)&x->cell[x->series->layout.term_cells[0]];
    int lanes = x->lanes;
    KM_IVDEP for (int i = 0; i < lanes; i++)
        sum_lane(t, (km_plain_terms){first, KM_JET_PARTS * KM_LANES, order}, i, sum, envelope);
}

KM_INLINE void finish_row(km_block *block, int row, double s, double inverse, double sum, double envelope)
{
    km_base_row base = km_price_base_row(block->moneyness[row], block->strike_ratio[row], s, inverse);
    km_estimate estimate = km_finish_plain(base, s * s, sum, envelope);
    block->value[KM_VALUE][row] = estimate.value;
    block->error[KM_VALUE][row] = estimate.error;
}

void KM_ISA(km_price_plain_tile)(km_tile *t)
{
    km_expansion *x = &t->work->expansion;
    km_block *block = t->block;
    int first = t->first_row, lanes = x->lanes;
    km_lanes sum, envelope;
    KM_ISA(km_measure_base)(t, km_own_variance(x)->part[0]);
    if (x->order == 4)
        sum_lanes(t, 4, sum, envelope);
    else if (x->order == 3)
        sum_lanes(t, 3, sum, envelope);
    else
        sum_lanes(t, 2, sum, envelope);
    for (int i = lanes; i < km_whole_vectors(lanes); i++) envelope[i] = 0;
    KM_ISA(km_raise_over_gaps)(t, KM_VALUE, envelope);
    KM_SIMD for (int i = 0; i < lanes; i++)
        finish_row(block, first + i, t->deviation[i], t->inverse_deviation[i], sum[i], envelope[i]);
}
