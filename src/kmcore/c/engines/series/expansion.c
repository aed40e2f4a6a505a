#include "engines/series/expansion.h"

void KM_ISA(km_expand)(km_expansion *x)
{
    const km_series *series = x->series;
    int last = km_last_term(series, x->order),
        from_program = last < series->program_order ? last : series->program_order;
    if (x->depth == 1 && series->unrolled && from_program <= series->unrolled_order)
        series->unrolled(x->cell, x->lanes);
    else
        KM_ISA(km_run_program)(series, series->term_steps[from_program], x->cell, x->depth, x->lanes);
    if (last > from_program)
        KM_ISA(km_run_recursion)(series, last, x->cell, &x->recursion, x->depth, x->lanes);
}

static void add_own_terms(km_expansion *x, int low, int high)
{
    const int *start = x->series->term_cells;
    for (int p = 0; p < x->depth; p++) {
        km_form *sum = &x->sum.part[p];
        for (int n = high; n >= low && n >= 0; n--) {
            for (int k = 0; k < start[n + 1] - start[n]; k++) {
                const double *coefficient = x->cell[start[n] + k].part[p];
                if (k < sum->length)
                    km_lanes_add(sum->at[k], 1, coefficient, x->lanes);
                else
                    km_lanes_scale(sum->at[sum->length++], 1, coefficient, x->lanes);
            }
        }
    }
}

/* sum = scale shift (constant + (D^2 - D) sum) */
static void carry(km_expansion *x, const km_jet *shift, double scale, double constant)
{
    for (int p = 0; p < x->depth; p++) {
        km_form_clear(&x->carried.part[p]);
        KM_ISA(km_form_add_gamma)(&x->carried.part[p], &x->sum.part[p], x->lanes);
        km_form_clear(&x->sum.part[p]);
    }
    km_form_add_constant(&x->carried.part[0], constant, x->lanes);
    for (int p = 0; p < x->depth; p++)
        for (int a = 0; a <= p; a++)
            KM_ISA(km_form_add)
            (&x->sum.part[p], scale * km_leibniz(p, a), shift->part[a], 0, &x->carried.part[p - a], x->lanes);
}

/* Moving sigma0 adds a constant times L = D^2 - D to the recursion's operator, and that commutes with the
   rest of it. So with shift = (own variance - variance)/2, term n becomes
       shift^(n+1) L^n/(n + 1)! + the sum over j of (shift L)^j/j! times own term n - j,
   which is summed here by Horner's rule in j. */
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
    for (int j = high; j >= 0; j--) {
        carry(x, &shift, 1.0 / (j + 1), j >= low);
        add_own_terms(x, low - j, high - j);
    }
}
