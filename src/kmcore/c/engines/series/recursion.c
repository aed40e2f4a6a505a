/* High orders of the Kristensen-Mele series, by running its recursion on Taylor coefficients.

   With y the scaled distance of the variance from today's, T_0 = y/2 and
       (n + 2) T_(n+1) = (y (D^2 - D)/2 + drift d/dy + half_variance d^2/dy^2 + covariance D d/dy) T_n.
   The terms are the T_n at y = 0. The generator supplies the three coefficient functions. */
#include "engines/series/program.h"

/* The coefficients of D^k y^j for k < powers and j < degrees. */
typedef struct {
    km_jet *at;
    int powers, degrees;
} polynomial;

typedef struct {
    int depth, lanes;
} extent;

/* to += scale times factor (or 1) times the coefficient of D^k y^j. */
KM_INLINE void add_entry(km_jet *to, double scale, const km_jet *factor, polynomial from, int k, int j,
                         extent size)
{
    if (k < 0 || k >= from.powers || j < 0 || j >= from.degrees || scale == 0) return;
    const km_jet *entry = &from.at[k * from.degrees + j];
    for (int p = 0; p < size.depth; p++) {
        if (!factor) km_lanes_add(to->part[p], scale, entry->part[p], size.lanes);
        for (int a = 0; factor && a <= p; a++)
            km_lanes_add_product(to->part[p], scale * km_leibniz(p, a), factor->part[a], entry->part[p - a],
                                 size.lanes);
    }
}

KM_INLINE void clear(km_jet *jet, extent size)
{
    for (int p = 0; p < size.depth; p++) km_lanes_fill(jet->part[p], 0, size.lanes);
}

static void advance(polynomial next, polynomial term, double scale, const km_jet *drift, int degree,
                    extent size)
{
    const km_jet *half_variance = drift + degree + 1, *covariance = half_variance + degree + 1;
    for (int k = 0; k < next.powers; k++) {
        for (int j = 0; j < next.degrees; j++) {
            km_jet *to = &next.at[k * next.degrees + j];
            clear(to, size);
            add_entry(to, scale / 2, 0, term, k - 2, j - 1, size);
            add_entry(to, -scale / 2, 0, term, k - 1, j - 1, size);
            for (int m = 0; m <= degree && m <= j; m++) {
                int above = j - m + 1;
                add_entry(to, scale * above, &drift[m], term, k, above, size);
                add_entry(to, scale * above, &covariance[m], term, k - 1, above, size);
                add_entry(to, scale * above * (above + 1), &half_variance[m], term, k, above + 1, size);
            }
        }
    }
}

void KM_ISA(km_run_recursion)(const km_series *series, int order, km_jet *cell, km_recursion *work, int depth,
                              int lanes)
{
    extent size = {depth, lanes};
    int degree = series->recursion_degree, growth = degree > 2 ? degree - 1 : 1;
    polynomial term = {work->table[0], 1, 2};
    clear(&term.at[0], size);
    clear(&term.at[1], size);
    km_lanes_fill(term.at[1].part[0], 0.5, lanes);
    for (int n = 1; n <= order; n++) {
        /* Each step left can remove two powers of y; higher ones never reach y = 0. */
        int useful = 2 * (order - n) + 1, possible = term.degrees + growth;
        polynomial next = {work->table[n & 1], 2 * n + 1, useful < possible ? useful : possible};
        advance(next, term, 1.0 / (n + 1), &cell[series->variance_cell + 1], degree, size);
        term = next;
        for (int c = series->term_cells[n]; n > series->program_order && c < series->term_cells[n + 1]; c++) {
            clear(&cell[c], size);
            add_entry(&cell[c], 1, 0, term, c - series->term_cells[n], 0, size);
        }
    }
}
