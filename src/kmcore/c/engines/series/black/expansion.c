#include "engines/series/black/expansion.h"

void KM_ISA(km_expand)(km_expansion *x)
{
    const km_series *series = x->series;
    int last = km_last_term(series, x->order), needs_recursion = last > series->layout.program_order;
    int steps = needs_recursion ? series->program.length : series->layout.term_steps[last];
    KM_ISA(km_run_program)(&series->program, steps, x->cell, x->depth, x->lanes);
    if (needs_recursion)
        KM_ISA(km_run_recursion)(&series->layout, last, x->cell, &x->recursion, x->depth, x->lanes);
}

static void add_own_terms(km_expansion *x, int low, int high)
{
    static const km_lanes zeros;
    const int *start = x->series->layout.term_cells;
    int first = x->series->layout.has_own_forward ? 0 : KM_FIRST_HERMITE, lanes = x->lanes;
    for (int p = 0; p < x->depth; p++) {
        km_form *sum = &x->sum.part[p];
        /* Two terms at a time, since the stores are what this costs. */
        for (int n = high; n >= low && n >= 0; n -= 2) {
            int length = start[n + 1] - start[n],
                partner_length = n > low && n > 0 ? start[n] - start[n - 1] : 0;
            for (int k = 0; k < length || k < partner_length; k++) {
                const double *a = k < length ? x->cell[start[n] + k].part[p] : zeros;
                const double *b = k < partner_length ? x->cell[start[n - 1] + k].part[p] : zeros;
                if (sum->first == sum->end) sum->first = sum->end = first + k;
                int is_new = first + k == sum->end;
                double *to = is_new ? sum->at[sum->end++] : km_form_place(sum, first + k, lanes);
                const double *before = is_new ? zeros : to;
                KM_SWEEP(i, lanes, to[i] = before[i] + (a[i] + b[i]));
            }
        }
    }
    if (low > KM_BASE_TERM || high < KM_BASE_TERM) return;
    double *price = km_form_place(&x->sum.part[0], 0, lanes);
    KM_EACH_LANE(i, lanes) price[i] += 1;
}

/* sum = scale shift (D^2 - D) sum */
static void apply_shift(km_expansion *x, const km_jet *shift, double scale)
{
    for (int p = 0; p < x->depth; p++) {
        km_form_clear(&x->carried.part[p]);
        KM_ISA(km_form_add)(&x->carried.part[p], scale, 0, KM_TIMES_GAMMA, &x->sum.part[p], x->lanes);
        km_form_clear(&x->sum.part[p]);
    }
    for (int p = 0; p < x->depth; p++)
        for (int a = 0; a <= p; a++)
            KM_ISA(km_form_add)(&x->sum.part[p], km_leibniz(p, a), shift->part[a], KM_TIMES_ONE,
                                &x->carried.part[p - a], x->lanes);
}

/* Moving sigma0 adds a constant times L = D^2 - D to the recursion's operator, and that commutes with the
   rest of it. So with shift = (own variance - variance)/2, term n becomes the sum over j of (shift L)^j/j!
   times own term n - j, which Horner's rule in j sums here. */
void KM_ISA(km_sum_terms)(km_expansion *x, int low, int high)
{
    for (int p = 0; p < x->depth; p++) km_form_clear(&x->sum.part[p]);
    if (!x->is_moved) {
        add_own_terms(x, low, high);
        return;
    }
    km_jet shift;
    const km_jet *own = km_own_variance(x);
    for (int p = 0; p < x->depth; p++)
        KM_EACH_LANE(i, x->lanes) shift.part[p][i] = 0.5 * (own->part[p][i] - x->variance.part[p][i]);
    for (int j = high - KM_BASE_TERM; j >= 0; j--) {
        apply_shift(x, &shift, 1.0 / (j + 1));
        add_own_terms(x, low - j, high - j);
    }
}
