/* The terms of one series for a tile of expiries, and their sums around any sigma0. */
#pragma once

#include "engines/series/black/hermite.h"
#include "program/program.h"

/* Powers of D times powers of the state that one step of the recursion holds at most. */
#define KM_RECURSION_CELLS ((KM_MAX_ORDER + 1) * (KM_MAX_ORDER + 1))
typedef struct {
    km_jet table[2][KM_RECURSION_CELLS];
} km_recursion;

/* Fills the Kristensen-Mele terms that are too long to generate: program_order + 1 to `order`. */
void KM_ISA(km_run_recursion)(const km_series_layout *series, int order, km_jet *cell, km_recursion *work,
                              int depth, int lanes);

/* The Black-Scholes price counts as this term. */
#define KM_BASE_TERM (-1)

typedef struct {
    KM_ALIGNED km_jet variance; /* of the Black-Scholes price that the sums correct */
    km_form_jet sum, carried;
    km_derivation derivation;
    km_recursion recursion;
    km_jet *cell;
    const km_series *series;
    int order, depth, lanes;
    int is_moved; /* the variance is not the series' own */
} km_expansion;

KM_INLINE const km_jet *km_own_variance(const km_expansion *x)
{
    return &x->cell[x->series->layout.variance_cell];
}

KM_INLINE km_base km_base_of(const km_expansion *x)
{
    if (!x->series->layout.has_own_forward) return (km_base){.variance = &x->variance};
    return (km_base){&x->variance, km_own_variance(x) + 1, km_own_variance(x) + 2};
}

KM_INLINE int km_last_term(const km_series *series, int order)
{
    return order > series->layout.estimate_order ? order : series->layout.estimate_order;
}

/* Computes the terms from the input cells, as far as the error estimate needs them. */
void KM_ISA(km_expand)(km_expansion *x);

/* Leaves the sum of terms `low` to `high` in x->sum. */
void KM_ISA(km_sum_terms)(km_expansion *x, int low, int high);

KM_INLINE const km_form *km_derive_sum(km_expansion *x, const km_form_jet *sum, km_kind kind, int output)
{
    return KM_ISA(km_derive)(sum, km_base_of(x), kind, output, x->depth, &x->derivation, x->lanes);
}
