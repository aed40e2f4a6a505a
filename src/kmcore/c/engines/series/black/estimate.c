/* A series' error estimate. */
#include "engines/series/black/tile.h"

/* The Greek's own envelope serves as its size over the strikes. */
void KM_ISA(km_weigh_greek_error)(const km_tile *t, const km_form *form, const double *envelope)
{
    int lanes = t->work->expansion.lanes;
    km_lanes size, share;
    km_column by_row;
    km_lanes_fill(size, 0, lanes);
    KM_ISA(km_add_envelope)(form, t->inverse_deviation, t->peak, size, lanes);
    KM_EACH_LANE(i, lanes)
        share[i] = envelope[i] == 0 ? 0 : envelope[i] < size[i] ? envelope[i] / size[i] : INFINITY;
    km_spread_to_rows(t, by_row, share);
    for (int row = t->first_row; row < t->end_row; row++)
        t->block->greek_error[row] = km_max(t->block->greek_error[row], by_row[row]);
}

static void add_term_envelope(const km_tile *t, int n, int output, double *envelope)
{
    km_expansion *x = &t->work->expansion;
    const km_series_layout *layout = &x->series->layout;
    km_kind kind = t->block->request.kind;
    if (output == KM_VALUE && kind == KM_VANILLA && !x->is_moved && !layout->has_own_forward) {
        /* The term is already the form wanted, so it is read where it lies. */
        const int *cells = &layout->term_cells[n];
        KM_ISA(km_add_hermite_envelope)(x->cell[cells[0]].part[0], KM_JET_PARTS * KM_LANES, 0,
                                        cells[1] - cells[0], t->inverse_deviation, t->peak, envelope,
                                        x->lanes);
        return;
    }
    KM_ISA(km_sum_terms)(x, n, n);
    KM_ISA(km_add_envelope)(km_derive_sum(x, &x->sum, kind, output), t->inverse_deviation, t->peak, envelope,
                            x->lanes);
}

/* A user's series may have gaps, where the last terms vanish and later ones do not. Products of an early term
   with itself fall on later ones, so the first such product that is left out is a floor for the estimate. */
void KM_ISA(km_raise_over_gaps)(km_tile *t, int output, double *envelope)
{
    km_expansion *x = &t->work->expansion;
    km_kind kind = t->block->request.kind;
    for (int n = 0; x->series->layout.may_have_gaps && n < x->order - 1; n++) {
        int power = (x->order + 1) / (n + 1) + 1, lanes = x->lanes;
        km_lanes size;
        km_lanes_fill(size, 0, lanes);
        add_term_envelope(t, n, output, size);
        if (output == KM_VALUE) {
            /* A value at the money is about s, 1 or 1/s over sqrt(2 pi). */
            double exponent = 1.0 - kind;
            KM_EACH_LANE(i, lanes) {
                double inverse = t->inverse_deviation[i], per_value = exponent > 0   ? km_max(1, inverse)
                                                                      : exponent < 0 ? 1 / inverse
                                                                                     : 1;
                t->term_share[n][i] = km_min(1, KM_ROOT_TWO_PI * per_value * size[i]);
            }
        }
        for (int factor = 1; factor < power; factor++)
            KM_EACH_LANE(i, lanes) size[i] *= t->term_share[n][i];
        double count = output == KM_VALUE ? 1 : power;
        KM_EACH_LANE(i, lanes) envelope[i] = km_max(count * size[i], envelope[i]);
    }
}

void KM_ISA(km_estimate_error)(km_tile *t, int output, double *envelope)
{
    const km_expansion *x = &t->work->expansion;
    km_lanes_fill(envelope, 0, x->lanes);
    for (int n = x->order ? x->order - 1 : 0; n <= km_last_term(x->series, x->order); n++)
        add_term_envelope(t, n, output, envelope);
    KM_ISA(km_raise_over_gaps)(t, output, envelope);
}
