/* The terms of one series for a tile of expiries, and their sums around any sigma0. */
#ifndef KM_EXPANSION_H
#define KM_EXPANSION_H

#include "engines/series/hermite.h"
#include "engines/series/program.h"

typedef struct {
    km_jet cell[KM_SERIES_CELLS];
    km_jet variance; /* of the Black-Scholes price that the sums correct */
    km_form_jet sum, carried;
    km_derivation derivation;
    km_recursion recursion;
    const km_series *series;
    int order, depth, lanes;
    int is_moved; /* the variance is not the series' own */
} km_expansion;

KM_INLINE const km_jet *km_own_variance(const km_expansion *x) { return &x->cell[x->series->variance_cell]; }

KM_INLINE int km_last_term(const km_series *series, int order)
{
    return order > series->estimate_order ? order : series->estimate_order;
}

/* Computes the terms from the input cells, as far as the error estimate needs them. */
void KM_ISA(km_expand)(km_expansion *x);

/* Leaves the sum of terms `low` to `high` in x->sum. */
void KM_ISA(km_sum_terms)(km_expansion *x, int low, int high);

KM_INLINE const km_form *km_derive_sum(km_expansion *x, int with_base, km_kind kind, int output)
{
    return KM_ISA(km_derive)(&x->sum, &x->variance, with_base, kind, output, x->depth, &x->derivation,
                             x->lanes);
}

#endif
