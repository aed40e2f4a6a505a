/* High orders of the Kristensen-Mele series for one state, by running its recursion on Taylor coefficients.

   With y the distance of the state from today's and time in units of the maturity, T_0 = potential and
       (n + 2) T_(n+1) = (potential (D^2 - D) + drift d/dy + half_variance d^2/dy^2 + covariance D d/dy) T_n.
   The terms are the T_n at y = 0. The generator supplies the four functions; the potential vanishes at 0. */
#include "engines/series/black/expansion.h"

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

enum { POTENTIAL, DRIFT, HALF_VARIANCE, COVARIANCE, FUNCTIONS };

static void advance(polynomial next, polynomial term, double scale, const km_jet *cell, const int *start,
                    extent size)
{
    for (int k = 0; k < next.powers; k++) {
        for (int j = 0; j < next.degrees; j++) {
            km_jet *to = &next.at[k * next.degrees + j];
            clear(to, size);
            for (int f = 0; f < FUNCTIONS; f++) {
                for (int m = f == POTENTIAL; m <= j && m < start[f + 1] - start[f]; m++) {
                    const km_jet *factor = &cell[start[f] + m];
                    int above = j - m + 1;
                    if (f == POTENTIAL) {
                        add_entry(to, scale, factor, term, k - 2, j - m, size);
                        add_entry(to, -scale, factor, term, k - 1, j - m, size);
                    } else if (f == HALF_VARIANCE) {
                        add_entry(to, scale * above * (above + 1), factor, term, k, above + 1, size);
                    } else {
                        add_entry(to, scale * above, factor, term, k - (f == COVARIANCE), above, size);
                    }
                }
            }
        }
    }
}

void KM_ISA(km_run_recursion)(const km_series_layout *series, int order, km_jet *cell, km_recursion *work,
                              int depth, int lanes)
{
    extent size = {depth, lanes};
    const int *start = series->recursion_cells;
    int growth = 0;
    for (int f = 0; f < FUNCTIONS; f++) {
        int raised = start[f + 1] - start[f] - 1 - (f != POTENTIAL) - (f == HALF_VARIANCE);
        growth = raised > growth ? raised : growth;
    }
    polynomial term = {&cell[start[POTENTIAL]], 1, start[DRIFT] - start[POTENTIAL]};
    for (int n = 1; n <= order; n++) {
        /* Each step left can remove two powers of y; higher ones never reach y = 0. */
        int useful = 2 * (order - n) + 1, possible = term.degrees + growth;
        polynomial next = {work->table[n & 1], 2 * n + 1, useful < possible ? useful : possible};
        advance(next, term, 1.0 / (n + 1), cell, start, size);
        term = next;
        for (int c = series->term_cells[n]; n > series->program_order && c < series->term_cells[n + 1]; c++) {
            clear(&cell[c], size);
            add_entry(&cell[c], 1, 0, term, c - series->term_cells[n], 0, size);
        }
    }
}
